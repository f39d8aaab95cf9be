//! Holds a mixing method's answer against the tolerance entry by entry, each in its own scale.
//!
//! The stop rules compare norms, in which a large entry hides the error of a small one. So they only say when to look.
//!
//! Each entry that an agent holds has a partner: a variable its slope, and a price the agent's contribution. At an
//! optimum neighbours hold the same entries, and the partners sum to zero over the network. Each of the two residuals
//! is held against its own terms, and their products with each other's terms against the objective. Where the terms
//! vanish, the units of the agent's own problem take their place.

use proxmesh_interior::OwnUnits;
use proxmesh_model::Oracle;
use serde::{Deserialize, Serialize};

use crate::reduce::larger;
use crate::{Boundary, Holding};

/// The share of a unit that stands in for terms that vanish.
const FLOOR: f64 = 0.1;

/// For each entry that an agent holds.
pub struct Balance {
    /// The sum of the magnitudes of the terms of its partner.
    pub sizes: Vec<f64>,
    /// The agent's share of what the partners leave over.
    pub residuals: Vec<f64>,
}

/// One agent's, or those of all agents merged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Errors {
    /// The largest relative residual, and who has it.
    pub worst: f64,
    pub agent: usize,
    /// How far the residuals can move the objective, and the unit of the costs.
    gap: f64,
    cost: f64,
}

/// What is known of an agent at a ruling.
pub(crate) struct Standing<'a> {
    pub agent: usize,
    /// Its variables and its prices.
    pub held: [&'a [f64]; 2],
    pub holding: Option<&'a Holding>,
    pub boundary: &'a Boundary<'a>,
    pub balance: Balance,
}

/// A cost in Rust that cannot be written out is taken to be in good units.
pub(crate) fn own_units(oracle: &dyn Oracle, [variables, prices]: [&[f64]; 2]) -> OwnUnits {
    let size = variables.len() + prices.len();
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
            OwnUnits::of(problem, variables.len())
        }
        None => OwnUnits { entries: vec![1.0; size], cost: Some(1.0) },
    }
}

impl Balance {
    pub(crate) fn zero(size: usize) -> Self {
        Self { sizes: vec![0.0; size], residuals: vec![0.0; size] }
    }

    /// For residuals whose sum over the network is that of the slopes.
    pub(crate) fn of_slopes(slopes: &[f64], residuals: &[f64]) -> Self {
        Self { sizes: slopes.iter().map(|slope| slope.abs()).collect(), residuals: residuals.to_vec() }
    }
}

impl Standing<'_> {
    pub fn errors(&self, units: &OwnUnits) -> Errors {
        let Balance { sizes, residuals } = &self.balance;
        let values = self.held.concat();
        let mut errors = Errors { agent: self.agent, cost: units.cost.unwrap_or(0.0), ..Errors::default() };
        for (j, apart) in self.apart(&values).into_iter().enumerate() {
            // Without a cost, an agent has no unit for a slope or a price, and leaves those to its neighbours.
            let floors = [units.entries[j], units.cost.unwrap_or(f64::INFINITY) / units.entries[j]];
            let (side, terms) = (usize::from(j >= self.held[0].len()), [values[j].abs(), sizes[j]]);
            let scales = [terms[0] + FLOOR * floors[side], terms[1] + FLOOR * floors[1 - side]];
            let residual = residuals[j].abs();
            errors.worst = larger(errors.worst, larger(apart / scales[0], residual / scales[1]));
            errors.gap += apart * terms[1] + residual * terms[0];
        }
        errors
    }

    /// For each entry, the largest difference from a neighbour.
    fn apart(&self, values: &[f64]) -> Vec<f64> {
        let mut apart = vec![0.0; values.len()];
        for (j, theirs) in self.boundary.heard(self.holding) {
            apart[j] = larger(apart[j], (values[j] - theirs).abs());
        }
        apart
    }
}

impl Errors {
    pub fn merged(self, other: Self) -> Self {
        Self {
            worst: larger(self.worst, other.worst),
            agent: if other.worst > self.worst { other.agent } else { self.agent },
            gap: self.gap + other.gap,
            cost: self.cost + other.cost,
        }
    }

    /// The least tolerance that they meet.
    pub fn relative_to(&self, objective: f64) -> f64 {
        let gap = if self.cost > 0.0 { self.gap / (objective.abs() + FLOOR * self.cost) } else { 0.0 };
        larger(self.worst, gap)
    }
}
