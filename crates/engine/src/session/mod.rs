//! Agents that stay up, and solve whenever their owner gives them new numbers.
//!
//! To the runtime each solve is a sample. No checkpoint is kept: after a loss everybody starts cold, on the numbers
//! that are then asked for.

mod desk;
mod feed;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread::{Builder, JoinHandle};
use std::time::{Duration, Instant};

use proxmesh_formats::PublicPlan;
use proxmesh_methods::{Status, Verdict};
use proxmesh_model::Variable;
use proxmesh_runtime::{AgentSpec, Event, STACK};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use crate::store::{AgentResult, Run, RunResult, Table};
use crate::{Checked, Job, Level, Message, Simulation, Update};
pub use desk::{Desk, Line, Request};
pub(crate) use feed::OnDemand;

/// How long a closed session may take to end by itself, before it is interrupted.
const GRACE: Duration = Duration::from_secs(3);

/// Call [`solve`](Self::solve) as often as you like. After an error the run is over. It also ends on drop.
pub struct Session {
    desk: Arc<Desk>,
    interrupt: Arc<AtomicBool>,
    cast: Arc<OnceLock<Cast>>,
    driver: Option<Driver>,
}

/// What it takes to name the answers.
pub(crate) struct Cast {
    /// A party has none.
    pub public: Option<PublicPlan>,
    /// Each agent, and its private variables.
    pub agents: Vec<(AgentSpec, Vec<Variable>)>,
}

enum Driver {
    /// It runs only within a solve.
    Memory(Box<Simulation>),
    /// With the way to interrupt it.
    Thread(JoinHandle<()>, UnboundedSender<()>),
}

impl Cast {
    fn of(checked: &Checked) -> Self {
        let agent = |(agent, part): (usize, &proxmesh_formats::Part)| {
            (checked.public().agent_spec(agent), part.private().into())
        };
        Self {
            public: Some(checked.public().clone()),
            agents: checked.parts.iter().enumerate().map(agent).collect(),
        }
    }
}

impl Job {
    /// `parameters` names each agent's data that changes. With a program, each agent is a process of that.
    pub fn session(
        &self,
        parameters: Vec<BTreeSet<String>>,
        program: Option<PathBuf>,
    ) -> Result<Session, Message> {
        let desk = Desk::new(parameters, false);
        let job = Self { desk: Some(Arc::clone(&desk)), ..self.clone() };
        if program.is_none() {
            let simulation = job.simulate()?;
            let (cast, interrupt) = (Arc::new(Cast::of(&simulation.checked).into()), job.interrupt);
            return Ok(Session { desk, interrupt, cast, driver: Some(Driver::Memory(simulation.into())) });
        }
        Session::on_thread(Arc::clone(&desk), Arc::clone(&self.interrupt), move |cast, mut stops| {
            let mut launcher = job.launcher()?;
            (launcher.program, _) = (program, cast.set(Cast::of(&launcher.checked)));
            let next = async move || stops.recv().await.is_some() || std::future::pending().await;
            let ended =
                launcher.run(|| Ok(next), |update| desk.tell(|state| state.updates = vec![update]))?;
            Ok(ended.result.verdict)
        })
    }
}

