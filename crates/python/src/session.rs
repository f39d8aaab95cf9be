//! Agents that stay up between solves.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use proxmesh_engine::process::lock;
use proxmesh_engine::session::{self, Request};
use proxmesh_engine::{Job, Level, Message};
use pyo3::prelude::*;

use crate::given::Array;
use crate::run::Run;
use crate::wait::{Task, wait_for, watch};

pub type Values<'py> = Vec<BTreeMap<String, Bound<'py, Array>>>;

#[pyclass(frozen)]
pub struct Session {
    job: Job,
    /// A solve that was interrupted may still hold it.
    running: Arc<Mutex<Option<session::Session>>>,
}

impl Session {
    pub fn new(job: Job, running: session::Session) -> Self {
        Self { job, running: Arc::new(Mutex::new(Some(running))) }
    }
}

/// By agent and name.
pub fn arrays(values: Values) -> impl Iterator<Item = BTreeMap<String, proxmesh_linalg::Array>> {
    values.into_iter().map(|own| own.into_iter().map(|(name, array)| (name, array.get().numbers())).collect())
}

#[pymethods]
impl Session {
    fn solve(
        &self,
        py: Python,
        values: Values,
        time_limit: Option<f64>,
        watcher: Option<Bound<PyAny>>,
    ) -> PyResult<Run> {
        let time_limit = time_limit.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let requests = arrays(values).map(|values| Request { values, time_limit }).collect();
        let running = Arc::clone(&self.running);
        watch(py, &self.job, watcher.as_ref(), move |Task { mut observe, .. }| match &mut *lock(&running) {
            Some(running) => running.solve(requests, &mut observe).map(Run),
            None => Err(Message::new(Level::Failure, "the session is closed")),
        })
    }

    fn close(&self, py: Python) -> PyResult<()> {
        let running = Arc::clone(&self.running);
        wait_for(py, &self.job, move |_| {
            drop(running.try_lock().map(|mut running| running.take()));
            Ok(())
        })
    }
}
