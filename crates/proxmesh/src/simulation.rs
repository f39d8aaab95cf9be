//! A whole run in this process, from a checked plan to its result.

use std::num::NonZero;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use anyhow::Result;
use proxmesh_runtime::{Event, Local, simulate};

use crate::checked::{Checked, charter};
use crate::online::{AgentFeed, Outputs, Sources};
use crate::output::{AgentResult, Folder, Owner, Recorder, RunResult};

pub struct Simulation<'a> {
    checked: &'a Checked,
    folder: &'a Folder,
    recorder: Recorder,
    locals: Vec<Local>,
}

impl<'a> Simulation<'a> {
    /// With `verify`, this solves centrally first.
    pub fn prepare(
        checked: &'a Checked,
        folder: &'a Folder,
        verify: bool,
        launched: Instant,
    ) -> Result<Self> {
        let public = checked.public();
        let optimum = if verify { checked.optimum()? } else { None };
        let recorder =
            Recorder::new(folder, public, optimum.as_ref().map(|optimum| optimum.objective), launched)?;

        let (mut locals, mut sources) = (Vec::new(), Sources::default());
        for (agent, (problem, part)) in checked.problems()?.into_iter().zip(&checked.parts).enumerate() {
            let feed = AgentFeed::of(part, public.setup(agent), folder, Outputs::Batch, &mut sources)?;
            let optimum = optimum.as_ref().map(|optimum| checked.target(optimum, agent));
            let archive = folder.archive(Owner::Agent(&public.names[agent]), part.fingerprint());
            locals.push(Local { oracle: Box::new(problem), optimum, feed, archive });
        }
        sources.start()?;
        Ok(Self { checked, folder, recorder, locals })
    }

    /// Also returns whether the trace is whole. By default there is a thread for each core.
    pub fn run(
        self,
        threads: Option<NonZero<usize>>,
        interrupt: &AtomicBool,
        mut observe: impl FnMut(&Event),
    ) -> (RunResult, Result<()>) {
        let Self { checked, folder, mut recorder, locals } = self;
        let public = checked.public();
        let threads =
            threads.or_else(|| std::thread::available_parallelism().ok()).unwrap_or(NonZero::<usize>::MIN);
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
