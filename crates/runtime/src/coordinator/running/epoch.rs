//! One epoch: the orders for it, and the trace and the check that come of its reports.

use std::time::Duration;

use proxmesh_methods::{Call, Flow, MOST_TRIPS, Progress};

use super::verdict::with_empty_set;
use super::{Awaited, Next, Position, Running};
use crate::coordinator::barrier::OutOfTurn;
use crate::coordinator::context::Context;
use crate::coordinator::course::Course;
use crate::coordinator::{Event, Output, TraceRow, topology, trace};
use crate::protocol::{Epoch, MAX_EPOCH, Order, Report, Timetable, Totals, most_measured};

/// A run can be stopped, saved or shown only between epochs, so one is cut after about the first of these times. Over
/// slow links it may take up to the second to have `FAIR_EPOCH` rounds, beside which its barrier costs little.
const EPOCH_TIMES: [Duration; 2] = [Duration::from_millis(250), Duration::from_millis(2500)];
const FAIR_EPOCH: u64 = 50;

/// The most rounds of the epoch after one that had so many, and took so long.
fn next_length(rounds: u64, time: Duration) -> u64 {
    let [short, long] = EPOCH_TIMES.map(|aim| (aim.div_duration_f64(time) * rounds as f64) as u64);
    short.max(long.min(FAIR_EPOCH)).clamp(1, MAX_EPOCH)
}

/// The rounds of an epoch of about `length`, with so many `left` until the check. A few that are left over would cost a
/// whole barrier.
fn cut(left: u64, length: u64) -> u64 {
    if left <= length + length / 2 { left } else { length }.min(MAX_EPOCH)
}

impl Running {
    /// Runs up to the check, or less far if that would take long or its measured iterates would be too large.
    /// Where it is cut changes no iterate and no check.
    pub(super) fn begin_epoch(&mut self, context: &mut Context, has_broadcast: bool) {
        let (first, check) = (self.epoch.end, self.termination.next_check());
        if self.termination.flow() == Flow::Tree {
            return self.begin_iteration(context, first, check);
        }
        let length = self.epoch_length.next_multiple_of(context.job.network.window() as u64);
        let furthest = first + cut(check - first, length);
        let measured: Vec<u64> = (first + 1..=furthest)
            .filter(|&k| k == furthest || trace::keeps_round(&context.job, k))
            .take(most_measured(context.job.size()))
            .collect();
        let end = *measured.last().expect("a check is at least a round away");
        let broadcast = has_broadcast.then(|| self.termination.broadcast());
        let is_checked = end == check;
        self.order(context, Epoch { first, end, measured, broadcast, is_checked, ..Epoch::default() });
    }

    /// Orders as many trips as an iteration can take, or as the budget has room for.
    fn begin_iteration(&mut self, context: &mut Context, first: u64, budget: u64) {
        let trips = context.job.network.trips(first).take(MOST_TRIPS);
        let trips: Vec<_> = trips.take_while(|trip| trip.end <= budget).collect();
        let stops: Vec<u64> = trips.iter().map(|trip| trip.end).collect();
        let end = stops.get(MOST_TRIPS - 1).copied().unwrap_or(budget);
        let epoch = |turns, rows| {
            let timetable = Some(Timetable { turns, stops: stops.clone() });
            Epoch { first, end, rows, measured: vec![end], is_checked: true, timetable, ..Epoch::default() }
        };
        for (agent, (turns, rows)) in topology::turns(&context.job.network, &trips).into_iter().enumerate() {
            context.outputs.push_back(Output::Order(agent, Order::Epoch(epoch(turns, rows))));
        }
        (self.epoch, self.ordered, self.awaited) =
            (epoch(Vec::new(), Vec::new()), context.now, Awaited::Reports);
    }

    pub(super) fn order(&mut self, context: &mut Context, epoch: Epoch) {
        for (agent, rows) in
            topology::rows(&context.job.network, epoch.first..epoch.end).into_iter().enumerate()
        {
            context.outputs.push_back(Output::Order(agent, Order::Epoch(Epoch { rows, ..epoch.clone() })));
        }
        self.await_rounds(if context.job.run.lockstep {
            (epoch.end - epoch.first).saturating_sub(1)
        } else {
            0
        });
        (self.epoch, self.ordered) = (epoch, context.now);
    }

