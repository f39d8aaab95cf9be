//! Faults and recoveries, along the clock.

use proxmesh_engine::store::{Entry, Logged, Run};
use proxmesh_methods::Status;

use super::counted;
use super::verdict::verb;
use crate::{Axis, Chart, Figure, Page, Series, count, fitted};

const MOST_ROWS: usize = 200;
/// A longer wait for the next coordinator is drawn as this long, or it would crowd out the run.
const LONGEST_PAUSE: f64 = 10.0;

/// (seconds, round).
type Moment = (f64, f64);

#[derive(Default)]
struct Timeline {
    progress: Vec<Moment>,
    checkpoints: Vec<Moment>,
    faults: Vec<Moment>,
    recoveries: Vec<Moment>,
    stops: Vec<Moment>,
    silences: Vec<Moment>,
    rows: Vec<(Moment, String)>,
    is_shortened: bool,
}

pub fn describe(run: &Run, page: &mut Page) {
    if run.is_central() {
        return;
    }
    page.section("Faults and recoveries");
    if run.events.is_empty() {
        page.paragraph("This folder has no `events.jsonl`, which the coordinator keeps.");
        return;
    }
    let Timeline { progress, checkpoints, faults, recoveries, stops, silences, rows, is_shortened } =
        Timeline::of(&run.events, run.is_under_way);
    let facts =
        [("faults", &faults), ("stops", &stops), ("recoveries", &recoveries), ("silences", &silences)];
    let is_quiet = facts.iter().all(|fact| fact.1.is_empty());
    if is_quiet {
        page.paragraph("No fault was recorded.");
    } else {
        page.facts(
            facts.iter().filter(|fact| !fact.1.is_empty()).map(|(name, all)| (name, count(all.len() as u64))),
        );
    }

    let marks = [
        ("checkpoint", checkpoints, 5),
        ("silent stream", silences, 3),
        ("stop", stops, 14),
        ("fault", faults, 1),
        ("recovery", recoveries, 2),
    ];
    let marks = marks.into_iter().filter(|mark| !mark.1.is_empty());
    let chart = Chart::new("Time line", Axis::linear("seconds"), Axis::linear("round"))
        .with(Series::line("", progress))
        .with_all(marks.map(|(name, moments, look)| Series::dots(name, moments).look(look)));
    let pause = format!(" Pauses between coordinators are cut to {LONGEST_PAUSE} s.");
    let note =
        format!("A recovery goes back to the last checkpoint.{}", if is_shortened { &pause } else { "" });
    page.figure(Figure::of("time-line", &chart).note(if is_quiet {
        "The rounds along the clock."
    } else {
        &note
    }));

    if !is_quiet {
        let left_out = rows.len().saturating_sub(MOST_ROWS);
        if left_out > 0 {
            page.paragraph(&format!("The table leaves out the first {}.", counted(left_out as u64, "event")));
        }
        let row =
            |((time, round), text): (Moment, String)| vec![format!("{time:.2}"), count(round as u64), text];
        page.table(&["seconds", "round", "event"], rows.into_iter().skip(left_out).map(row));
    }
}

impl Timeline {
    fn of(events: &[Entry], is_under_way: bool) -> Self {
        let (mut line, mut now) = (Self::default(), (0.0, 0.0));
        // Whether the rounds go on, and whether they have at some time.
        let (mut is_running, mut has_run) = (false, false);
        for (index, Entry { time, event }) in events.iter().enumerate() {
            // The clock may have been set back.
            let passed = (time - events[index.saturating_sub(1)].time).max(0.0);
            if let Logged::Began { .. } = event {
                if is_running {
                    line.lose_coordinator(now);
                }
                line.is_shortened |= passed > LONGEST_PAUSE;
                now.0 += passed.min(LONGEST_PAUSE);
            } else {
                now.0 += passed;
            }
            if let Logged::Linked { .. } = event {
                line.progress.push(now);
            }
            now.1 = round_of(event).map_or(now.1, |round| round as f64);
            line.progress.push(now);

            let is_last = index + 1 == events.len();
            let (marks, text) = match event {
                Logged::Began { .. } if index > 0 => (None, Some("a new coordinator began".into())),
                Logged::Linked { .. } if has_run => {
                    (Some(&mut line.recoveries), Some("the rounds went on".into()))
                }
                Logged::Linked { .. } => (None, Some("the rounds began".into())),
                Logged::Checkpoint { .. } => (Some(&mut line.checkpoints), None),
                Logged::Lost { reason, .. } => (Some(&mut line.faults), Some(fitted(reason, 200.0))),
                Logged::Silent { agent } => {
                    (Some(&mut line.silences), Some(format!("the stream of agent {agent} was silent")))
                }
                Logged::Ended { status, .. } => {
                    let marks = match status {
                        Status::Failed => Some(&mut line.faults),
                        _ => (*status == Status::Interrupted || !is_last).then_some(&mut line.stops),
                    };
                    (marks, Some(format!("the run {}", verb(*status))))
                }
                _ => (None, None),
            };
            marks.into_iter().for_each(|marks| marks.push(now));
            line.rows.extend(text.map(|text| (now, text)));
            match event {
                Logged::Linked { .. } => (is_running, has_run) = (true, true),
                Logged::Began { .. } | Logged::Lost { .. } | Logged::Ended { .. } => is_running = false,
                _ => {}
            }
        }
        if is_running && !is_under_way {
            line.lose_coordinator(now);
        }
        line
    }

    fn lose_coordinator(&mut self, now: Moment) {
        self.faults.push(now);
        self.rows.push((now, "the last sign of a coordinator that did not come to its end".into()));
    }
}

fn round_of(event: &Logged) -> Option<u64> {
    match *event {
        Logged::Linked { round, .. } | Logged::Progress { round } | Logged::Checkpoint { round } => {
            Some(round)
        }
        Logged::Lost { round, .. } | Logged::Ended { round, .. } => round,
        _ => None,
    }
}
