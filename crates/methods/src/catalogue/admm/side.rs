//! Consensus on a vector of which each neighbour may hold only some entries: the variables, or the prices.

use std::ops::Range;

use proxmesh_linalg::{add_scaled, dot, larger, norm_inf};
use proxmesh_model::Metric;
use serde::{Deserialize, Serialize};

use super::anderson::{Clock, Overlaps};
use super::edge::{Edge, Relaxation};
use super::penalty::Penalty;
use super::tuning::deal_scales;
use crate::holders::Entries;
use crate::{Boundary, Holding, Neighbourhood};

/// The first penalty of an edge for which neither end has a scale.
const NO_SCALE: f64 = 0.5;
/// A difference below this share of an entry is rounding error.
const ROUNDING: f64 = 1e-15;

#[derive(Serialize, Deserialize)]
pub(super) struct Side {
    /// x_i or p_i.
    pub value: Vec<f64>,
    /// By slot. The last is an edge to the agent itself, for the entries that no neighbour holds. On those, this is
    /// the proximal point method.
    ends: Vec<End>,
    /// The flow that an earlier run has left, if any. It stays as it is, and the edges carry the change.
    carried: Vec<f64>,
    #[serde(skip)]
    work: [Vec<f64>; 2],
}

/// This agent's end of an edge.
#[derive(Serialize, Deserialize)]
struct End {
    /// sg.
    sign: f64,
    /// The entries of the value that both ends hold.
    entries: Entries,
    edge: Edge,
    stage: Stage,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Stage {
    /// This end has no scale of its own, and has received none.
    Blank,
    /// Each end has proposed a penalty, and they have yet to exchange them.
    Closed,
    Open,
    /// From now on both ends have the same edge.
    Met,
}

/// The parameters of the edge and penalty updates.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Pace {
    pub relaxation: f64,
    /// The fewest rounds from one penalty update of an edge to its next; none if the penalty is fixed.
    pub update_every: Option<u64>,
    /// The rounds for which an edge without a scale waits for one from a neighbour.
    pub patience: u64,
    pub is_frozen: bool,
    /// The penalties gain no columns.
    pub is_diagonal: bool,
    pub clock: Option<Clock>,
}

/// With d = value - y, over an agent's edges.
#[derive(Default)]
pub(super) struct Deviation {
    /// The sums of |flow|'|d|, sg lam'd, |d|_R^2 and |y|_R^2. The first uses the net flow sum_e sg lam_e, as
    /// a single lam may include an arbitrarily large circulation round a cycle of the graph.
    pub cost: f64,
    pub strain: f64,
    pub squared: f64,
    pub reach_squared: f64,
    /// |d|_inf, summed and at its largest.
    pub total: f64,
    pub most: f64,
}

impl End {
    /// Appends the scales until the edge is open, and then the value.
    fn offer(&self, value: &[f64], out: &mut Vec<f64>) {
        match self.stage {
            Stage::Blank => out.resize(out.len() + self.entries.len(), 0.0),
            Stage::Closed => out.extend_from_slice(self.edge.penalty.diagonal()),
            Stage::Open | Stage::Met => self.entries.append(value, out),
        }
    }
}

impl Side {
    /// For this range of the holding. `scales` is the diagonal that this agent proposes for each first penalty. The
    /// edges start `Open` if its neighbours propose the same.
    pub fn new(
        (neighbourhood, holding, range): (&Neighbourhood, &Holding, Range<usize>),
        value: Vec<f64>,
        scales: &[f64],
        stage: Stage,
    ) -> Self {
        let end = |sign, entries: Entries, stage| {
            let edge = Edge::new(Penalty::new(entries.picked(scales)), &entries.picked(&value));
            End { sign, entries, edge, stage }
        };
        let (mut ends, mut is_lone) = (Vec::new(), vec![true; value.len()]);
        for (slot, &other) in neighbourhood.neighbours.iter().enumerate() {
            let entries = holding.link(slot).within(&range);
            entries.iter().for_each(|entry| is_lone[entry] = false);
            ends.push(end(if neighbourhood.agent < other { 1.0 } else { -1.0 }, entries, stage));
        }
        ends.push(end(1.0, (0..value.len()).filter(|&entry| is_lone[entry]).collect(), Stage::Open));
        Self { value, ends, carried: Vec::new(), work: Default::default() }
    }

    pub fn carrying(self, carried: impl Iterator<Item = f64>) -> Self {
        Self { carried: carried.collect(), ..self }
    }

    pub fn is_carrying(&self) -> bool {
        !self.carried.is_empty()
    }

    /// The carried flows sum to zero only to within rounding, which the residuals cannot show.
    pub fn add_rounding(&self, residuals: &mut [f64]) {
        residuals.iter_mut().zip(&self.carried).for_each(|(r, flow)| *r += (ROUNDING * flow).copysign(*r));
    }

    /// How many entries the neighbour in this slot holds too.
    pub fn common(&self, slot: usize) -> usize {
        self.ends[slot].entries.len()
    }

    /// Appends what goes over an edge.
    pub fn offer(&self, slot: usize, out: &mut Vec<f64>) {
        self.ends[slot].offer(&self.value, out);
    }