impl Session {
    /// `run` gets the requests to stop.
    pub(crate) fn on_thread(
        desk: Arc<Desk>,
        interrupt: Arc<AtomicBool>,
        run: impl FnOnce(Arc<OnceLock<Cast>>, UnboundedReceiver<()>) -> Result<Verdict, Message> + Send + 'static,
    ) -> Result<Self, Message> {
        let ((stop, stops), cast) = (unbounded_channel(), Arc::<OnceLock<Cast>>::default());
        let (its_desk, its_cast) = (Arc::clone(&desk), Arc::clone(&cast));
        let thread = Builder::new().stack_size(STACK).spawn(move || {
            let ended = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| run(its_cast, stops)));
            let ended = ended.unwrap_or_else(|_| Ok(Verdict::new(Status::Failed, "its code panicked")));
            its_desk.tell(|state| state.end = Some(ended.map_or_else(|message| message, Message::of_end)));
        });
        let driver = Some(Driver::Thread(thread.map_err(anyhow::Error::from)?, stop));
        Ok(Self { desk, interrupt, cast, driver })
    }

    /// There is a request for each agent.
    pub fn solve(&mut self, requests: Vec<Request>, observe: &mut dyn FnMut(Update)) -> Result<Run, Message> {
        let (began, mut trace) = (Instant::now(), Table::new(&["round", "t", "objective", "disagreement"]));
        let mut follow = |update: Update| {
            if let Update::Round { round, t, objective, disagreement } = update {
                trace.push(
                    [Some(round as f64), Some(t as f64), objective, disagreement]
                        .map(|cell| cell.unwrap_or(f64::NAN)),
                );
            }
            observe(update);
        };
        self.desk.ask(requests);
        let (result, solved) = loop {
            let stop = match &mut self.driver {
                Some(Driver::Memory(simulation)) => {
                    match simulation.step() {
                        Some(Event::Solved(summary)) => {
                            self.desk.tell(|state| state.result = Some(simulation.figures(summary)))
                        }
                        Some(Event::Ended(summary)) => return Err(Message::of_end(summary.verdict)),
                        Some(event) => {
                            Update::of(&event).into_iter().for_each(&mut follow);
                            continue;
                        }
                        None => return Err(Message::new(Level::Failure, "the session has ended")),
                    }
                    None
                }
                Some(Driver::Thread(_, stop)) => Some(stop),
                None => None,
            };
            stop.filter(|_| self.interrupt.swap(false, Ordering::Relaxed)).map(|stop| stop.send(()));
            let mut state = self.desk.watch();
            std::mem::take(&mut state.updates).into_iter().for_each(&mut follow);
            if let Some(cause) = state.refusal.take() {
                return Err(Message::new(Level::Refusal, format!("the solve has not begun, as {cause}")));
            } else if self.desk.is_done(&state) {
                break (
                    state.result.take(),
                    Vec::from_iter(std::mem::take(&mut state.solved).into_iter().flatten()),
                );
            } else if let Some(end) = &state.end {
                return Err(end.clone());
            }
        };
        self.desk.ask(Vec::new());

        let Cast { public, agents } = self.cast.get().expect("the agents are known before they answer");
        let named = |((spec, private), solved): (&(AgentSpec, Vec<_>), &desk::Solved)| {
            AgentResult::new(spec, private, &solved.answer)
        };
        let mut parts = Vec::from_iter(agents.iter().zip(&solved).map(named));
        let mut result = match (result.zip(public.as_ref()), solved.first()) {
            (Some((mut result, public)), _) => {
                result.gather(public, parts);
                result
            }
            (None, Some(own)) => {
                parts.remove(0).alone(own.verdict.clone(), own.rounds, &agents[0].0.variables)
            }
            (None, None) => RunResult::new(
                Verdict::new(Status::NotConverged, "this agent lost its link just as the solve ended"),
                None,
            ),
        };
        (result.seconds.rounds, result.seconds.startup, result.samples) =
            (began.elapsed().as_secs_f64(), 0.0, None);
        if result.objective.is_some() && trace.last("round") != Some(result.rounds as f64) {
            let t = trace.last("t").or(Some(0.0));
            trace.push(
                [Some(result.rounds as f64), t, result.objective, result.disagreement]
                    .map(|cell| cell.unwrap_or(f64::NAN)),
            );
        }
        let run = Run { result: Some(result), trace, ..Run::default() };
        Ok(if let Some(public) = public { run.of(public.clone()) } else { run })
    }
}

impl Drop for Session {
    /// Returns once all its processes have gone.
    fn drop(&mut self) {
        self.desk.close();
        match self.driver.take() {
            Some(Driver::Memory(simulation)) => drop(simulation.finish()),
            Some(Driver::Thread(thread, stop)) => {
                // A party that still waits for the others never comes to its desk.
                if !self.desk.ends_within(GRACE) {
                    _ = stop.send(());
                }
                _ = thread.join();
            }
            None => {}
        }
    }
}
