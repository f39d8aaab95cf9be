//! An agent's side of the search for a certificate.

use proxmesh_linalg::{difference, larger, norm_inf};
use proxmesh_model::{Problem, SolveError};
use serde::{Deserialize, Serialize};

use super::{EXPLODED, Halt, Motion, Probe};
use crate::{Boundary, Holding, Round};

/// A solve that fails on numbers this many times the start's counts as divergence, not as a hard problem.
const SWOLLEN: f64 = 1e15;
/// A direction rounded to this grid is the very same for all agents, even while they disagree a little.
const GRID: f64 = 12.0;
/// The slack for such a direction, which only gives the solver room.
const GRID_SLACK: f64 = 1e-8;

/// Watches an agent's iterates for divergence and for a ray. It never changes them.
#[derive(Serialize, Deserialize)]
pub(crate) struct Monitor {
    agent: usize,
    halt: Option<Halt>,
    /// The largest entry of the start, or 1; and of the last messages.
    start: f64,
    heard: f64,
    /// At the last probe, or else the first check: its round, this agent's iterate, and its neighbours' variables.
    marked: u64,
    marks: Vec<Vec<f64>>,
    pub probe: Option<Probe>,
}

impl Monitor {
    pub fn new(agent: usize, x: &[f64]) -> Self {
        let start = norm_inf(x).max(1.0);
        Self { agent, halt: None, start, heard: 0.0, marked: 0, marks: Vec::new(), probe: None }
    }

    pub fn has_halted(&self) -> bool {
        self.halt.is_some()
    }

    /// Takes in the messages of an exchange, before the method does.
    pub fn hear(&mut self, round: &Round, inbox: &[Vec<f64>]) {
        self.heard = round.links.iter().map(|link| norm_inf(&inbox[link.slot])).fold(0.0, larger);
        if !self.heard.is_finite() {
            self.halt = self.halt.max(Some(Halt::Exploded));
        }
    }

    pub fn inspect(&mut self, x: &[f64]) {
        if !x.iter().fold(true, |is_tame, entry| is_tame & (entry.abs() < EXPLODED)) {
            self.halt = self.halt.max(Some(Halt::Exploded));
        }
    }

    pub fn is_swollen(&self, x: &[f64]) -> bool {
        let size = larger(norm_inf(x), self.heard);
        size.is_nan() || size > SWOLLEN * self.start
    }

    /// Halts on an error that shows divergence or unboundedness, and returns any other.
    pub fn excuse(&mut self, error: SolveError, x: &[f64], oracle: &Problem) -> Result<(), SolveError> {
        let profile = oracle.profile();
        let is_finite_everywhere = !profile.limited_domain && !profile.tied;
        let halt = match error {
            _ if self.is_swollen(x) => Halt::Exploded,
            SolveError::Unbounded => Halt::Bottomless { agent: self.agent },
            SolveError::OutsideDomain if is_finite_everywhere => Halt::Exploded,
            _ => return Err(error),
        };
        self.halt = self.halt.max(Some(halt));
        Ok(())
    }

    /// An earlier iterate, and ln(k / its round).
    pub fn earlier(&self, k: u64) -> (&[f64], f64) {
        (self.marks.first().map_or(&[], Vec::as_slice), libm::log(k as f64 / self.marked as f64))
    }

    /// Whether the next call of `motion` would need conic solves.
    pub fn seeks_ray(&self) -> bool {
        self.probe.is_some_and(|probe| probe.slack.is_some())
    }

    /// The agent's report in round k. Without an oracle, no ray is sought.
    pub fn motion(
        &mut self,
        (k, x): (u64, &[f64]),
        (holding, boundary): (Option<&Holding>, &Boundary),
        oracle: Option<&mut Problem>,
    ) -> Motion {
        let n = holding.map_or(x.len(), |holding| holding.variables);
        let moves =
            |mark: &Vec<f64>| x.iter().zip(mark).map(|(now, then)| (now - then).abs()).fold(0.0, larger);
        let travel = self.marks.first().map_or(0.0, moves);
        let mut motion = Motion { halt: self.halt, magnitude: norm_inf(x), travel, rises: None };
        let probe = self.probe.take().filter(|_| !self.has_halted());
        if probe.is_some() || self.marks.is_empty() {
            let mut now = vec![Vec::new(); 1 + boundary.neighbours.len()];
            let mut entries = vec![Vec::new(); boundary.neighbours.len()];
            now[0].extend_from_slice(x);
            for (slot, j, value) in boundary.heard(holding).filter(|&(_, j, _)| j < n) {
                now[1 + slot].push(value);
                entries[slot].push(j);
            }
            if let (Some(Probe { slack: Some(slack), travel }), Some(oracle)) = (probe, oracle) {
                let moves =
                    Vec::from_iter(now.iter().zip(&self.marks).map(|(now, then)| difference(now, then)));
                motion.rises = rises(&moves, &entries, [slack, travel], oracle);
            }
            (self.marked, self.marks) = (k, now);
        }
        motion
    }
}

/// Computes `Motion::rises`. `moves` has the agent's move and then each neighbour's, in the shared `entries`.
fn rises(
    moves: &[Vec<f64>],
    entries: &[Vec<usize>],
    [slack, travel]: [f64; 2],
    oracle: &mut Problem,
) -> Option<[f64; 2]> {
    let (own, theirs) = moves.split_first()?;
    let length = |moved: &[f64]| larger(norm_inf(moved), travel);
    let heading = |moved: &[f64]| {
        let length = length(moved);
        Vec::from_iter(moved.iter().map(|entry| entry / length))
    };
    let rounded = |h: &[f64]| Vec::from_iter(h.iter().map(|entry| (entry * GRID).round() / GRID));
    if own.is_empty() || !length(own).is_normal() {
        return own.is_empty().then_some([0.0; 2]);
    }
    let (mut is_near, mut is_same) = (true, true);
    for (theirs, entries) in theirs.iter().zip(entries) {
        let [own, theirs] =
            [&Vec::from_iter(entries.iter().map(|&j| own[j])), theirs].map(|moved| heading(moved));
        is_near &= norm_inf(&difference(&own, &theirs)) <= slack;
        is_same &= rounded(&own) == rounded(&theirs);
    }
    let mut rise = |is_common: bool, h: &[f64], slack| {
        let slope = is_common.then(|| oracle.slope_at_infinity(h, slack).ok()).flatten();
        slope.map_or(f64::INFINITY, |slope| slope * length(own))
    };
    Some([rise(is_near, &heading(own), slack), rise(is_same, &rounded(&heading(own)), GRID_SLACK)])
}
