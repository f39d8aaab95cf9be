//! The formulas against 60-digit arithmetic and against brute force.

use proxmesh_scenario::{Bound, SampleSet, Study, confidence_interval};

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    assert!((found - expected).abs() <= 1e-11 * expected, "{found} is not {expected}");
}

fn even(samples: &[u64], beta: f64, support: u64) -> Study {
    Study::independent(samples, &vec![1.0; samples.len()], beta, support)
}

#[test]
fn the_common_bounds_match_mpmath() {
    for (samples, support, beta, explicit, improved) in [
        (30, 1, 0.2, 0.15867775822194102, 0.05223427274373354),
        (750, 12, 1e-4, 0.08873433118907789, 0.038600611445677745),
        (21, 20, 0.01, 0.9995238095238095, 0.9927773735366341),
        (3_000_000, 800, 1e-10, 0.002465037233309576, 0.0003310835157493399),
        (1_000_000_000_000, 7, 1e-300, 8.7566751397136e-10, 7.237109423448736e-10),
    ] {
        let study = even(&[samples], beta, support);
        assert_close(study.bound(Bound::Common), explicit);
        assert_close(study.bound(Bound::CommonImproved), improved);
    }
}

#[test]
fn the_private_bounds_match_mpmath_with_unequal_counts_and_shares() {
    let study = Study::independent(&[200, 900, 5000], &[1.0, 2.0, 5.0], 0.002, 9);
    assert_eq!(study.bounds(), [Bound::PrivateNaive, Bound::PrivateTight]);
    assert_close(study.bound(Bound::PrivateNaive), 0.27649311597457843);
    assert_close(study.bound(Bound::PrivateTight), 0.22387224654045806);
    assert_close(study.a_posteriori(&[0, 3, 2]), 0.08794883670632496);
}

#[test]
fn too_few_samples_give_no_guarantee() {
    for samples in [0, 1, 9] {
        let study = even(&[samples], 0.1, 10);
        study.bounds().iter().for_each(|&bound| assert_eq!(study.bound(bound), 1.0));
    }
    assert!(even(&[10, 100_000], 0.1, 10).bound(Bound::PrivateTight) > 1.0);
}

/// Tries every way to deal out the support, with the formula written out plainly.
fn brute_force(groups: &[Vec<SampleSet>], caps: &[u64], left: u64, support: u64) -> f64 {
    let Some((group, rest)) = groups.split_first() else { return 0.0 };
    let epsilon = |&SampleSet { samples, beta }: &SampleSet, k: u64| {
        if samples <= k {
            return 1.0;
        }
        let choose: f64 = (0..k).map(|j| (samples - j) as f64 / (j + 1) as f64).product();
        1.0 - (beta / ((support + 1) as f64 * choose)).powf(1.0 / (samples - k) as f64)
    };
    let sum = |k: u64| {
        group.iter().map(|set| epsilon(set, k)).sum::<f64>()
            + brute_force(rest, &caps[1..], left - k, support)
    };
    (0..=left.min(caps[0])).map(sum).fold(0.0, f64::max)
}

#[test]
fn the_dynamic_programme_equals_brute_force() {
    let mut random = crate::monte_carlo::Uniform::new(1);
    let mut below = |limit: u64| (random.draw() * limit as f64) as u64;
    for _ in 0..2000 {
        let (support, scale) = (1 + below(9), [6, 20, 2000][below(3) as usize]);
        let mut groups = vec![Vec::new(); 1 + below(4) as usize];
        for group in &mut groups {
            for _ in 0..=below(2) {
                group.push(SampleSet { samples: below(scale), beta: 0.9 / 10f64.powi(below(8) as i32) });
            }
        }
        let observed: Vec<u64> = groups.iter().map(|_| below(support + 3)).collect();
        let study = Study { support, groups };
        let tight = brute_force(&study.groups, &[support; 4], support, support);
        assert_close(study.bound(Bound::PrivateTight), tight);
        assert_close(study.a_posteriori(&observed), brute_force(&study.groups, &observed, support, support));
    }
}

#[test]
fn the_fewest_samples_suffice_and_one_less_does_not() {
    for (agents, epsilon, support) in [(1, 0.07, 12), (1, 0.9, 1), (4, 0.02, 6), (40, 1e-4, 30)] {
        let at = |samples: u64| even(&vec![samples; agents], 1e-5, support);
        for &bound in at(0).bounds() {
            let fewest = at(0).fewest_samples(bound, epsilon).unwrap();
            assert!(at(fewest).bound(bound) <= epsilon && at(fewest - 1).bound(bound) > epsilon);
        }
    }
    assert_eq!(even(&[0], 1e-5, 3).fewest_samples(Bound::Common, 1e-20), None);
}

#[test]
fn confidence_intervals_match_the_beta_quantiles() {
    let [low, high] = confidence_interval(7, 200, 0.95);
    assert_close(low, 0.014185525898419246);
    assert_close(high, 0.0707809983509772);
    let edge = 0.025f64.powf(1.0 / 50.0);
    let ([zero, high], [low, one]) = (confidence_interval(0, 50, 0.95), confidence_interval(50, 50, 0.95));
    assert_eq!([zero, one], [0.0, 1.0]);
    assert_close(high, 1.0 - edge);
    assert_close(low, edge);
}
