//! One agent's part of the standard form: minimise cost(x) with rows(x) + s = 0 and s in the cones.
//!
//! The first columns are the variables of its front. The last rows are its terms of the front's couplings. Such a
//! row has its slack at the agent that eliminates it, and is an equality elsewhere.

mod atoms;
mod cost;
mod lower;
mod origin;
mod own_units;
mod rows;
mod scaling;
mod units;

use std::sync::Arc;

use proxmesh_program::Program;

pub use cost::BlackBox;
pub(crate) use cost::{Cost, RUNGS};
pub(crate) use lower::{Draft, Origins, Smooth};
pub use own_units::OwnUnits;
pub(crate) use rows::Rows;
pub(crate) use units::Units;

use crate::cones::Cones;
use crate::front::Front;

/// One agent's problem.
#[derive(Clone)]
pub struct Problem {
    /// Its shared variables end with an allowance for each entry of a coupling. One constraint holds each of those,
    /// and says that the contribution stays within it.
    pub program: Program,
    pub black_box: Option<Arc<dyn BlackBox>>,
    /// For each of the program's shared variables, its entry of the front.
    pub held: Vec<usize>,
}

/// Its nodes are its columns and then its rows.
pub(crate) struct Form {
    pub columns: usize,
    pub rows: Rows,
    pub cones: Cones,
    pub cost: Cost,
    /// The node of each entry of the front.
    pub shared: Vec<usize>,
    /// The rows of the front's `<=` couplings.
    pub budgets: Vec<usize>,
    pub origins: Vec<Origins>,
    pub units: Units,
    /// If the origin has been moved: where it is in the user's units, and for each row the magnitudes that have
    /// cancelled in its offset. Otherwise both are empty.
    pub origin: Vec<f64>,
    pub cancelled: Vec<f64>,
    /// Some atom is written with cones.
    pub has_lifted_atoms: bool,
    /// For each node, the sum of the inverse magnitudes of its coefficients.
    pub faintness: Vec<f64>,
    /// The scaling should be fitted again.
    pub is_skewed: bool,
}

impl Form {
    pub fn nodes(&self) -> usize {
        self.columns + self.rows.len()
    }

    /// Column j of a point, in the user's units.
    pub fn unscaled(&self, u: &[f64], j: usize) -> f64 {
        let moved = u[j] * self.units.columns[j];
        self.origin.get(j).map_or(moved, |origin| origin + moved)
    }

    /// The rows of the front's couplings.
    pub fn couplings(&self) -> impl Iterator<Item = usize> {
        self.shared.iter().filter_map(|node| node.checked_sub(self.columns))
    }

    /// How many rows come before those.
    pub fn own_rows(&self) -> usize {
        self.couplings().next().unwrap_or(self.rows.len())
    }

    /// Lets each of the user's constraints be violated, at a cost of half the squared violation. The
    /// violation then equals the multiplier, so this is a term -z^2 / 2 in the Lagrangian.
    pub fn soften(&mut self, front: &Front) {
        let mut is_soft = vec![false; self.nodes()];
        self.origins
            .iter()
            .flat_map(|origins| &origins.constraints)
            .for_each(|row| is_soft[self.columns + row] = true);
        self.couplings().for_each(|row| is_soft[self.columns + row] = true);
        front.up.iter().for_each(|&entry| is_soft[self.shared[entry]] = false);
        let nodes = (0..).zip(is_soft).filter(|(_, is_soft)| *is_soft);
        self.cost.quadratic.extend(nodes.map(|(node, _)| ((node, node), -1.0)));
    }
}