    pub(super) fn await_rounds(&mut self, count: u64) {
        self.awaited = if count > 0 { Awaited::Rounds(count) } else { Awaited::Reports };
    }

    /// An iteration may end after any of its trips, but all agents must report the same one.
    pub(super) fn note_end(&mut self, reports: &[Report]) -> Result<(), OutOfTurn> {
        let (Epoch { end, measured, timetable, .. }, round) = (&mut self.epoch, reports[0].round);
        if timetable.as_ref().is_some_and(|timetable| timetable.stops.contains(&round)) {
            (*end, *measured) = (round, vec![round]);
        }
        if reports.iter().all(|report| report.round == *end) { Ok(()) } else { Err(OutOfTurn) }
    }

    /// Writes the trace, and returns the result of the check, if the epoch has one.
    pub(super) fn end_epoch(&mut self, context: &mut Context, reports: &[Report], totals: Totals) -> Call {
        let t = self.course.as_ref().map_or(0, Course::t);
        let (rounds, time) = (self.epoch.end - self.epoch.first, context.now.saturating_sub(self.ordered));
        self.epoch_length = next_length(rounds, time);
        if let Some(left) = self.deadline.map(|deadline| deadline.saturating_sub(context.now)) {
            self.epoch_length =
                ((left.div_duration_f64(time) * rounds as f64) as u64).clamp(1, self.epoch_length);
        }
        context.usage.iter_mut().zip(reports).for_each(|(usage, report)| usage.add(report));
        self.empty_set = reports.iter().position(|report| report.is_set_empty);
        let mut rows: Vec<TraceRow> = Vec::new();
        if let Some(before) = self.position.last.filter(|_| self.epoch.timetable.is_some()) {
            // The iterates do not change within an iteration, so these rows repeat the last.
            let kept =
                (self.epoch.first + 1..self.epoch.end).filter(|&k| trace::keeps_round(&context.job, k));
            rows.extend(kept.map(|round| TraceRow { round, t, ..before }));
        }
        for (index, &k) in self.epoch.measured.iter().enumerate() {
            let before = rows.last().copied().or(self.position.last);
            rows.push(TraceRow::new(
                k,
                t,
                before,
                totals.measures[index],
                reports.iter().map(|report| report.sent[index]),
            ));
        }
        let last = *rows.last().expect("every epoch measures its last iterate");
        let is_last_traced = trace::keeps_round(&context.job, last.round);
        rows.pop_if(|_| !is_last_traced);
        // On demand a run may last for ever, so only the solve under way is shown.
        rows.retain(|_| context.solves.is_none());
        rows.iter().for_each(|&row| context.announce(Event::Row(row)));
        context.announce(Event::Progress(TraceRow { round: last.round - self.before[0], ..last }));

        let has_broadcast = self.epoch.is_checked || self.position.next == Next::Start;
        let next = if has_broadcast { Next::EpochWithBroadcast } else { Next::Epoch };
        let (rows, certified) = (self.position.rows + rows.len() as u64, self.position.certified.take());
        self.position = Position {
            last: Some(last),
            is_last_traced,
            rows,
            next,
            certified,
            ..std::mem::take(&mut self.position)
        };
        if self.epoch.is_checked { self.check(context, last.progress(totals.reduction)) } else { Call::GoOn }
    }

    fn check(&mut self, context: &Context, progress: Progress) -> Call {
        if let Some((kept, now)) = self.position.certified.as_mut().zip(progress.reduction.certified.as_ref())
        {
            kept.clone_from(now);
        }
        let call = self.termination.check(progress, context.job.labels());
        match self.empty_set {
            Some(agent) => with_empty_set(call, &context.job.names[agent]),
            None => call,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slow_rounds_make_short_epochs() {
        let lengths = [0, 20, 400, 5000, 60_000].map(|time| next_length(10, Duration::from_millis(time)));
        assert_eq!(lengths, [MAX_EPOCH, 125, FAIR_EPOCH, 5, 1]);
    }

    #[test]
    fn an_epoch_does_not_stop_just_short_of_the_check() {
        assert_eq!([cut(50, 35), cut(50, 30), cut(5, 45), cut(2, 1)], [50, 30, 5, 1]);
        assert_eq!(cut(MAX_EPOCH + 1, MAX_EPOCH), MAX_EPOCH);
    }
}
