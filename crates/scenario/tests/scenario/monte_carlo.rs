//! Each bound fails no more often than beta allows, on problems whose violation probability has a closed form.
//!
//! A scenario is a point of the unit cube, and the problem is to find the least box [0, x] that holds the
//! samples. An unseen point falls outside with probability 1 - prod x.

use proxmesh_scenario::{Bound, SampleSet, Study};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};

const BETA: f64 = 0.3;
const TRIALS: usize = 4000;
/// Four standard deviations of a rate near `BETA`.
const NOISE: f64 = 0.029;

pub struct Uniform(ChaCha8Rng);

impl Uniform {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub fn draw(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    fn largest_of(&mut self, samples: u64) -> f64 {
        (0..samples).map(|_| self.draw()).fold(0.0, f64::max)
    }
}

fn rate(failures: impl Iterator<Item = bool>) -> f64 {
    failures.filter(|&fails| fails).count() as f64 / TRIALS as f64
}

/// The violation probabilities when side j of the box is set by `counts[j]` samples.
fn violations(seed: u64, counts: &[u64]) -> Vec<f64> {
    let mut random = Uniform::new(seed);
    (0..TRIALS).map(|_| 1.0 - counts.iter().map(|&count| random.largest_of(count)).product::<f64>()).collect()
}

#[test]
fn the_common_bounds_hold_and_the_improved_one_is_sharp() {
    let violations = violations(2, &[200; 3]);
    let failures = |support, bound| {
        let epsilon = Study::independent(&[200], &[1.0], BETA, support).bound(bound);
        rate(violations.iter().map(|&violation| violation > epsilon))
    };
    assert!(failures(3, Bound::Common) <= BETA);
    assert!((failures(3, Bound::CommonImproved) - BETA).abs() <= NOISE);
    assert!(failures(2, Bound::CommonImproved) > BETA + NOISE, "a support that is one short must be caught");
}

#[test]
fn the_private_bounds_hold_where_pooling_the_samples_does_not() {
    // Each agent guards one side, with its own samples.
    let counts = [20, 60, 400];
    let violations = violations(3, &counts);
    let failures = |epsilon: f64| rate(violations.iter().map(|&violation| violation > epsilon));
    let study = Study::independent(&counts, &[3.0, 2.0, 1.0], BETA, 3);
    assert!(failures(study.bound(Bound::PrivateNaive)) <= BETA);
    assert!(failures(study.bound(Bound::PrivateTight)) <= BETA);
    assert!(failures(study.a_posteriori(&[1, 1, 1])) <= BETA);
    let pooled = Study::independent(&[480], &[1.0], BETA, 3).bound(Bound::Common);
    assert!(failures(pooled) > BETA + NOISE, "the common bound on all samples must be caught");
}

#[test]
fn the_a_posteriori_bound_holds_with_the_counts_of_each_trial() {
    // Both agents guard all eight sides, and a side's support scenario is with whoever drew the largest.
    let (counts, mut random) = ([60, 90], Uniform::new(4));
    let study = Study::independent(&counts, &[1.0, 1.0], BETA, 8);
    let trial = |_| {
        let (mut volume, mut observed) = (1.0, [0, 0]);
        for _ in 0..8 {
            let [first, second] = counts.map(|count| random.largest_of(count));
            volume *= first.max(second);
            observed[usize::from(second > first)] += 1;
        }
        1.0 - volume > study.a_posteriori(&observed)
    };
    assert!(rate((0..TRIALS).map(trial)) <= BETA);
}

#[test]
fn overlapping_sets_are_safe_where_ignoring_the_support_is_not() {
    // Two agents guard ten sides each, with samples of which any number may be the same.
    let violations = violations(5, &[300; 20]);
    let failures = |epsilon: f64| rate(violations.iter().map(|&violation| violation > epsilon));
    let study = Study { support: 20, groups: vec![vec![SampleSet { samples: 300, beta: BETA / 2.0 }; 2]] };
    assert!(failures(study.a_posteriori(&[20])) <= BETA);
    assert!(failures(study.a_posteriori(&[0])) > BETA + NOISE, "a count of zero must be caught");
}
