//! Heartbeats between an agent and the coordinator.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use proxmesh_methods::Verdict;
use tokio::sync::{mpsc, watch};
use tokio::time::{Interval, MissedTickBehavior, interval, sleep};

use super::link::{Link, LinkError};
use crate::Record;
use crate::protocol::{Doing, Heartbeat, Welcome};

/// A timeout is this many ticks, with a heartbeat in each.
pub(super) const PATIENCE: u32 = 5;

/// While they are answered, heartbeats come at least this often, which keeps an overview fresh. All agents together
/// send at most 500 a second for that.
pub(super) fn refresh(agents: usize) -> Duration {
    Duration::from_millis(2 * agents.max(250) as u64)
}

/// Silence is counted in ticks, not read off a clock. A process that was itself suspended or starved then
/// sees one late tick, and does not take its peers for dead.
pub(super) fn ticks(timeout: Duration) -> Interval {
    let mut ticks = interval((timeout / PATIENCE).max(Duration::from_millis(1)));
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    ticks
}

/// What an agent's rounds are doing, for the thread that sends its heartbeats.
pub(super) struct Activities(Mutex<Accounts>);

#[derive(Default)]
struct Accounts {
    heartbeat: Heartbeat,
    /// Up to when the times have been added up.
    settled: Option<Instant>,
    /// How long it has waited for each neighbour.
    waits: BTreeMap<usize, Duration>,
    /// How long it has worked, and how long waited, since the last lap.
    lap: [Duration; 2],
}

impl Activities {
    /// Creates every neighbour's entry now, so that a first wait in a later round does not allocate.
    pub fn new(neighbours: &[(usize, String)]) -> Self {
        let waits = neighbours.iter().map(|&(peer, _)| (peer, Duration::ZERO)).collect();
        Self(Mutex::new(Accounts { waits, ..Accounts::default() }))
    }

    pub fn note(&self, doing: Doing) {
        let heartbeat = &mut self.settle().heartbeat;
        (heartbeat.doing, heartbeat.since, heartbeat.activity) =
            (doing, Duration::ZERO, heartbeat.activity + 1);
    }

    pub fn enter(&self, round: u64) {
        self.accounts().heartbeat.round = round;
    }

    pub fn finish_exchange(&self) {
        self.accounts().heartbeat.exchanges += 1;
    }

    pub fn lap(&self) -> [Duration; 2] {
        std::mem::take(&mut self.settle().lap)
    }

    fn accounts(&self) -> MutexGuard<'_, Accounts> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn heartbeat(&self) -> Heartbeat {
        let accounts = self.settle();
        let waits = accounts.waits.iter().map(|(&peer, &time)| (peer, time));
        let slowest = waits.filter(|(_, time)| !time.is_zero()).max_by_key(|&(_, time)| time);
        Heartbeat { slowest, ..accounts.heartbeat }
    }

    fn settle(&self) -> MutexGuard<'_, Accounts> {
        let mut accounts = self.accounts();
        let now = Instant::now();
        let elapsed = now - accounts.settled.replace(now).unwrap_or(now);
        accounts.heartbeat.since += elapsed;
        let is_waiting = accounts.heartbeat.doing != Doing::Working;
        accounts.lap[usize::from(is_waiting)] += elapsed;
        match accounts.heartbeat.doing {
            Doing::Working => accounts.heartbeat.worked += elapsed,
            Doing::AwaitingPeer(peer) | Doing::Sending(peer) => {
                *accounts.waits.entry(peer).or_default() += elapsed
            }
            Doing::AwaitingOrder => {}
        }
        accounts
    }
}

/// The agent's side. Returns the verdict once the run is over.
pub(super) async fn beat(
    mut link: Link,
    activities: &Activities,
    welcome: &Welcome,
    record: &Record,
) -> Result<Verdict, LinkError> {
    let (mut ticks, mut silence) = (ticks(welcome.timeout), 0);
    while silence <= PATIENCE {
        tokio::select! {
            biased;
            answer = link.receive::<Option<Verdict>>() => match answer? {
                Some(verdict) => return Ok(verdict),
                None => {
                    silence = 0;
                    continue;
                }
            },
            _ = ticks.tick() => silence += 1,
            () = sleep(refresh(welcome.spec.agents)), if silence == 0 => {}
        }
        let heartbeat = activities.heartbeat();
        // If the record cannot be written, the rounds end the run with that reason.
        _ = record.note("the coordinator", "a sign of life, and whom it waits for", &heartbeat);
        // If the link is broken, reading says so, but first gives a verdict that came before the break.
        _ = tokio::time::timeout(welcome.timeout, link.send(&heartbeat)).await;
    }
    Err(LinkError::Silent)
}

/// The coordinator's side. If the link breaks, the agent's silence shows it.
pub(super) async fn answer(
    mut link: Link,
    agent: usize,
    heartbeats: mpsc::UnboundedSender<(usize, Heartbeat)>,
    mut dismissal: watch::Receiver<Option<Verdict>>,
) -> Result<(), LinkError> {
    link.flush().await?;
    loop {
        tokio::select! {
            heartbeat = link.receive() => drop(heartbeats.send((agent, heartbeat?))),
            Ok(()) = dismissal.changed() => {}
        }
        let verdict = dismissal.borrow().clone();
        link.send(&verdict).await?;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn activities() -> Activities {
        Activities::new(&Vec::from_iter((1..40).map(|peer| (peer, String::new()))))
    }

    #[test]
    fn the_first_wait_for_a_neighbour_allocates_nothing() {
        let activities = activities();
        let wait_for_each = || {
            (1..40).for_each(|peer| activities.note(Doing::AwaitingPeer(peer)));
            activities.note(Doing::Working);
        };
        assert_eq!(allocation_counter::measure(wait_for_each).count_total, 0);
    }

    #[test]
    fn only_a_neighbour_that_was_waited_for_is_the_slowest() {
        let activities = activities();
        assert_eq!(activities.heartbeat().slowest, None);
        activities.note(Doing::AwaitingPeer(7));
        std::thread::sleep(Duration::from_millis(1));
        assert_eq!(activities.heartbeat().slowest.unwrap().0, 7);
    }
}
