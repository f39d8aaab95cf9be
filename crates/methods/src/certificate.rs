//! The certificates of a mixing method, which sums no blocks. Its stop rule compares norms, in which a large entry
//! hides the error of a small one, so that only says when to look.
//!
//! A certificate has two parts. The network's part is tested here, entry by entry. Each entry that an agent holds has a
//! partner: a variable its slope, and a price the agent's allowance. At an optimum neighbours hold the same entries, and
//! the partners sum to zero over the network. Each of the two residuals is held against its own terms, and their
//! products with each other's terms against the objective. Where the terms vanish, the units of the agent's own problem
//! take their place.
//!
//! The agent's own part is that its point is the best for those slopes and prices. It [proves](Claim) that from its
//! data, by the certificates of `interior-point`, which also give the multipliers of its constraints.

use proxmesh_interior::OwnUnits;
use proxmesh_linalg::{larger, norm_inf};
use proxmesh_model::{Minimum, Problem, Proof};
use serde::{Deserialize, Serialize};

use crate::{Boundary, Neighbourhood};

/// The share of a unit that stands in for terms that vanish.
const FLOOR: f64 = 0.1;
/// How far a contradiction must stand above the errors of its proof, beside its terms.
const CLEAR: f64 = 1e-7;

/// For each entry that an agent holds.
pub struct Balance {
    pub partners: Vec<f64>,
    /// The agent's share of what the partners leave over.
    pub residuals: Vec<f64>,
}

/// The entry in which something is largest. It may be a private variable, of which only the agent is told.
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
    /// The largest relative residuals: between neighbours, and of the partners.
    pub apart: Spot,
    pub unbalanced: Spot,
    /// The share by which a variable has grown, for each factor of e in the rounds.
    pub growth: Spot,
    /// How far the residuals can move the objective, and the unit of the costs.
    gap: f64,
    cost: f64,
}

/// What the agents are to prove, each from its own data.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Claim {
    /// Its point is the best for its slopes and prices. One without a cost takes this unit for one, which is 0 if
    /// nobody has any.
    Optimum { cost: f64 },
    /// The direction of its separator bounds its set, however far away.
    Conflict,
}

/// What has come of a claim: at one agent, or at all agents merged. A NaN passes no test.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Finding {
    /// Of an optimum: the largest relative distance from the proved one, and the difference in cost.
    distance: f64,
    gap: f64,
    /// Of a conflict: the bound on the agent's term, the magnitudes in that, and who has such a term.
    support: f64,
    size: f64,
    pub(crate) conflict: Vec<usize>,
}

/// An agent at a check.
pub(crate) struct Standing {
    /// Its variables, and then its prices.
    values: Vec<f64>,
    variables: usize,
    balance: Balance,
    units: OwnUnits,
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
        if other.size > self.size || other.size.is_nan() { other } else { self }
    }
}

impl Standing {
    /// The units stay the same throughout a sample.
    pub fn new(held: [&[f64]; 2], balance: Balance, last: Option<Self>, oracle: &Problem) -> Self {
        let (values, variables) = (held.concat(), held[0].len());
        let units = last.map_or_else(|| own_units(oracle, values.len(), variables), |last| last.units);
        Self { values, variables, balance, units }
    }

    /// Those of entry j and of its partner, under this unit of the cost.
    fn scales(&self, j: usize, cost: f64) -> [f64; 2] {
        let floors = [self.units.entries[j], cost / self.units.entries[j]];
        let side = usize::from(j >= self.variables);
        [
            self.values[j].abs() + FLOOR * floors[side],
            self.balance.partners[j].abs() + FLOOR * floors[1 - side],
        ]
    }

    /// `earlier` has the variables when the run was shorter by this logarithm.
    pub fn errors(
        &self,
        neighbourhood: &Neighbourhood,
        boundary: &Boundary,
        (earlier, span): (&[f64], f64),
    ) -> Errors {
        let Self { values, balance: Balance { partners, residuals }, units, .. } = self;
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
        errors
    }

