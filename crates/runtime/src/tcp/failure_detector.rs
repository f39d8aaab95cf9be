//! Tells from the agents' heartbeats when one is dead, or a link has stopped carrying anything.

use std::time::{Duration, Instant};

use super::heartbeat::PATIENCE;
use crate::protocol::{Doing, Heartbeat};

/// Ticks until a stall is reported. More than `PATIENCE`, so that a frozen agent, which causes one, is found first.
const STALL: u32 = PATIENCE + 2;

/// Takes heartbeats as they come, and a [`tick`](Self::tick) [`PATIENCE`] times in each timeout.
pub(super) struct FailureDetector {
    /// The last heartbeat of each agent that is expected to send them, and the ticks since.
    agents: Vec<Option<(Heartbeat, u32)>>,
    present: usize,
    /// Ticks since any agent last worked, sent or received.
    idle: u32,
    /// For an overview only: when each agent was last heard, and when this detector was created.
    heard: Vec<Instant>,
    began: Instant,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Alarm {
    Silent(usize),
    /// Everyone is alive and waiting. This agent is furthest behind, and waits for that peer or for an order.
    Stalled(usize, Option<usize>),
}

impl FailureDetector {
    pub fn new(agents: usize) -> Self {
        let began = Instant::now();
        Self { agents: vec![None; agents], present: 0, idle: 0, heard: vec![began; agents], began }
    }

    pub fn expect(&mut self, agent: usize) {
        self.present += usize::from(self.agents[agent].replace((Heartbeat::default(), 0)).is_none());
        self.heard[agent] = Instant::now();
    }

    /// The last heartbeat of an agent that is here, and its age.
    pub fn last_heard(&self, agent: usize) -> Option<(Heartbeat, Duration)> {
        self.agents[agent].map(|(heartbeat, _)| (heartbeat, self.heard[agent].elapsed()))
    }

    pub fn age(&self) -> Duration {
        self.began.elapsed()
    }

    pub fn forget(&mut self, agent: usize) {
        self.present -= usize::from(self.agents[agent].take().is_some());
    }

    pub fn is_empty(&self) -> bool {
        self.present == 0
    }

    pub fn handle_heartbeat(&mut self, agent: usize, heartbeat: Heartbeat) {
        if let Some((last, silence)) = &mut self.agents[agent] {
            if heartbeat.doing == Doing::Working
                || (heartbeat.activity, heartbeat.exchanges) != (last.activity, last.exchanges)
            {
                self.idle = 0;
            }
            (*last, *silence, self.heard[agent]) = (heartbeat, 0, Instant::now());
        }
    }

    /// While `may_idle`, as when some agent has yet to join, waiting is no stall.
    pub fn tick(&mut self, may_idle: bool) -> Option<Alarm> {
        self.idle = if may_idle { 0 } else { self.idle + 1 };
        self.agents.iter_mut().flatten().for_each(|(_, silence)| *silence += 1);
        let watched = self.agents.iter().enumerate().filter_map(|(agent, state)| Some((agent, (*state)?)));
        if let Some((agent, _)) = watched.clone().find(|(_, (_, silence))| *silence > PATIENCE) {
            return Some(Alarm::Silent(agent));
        }
        let waits = watched.filter(|_| self.idle > STALL).map(|(agent, (heartbeat, _))| {
            // A blocked one-way link stalls both its ends. Report the receiver, which is the one that hears nothing.
            let (rank, peer) = match heartbeat.doing {
                Doing::Working | Doing::AwaitingOrder => (0, None),
                Doing::AwaitingPeer(peer) => (1, Some(peer)),
                Doing::Sending(peer) => (2, Some(peer)),
            };
            // In a chain of agents that wait for one another, the link is dead whose other end has gone on.
            let theirs = peer.and_then(|peer| *self.agents.get(peer)?).map(|(theirs, _)| theirs.exchanges);
            ((heartbeat.exchanges, rank, theirs <= Some(heartbeat.exchanges)), agent, peer)
        });
        waits.min().map(|(_, agent, peer)| Alarm::Stalled(agent, peer))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first alarm, and its tick, when agents send these heartbeats unchanged.
    fn first_alarm(heartbeats: &[Option<(u64, Doing)>]) -> Option<(u32, Alarm)> {
        let mut detector = FailureDetector::new(heartbeats.len());
        (0..heartbeats.len()).for_each(|agent| detector.expect(agent));
        (1..100).find_map(|tick| {
            for (agent, heartbeat) in heartbeats.iter().enumerate() {
                if let Some((exchanges, doing)) = *heartbeat {
                    detector.handle_heartbeat(
                        agent,
                        Heartbeat { activity: 1, exchanges, doing, ..Heartbeat::default() },
                    );
                }
            }
            Some((tick, detector.tick(false)?))
        })
    }

    #[test]
    fn a_slow_agent_raises_no_alarm() {
        assert_eq!(first_alarm(&[Some((4, Doing::AwaitingPeer(1))), Some((4, Doing::Working))]), None);
    }

    #[test]
    fn a_frozen_agent_is_named_and_not_the_one_that_waits_for_it() {
        let alarm = first_alarm(&[Some((4, Doing::AwaitingPeer(1))), None]);
        assert_eq!(alarm, Some((PATIENCE + 1, Alarm::Silent(1))));
    }

    #[test]
    fn a_dead_one_way_link_is_found_at_its_receiver() {
        let waits = [(4, Doing::Sending(1)), (4, Doing::AwaitingPeer(0)), (5, Doing::AwaitingPeer(1))];
        assert_eq!(first_alarm(&waits.map(Some)), Some((STALL + 1, Alarm::Stalled(1, Some(0)))));
    }

    #[test]
    fn in_a_chain_of_waits_the_last_link_is_named() {
        let waits = [(4, Doing::AwaitingPeer(1)), (4, Doing::AwaitingPeer(2)), (5, Doing::AwaitingOrder)];
        assert_eq!(first_alarm(&waits.map(Some)), Some((STALL + 1, Alarm::Stalled(1, Some(2)))));
    }

    #[test]
    fn a_dead_link_is_found_at_the_agent_furthest_behind() {
        let waits = [(5, Doing::AwaitingPeer(1)), (4, Doing::AwaitingPeer(2)), (5, Doing::AwaitingOrder)];
        assert_eq!(first_alarm(&waits.map(Some)), Some((STALL + 1, Alarm::Stalled(1, Some(2)))));
    }
}
