//! The certificates of a mixing method. Its stop rule compares norms, in which a large entry hides the error
//! of a small one, so the rule only says when to try a certificate.
//!
//! A certificate has two parts. The network's part is tested here, entry by entry. Each entry that an agent
//! holds has a partner: for a variable its subgradient, and for a price the agent's allowance. At an optimum
//! neighbours agree on the entries, and the partners sum to zero over the network. Each of the two residuals
//! is measured relative to its own terms, and its product with the other's terms relative to the objective.
//! Where the terms vanish, the units of the agent's own problem replace them.
//!
//! The agent's own part is that its point is optimal for those subgradients and prices. It [proves](Claim) that from
//! its data, by the certificates of `interior-point`, which also give the multipliers of its constraints.
//!
//! With aggregates an agent holds its estimate s of them, and then its decision. The network's part is that the agents
//! agree on s, and on the mean y of their costs' slopes in s.

use proxmesh_interior::OwnUnits;
use proxmesh_interior::Progress;
use proxmesh_linalg::{dot_size, larger, norm_inf};
use proxmesh_model::{Minimum, Oracle, Problem, Proof, Tilt};
use serde::{Deserialize, Serialize};

use crate::Total;
use crate::{Boundary, Neighbourhood};

/// The share of a unit that stands in for terms that vanish.
const FLOOR: f64 = 0.1;
/// Offsets in the variables inflate the units, so these are found again at the optimum. That may lower the floor of an entry,
/// and that of the cost, to this share; in an exact fit they would vanish.
const NEAR: [f64; 2] = [1e-2, 1e-8];
/// The margin by which a proof of infeasibility must hold, relative to the size of its terms.
const CLEAR: f64 = 1e-7;

/// For each entry that an agent holds.
pub struct Balance {
    pub partners: Vec<f64>,
    /// The agent's share of the partners' sum over the network, which is zero at an optimum.
    pub residuals: Vec<f64>,
}

/// The entry in which some quantity is largest. For a private variable, only the agent is named.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Spot {
    pub size: f64,
    pub agent: usize,
    pub entry: Option<usize>,
    /// The other end, if it is about an edge.
    pub neighbour: Option<usize>,
}

/// One agent's, or those of all agents merged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Errors {
    /// The largest relative residuals: of consensus, and of the partners' sum.
    pub apart: Spot,
    pub unbalanced: Spot,
    /// The largest relative growth of a variable, per unit of ln(rounds).
    pub growth: Spot,
    /// How far the residuals can move the objective, and the unit of the costs.
    gap: f64,
    cost: f64,
}

impl Total for Errors {
    fn sums(&mut self, visit: &mut dyn FnMut(&mut f64)) {
        [&mut self.gap, &mut self.cost].into_iter().for_each(visit);
    }

    fn merge(&mut self, other: Self) {
        self.apart = self.apart.larger(other.apart);
        self.unbalanced = self.unbalanced.larger(other.unbalanced);
        self.growth = self.growth.larger(other.growth);
    }
}

/// What the agents are to prove, each from its own data.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Claim {
    /// Its point is optimal for its subgradients and prices. An agent without a cost uses `cost` as the unit
    /// of cost; it is 0 if no agent has one.
    Optimum { cost: f64 },
    /// Its set has a finite support function in its separator's direction.
    Conflict,
}

/// The result of trying to prove a claim, at one agent or merged over all. A NaN fails every test.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Finding {
    /// Of an optimum: the largest relative distance from the proved one, and the difference in cost.
    distance: f64,
    gap: f64,
    /// What disagreement and private variables may do to the cost, and the unit of cost near the optimum.
    near_gap: f64,
    near_cost: f64,
    /// Of a conflict: the bound on the agent's term, the sum of that term's magnitudes, and the agents that have one.
    support: f64,
    size: f64,
    pub(crate) conflict: Vec<usize>,
}

impl Total for Finding {
    fn sums(&mut self, visit: &mut dyn FnMut(&mut f64)) {
        let Self { gap, near_gap, near_cost, support, size, .. } = self;
        [gap, near_gap, near_cost, support, size].into_iter().for_each(visit);
    }

    fn merge(&mut self, other: Self) {
        self.distance = larger(self.distance, other.distance);
        self.conflict.extend(other.conflict);
        self.conflict.sort_unstable();
    }
}

/// An agent's values and residuals at a check.
pub(crate) struct Standing {
    /// Its variables, and then its prices.
    values: Vec<f64>,
    variables: usize,
    balance: Balance,
    units: OwnUnits,
    /// For each entry, the most by which a neighbour differs.
    apart: Vec<f64>,
}