    /// Of [`Claim::Optimum`], for an agent whose own cost is `value`. A problem that is too large for that has only the
    /// check of its local solver.
    pub fn prove(&self, value: f64, cost: f64, tolerance: f64, oracle: &Problem) -> (Finding, Proof) {
        let Some(problem) = oracle.explicit().ok().filter(|problem| problem.is_quick_to_prove()) else {
            return Default::default();
        };
        let unit = self.units.cost.unwrap_or(if cost > 0.0 { cost } else { 1.0 });
        let [mut point, mut slope, mut scales, mut weights] = [const { Vec::new() }; 4];
        for (j, (&entry, &partner)) in self.values.iter().zip(&self.balance.partners).enumerate() {
            let [own, other] = self.scales(j, unit);
            let ([x, pull], [length, force]) = if j < self.variables {
                ([entry, partner], [own, other])
            } else {
                ([partner, -entry], [other, own])
            };
            point.push(x);
            // Where nobody has a cost, any feasible point is optimal for slopes of 0.
            slope.push(if cost > 0.0 { pull } else { 0.0 });
            scales.push(length);
            weights.push(force / length);
        }
        let is_usable = [&point, &slope, &weights].iter().all(|numbers| norm_inf(numbers).is_finite());
        let Some(best) = is_usable.then(|| problem.tilted(&point, &slope, &weights, tolerance)).flatten()
        else {
            return (Finding { distance: f64::NAN, ..Finding::default() }, Proof::default());
        };
        // The proof leaves this much of the cost open, and in a flat direction the root of that in a variable.
        let open = (best.value - best.bound).abs();
        let distance =
            |j: usize| ((best.point[j] - point[j]).abs() - (2.0 * open / weights[j]).sqrt()) / scales[j];
        let distance = (0..point.len()).map(distance).fold(0.0, larger);
        let gap = larger(0.0, (value - best.value).abs() - open);
        (Finding { distance, gap, ..Finding::default() }, best.proof)
    }
}

/// Of [`Claim::Conflict`].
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

/// A cost in Rust that cannot be written out is taken to be in good units.
fn own_units(oracle: &Problem, size: usize, variables: usize) -> OwnUnits {
    let problem = oracle.explicit().ok().map(|explicit| explicit.at((0..size).collect()).0);
    match problem.filter(|problem| problem.program.shared == size) {
        Some(mut problem) => {
            // One agent's rows are too few to outvote a 0 that rounding has left as 2e-16.
            for map in [&mut problem.program.inequalities, &mut problem.program.equalities] {
                for row in 0..map.rows() {
                    let size: f64 = map.terms(row).map(|(_, a)| a.abs()).sum();
                    map.offset[row] *= f64::from(map.offset[row].abs() > 4.0 * f64::EPSILON * size);
                }
            }
            OwnUnits::of(problem, variables)
        }
        None => OwnUnits { entries: vec![1.0; size], cost: Some(1.0) },
    }
}

impl Errors {
    pub fn merged(self, other: Self) -> Self {
        Self {
            apart: self.apart.larger(other.apart),
            unbalanced: self.unbalanced.larger(other.unbalanced),
            growth: self.growth.larger(other.growth),
            gap: self.gap + other.gap,
            cost: self.cost + other.cost,
        }
    }

    /// The least tolerance that they meet, with what the agents have found of their own parts.
    pub fn relative_to(&self, objective: f64, own: &Finding) -> f64 {
        let beside =
            |gap: f64, floor: f64| if self.cost > 0.0 { gap / (objective.abs() + floor) } else { 0.0 };
        // The stop rule has held the rest against 1 too.
        let gap = larger(beside(self.gap, FLOOR * self.cost), beside(own.gap, (FLOOR * self.cost).min(1.0)));
        [self.apart.size, self.unbalanced.size, own.distance, gap].into_iter().fold(0.0, larger)
    }

    pub fn claim(&self, agents: usize) -> Claim {
        Claim::Optimum { cost: self.cost / agents as f64 }
    }
}

impl Finding {
    pub fn merged(mut self, other: Self) -> Self {
        self.conflict.extend(other.conflict);
        Self {
            distance: larger(self.distance, other.distance),
            gap: self.gap + other.gap,
            support: self.support + other.support,
            size: self.size + other.size,
            conflict: self.conflict,
        }
    }

    pub(crate) fn is_contradiction(&self) -> bool {
        self.support < -CLEAR * self.size
    }
}
