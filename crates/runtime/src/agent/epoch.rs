//! An agent's side of an epoch: its exchanges, its measurements, and its report.

use proxmesh_linalg::larger;
use proxmesh_methods::{Boundary, Fault, Flow, Reduction, Round};
use proxmesh_network::Weight;
use tracing::debug;

use super::{Agent, AgentError, Post, Task};
use crate::privacy::Share;
use crate::protocol::{Epoch, Measure, Reply, Report, Row, Tag, Timetable, Totals};
use crate::wire;

impl Agent {
    pub fn begin_epoch(&mut self, epoch: Epoch) -> Result<Task, AgentError> {
        (self.epoch, self.row, self.decision) = (epoch, 0, None);
        self.kept.clear();
        self.measures.clear();
        if let Some(broadcast) = &self.epoch.broadcast {
            self.node.receive_broadcast(broadcast);
        }
        self.skip_to_turn();
        self.measure()?;
        self.begin_exchange(0)
    }

    #[inline]
    pub fn post(&mut self) -> Post<'_> {
        let for_all = match self.tag.phase {
            Tag::COMPARISON if self.welcome.holding.is_some() => [&[][..]; 2],
            Tag::COMPARISON => [&self.kept[..], &[]],
            _ => self.node.message_for_all(&round(&self.epoch.rows[self.row], self.tag, self.step)),
        };
        let Self { outbox, inbox, speakers, listeners, epoch, .. } = self;
        Post { for_all, outbox, inbox, speakers, listeners, is_turn: epoch.timetable.is_some() }
    }

    /// The `speakers` and the `inbox` of the [`post`](Self::post), without building the rest.
    pub fn speakers_and_inbox(&mut self) -> (&[usize], &mut [Vec<f64>]) {
        (&self.speakers, &mut self.inbox)
    }

    /// Takes the outgoing message for a slot, in an exchange of a timetable.
    pub fn take_message(&mut self, slot: usize) -> Vec<f64> {
        std::mem::take(&mut self.outbox[slot])
    }

    /// The round of its turn after this one, if the iteration lasts that long.
    pub fn next_turn(&self) -> Option<u64> {
        self.epoch.timetable.as_ref()?.turns.get(self.row + 1).copied()
    }

    pub(super) fn end_exchange(&mut self) -> Result<Task, AgentError> {
        if self.tag.phase == Tag::COMPARISON {
            return Ok(Task::Reply(Reply::Report(self.report()?.into())));
        }
        self.node.update(&round(&self.epoch.rows[self.row], self.tag, self.step), &mut self.inbox)?;
        if usize::from(self.tag.phase) + 1 < self.node.spec().exchanges {
            return self.begin_exchange(self.tag.phase + 1);
        }
        self.tag.round += 1;
        debug!(
            agent = self.welcome.spec.name,
            round = self.tag.round,
            peer = self.speaker_names(),
            "round done"
        );
        self.row += 1;
        match &self.epoch.timetable {
            None if self.row == self.epoch.rows.len() => self.row = 0,
            Some(Timetable { stops, .. }) if self.node.is_resting() => {
                let end =
                    stops.iter().copied().find(|&stop| stop >= self.tag.round).unwrap_or(self.epoch.end);
                (self.epoch.end, self.epoch.measured, self.row) = (end, vec![end], self.epoch.rows.len());
            }
            _ => {}
        }
        self.skip_to_turn();
        self.measure()?;
        let task = self.begin_exchange(0)?;
        // A trip up and down the tree already synchronises all agents.
        let has_barrier = self.welcome.lockstep && self.epoch.timetable.is_none();
        Ok(if has_barrier && self.tag.round < self.epoch.end { Task::Barrier(self.tag) } else { task })
    }

    fn skip_to_turn(&mut self) {
        if let Some(Timetable { turns, .. }) = &self.epoch.timetable {
            self.tag.round = turns.get(self.row).copied().unwrap_or(self.epoch.end);
        }
    }

    pub(super) fn can_run(&self, epoch: &Epoch) -> bool {
        let Epoch { first, end, rows, measured, is_checked, timetable, .. } = epoch;
        let has_rows = match (timetable, self.node.spec().flow) {
            (None, flow) => first == end || flow == Flow::Mixing && !rows.is_empty(),
            (Some(Timetable { turns, stops }), flow) => {
                let is_in_order = |rounds: &[u64]| rounds.is_sorted_by(|a, b| a < b);
                (flow, turns.len(), &measured[..]) == (Flow::Tree, rows.len(), &[*end][..])
                    && has_whole_trips(rows, stops.len())
                    && is_in_order(turns)
                    && is_in_order(stops)
                    && turns.iter().all(|turn| (first..end).contains(&turn))
                    && stops.last().is_none_or(|last| last <= end)
            }
        };
        *first == self.tag.round
            && first <= end
            && has_rows
            && rows
                .iter()
                .flat_map(|row| row.links.iter().chain(row.sends()))
                .all(|link| link.slot < self.inbox.len())
            && measured.is_sorted_by(|a, b| a < b)
            && measured.iter().all(|k| (first..=end).contains(&k))
            && (!is_checked || measured.last() == Some(end))
    }

    fn begin_exchange(&mut self, phase: u8) -> Result<Task, AgentError> {
        self.speakers.clear();
        self.listeners.clear();
        // Over the tree all holders have bit-identical values, so there is nothing to compare.
        if self.tag.round == self.epoch.end && self.epoch.timetable.is_some() {
            return Ok(Task::Reply(Reply::Report(self.report()?.into())));
        }
        let broadcast = if self.tag.round == self.epoch.end {
            self.prepare_comparison()
        } else {
            self.prepare_phase(phase)?
        };
        for &slot in &self.listeners {
            self.sent.messages += 1;
            self.sent.bytes += wire::frame_size(broadcast + self.outbox[slot].len()) as u64;
        }
        Ok(Task::Exchange(self.tag))
    }

    /// Returns the length of the part that is the same in every message.
    fn prepare_comparison(&mut self) -> usize {
        self.tag.phase = Tag::COMPARISON;
        if !self.epoch.skips_comparison {
            self.speakers.extend(&self.welcome.speakers);
            self.listeners.extend(&self.welcome.listeners);
        }
        let Self { welcome, kept, measures, outbox, .. } = self;
        outbox.iter_mut().for_each(Vec::clear);
        let Some(holding) = &welcome.holding else { return kept.len() };
        for (slot, out) in outbox.iter_mut().enumerate() {
            let iterates = (0..measures.len()).map(|index| piece(kept, index, measures.len()));
            iterates.for_each(|held| out.extend(holding.common(slot).map(|entry| held[entry])));
        }
        0
    }

    /// Returns the length of the part that is the same in every message.
    fn prepare_phase(&mut self, phase: u8) -> Result<usize, Fault> {
        self.tag.phase = phase;
        self.step = self.node.step(self.tag.round);
        let round = round(&self.epoch.rows[self.row], self.tag, self.step);
        self.speakers.extend(round.links.iter().map(|link| link.slot));
        self.listeners.extend(round.sends.iter().map(|link| link.slot));
        self.node.prepare(&round)?;
        // Also build messages for the neighbours that it only hears from: they give the length to expect.
        let is_known = round.links.as_ptr() == round.sends.as_ptr() || self.epoch.timetable.is_some();
        let only_speakers = if is_known { &[] } else { round.links };
        for link in round.sends.iter().chain(only_speakers) {
            self.outbox[link.slot].clear();
            self.node.message(&round, link.slot, &mut self.outbox[link.slot]);
        }
        Ok(self.node.message_for_all(&round).iter().map(|vector| vector.len()).sum())
    }

    fn measure(&mut self) -> Result<(), Fault> {
        if self.epoch.measured.get(self.measures.len()) == Some(&self.tag.round) {
            let before = self.kept.len();
            self.node.held().iter().for_each(|part| self.kept.extend_from_slice(part));
            let steered =
                if self.welcome.holding.is_some() { &self.kept[before..] } else { self.node.decision() };
            let distance = self.optimum.as_ref().map(|optimum| distance(steered, optimum));
            let sent = std::mem::take(&mut self.sent);
            self.measures.push((Measure { cost: self.node.cost()?, disagreement: 0.0, distance }, sent));
        }
        Ok(())
    }

    fn report(&mut self) -> Result<Report, Fault> {
        let count = self.measures.len();
        let ours = |slot: usize| if self.welcome.holding.is_some() { &self.outbox[slot] } else { &self.kept };
        let theirs = |slot: usize, index: usize| piece(&self.inbox[slot], index, count);
        let measure = |(index, &(measure, _)): (usize, &(Measure, _))| {
            let apart = |&slot: &usize| distance(piece(ours(slot), index, count), theirs(slot, index));
            Measure { disagreement: self.speakers.iter().map(apart).fold(0.0, larger), ..measure }
        };
        let measures: Vec<Measure> = self.measures.iter().enumerate().map(measure).collect();
        let mut reduction = Reduction::default();
        if self.epoch.is_checked {
            let neighbours: Vec<_> = self.speakers.iter().map(|&slot| theirs(slot, count - 1)).collect();
            let speakers: Vec<_> =
                self.speakers.iter().map(|&slot| self.welcome.neighbours[slot].0).collect();
            reduction = self.node.reduction(&Boundary { neighbours: &neighbours, speakers: &speakers });
        }
        let compared = std::mem::take(&mut self.sent);
        Ok(Report {
            round: self.tag.round,
            totals: Share::Open(Totals { measures, reduction }),
            sent: self.measures.iter().map(|&(_, sent)| sent).collect(),
            is_set_empty: self.is_set_empty,
            compared,
            lap: None,
            timing: Default::default(),
        })
    }

    fn speaker_names(&self) -> String {
        let names: Vec<&str> = self.speakers.iter().map(|&slot| &*self.welcome.neighbours[slot].1).collect();
        names.join(", ")
    }
}

