//! The scalars that pass in the search for a separating direction.

use proxmesh_linalg::larger;
use serde::{Deserialize, Serialize};

use crate::Settings;
use crate::Total;

/// Radii, relative to the iterates. Separation within the first prompts a closer look; within the second, giving up.
pub(super) const REACHES: [f64; 2] = [10.0, 1e3];

/// A test for separation, which the agents are to make at the next check.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Look {
    /// Without a guess, the last direction is tried again.
    pub(super) guess: Option<Guess>,
    /// The largest multiplier or price, and the largest entry of an iterate.
    pub(super) pull: f64,
    pub(super) size: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Guess {
    /// The multipliers and the prices as they are.
    Level,
    /// The same, rounded to a grid with so many steps up to the largest. That removes the costs'
    /// contribution, and gives all holders exactly the same v.
    Rounded(f64),
    /// The growth of the multipliers, which suits sets that no grid lines up with.
    Growth,
}

/// How far one agent, or all agents merged, are from feasibility.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tension {
    /// The sum of the agents' shares of the couplings' residuals, and the largest difference in a shared variable.
    pub(super) missed: f64,
    pub apart: f64,
    /// The largest multiplier or price.
    pub(super) pull: f64,
    /// Only if every agent has them.
    pub(super) supports: Option<Supports>,
}

impl Total for Tension {
    fn sums(&mut self, visit: &mut dyn FnMut(&mut f64)) {
        visit(&mut self.missed);
        self.supports.sums(visit);
    }

    fn merge(&mut self, other: Self) {
        (self.apart, self.pull) = (larger(self.apart, other.apart), larger(self.pull, other.pull));
        self.supports.merge(other.supports);
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Supports {
    /// The maximum of the agent's term over its set, within each of the `REACHES`.
    pub most: [f64; 2],
    /// The sum of the magnitudes of that term's products, at the iterate.
    pub size: f64,
    pub flaws: Flaws,
}

impl Total for Supports {
    fn sums(&mut self, visit: &mut dyn FnMut(&mut f64)) {
        let Self { most: [near, far], size, flaws: Flaws { imbalance, dissent, .. } } = self;
        [near, far, size, imbalance, dissent].into_iter().for_each(visit);
    }

    fn merge(&mut self, other: Self) {
        self.flaws.checksum = self.flaws.checksum.wrapping_add(other.flaws.checksum);
    }
}

/// Summed over the agents, each is zero if the c_i sum to zero and all have the same v.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Flaws {
    /// The inner product of c with a fixed vector, and a like sum in exact integer arithmetic.
    pub imbalance: f64,
    pub checksum: u64,
    /// How far v is from that of the neighbours.
    pub dissent: f64,
}

impl Tension {
    pub fn violation(&self, settings: &Settings) -> f64 {
        larger(self.missed, if settings.is_constrained { self.apart } else { 0.0 })
    }
}

impl Flaws {
    /// What they could add to the sum of the terms, for each unit of distance from the origin.
    pub fn slope(&self) -> f64 {
        self.imbalance.abs() + self.dissent
    }

    pub fn are_none(&self) -> bool {
        self.checksum == 0 && self.dissent == 0.0
    }
}
