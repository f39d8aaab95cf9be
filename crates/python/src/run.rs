//! A run that has ended.

use numpy::PyArray1;
use proxmesh_engine::{Message, store};
use proxmesh_methods::Status;
use pyo3::prelude::*;

#[pyclass(frozen)]
pub struct Run(pub store::Run);

impl Run {
    /// Fails unless the run has come to its end.
    pub fn ended(run: store::Run) -> Result<Self, Message> {
        match run.result.as_ref().map(|result| &result.verdict) {
            Some(verdict)
                if matches!(verdict.status, Status::Refused | Status::Failed | Status::Interrupted) =>
            {
                Err(Message::of_end(verdict.clone()))
            }
            _ => Ok(Self(run)),
        }
    }
}

#[pymethods]
impl Run {
    /// What `result.json` holds.
    fn result<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        crate::to_python(py, &self.0.result)
    }

    fn trace<'py>(&self, py: Python<'py>) -> Vec<(&str, Bound<'py, PyArray1<f64>>)> {
        self.0
            .trace
            .columns()
            .iter()
            .map(|(name, column)| (name.as_str(), PyArray1::from_slice(py, column)))
            .collect()
    }

    fn report(&self, py: Python) -> String {
        py.detach(|| proxmesh_report::run::page(&self.0).html())
    }
}
