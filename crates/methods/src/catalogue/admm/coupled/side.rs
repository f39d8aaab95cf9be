//! Consensus on a vector of which each neighbour holds only some entries: the variables, or the prices.

use std::ops::Range;

use proxmesh_model::Metric;
use serde::{Deserialize, Serialize};

use super::super::edge::{Edge, Stride};
use super::super::leap::Clock;
use super::super::penalty::Penalty;
use crate::reduce::{difference, norm_inf};
use crate::{Holding, Seat};

/// The first penalty of an edge that no scale has reached.
const NO_SCALE: f64 = 0.5;

#[derive(Serialize, Deserialize)]
pub(super) struct Side {
    /// x_i or lam_i.
    pub value: Vec<f64>,
    /// By slot. The last is an edge to the agent itself, for the entries that no neighbour holds.
    ends: Vec<End>,
    #[serde(skip)]
    work: [Vec<f64>; 2],
}

#[derive(Serialize, Deserialize)]
struct End {
    /// sg.
    sign: f64,
    /// Those of the value that the edge is about.
    entries: Vec<usize>,
    edge: Edge,
    stage: Stage,
}

impl End {
    /// Appends the scales until the edge is open, and then the value.
    fn offer(&self, value: &[f64], out: &mut Vec<f64>) {
        match self.stage {
            Stage::Blank => out.resize(out.len() + self.entries.len(), 0.0),
            Stage::Closed => out.extend_from_slice(self.edge.penalty.diagonal()),
            Stage::Open | Stage::Met => out.extend(self.entries.iter().map(|&entry| value[entry])),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Stage {
    /// This end has no scale of its own, and has heard of none.
    Blank,
    /// Each end has a penalty of its own, until they swap them.
    Closed,
    Open,
    /// From now on both ends have the same edge.
    Met,
}

/// With d = value - y, sums over an agent's edges.
#[derive(Default)]
pub(super) struct Deviation {
    /// |lam|'|d|, |d|_R^2 and |d|_inf.
    pub cost: f64,
    pub squared: f64,
    pub total: f64,
}

impl Side {
    /// For these entries of the holding. `scales` is the diagonal that this agent proposes for each first
    /// penalty. The edges start `Open` if its neighbours propose the same.
    pub fn new(
        (seat, holding, range): (&Seat, &Holding, Range<usize>),
        value: Vec<f64>,
        scales: &[f64],
        stage: Stage,
    ) -> Self {
        let mut is_lone = vec![true; value.len()];
        let end = |sign, entries: Vec<usize>, stage| {
            let edge = Edge::new(Penalty::new(picked(scales, &entries)), &picked(&value, &entries));
            End { sign, entries, edge, stage }
        };
        let mut ends = Vec::new();
        for (slot, &other) in seat.neighbours.iter().enumerate() {
            let common = holding.common(slot).filter(|entry| range.contains(entry));
            let entries: Vec<usize> = common.map(|entry| entry - range.start).collect();
            entries.iter().for_each(|&entry| is_lone[entry] = false);
            ends.push(end(if seat.agent < other { 1.0 } else { -1.0 }, entries, stage));
        }
        ends.push(end(1.0, (0..value.len()).filter(|&entry| is_lone[entry]).collect(), Stage::Open));
        Self { value, ends, work: Default::default() }
    }

    /// The number of neighbours.
    pub fn slots(&self) -> usize {
        self.ends.len() - 1
    }

    pub fn entries(&self, slot: usize) -> &[usize] {
        &self.ends[slot].entries
    }

    /// Appends what goes over an edge.
    pub fn offer(&self, slot: usize, out: &mut Vec<f64>) {
        self.ends[slot].offer(&self.value, out);
    }

    /// Moves an active edge in round k, and says whether its penalty changed. Over the edge to itself, an agent
    /// hears nothing but itself.
    pub fn activate(&mut self, k: u64, slot: usize, theirs: Option<&[f64]>, pace: Pace) -> bool {
        let [own, room] = &mut self.work;
        own.clear();
        self.ends[slot].offer(&self.value, own);
        let (own, theirs) = (&own[..], theirs.unwrap_or(own));
        let End { sign, entries, edge, stage } = &mut self.ends[slot];
        if entries.is_empty() {
            return false;
        } else if matches!(stage, Stage::Blank | Stage::Closed) {
            let diagonal = match (norm_inf(own) == 0.0, norm_inf(theirs) == 0.0) {
                (true, true) if k < pace.patience => return false,
                (true, true) => vec![NO_SCALE; own.len()],
                (true, false) => theirs.to_vec(),
                (false, true) => own.to_vec(),
                (false, false) => own.iter().zip(theirs).map(|(own, theirs)| (own + theirs) / 2.0).collect(),
            };
            *edge = Edge::new(Penalty::new(diagonal), &picked(&self.value, entries));
            *stage = Stage::Open;
            return true;
        }
        let both = if *sign > 0.0 { [own, theirs] } else { [theirs, own] };
        edge.meet(
            k,
            both,
            Stride { relaxation: pace.relaxation, is_adaptive: pace.clock.is_some() && !pace.is_frozen },
            room,
        );
        *stage = Stage::Met;
        pace.lesson.is_some_and(|rounds| edge.learn(k, rounds, pace.is_frozen))
    }

    /// After a round, an agent without scales proposes to its other neighbours those that it has been offered.
    pub fn pass_scales_on(&mut self) {
        let ends = &mut self.ends;
        if !ends.iter().any(|end| end.stage == Stage::Blank && !end.entries.is_empty()) {
            return;
        }
        let mut scales = vec![0.0; self.value.len()];
        for end in ends[..ends.len() - 1].iter().filter(|end| end.stage != Stage::Blank) {
            end.entries
                .iter()
                .zip(end.edge.penalty.entries())
                .for_each(|(&entry, scale)| scales[entry] = scale);
        }
        if norm_inf(&scales) > 0.0 {
            super::super::deal_scales(&mut scales, 1);
            for end in ends.iter_mut().filter(|end| end.stage == Stage::Blank) {
                (end.edge.penalty, end.stage) = (Penalty::new(picked(&scales, &end.entries)), Stage::Closed);
            }
        }
    }

    /// Moves the edge to the agent itself, if that has entries, and says whether its penalty changed.
    pub fn activate_lone(&mut self, k: u64, pace: Pace) -> Option<bool> {
        let slot = self.slots();
        let pace = Pace { relaxation: 1.0, lesson: pace.lesson.map(|_| 1), ..pace };
        (!self.entries(slot).is_empty()).then(|| self.activate(k, slot, None, pace))
    }

    /// Those that have entries.
    pub fn edges(&mut self) -> impl Iterator<Item = &mut Edge> {
        self.ends.iter_mut().filter(|end| !end.entries.is_empty()).map(|end| &mut end.edge)
    }

    /// sum_e sg lam_e, which sums to zero over the holders.
    pub fn flow(&self) -> Vec<f64> {
        let mut flow = vec![0.0; self.value.len()];
        self.add_flow(&mut flow);
        flow
    }

    pub fn add_flow(&self, sum: &mut [f64]) {
        for End { sign, entries, edge, .. } in &self.ends {
            entries.iter().zip(&edge.lam).for_each(|(&entry, lam)| sum[entry] += sign * lam);
        }
    }

    pub fn add_flow_sizes(&self, sum: &mut [f64]) {
        for End { entries, edge, .. } in &self.ends {
            entries.iter().zip(&edge.lam).for_each(|(&entry, lam)| sum[entry] += lam.abs());
        }
    }

    /// Adds sum_e R_e (y_e - value).
    pub fn add_tension(&mut self, sum: &mut [f64]) {
        let [offset, tension] = &mut self.work;
        for End { entries, edge, .. } in &self.ends {
            offset.clear();
            offset.extend(entries.iter().zip(&edge.y).map(|(&entry, y)| y - self.value[entry]));
            tension.clear();
            tension.resize(entries.len(), 0.0);
            edge.penalty.add_times(offset, tension);
            entries.iter().zip(&*tension).for_each(|(&entry, tension)| sum[entry] += tension);
        }
    }

    /// sum_e R_e.
    pub fn metric(&self) -> Metric {
        let n = self.value.len();
        let parts = self.ends.iter().map(|end| (&end.edge.penalty, &end.entries[..]));
        Penalty::sum(n, [&Penalty::scattered(n, parts)].into_iter())
    }

    /// NaN until the ends of every edge have met.
    pub fn deviation(&self) -> Deviation {
        let mut sums = Deviation::default();
        for End { entries, edge, stage, .. } in self.ends.iter().filter(|end| !end.entries.is_empty()) {
            let d = difference(&picked(&self.value, entries), &edge.y);
            let cost = edge.lam.iter().zip(&d).map(|(lam, d)| (lam * d).abs()).sum();
            sums.cost += if *stage == Stage::Met { cost } else { f64::NAN };
            sums.squared += edge.penalty.square(&d);
            sums.total += norm_inf(&d);
        }
        sums
    }
}

/// How edges move and learn.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Pace {
    pub relaxation: f64,
    /// The fewest rounds from one lesson of an edge to its next; none if the penalty is fixed.
    pub lesson: Option<u64>,
    /// The rounds for which an edge waits for a scale to reach it.
    pub patience: u64,
    pub is_frozen: bool,
    #[serde(default)]
    pub clock: Option<Clock>,
}

fn picked(v: &[f64], entries: &[usize]) -> Vec<f64> {
    entries.iter().map(|&entry| v[entry]).collect()
}
