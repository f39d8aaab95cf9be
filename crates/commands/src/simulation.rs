//! A whole run in this process, from a checked plan to its result.

use std::num::NonZero;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use anyhow::Result;
use proxmesh_runtime::{Event, Local, simulate};

use crate::checked::{Checked, charter};
use crate::online::{AgentFeed, Outputs, Sources};
use crate::output::{AgentResult, Folder, Owner, Recorder, RunResult};
use crate::pool;
use crate::verification::Verification;

pub struct Simulation<'a> {
    checked: &'a Checked,
    folder: &'a Folder,
    recorder: Recorder,
    locals: Vec<Local>,
    threads: NonZero<usize>,
}

impl<'a> Simulation<'a> {
    /// By default there is a thread for each core.
    pub fn prepare(
        checked: &'a Checked,
        folder: &'a Folder,
        verification: Option<&Verification>,
        threads: Option<NonZero<usize>>,
        launched: Instant,
    ) -> Result<Self> {
        let (public, threads) = (checked.public(), pool::threads(threads));
        let optimum = verification.and_then(Verification::optimum);
        let recorder = Recorder::new(folder, public, optimum.map(|optimum| optimum.objective), launched)?;

        let (mut locals, mut sources) = (Vec::new(), Sources::new(verification.is_some()));
        for (agent, (problem, part)) in
            checked.problems_on(threads)?.into_iter().zip(&checked.parts).enumerate()
        {
            let feed = AgentFeed::of(part, public.setup(agent), folder, Outputs::Batch, &mut sources)?;
            let optimum = optimum.map(|optimum| checked.target(optimum, agent));
            let archive = folder.agent_archive(&public.names[agent], part);
            locals.push(Local { oracle: Box::new(problem), optimum, feed, archive });
        }
        Ok(Self { checked, folder, recorder, locals, threads })
    }

    /// Also returns whether the trace is whole.
    pub fn run(self, interrupt: &AtomicBool, mut observe: impl FnMut(&Event)) -> (RunResult, Result<()>) {
        let Self { checked, folder, mut recorder, locals, threads } = self;
        let public = checked.public();
        let archive = folder.archive(Owner::Coordinator, public.fingerprint());
        let (summary, answers) = simulate(charter(public), archive, locals, threads, interrupt, |event| {
            recorder.observe(&event);
            if let Event::Configured(configured) = &event {
                configured.warnings.iter().for_each(|remark| checked.warn_late(remark));
            }
            observe(&event);
        });

        let mut result = recorder.result(public, summary);
        let traced = recorder.close();
        let agents = (answers.iter().zip(&checked.parts).enumerate())
            .map(|(agent, (answer, part))| AgentResult::new(&public.setup(agent), part.private(), answer));
        result.gather(public, agents.collect());
        (result, traced)
    }
}
