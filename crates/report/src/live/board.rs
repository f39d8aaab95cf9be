//! What is known of a run that is under way.

use std::sync::Arc;
use std::time::Instant;

use proxmesh_methods::Verdict;
use proxmesh_runtime::{Event, Overview, TraceRow};

/// Past this many rows, every other one of the later ones is dropped.
const MOST_ROWS: usize = 1024;
/// The first rows are always kept, as they fill half of a logarithmic axis.
const EARLY_ROWS: usize = 128;

#[derive(Clone)]
pub struct Board {
    pub method: Option<String>,
    /// The objective at the central optimum.
    pub optimum: Option<f64>,
    pub overview: Option<Arc<Overview>>,
    pub verdict: Option<Verdict>,
    pub has_started: bool,
    pub recoveries: u64,
    pub checkpoints: u64,
    /// At the end of the last epoch.
    pub last: Option<TraceRow>,
    rows: Vec<TraceRow>,
    /// One row in so many is kept, and this many have been passed over since the last.
    stride: u64,
    passed: u64,
    /// When the coordinator last gave an overview, and when a page last asked for one.
    pub heard: Instant,
    pub viewed: Option<Instant>,
}

impl Board {
    pub fn new(optimum: Option<f64>) -> Self {
        let (method, overview, verdict, has_started, recoveries, checkpoints, last, rows, passed, viewed) =
            Default::default();
        let (stride, heard) = (1, Instant::now());
        Self {
            method,
            optimum,
            overview,
            verdict,
            has_started,
            recoveries,
            checkpoints,
            last,
            rows,
            stride,
            passed,
            heard,
            viewed,
        }
    }

    pub fn observe(&mut self, event: &Event) {
        match event {
            Event::Configured(configured) => self.method = Some(configured.settings.method.clone()),
            Event::Started { round, .. } => {
                self.rows.retain(|row| row.round < *round);
                (self.has_started, self.last) = (true, self.rows.last().copied());
            }
            Event::Row(row) => self.keep(*row),
            Event::Progress(row) => self.last = Some(*row),
            Event::Saved(_) => self.checkpoints += 1,
            Event::Regrouping(_) => self.recoveries += 1,
            Event::Overview(overview) => {
                (self.overview, self.heard) = (Some(Arc::clone(overview)), Instant::now())
            }
            Event::Ended(summary) => {
                (self.verdict, self.heard) = (Some(summary.verdict.clone()), Instant::now())
            }
            _ => {}
        }
    }

    /// The trace, thinned out, up to the last epoch.
    pub fn rows(&self) -> impl Iterator<Item = &TraceRow> + Clone {
        let is_later = |last: &&TraceRow| self.rows.last().is_none_or(|row| row.round < last.round);
        self.rows.iter().chain(self.last.as_ref().filter(is_later))
    }

    pub fn gap(&self, row: &TraceRow) -> Option<f64> {
        self.optimum.map(|optimum| (row.objective - optimum).abs())
    }

    /// Why the agents are joining again, if they are.
    pub fn trouble(&self) -> Option<&str> {
        self.overview.as_ref()?.recovering.as_deref()
    }

    pub fn stage(&self) -> &'static str {
        match (&self.verdict, self.trouble(), self.has_started) {
            (Some(_), ..) => "ended",
            (_, Some(_), _) => "recovering",
            (.., true) => "running",
            (.., false) => "starting",
        }
    }

    fn keep(&mut self, row: TraceRow) {
        self.passed += 1;
        if self.passed >= self.stride {
            self.rows.push(row);
            self.passed = 0;
        }
        if self.rows.len() >= MOST_ROWS {
            let mut indices = 0..;
            self.rows.retain(|_| indices.next().is_some_and(|index| index < EARLY_ROWS || index % 2 == 1));
            self.stride *= 2;
        }
    }
}
