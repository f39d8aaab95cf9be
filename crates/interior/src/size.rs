//! What an agent's part of the method would take, known before the first round.

use proxmesh_linalg::{Entry, Symbolic};
use serde::{Deserialize, Serialize};

use crate::form::{Draft, Smooth};
use crate::kkt::Kkt;
use crate::system::MOST_STORED;
use crate::{Branch, Problem};

/// The most numbers in the blocks and in the factors of all agents, and the most multiplications of one agent in a
/// factorisation.
const MOST_IN_BLOCKS: f64 = 1e8;
const MOST_IN_FACTORS: f64 = 5e8;
const MOST_WORK: f64 = 1e11;
/// The most variables, constraints and outputs of atoms at one agent. Each takes about 500 bytes.
const MOST_NODES: usize = 2_000_000;
/// If dense systems for all agents would have at most this many numbers, no symbolic analysis is needed.
const SMALL: f64 = 1e7;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Size {
    /// The numbers in its block: the dense bound, or the count from its own problem's pattern.
    pub block: f64,
    /// Likewise in the factor of its private part.
    pub factor: f64,
}

impl Size {
    /// There is none if this agent's part alone is too large. `problem` is asked for only if that is in doubt.
    pub fn of(
        branch: &Branch,
        agents: usize,
        nodes: usize,
        problem: impl FnOnce() -> Option<Problem>,
    ) -> Option<Self> {
        let front = branch.size();
        let dense = |order: usize| order as f64 * (order as f64 + 1.0) / 2.0;
        if nodes > MOST_NODES || !branch.is_small() {
            return None;
        } else if dense(front + nodes) * agents as f64 <= SMALL {
            return Some(Self { block: dense(front), factor: dense(nodes) });
        }
        let form = Draft::new(&[problem()?], branch, Smooth::ByHessians).unscaled();
        let (entries, is_positive, _) = Kkt::pattern(&form);
        let private = Symbolic::new(is_positive.len(), &entries, &form.shared, MOST_STORED / 2).ok()?;
        let block: Vec<Entry> = private.complement().collect();
        // The root's factor is at least as full as that of one block.
        let summed = match dense(front) <= SMALL / 10.0 {
            true => dense(front) * front as f64 / 3.0,
            false => Symbolic::new(front, &block, &[], MOST_STORED / 2).ok()?.work(),
        };
        (private.work() + summed <= MOST_WORK)
            .then(|| Self { block: two_digits(block.len()), factor: two_digits(private.stored()) })
    }

    /// The multiplications of a factorisation, for a problem that is solved alone. They may be infinite.
    pub fn work(branch: &Branch, problem: Problem) -> f64 {
        let dense = (problem.program.nodes() as f64).powi(3) / 3.0;
        if dense <= SMALL {
            return dense;
        }
        let (entries, is_positive, _) =
            Kkt::pattern(&Draft::new(&[problem], branch, Smooth::ByHessians).unscaled());
        Symbolic::new(is_positive.len(), &entries, &[], MOST_STORED / 2)
            .map_or(f64::INFINITY, |all| all.work())
    }

    /// The share of the limits that all agents take together. Up to 1 they fit on one machine, as `run` and `simulate`
    /// need.
    pub fn share(all: impl Iterator<Item = Self>) -> f64 {
        let [blocks, factors] =
            all.fold([0.0; 2], |sums, size| [sums[0] + size.block, sums[1] + size.factor]);
        (blocks / MOST_IN_BLOCKS).max(factors / MOST_IN_FACTORS)
    }
}

/// Rounded up to two digits, as the coordinator gets to see it.
fn two_digits(count: usize) -> f64 {
    count.next_multiple_of(10_usize.pow(count.max(10).ilog10() - 1)) as f64
}

impl Branch {
    /// Whether its entries alone are few enough.
    pub fn is_small(&self) -> bool {
        self.size() <= MOST_NODES
    }

    pub fn size(&self) -> usize {
        self.blocks.iter().fold(0, |sum, block| sum.saturating_add(block.size))
    }
}
