//! A job, and the ways to carry it out.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::num::NonZero;
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, channel};

use proxmesh_engine::logging::Console;
use proxmesh_engine::process::lock;
use proxmesh_engine::store::{Folder, Out};
use proxmesh_engine::{self as engine, Message, Update, Warnings};
use proxmesh_formats::{Edit, PlanSource, PublicPlan};
use proxmesh_report::comparison;
use pyo3::prelude::*;

use crate::given::given;
use crate::party::{Joining, Listening};
use crate::run::Run;
use crate::session::{Session, Values, arrays};
use crate::wait::{Task, wait_for, watch};
use crate::{raise, to_python};

#[pyclass]
pub struct Job {
    job: engine::Job,
    messages: Mutex<Receiver<Message>>,
}

impl Job {
    fn resumed(&self) -> Option<Folder> {
        self.job.out.as_ref()?.resumed()
    }
}

#[pymethods]
impl Job {
    #[new]
    fn new(
        path: Option<PathBuf>,
        keys: Vec<(Vec<String>, Bound<PyAny>)>,
        out: Option<(PathBuf, bool, bool)>,
        simplify: &Bound<PyAny>,
    ) -> PyResult<Self> {
        let edits = keys.into_iter().map(|(keys, value)| Ok(Edit::Value(keys, given(&value, simplify, 0)?)));
        let (plan, (sender, messages)) =
            (PlanSource { path, edits: edits.collect::<PyResult<_>>()? }, channel());
        let out = out.map(|(path, force, resume)| Out { path: Some(path), force, resume });
        let warnings = Warnings::to(move |message| _ = sender.send(message));
        Ok(Self {
            job: engine::Job { out, warnings, console: Some(Console::Warnings), ..engine::Job::new(plan) },
            messages: messages.into(),
        })
    }

    /// Python removes its temporary folders even if it exits in the middle of a run.
    fn work_in(&mut self, scratch: PathBuf) {
        self.job.scratch = Some(scratch);
    }

    fn start_from(&mut self, agents: &Bound<PyAny>) -> PyResult<()> {
        self.job.start_from = Some(pythonize::depythonize(agents)?);
        Ok(())
    }

