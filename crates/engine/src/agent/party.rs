//! An agent within its owner's program, which knows its own problem and where the coordinator is.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::Result;
use proxmesh_model::Variable;
use proxmesh_runtime::{AgentOptions, AgentSpec, Threads, run_agent};
use tokio::sync::mpsc::UnboundedReceiver;
use tracing::dispatcher;

use super::{AgentJob, Closed, Safeguards};
use crate::logging::Console;
use crate::process::block_on;
use crate::session::{Cast, Desk, Line, Session};
use crate::store::{Run, RunResult};
use crate::{Endpoint, Job, Message, refuse};

pub struct Party {
    /// Its `plan` is this agent's problem, and it has an `out`.
    pub job: Job,
    pub name: String,
    /// The variables that the problem takes to be shared.
    pub shared: Vec<Variable>,
    pub endpoint: Endpoint,
    pub safeguards: Safeguards,
    /// As in the [`AgentOptions`].
    pub coordinator: String,
    pub advertise: Option<String>,
    pub startup_timeout: Duration,
}

impl Party {
    /// Takes part until the run ends, or a stop is asked for.
    pub fn attend(self, stops: UnboundedReceiver<()>) -> Result<Run, Message> {
        let shared = self.shared.clone();
        let Closed { part, verdict, written, .. } = self.take_part(None, Arc::default(), stops)?;
        let rounds = part.rounds.unwrap_or(0);
        let result = match part.into_result() {
            Some(own) => own.alone(verdict, rounds, &shared),
            None => RunResult::new(verdict, None),
        };
        written?;
        Ok(Run { result: Some(result), ..Run::default() })
    }

    /// Stays for many solves. The `parameters` are its data that changes.
    pub fn session(self, parameters: BTreeSet<String>) -> Result<Session, Message> {
        let desk = Desk::new(vec![parameters], true);
        let line = Line::to(&desk, 0);
        Session::on_thread(desk, Arc::clone(&self.job.interrupt), move |cast, stops| {
            Ok(self.take_part(Some(line), cast, stops)?.verdict)
        })
    }

    fn take_part(
        self,
        line: Option<Line>,
        cast: Arc<OnceLock<Cast>>,
        mut stops: UnboundedReceiver<()>,
    ) -> Result<Closed> {
        let Self { job, name, shared, endpoint, safeguards, coordinator, advertise, startup_timeout } = self;
        let (plan, record) = safeguards.open(&name)?;
        let (Endpoint { listener, security, run }, warnings) = (endpoint, job.warnings.clone());
        let own = AgentJob {
            line,
            expected: shared,
            cast,
            warnings,
            ..AgentJob::read(&name, &job.plan, [None; 2])?
        };
        let (site, closing, subscriber) = own.open(&job.out.unwrap_or_default(), Console::Warnings, false)?;
        let _logging = dispatcher::set_default(&subscriber);
        let (is_returning, threads) = (site.is_returning(), Threads::new(job.threads, usize::MAX));
        let options = AgentOptions {
            name,
            run,
            coordinator,
            advertise,
            startup_timeout,
            security,
            is_returning,
            stays: false,
            threads,
            plan,
            is_on_its_own: true,
            record,
        };
        let verdict = block_on(async {
            Ok(run_agent(options, listener, site, async { _ = stops.recv().await }).await?)
        })?;
        Ok(closing.close(verdict))
    }
}

/// Refuses shared variables that the plan does not give this agent in that shape.
pub(super) fn require_match(expected: &[Variable], spec: &AgentSpec) -> Result<()> {
    let Some(Variable { name, shape }) = expected.iter().find(|own| !spec.variables.contains(own)) else {
        return Ok(());
    };
    let held = Vec::from_iter(spec.variables.iter().map(|held| format!("`{}` as {}", held.name, held.shape)));
    let held = if held.is_empty() { "no variable".into() } else { held.join(", ") };
    refuse!("agent `{}` shares `{name}` as {shape}, but the public plan gives it {held}", spec.name)
}
