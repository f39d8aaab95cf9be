//! The bounds. With N samples, support d, and the b_i adding up to b:
//!
//! ```text
//! common            e(N, d, b) = 1 - (b / C(N, d))^(1 / (N - d))
//! common, improved  the root e of sum_{k < d} C(N, k) e^k (1 - e)^(N - k) = b
//! private, naive    sum_i e(N_i, d, b_i)
//! eps_i(k)          e(N_i, k, b_i / (d + 1))
//! private, tight    max sum_i eps_i(d_i) over integers d_i >= 0 with sum_i d_i <= d
//! a posteriori      the same, with each d_i at most the number observed
//! ```
//!
//! The paper prints d_i >= 1. An agent may well hold no support scenario, and leaving that case out makes the
//! bound too small.

use std::iter::{repeat, repeat_n};
use std::rc::Rc;

use libm::{expm1, log};

use crate::allocation::worst_sum;
use crate::binomial::{first_true, ln_choose, ln_tail, tail_root};

/// The bounds that are known before the problem is solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bound {
    Common,
    CommonImproved,
    PrivateNaive,
    PrivateTight,
}

/// Independent draws from one distribution, held by one agent or by several in common.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SampleSet {
    pub samples: u64,
    /// This set's share of beta, between 0 and 1.
    pub beta: f64,
}

/// All that the bounds depend on.
#[derive(Clone, Debug, PartialEq)]
pub struct Study {
    /// An upper bound on the number of support scenarios, such as the number of scalar variables.
    pub support: u64,
    /// Groups are independent of one another. The sets within one may overlap, so each of them is charged with
    /// the support scenarios of the whole group.
    pub groups: Vec<Vec<SampleSet>>,
}

impl Study {
    /// The most samples that [`fewest_samples`](Self::fewest_samples) asks for. Every count up to here is exact
    /// as a float.
    pub const MAX_SAMPLES: u64 = 1_000_000_000_000_000;

    /// Agents that share no sample, with beta split in proportion to `weights`.
    pub fn independent(samples: &[u64], weights: &[f64], beta: f64, support: u64) -> Self {
        let total: f64 = weights.iter().sum();
        let group = |(&samples, weight)| vec![SampleSet { samples, beta: beta * (weight / total) }];
        Self { support, groups: samples.iter().zip(weights).map(group).collect() }
    }

    pub fn sets(&self) -> impl Iterator<Item = &SampleSet> {
        self.groups.iter().flatten()
    }

    /// The bounds that apply: the common ones need all samples to be one set.
    pub fn bounds(&self) -> &'static [Bound] {
        let all = &[Bound::Common, Bound::CommonImproved, Bound::PrivateNaive, Bound::PrivateTight];
        if self.sets().count() == 1 { all } else { &all[2..] }
    }

    /// Is 1 for a bound that does not apply.
    pub fn bound(&self, bound: Bound) -> f64 {
        let sets: Vec<&SampleSet> = self.sets().collect();
        match (bound, &sets[..]) {
            (Bound::Common, [_]) | (Bound::PrivateNaive, _) => {
                let explicit = |set: &SampleSet| set.explicit(self.support, log(set.beta));
                sets.chunk_by(|a, b| a == b).map(|same| same.len() as f64 * explicit(same[0])).sum()
            }
            (Bound::CommonImproved, [set]) => tail_root(set.samples, self.support, set.beta),
            (Bound::PrivateTight, _) => self.a_posteriori(&vec![self.support; self.groups.len()]),
            (Bound::Common | Bound::CommonImproved, _) => 1.0,
        }
    }

    /// The bound once each group is known to hold at most this many support scenarios.
    pub fn a_posteriori(&self, observed: &[u64]) -> f64 {
        let groups: Vec<_> = self.groups.iter().zip(observed).collect();
        // Equal groups, which are the usual case, share one table.
        let tables = groups.chunk_by(|a, b| a == b).flat_map(|same| {
            let (group, &observed) = same[0];
            repeat_n(Rc::<[f64]>::from(self.table(group, observed)), same.len())
        });
        worst_sum(tables, self.support as usize)
    }

    /// The bound on breaking the constraints of those who hold `set`, with `observed` in its group.
    pub fn epsilon(&self, set: SampleSet, observed: u64) -> f64 {
        set.explicit(observed.min(self.support), self.ln_level(set))
    }

    /// The least count that, given to every set, brings `bound` down to `epsilon`.
    pub fn fewest_samples(&self, bound: Bound, epsilon: f64) -> Option<u64> {
        let suffices = |samples: u64| {
            let mut study = self.clone();
            study.groups.iter_mut().flatten().for_each(|set| set.samples = samples);
            match (bound, &study.groups.concat()[..]) {
                // The tail falls as e rises, so one look at it saves the search for its root.
                (Bound::CommonImproved, [set]) => {
                    samples >= self.support && ln_tail(samples, self.support)(epsilon) <= log(set.beta)
                }
                _ => study.bound(bound) <= epsilon,
            }
        };
        suffices(Self::MAX_SAMPLES).then(|| first_true(0, Self::MAX_SAMPLES, suffices))
    }

    /// The sum of a group's eps(k) from k = 0, for as long as it can rise.
    fn table(&self, group: &[SampleSet], observed: u64) -> Vec<f64> {
        let largest = group.iter().map(|set| set.samples).max().unwrap_or(0);
        let mut table = vec![0.0; observed.min(self.support).min(largest) as usize + 1];
        for &set in group {
            let levels = set.levels(self.ln_level(set)).chain(repeat(1.0));
            table.iter_mut().zip(levels).for_each(|(sum, level)| *sum += level);
        }
        table
    }

    /// Each of the d + 1 counts that might be observed has an equal share of the set's beta.
    fn ln_level(&self, set: SampleSet) -> f64 {
        log(set.beta) - log(self.support as f64 + 1.0)
    }
}

impl SampleSet {
    /// e(N, k, b) for each k below N.
    fn levels(self, ln_beta: f64) -> impl Iterator<Item = f64> {
        let others = (1..=self.samples).rev();
        ln_choose(self.samples)
            .zip(others)
            .map(move |(ln_choose, others)| -expm1((ln_beta - ln_choose) / others as f64))
    }

    /// e(N, k, b), which is 1 if the samples are no more than k.
    fn explicit(self, k: u64, ln_beta: f64) -> f64 {
        self.levels(ln_beta).nth(k as usize).unwrap_or(1.0)
    }
}