    /// Updates an active edge in round k, and says whether its penalty changed. `theirs` is `None` on the
    /// edge to the agent itself.
    pub fn activate(&mut self, k: u64, slot: usize, theirs: Option<&[f64]>, pace: Pace) -> bool {
        let [own, room] = &mut self.work;
        own.clear();
        self.ends[slot].offer(&self.value, own);
        let (own, theirs) = (&own[..], theirs.unwrap_or(own));
        let End { sign, entries, edge, stage } = &mut self.ends[slot];
        if own.is_empty() {
            return false;
        } else if matches!(stage, Stage::Blank | Stage::Closed) {
            let diagonal = match (norm_inf(own) == 0.0, norm_inf(theirs) == 0.0) {
                (true, true) if k < pace.patience => return false,
                (true, true) => vec![NO_SCALE; own.len()],
                (true, false) => theirs.to_vec(),
                (false, true) => own.to_vec(),
                (false, false) => own.iter().zip(theirs).map(|(own, theirs)| (own + theirs) / 2.0).collect(),
            };
            (*edge, *stage) = (Edge::new(Penalty::new(diagonal), &entries.picked(&self.value)), Stage::Open);
            return true;
        }
        let both = if *sign > 0.0 { [own, theirs] } else { [theirs, own] };
        let is_adaptive = pace.clock.is_some() && !pace.is_frozen;
        edge.meet(k, both, Relaxation { base: pace.relaxation, is_adaptive }, room);
        *stage = Stage::Met;
        pace.update_every.is_some_and(|rounds| edge.learn(k, rounds, pace.is_frozen, pace.is_diagonal))
    }

    /// Moves the edge to the agent itself, if that has entries, and says whether its penalty changed.
    pub fn activate_lone(&mut self, k: u64, pace: Pace) -> Option<bool> {
        let slot = self.ends.len() - 1;
        let pace = Pace { relaxation: 1.0, update_every: pace.update_every.map(|_| 1), ..pace };
        (self.common(slot) > 0).then(|| self.activate(k, slot, None, pace))
    }

    /// After a round, an agent without scales of its own forwards those it has received to its other neighbours.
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
                .for_each(|(entry, scale)| scales[entry] = scale);
        }
        if norm_inf(&scales) > 0.0 {
            deal_scales(&mut scales, 1);
            for end in ends.iter_mut().filter(|end| end.stage == Stage::Blank) {
                (end.edge.penalty, end.stage) = (Penalty::new(end.entries.picked(&scales)), Stage::Closed);
            }
        }
    }

    /// The edges that have entries.
    pub fn edges(&mut self) -> impl Iterator<Item = &mut Edge> {
        self.ends.iter_mut().filter(|end| !end.entries.is_empty()).map(|end| &mut end.edge)
    }

    fn used(&self) -> impl Iterator<Item = &End> {
        self.ends.iter().filter(|end| !end.entries.is_empty())
    }

    /// Adds the carried flow and sum_e sg lam_e, each of which sums to zero over the holders.
    pub fn add_flow(&self, sum: &mut [f64]) {
        add_scaled(1.0, &self.carried, &mut sum[..self.carried.len()]);
        self.used().for_each(|end| end.entries.add_scaled(end.sign, &end.edge.lam, sum));
    }

    /// Adds the flow and sum_e R_e (y_e - value).
    pub fn add_pull(&mut self, sum: &mut [f64]) {
        add_scaled(1.0, &self.carried, &mut sum[..self.carried.len()]);
        let [offset, pull] = &mut self.work;
        for End { sign, entries, edge, .. } in self.ends.iter().filter(|end| !end.entries.is_empty()) {
            offset.clear();
            entries.append(&self.value, offset);
            offset.iter_mut().zip(&edge.y).for_each(|(offset, y)| *offset = y - *offset);
            pull.clear();
            pull.extend(edge.lam.iter().map(|lam| sign * lam));
            edge.penalty.add_times(offset, pull);
            entries.add_scaled(1.0, pull, sum);
        }
    }

    /// Adds sum_e R_e (y_e - the mean of its ends), for the variables. Over the network this has the same sum
    /// as `add_pull`, but it omits the terms that cancel between the two ends of an edge.
    pub fn add_drift(&self, boundary: &Boundary, sum: &mut [f64]) {
        for (slot, End { entries, edge, .. }) in self.ends.iter().enumerate() {
            let own = entries.picked(&self.value);
            let ends = own.iter().zip(boundary.neighbours.get(slot).copied().unwrap_or(&own));
            let offset =
                Vec::from_iter(ends.zip(&edge.y).map(|((own, theirs), &y)| excess((own + theirs) / 2.0, y)));
            entries.add_scaled(-1.0, &edge.penalty.times(&offset), sum);
        }
    }

    /// Both ends of an edge would compute the same inner products, so only one does.
    pub fn add_overlaps(&self, overlaps: &mut Overlaps) {
        self.used().filter(|end| end.sign > 0.0).for_each(|end| end.edge.add_overlaps(overlaps));
    }

    /// sum_e R_e.
    pub fn metric(&self) -> Metric {
        Penalty::sum(self.value.len(), self.used().map(|end| (&end.edge.penalty, &end.entries)))
    }

    /// Its `cost` is NaN until every edge has had its first update.
    pub fn deviation(&self) -> Deviation {
        let (mut sums, mut flow) = (Deviation::default(), vec![0.0; self.value.len()]);
        self.add_flow(&mut flow);
        for End { sign, entries, edge, stage } in self.used() {
            let d =
                Vec::from_iter(entries.iter().zip(&edge.y).map(|(entry, &y)| excess(self.value[entry], y)));
            let cost = entries.iter().zip(&d).map(|(entry, d)| (flow[entry] * d).abs()).sum();
            sums.cost += if *stage == Stage::Met { cost } else { f64::NAN };
            sums.strain += sign * dot(&edge.lam, &d);
            sums.squared += edge.penalty.square(&d);
            sums.reach_squared += edge.penalty.square(&edge.y);
            sums.total += norm_inf(&d);
            sums.most = larger(sums.most, norm_inf(&d));
        }
        sums
    }
}

/// value - y, less what rounding can explain.
fn excess(value: f64, y: f64) -> f64 {
    larger(0.0, (value - y).abs() - ROUNDING * y.abs()).copysign(value - y)
}
