//! Signs of life between an agent and the coordinator.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use proxmesh_methods::Verdict;
use tokio::sync::{mpsc, watch};
use tokio::time::{Interval, MissedTickBehavior, interval};

use super::link::{Link, LinkError};
use crate::protocol::{Doing, Pulse};

/// A timeout is this many ticks, with a pulse in each.
pub(super) const PATIENCE: u32 = 5;

/// Silence is counted in ticks, not read off a clock. A process that was itself stopped or starved then sees one
/// late tick, and blames nobody.
pub(super) fn ticks(timeout: Duration) -> Interval {
    let mut ticks = interval((timeout / PATIENCE).max(Duration::from_millis(1)));
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    ticks
}

/// What an agent's rounds are doing, for the thread that sends its pulses.
#[derive(Default)]
pub(super) struct Vitals(Mutex<Pulse>);

impl Vitals {
    pub fn note(&self, doing: Doing) {
        self.with(|pulse| *pulse = Pulse { activity: pulse.activity + 1, doing, ..*pulse });
    }

    pub fn finish_exchange(&self) {
        self.with(|pulse| *pulse = Pulse { exchanges: pulse.exchanges + 1, doing: Doing::Working, ..*pulse });
    }

    fn with<T>(&self, change: impl FnOnce(&mut Pulse) -> T) -> T {
        change(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

/// The agent's side. Returns the verdict if the coordinator gives the run up.
pub(super) async fn beat(mut link: Link, vitals: &Vitals, timeout: Duration) -> Result<Verdict, LinkError> {
    let (mut ticks, mut silence) = (ticks(timeout), 0);
    while silence <= PATIENCE {
        tokio::select! {
            biased;
            answer = link.inlet.receive::<Option<Verdict>>() => match answer? {
                Some(verdict) => return Ok(verdict),
                None => silence = 0,
            },
            _ = ticks.tick() => {
                silence += 1;
                // The few pulses that can go unanswered always fit the socket's buffer.
                link.outlet.send(&vitals.with(|pulse| *pulse)).await?;
            }
        }
    }
    Err(LinkError::Silent)
}

/// The coordinator's side. If the link breaks, the agent's silence shows it.
pub(super) async fn answer(
    mut link: Link,
    agent: usize,
    pulses: mpsc::UnboundedSender<(usize, Pulse)>,
    mut given_up: watch::Receiver<Option<Verdict>>,
) -> Result<(), LinkError> {
    link.outlet.flush().await?;
    loop {
        tokio::select! {
            pulse = link.inlet.receive() => drop(pulses.send((agent, pulse?))),
            Ok(()) = given_up.changed() => {}
        }
        let verdict = given_up.borrow().clone();
        link.outlet.send(&verdict).await?;
    }
}