/// Whether each link that is used carries one message each way in every trip. An epoch that ended within a trip would
/// leave some agents a step ahead, and two totals could then differ by one agent's cost.
fn has_whole_trips(rows: &[Row], trips: usize) -> bool {
    let slots = |of: fn(&Row) -> &[Weight]| {
        let mut slots = Vec::from_iter(rows.iter().flat_map(of).map(|link| link.slot));
        slots.sort_unstable();
        slots
    };
    let heard = slots(|row| &row.links);
    heard == slots(Row::sends) && heard.chunk_by(usize::eq).all(|same| same.len() == trips)
}

fn round(row: &Row, tag: Tag, step: f64) -> Round<'_> {
    Round { k: tag.round, phase: tag.phase.into(), step, own: row.own, links: &row.links, sends: row.sends() }
}

/// One of `count` pieces of equal length.
fn piece(all: &[f64], index: usize, count: usize) -> &[f64] {
    let size = all.len() / count;
    &all[index * size..][..size]
}

fn distance(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| (x - y).abs()).fold(0.0, larger)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_timetable_that_stops_within_a_trip_is_refused() {
        let parent = || vec![Weight { slot: 0, weight: 0.0 }];
        let (up, down) = (Row::of_turn(Vec::new(), parent()), Row::of_turn(parent(), Vec::new()));
        let turns = [up.clone(), down.clone(), up, down];
        assert_eq!(
            [0, 1, 2, 3, 4].map(|count| has_whole_trips(&turns[..count], count.div_ceil(2))),
            [true, false, true, false, true]
        );
        assert!(!has_whole_trips(&turns[..2], 2));
    }
}
