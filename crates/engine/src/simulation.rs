//! A whole run in this process.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use anyhow::Result;
use proxmesh_runtime::{self as runtime, Archive, Event, Local, Summary};
use tracing::{Dispatch, dispatcher};

use crate::capacity::fit_simulation;
use crate::job::{Records, Storage};
use crate::logging::Log;
use crate::online::{AgentFeed, Outputs, Sources};
use crate::session::{Line, OnDemand};
use crate::store::{AgentResult, Owner, Recorder, RunResult};
use crate::verification::Verification;
use crate::{Checked, Ended, Job, Message, Warnings};

/// [`step`](Self::step) it as far as you like, and then [`finish`](Self::finish) it.
pub struct Simulation {
    pub checked: Checked,
    /// The interrupt flag of its [`Job`].
    pub interrupt: Arc<AtomicBool>,
    running: runtime::Simulation,
    summary: Option<Summary>,
    recorder: Recorder,
    verification: Option<Verification>,
    storage: Option<Storage>,
    warnings: Warnings,
    subscriber: Dispatch,
}

impl Job {
    /// Checks the plan, and brings the agents up to round 0. Unless it is online, a job without `out` touches no file.
    pub fn simulate(&self) -> Result<Simulation, Message> {
        let log = Log::default();
        let subscriber = match self.console {
            Some(console) => log.subscriber(console, &self.warnings),
            None => dispatcher::get_default(Dispatch::clone),
        };
        Ok(dispatcher::with_default(&subscriber, || Simulation::new(self, &log, subscriber.clone()))?)
    }
}

impl Simulation {
    fn new(job: &Job, log: &Log, subscriber: Dispatch) -> Result<Self> {
        let launched = Instant::now();
        let mut checked = job.check_for(fit_simulation)?;
        let needs_files = job.out.is_some() || checked.public().choice.online.is_some();
        let storage = needs_files.then(|| job.storage(checked.public(), &checked.parts)).transpose()?;
        let folder = storage.as_ref().map(|storage| &storage.folder);
        let kept = folder.filter(|_| job.out.is_some());
        kept.filter(|_| job.console.is_some()).map(|folder| log.open(folder, Owner::Run(""))).transpose()?;
        let verification = job.verify.then(|| Verification::prepare(&checked, &job.warnings)).transpose()?;
        let optimum = verification.as_ref().and_then(Verification::optimum);
        let (problems, public) = (checked.take_problems()?, checked.public());
        let recorder = Recorder::new(folder, public, optimum.map(|optimum| optimum.objective), launched)?;

        let (mut locals, mut sources) = (Vec::new(), Sources::new(job.verify, &job.warnings));
        for (agent, ((mut problem, sketches), part)) in problems.into_iter().zip(&checked.parts).enumerate() {
            let feed =
                |folder| AgentFeed::of(part, public.agent_spec(agent), folder, Outputs::Batch, &mut sources);
            let mut feed = folder.map(feed).transpose()?.flatten();
            if let Some(desk) = &job.desk {
                let (part, spec, warnings) = (part.clone(), public.agent_spec(agent), job.warnings.clone());
                let complain = move |error| warnings.send(part.error(&spec, &error));
                feed = Some(OnDemand::feed(Line::to(desk, agent), Default::default(), complain));
                problem.takes_any_set = true;
            }
            let optimum = optimum.map(|optimum| checked.target(optimum, agent));
            let archive =
                kept.map_or_else(Archive::none, |folder| folder.agent_archive(&public.names[agent], part));
            locals.push(Local { problem, sketches, optimum, feed, archive });
        }
        let archive = kept
            .map_or_else(Archive::none, |folder| folder.archive(Owner::Coordinator, public.fingerprint()));
        let running = runtime::Simulation::new(public.spec.clone(), archive, locals, checked.threads.clone());
        let (interrupt, warnings) = (Arc::clone(&job.interrupt), job.warnings.clone());
        Ok(Self {
            checked,
            interrupt,
            running,
            summary: None,
            recorder,
            verification,
            storage,
            warnings,
            subscriber,
        })
    }

    /// Runs until the next event. Returns `None` once the run has ended.
    pub fn step(&mut self) -> Option<Event> {
        if self.summary.is_some() {
            return None;
        }
        let _logging = dispatcher::set_default(&self.subscriber);
        let event = self.running.step(&self.interrupt);
        self.recorder.observe(&event);
        match &event {
            Event::Configured(configured) => {
                configured.warnings.iter().for_each(|remark| self.checked.warn_late(remark, &self.warnings));
            }
            Event::Ended(summary) => self.summary = Some(summary.clone()),
            _ => {}
        }
        Some(event)
    }

    /// The result of a solve on demand, without the agents' parts.
    pub(crate) fn figures(&self, summary: Summary) -> RunResult {
        self.recorder.figures(self.checked.public(), summary)
    }

    /// Runs to the end.
    pub fn finish(mut self) -> Ended {
        while self.step().is_some() {}
        let Self {
            checked, running, summary, mut recorder, verification, storage, warnings, subscriber, ..
        } = self;
        let (_logging, public) = (dispatcher::set_default(&subscriber), checked.public());
        let mut result = recorder.result(public, summary.expect("the steps end with it"));
        let answers = running.answers();
        let agents = (answers.iter().zip(&checked.parts).enumerate()).map(|(agent, (answer, part))| {
            AgentResult::new(&public.agent_spec(agent), part.private(), answer)
        });
        result.gather(public, agents.collect());
        let (run, traced) = recorder.close();
        if let Some(verification) = verification {
            verification.conclude(
                &checked,
                storage.as_ref().map(|storage| &storage.folder),
                &mut result,
                &warnings,
            );
        }
        let records = storage
            .map_or_else(|| Records::Memory(run.of(checked.plan.into_public()).into()), Records::Files);
        Ended::new(result, records, traced)
    }
}
