//! A job, and the ways to carry it out.

use std::path::PathBuf;
use std::sync::mpsc::{Receiver, channel};
use std::sync::{Mutex, PoisonError};

use proxmesh_engine::logging::Console;
use proxmesh_engine::store::Out;
use proxmesh_engine::{self as engine, Message, Warnings};
use proxmesh_formats::{Edit, PlanSource, PublicPlan};
use proxmesh_report::comparison;
use pyo3::prelude::*;

use crate::given::given;
use crate::run::Run;
use crate::wait::wait_for;
use crate::{raise, to_python};

#[pyclass]
pub struct Job {
    job: engine::Job,
    messages: Mutex<Receiver<Message>>,
}

#[pymethods]
impl Job {
    #[new]
    fn new(
        path: Option<PathBuf>,
        keys: Vec<(Vec<String>, Bound<PyAny>)>,
        simplify: &Bound<PyAny>,
    ) -> PyResult<Self> {
        let edits = keys.into_iter().map(|(keys, value)| Ok(Edit::Value(keys, given(&value, simplify, 0)?)));
        let (plan, (sender, messages)) =
            (PlanSource { path, edits: edits.collect::<PyResult<_>>()? }, channel());
        let warnings = Warnings::to(move |message| _ = sender.send(message));
        Ok(Self {
            job: engine::Job { warnings, console: Some(Console::Warnings), ..engine::Job::new(plan) },
            messages: messages.into(),
        })
    }

    fn keep_in(&mut self, path: PathBuf, force: bool, resume: bool) {
        self.job.out = Some(Out { path: Some(path), force, resume });
    }

    /// Python removes its temporary folders even if it exits in the middle of a run.
    fn work_in(&mut self, scratch: PathBuf) {
        self.job.scratch = Some(scratch);
    }

    /// Those that have come since the last call.
    fn messages<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        to_python(
            py,
            &Vec::from_iter(self.messages.lock().unwrap_or_else(PoisonError::into_inner).try_iter()),
        )
    }

    /// With a program, each agent is a process of that.
    fn solve(&mut self, py: Python, program: Option<PathBuf>, verify: bool) -> PyResult<Run> {
        self.job.verify = verify;
        wait_for(py, &self.job, move |job, stops| {
            let ended = match program {
                None => job.simulate()?.finish(),
                program => {
                    let mut launcher = job.launcher()?;
                    launcher.program = program;
                    launcher.run(|| Ok(stops), drop)?
                }
            };
            ended.into_run().map(Run::new)
        })
    }

    /// The findings, their table and their page.
    fn compare<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, String, String)> {
        let (findings, page) = wait_for(py, &self.job, |job, _| {
            let race = job.race()?;
            let folder = job.out.as_ref().map(|_| race.folder().clone());
            let (findings, written) = race.run(|_| {})?;
            let page = comparison::page(&findings);
            written.and_then(|()| folder.iter().try_for_each(|folder| page.write(folder, true)))?;
            Ok((findings, page.html()))
        })?;
        Ok((to_python(py, &findings)?, comparison::text(&findings), page))
    }

    fn write(&self, py: Python, path: PathBuf) -> PyResult<()> {
        wait_for(py, &self.job, move |job, _| job.write(&path))
    }

    /// By agent, the names of the variables and couplings that it holds.
    fn held(&self, py: Python) -> PyResult<Vec<Vec<String>>> {
        let public = PublicPlan::new(&self.job.plan).map_err(|error| raise(py, error.into()))?;
        let specs = (0..public.names.len()).map(|agent| public.agent_spec(agent));
        Ok(specs
            .map(|spec| spec.prices().into_iter().chain(spec.variables).map(|held| held.name).collect())
            .collect())
    }

    /// By agent, those to which it is ever linked.
    fn neighbours(&self, py: Python) -> PyResult<Vec<Vec<usize>>> {
        let network = PublicPlan::new(&self.job.plan).map_err(|error| raise(py, error.into()))?.spec.network;
        Ok((0..network.agents()).map(|agent| network.neighbours(agent).into()).collect())
    }
}
