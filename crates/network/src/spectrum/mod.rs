//! How fast disagreement shrinks, with and without momentum.
//!
//! Small periodic networks get exact figures from dense matrices. The others get estimates from a bounded
//! number of sparse rounds, which start from fixed vectors and so are the same in every process.

mod growth;
mod one_way;
mod symmetric;

use std::collections::BTreeMap;
use std::sync::{Mutex, OnceLock, PoisonError};

use proxmesh_linalg::dot;

use crate::Network;
use crate::connectivity::distances_from_rim;
use crate::random::{Draws, Purpose};

/// The most weights that one estimate applies, give or take the few rounds that any estimate needs.
const WORK: usize = 60_000_000;

/// The figures found so far. Each takes up to [`WORK`], and picking a method's settings asks for them often.
#[derive(Debug, Default)]
pub(crate) struct Spectrum {
    eigenvalue_range: OnceLock<(f64, f64)>,
    /// By the bits of the momentum.
    growths: Mutex<BTreeMap<u64, f64>>,
}

impl Network {
    /// The factor by which disagreement shrinks in the long run: per period, or per [`window`](Self::window)
    /// rounds of a random schedule. For static symmetric weights it is the second largest |eigenvalue|.
    pub fn contraction(&self) -> f64 {
        if self.agents() == 1 {
            return 0.0;
        }
        let per_round = match self.eigenvalue_range() {
            Some((lowest, highest)) => highest.max(-lowest),
            None => self.growth(0.0),
        };
        libm::pow(per_round.min(1.0), self.period().unwrap_or(self.window()) as f64)
    }

    /// The smallest eigenvalue of W, if the weights are static and symmetric.
    /// Above 200 agents it is an estimate, from above.
    pub fn smallest_eigenvalue(&self) -> Option<f64> {
        if self.agents() == 1 {
            return Some(1.0);
        }
        self.eigenvalue_range().map(|(lowest, _)| lowest)
    }

    /// The factor by which x+ = (W(k) + beta) x - beta x- multiplies disagreement per round in the long run.
    /// Above 1, that momentum is unstable on this network.
    pub fn momentum_growth(&self, beta: f64) -> f64 {
        if self.agents() == 1 {
            return 0.0;
        }
        // Keeps NaN and overflow out of the arithmetic.
        if !(-1e100..=1e100).contains(&beta) {
            return f64::INFINITY;
        }
        match self.eigenvalue_range() {
            // The root grows with |eigenvalue + beta|, so one of the two ends has the largest.
            Some((lowest, highest)) => largest_root(lowest, beta).max(largest_root(highest, beta)),
            None => self.growth(beta),
        }
    }

    /// Whether the [`momentum_growth`](Self::momentum_growth) is at most 1. For static symmetric weights that
    /// takes no eigenvalue, as every momentum from 0 to 1 is stable.
    pub fn is_stable_with(&self, beta: f64) -> bool {
        self.is_static() && self.is_symmetric() && (0.0..=1.0).contains(&beta)
            || self.momentum_growth(beta) <= 1.0
    }

    /// About the momentum at which [`momentum_growth`](Self::momentum_growth) first exceeds 1, rounded down.
    /// It is 1 for static symmetric weights, where every momentum below 1 is stable, and else in hundredths.
    pub fn momentum_limit(&self) -> f64 {
        if self.agents() == 1 || (self.is_static() && self.is_symmetric()) {
            return 1.0;
        }
        // Stability can return at a higher momentum, so climb to the first loss before bisecting.
        let is_stable = |hundredths: u32| self.is_stable_with(f64::from(hundredths) / 100.0);
        let mut unstable = (10..100).step_by(10).find(|&beta| !is_stable(beta)).unwrap_or(100);
        let mut stable = unstable - 10;
        while unstable - stable > 1 {
            let middle = stable.midpoint(unstable);
            *(if is_stable(middle) { &mut stable } else { &mut unstable }) = middle;
        }
        f64::from(stable) / 100.0
    }

    /// The lowest and highest eigenvalue on the disagreement subspace, for static symmetric weights.
    fn eigenvalue_range(&self) -> Option<(f64, f64)> {
        (self.is_static() && self.is_symmetric())
            .then(|| *self.spectrum.eigenvalue_range.get_or_init(|| symmetric::eigenvalue_range(self)))
    }

    fn growth(&self, beta: f64) -> f64 {
        let mut growths = self.spectrum.growths.lock().unwrap_or_else(PoisonError::into_inner);
        *growths.entry(beta.to_bits()).or_insert_with(|| growth::per_round(self, beta))
    }
}

/// The larger modulus of the roots of z^2 - (eigenvalue + beta) z + beta.
fn largest_root(eigenvalue: f64, beta: f64) -> f64 {
    let middle = (eigenvalue + beta) / 2.0;
    let discriminant = middle * middle - beta;
    let root = if discriminant < 0.0 { beta.sqrt() } else { middle.abs() + discriminant.sqrt() };
    // Both roots lie in the unit disc for these momenta; rounding must not say otherwise.
    if (0.0..=1.0).contains(&beta) { root.min(1.0) } else { root }
}

/// How many rounds fit in [`WORK`].
fn affordable_rounds(network: &Network) -> usize {
    let links = 2 * network.edges();
    WORK / match network.period() {
        Some(period) => network.agents() + links / period,
        // Drawing a round costs several times as much as applying it.
        None => 4 * (network.agents() + links),
    }
}

/// A start that holds some of every mode.
fn rough_start(network: &Network) -> Vec<f64> {
    let mut draws = Draws::new(0, Purpose::Probe);
    (0..network.agents()).map(|_| draws.uniform()).collect()
}

/// Half a wave across the graph. On long graphs it is near the slowest mode, which a rough start would
/// take of the order of diameter^2 rounds to single out.
fn smooth_start(network: &Network) -> Vec<f64> {
    let distances = distances_from_rim(network.graph());
    let width = distances.iter().copied().max().unwrap_or(1) as f64;
    distances.iter().map(|&distance| libm::cos(std::f64::consts::PI * distance as f64 / width)).collect()
}

/// Keeps only the disagreement. Rounding errors in the mean would never decay, and so take over.
fn remove_mean(x: &mut [f64]) {
    let mean = x.iter().sum::<f64>() / x.len() as f64;
    x.iter_mut().for_each(|entry| *entry -= mean);
}

fn scale(x: &mut [f64], factor: f64) {
    x.iter_mut().for_each(|entry| *entry *= factor);
}