impl Balance {
    pub(crate) fn zero(size: usize) -> Self {
        Self { partners: vec![0.0; size], residuals: vec![0.0; size] }
    }

    /// For residuals whose sum over the network is that of the slopes.
    pub(crate) fn of_slopes(slopes: &[f64], residuals: &[f64]) -> Self {
        Self { partners: slopes.to_vec(), residuals: residuals.to_vec() }
    }
}

impl Spot {
    pub fn larger(self, other: Self) -> Self {
        if (other.size, self.agent) > (self.size, other.agent) || other.size.is_nan() { other } else { self }
    }
}

impl Standing {
    /// The units stay the same throughout a sample.
    pub fn new(held: [&[f64]; 2], balance: Balance, last: Option<Self>, oracle: &Problem) -> Self {
        let (values, variables) = (held.concat(), held[0].len());
        let units = last.map_or_else(|| own_units(oracle, values.len(), variables, &[]), |last| last.units);
        Self { values, variables, balance, units, apart: Vec::new() }
    }

    /// The scales of entry j and of its partner, given this unit of cost.
    fn scales(&self, j: usize, cost: f64) -> [f64; 2] {
        let OwnUnits { entries, shares, .. } = &self.units;
        let floors = [entries[j], cost / entries[j]].map(|unit| unit * shares[j]);
        let side = usize::from(j >= self.variables);
        [
            self.values[j].abs() + FLOOR * floors[side],
            self.balance.partners[j].abs() + FLOOR * floors[1 - side],
        ]
    }

    /// `earlier` holds the variables of an earlier round, and `span` is ln(this round / that round).
    pub fn errors(
        &mut self,
        neighbourhood: &Neighbourhood,
        boundary: &Boundary,
        (earlier, span): (&[f64], f64),
    ) -> Errors {
        let Self { values, balance: Balance { partners, residuals }, units, .. } = &*self;
        let spot = |size, j| Spot { size, agent: neighbourhood.agent, entry: Some(j), neighbour: None };
        // Without a cost, an agent has no unit for a slope or a price, and leaves those to its neighbours.
        let scales = |j| self.scales(j, units.cost.unwrap_or(f64::INFINITY));
        let mut errors = Errors { cost: units.cost.unwrap_or(0.0), ..Errors::default() };
        let mut apart = vec![0.0; values.len()];
        for (slot, j, theirs) in boundary.heard(neighbourhood.holding.as_ref()) {
            let (distance, neighbour) = ((values[j] - theirs).abs(), boundary.speakers.get(slot).copied());
            apart[j] = larger(apart[j], distance);
            errors.apart = errors.apart.larger(Spot { neighbour, ..spot(distance / scales(j)[0], j) });
        }
        for (j, value) in values.iter().enumerate() {
            errors.unbalanced = errors.unbalanced.larger(spot(residuals[j].abs() / scales(j)[1], j));
            errors.gap += apart[j] * partners[j].abs() + (residuals[j] * value).abs();
        }
        for (j, then) in earlier.iter().enumerate().take(self.variables).filter(|_| span > 0.0) {
            let growth = (values[j].abs() - then.abs()) / (values[j].abs() + units.entries[j]) / span;
            errors.growth = errors.growth.larger(spot(growth, j));
        }
        self.apart = apart;
        errors
    }