    /// Those that have come since the last call.
    fn messages<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        to_python(py, &Vec::from_iter(lock(&self.messages).try_iter()))
    }

    fn use_threads(&mut self, threads: Option<NonZero<usize>>) {
        self.job.threads = threads;
    }

    /// By agent, the command that takes the place of the program.
    fn use_programs(&mut self, programs: BTreeMap<usize, Vec<OsString>>) {
        self.job.programs = programs;
    }

    /// With a program, each agent is a process of that.
    fn solve(
        &mut self,
        py: Python,
        program: Option<PathBuf>,
        verify: bool,
        watcher: Option<Bound<PyAny>>,
    ) -> PyResult<Run> {
        self.job.verify = verify;
        watch(py, &self.job, watcher.as_ref(), move |Task { job, mut stops, mut observe }| {
            let ended = if program.is_some() {
                let mut launcher = job.launcher()?;
                launcher.program = program;
                let next = async move || stops.recv().await.is_some() || std::future::pending().await;
                launcher.run(|| Ok(next), observe)?
            } else {
                let mut simulation = job.simulate()?;
                while let Some(event) = simulation.step() {
                    Update::of(&event).into_iter().for_each(&mut observe);
                }
                simulation.finish()
            };
            Run::ended(ended.into_run()?)
        })
    }

    fn solve_centrally(&self, py: Python) -> PyResult<Run> {
        wait_for(py, &self.job, |task| Run::ended(task.job.solve()?.into_run()?))
    }

    /// `parameters` names each agent's data that changes.
    fn session(
        &self,
        py: Python,
        parameters: Vec<BTreeSet<String>>,
        program: Option<PathBuf>,
    ) -> PyResult<Session> {
        wait_for(py, &self.job, move |Task { job, .. }| {
            job.session(parameters, program).map(|running| Session::new(job, running))
        })
    }

    fn coordinate(&self, py: Python, listening: Listening, watcher: Option<Bound<PyAny>>) -> PyResult<Run> {
        watch(py, &self.job, watcher.as_ref(), move |task| Run::ended(listening.coordinate(task)?))
    }

    /// For a job whose plan is one agent's problem.
    fn attend(&self, py: Python, joining: Joining) -> PyResult<Run> {
        wait_for(py, &self.job, move |Task { job, stops, .. }| Run::ended(joining.party(job)?.attend(stops)?))
    }

    fn stay(&self, py: Python, joining: Joining, parameters: BTreeSet<String>) -> PyResult<Session> {
        wait_for(py, &self.job, move |Task { job, .. }| {
            joining.party(job.clone())?.session(parameters).map(|running| Session::new(job, running))
        })
    }

    /// Row by row, at the `agents` of a result.
    fn covariance(
        &self,
        agents: &Bound<PyAny>,
        values: Values,
        name: String,
        owner: Option<usize>,
    ) -> PyResult<Vec<f64>> {
        let (answers, values): (Vec<_>, _) = (pythonize::depythonize(agents)?, arrays(values).collect());
        wait_for(agents.py(), &self.job, move |task| task.job.covariance((&answers, values), &name, owner))
    }

    /// The findings, their table and their page.
    fn compare<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, String, String)> {
        let (findings, page) = wait_for(py, &self.job, |Task { job, .. }| {
            let race = job.race()?;
            let folder = job.out.as_ref().map(|_| race.folder().clone());
            let (findings, written) = race.run(|_| {})?;
            let page = comparison::page(&findings);
            written.and_then(|()| folder.iter().try_for_each(|folder| page.write(folder, true)))?;
            Ok((findings, page.html()))
        })?;
        Ok((to_python(py, &findings)?, comparison::text(&findings), page))
    }

    fn certify<'py>(&self, query: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let (py, query) = (query.py(), pythonize::depythonize(query)?);
        to_python(py, &wait_for(py, &self.job, move |Task { job, .. }| job.certify(&query))?.json)
    }

    fn write(&self, py: Python, out: PathBuf, force: bool) -> PyResult<()> {
        wait_for(py, &self.job, move |Task { job, .. }| job.write(&out, force))
    }

    fn deploy(
        &self,
        py: Python,
        target: String,
        out: PathBuf,
        force: bool,
        flags: Vec<OsString>,
        program: PathBuf,
    ) -> PyResult<()> {
        wait_for(py, &self.job, move |Task { job, .. }| {
            proxmesh_cli::deploy(&job, &target, &out, force, flags, program)
        })
    }

    /// By agent, the names of the variables and couplings that it holds in the run that is to go on, if there is one.
    fn held(&self, py: Python) -> PyResult<Vec<Vec<String>>> {
        let stored = self.resumed().map(|folder| folder.public_plan()).filter(|plan| plan.is_file());
        let Some(plan) = stored else { return Ok(Vec::new()) };
        let public = PublicPlan::read(plan, &[]).map_err(|error| raise(py, error.into()))?;
        let specs = (0..public.names.len()).map(|agent| public.agent_spec(agent));
        Ok(specs
            .map(|spec| spec.prices().into_iter().chain(spec.variables).map(|held| held.name).collect())
            .collect())
    }

    /// Whether a comparison of release 0.1.0 is to go on.
    fn is_first_edition(&self) -> bool {
        self.resumed().as_ref().is_some_and(engine::compare::is_first_edition)
    }

    /// By agent, those to which it is ever linked.
    fn neighbours(&self, py: Python) -> PyResult<Vec<Vec<usize>>> {
        let network = PublicPlan::new(&self.job.plan).map_err(|error| raise(py, error.into()))?.spec.network;
        Ok((0..network.agents()).map(|agent| network.neighbours(agent).into()).collect())
    }
}