    /// Proves [`Claim::Optimum`] for an agent whose own cost is `value`.
    pub fn prove(&self, value: f64, cost: f64, tolerance: f64, oracle: &mut Problem) -> (Finding, Proof) {
        let unit = self.units.cost.unwrap_or(if cost > 0.0 { cost } else { 1.0 });
        let (mut tilt, mut scales) = (Tilt::default(), Vec::new());
        for (j, (&entry, &partner)) in self.values.iter().zip(&self.balance.partners).enumerate() {
            let [own, other] = self.scales(j, unit);
            let ([x, pull], [length, force]) = if j < self.variables {
                ([entry, partner], [own, other])
            } else {
                ([partner, -entry], [other, own])
            };
            tilt.centre.push(x);
            // Where nobody has a cost, any feasible point is optimal for slopes of 0.
            tilt.slope.push(if cost > 0.0 { pull } else { 0.0 });
            scales.push(length);
            tilt.weights.push(force / length);
        }
        let Tilt { centre: point, slope, weights } = &tilt;
        let is_usable = [point, slope, weights].iter().all(|numbers| norm_inf(numbers).is_finite());
        let Some(best) = is_usable.then(|| oracle.tilted(&tilt, tolerance)).flatten() else {
            return (Finding { distance: f64::NAN, ..Finding::default() }, Proof::default());
        };
        // The proof's duality gap leaves the cost this uncertain, and a variable in a flat direction by its
        // square root.
        let open = (best.value - best.bound).abs();
        let distance =
            |j: usize| ((best.point[j] - point[j]).abs() - (2.0 * open / weights[j]).sqrt()) / scales[j];
        let distance = (0..point.len()).map(distance).fold(0.0, larger);
        let gap = larger(0.0, (value - best.value).abs() - open);
        // Only the cost shows an error in a private variable.
        let near_gap =
            dot_size(&self.apart, &self.balance.partners) + if best.private.is_empty() { 0.0 } else { gap };
        let near = own_units(oracle, point.len(), self.variables, &[best.point, best.private].concat());
        let apart = |j: usize| {
            let floor = near.entries[j].max(NEAR[0] * FLOOR * self.units.entries[j]);
            self.apart[j] / (self.values[j].abs() + floor)
        };
        let distance = (0..self.variables).map(apart).fold(distance, larger);
        let finding =
            Finding { distance, gap, near_gap, near_cost: near.cost.unwrap_or(0.0), ..Finding::default() };
        let multipliers = oracle.aggregative().is_none().then(|| self.balance.partners.clone());
        (finding, Proof { multipliers, ..best.proof })
    }
}

/// Proves [`Claim::Conflict`].
pub(crate) fn prove_conflict(agent: usize, direction: Option<&[f64]>, oracle: &Problem) -> (Finding, Proof) {
    if direction.is_some_and(|direction| norm_inf(direction) == 0.0) {
        return Default::default();
    }
    let problem = oracle.explicit().ok().filter(|problem| problem.is_quick_to_prove());
    let bound = |(problem, direction): (proxmesh_model::Explicit, &[f64])| {
        let Minimum { point, bound, proof, .. } = problem.extreme(direction)?;
        let size = direction.iter().zip(point).map(|(slope, x)| (slope * x).abs()).sum();
        Some((Finding { support: -bound, size, conflict: vec![agent], ..Finding::default() }, proof))
    };
    let failure = || (Finding { support: f64::NAN, ..Finding::default() }, Proof::default());
    problem.zip(direction).and_then(bound).unwrap_or_else(failure)
}

/// A cost in Rust that has no explicit form is assumed to be well scaled.
fn own_units(oracle: &Problem, size: usize, variables: usize, origin: &[f64]) -> OwnUnits {
    let problem = oracle.stated().ok().map(|explicit| explicit.at((0..size).collect()).0);
    match problem.filter(|problem| problem.program.shared == size) {
        Some(mut problem) => {
            // Zero the offsets that are rounding errors, such as 2e-16: among one agent's few rows, they skew
            // the units.
            for map in [&mut problem.program.inequalities, &mut problem.program.equalities] {
                for row in 0..map.rows() {
                    let size: f64 = map.terms(row).map(|(_, a)| a.abs()).sum();
                    map.offset[row] *= f64::from(map.offset[row].abs() > 4.0 * f64::EPSILON * size);
                }
            }
            OwnUnits::of(problem, variables, origin)
        }
        None => OwnUnits { entries: vec![1.0; size], shares: vec![1.0; size], cost: Some(1.0) },
    }
}

impl Errors {
    /// The smallest tolerance that these errors and the agents' own findings meet.
    pub fn relative_to(&self, objective: f64, own: &Finding) -> f64 {
        let beside =
            |gap: f64, floor: f64| if self.cost > 0.0 { gap / (objective.abs() + floor) } else { 0.0 };
        // The stop rule has already tested the network's gap with a floor of 1, so only the agents' own needs
        // that cap.
        let gap = larger(beside(self.gap, FLOOR * self.cost), beside(own.gap, (FLOOR * self.cost).min(1.0)));
        let near = beside(own.near_gap, FLOOR * own.near_cost.max(NEAR[1] * self.cost));
        [self.apart.size, self.unbalanced.size, own.distance, gap, near].into_iter().fold(0.0, larger)
    }

    pub fn claim(&self, agents: usize) -> Claim {
        Claim::Optimum { cost: self.cost / agents as f64 }
    }
}

impl Finding {
    pub(crate) fn is_contradiction(&self) -> bool {
        self.support < -CLEAR * self.size
    }
}

/// What a method that checks certificates tells the coordinator.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Certified {
    pub progress: Progress,
    /// The agents on which the proof of infeasibility rests.
    pub conflict: Vec<usize>,
    /// The variable that has grown most, if any is diverging.
    pub farthest: Spot,
}
