use std::f64::consts::PI;

use proptest::prelude::*;
use proxmesh_network::{Graph, Network, Schedule, Weights};

use crate::dense::{self, Matrix};
use crate::{assert_near, metropolis, seeded};

/// Eigenvalue k of a ring's Metropolis weights, which are all 1/3.
fn ring_eigenvalue(n: usize, k: usize) -> f64 {
    (1.0 + 2.0 * libm::cos(2.0 * PI * k as f64 / n as f64)) / 3.0
}

/// An even ring whose two perfect matchings take turns. A period contracts by cos^2(2 pi / n).
fn matchings(n: usize) -> Network {
    let phase = |first| (first..n).step_by(2).map(|i| (i, (i + 1) % n)).collect();
    metropolis(Graph::ring(n).unwrap(), Schedule::Cycle { phases: vec![phase(0), phase(1)] })
}

#[test]
fn static_figures_match_closed_forms() {
    for (n, tolerance) in [(3, 1e-13), (4, 1e-13), (31, 1e-13), (200, 1e-13), (201, 1e-13), (20_000, 1e-4)] {
        let ring = metropolis(Graph::ring(n).unwrap(), Schedule::Static);
        assert_near(ring.contraction(), ring_eigenvalue(n, 1).abs(), 1e-12);
        assert_near(ring.smallest_eigenvalue().unwrap(), ring_eigenvalue(n, n / 2), tolerance);
    }
    for n in [3, 30, 300] {
        let complete = metropolis(Graph::complete(n).unwrap(), Schedule::Static);
        assert_near(complete.contraction(), 0.0, 1e-12);
        let star =
            Network::new(n, Graph::star(n).ok(), Schedule::Static, Weights::LazyMetropolis, 0).unwrap();
        assert_near(star.contraction(), 1.0 - 0.5 / n as f64, 1e-12);
        assert_near(star.smallest_eigenvalue().unwrap(), 0.5, 1e-12);
    }
}

#[test]
fn lanczos_matches_the_dense_spectrum() {
    for graph in [Graph::random(250, 0.02, 1), Graph::grid(230), Graph::line(210)] {
        let network = metropolis(graph.unwrap(), Schedule::Static);
        let mut spectrum: Vec<f64> =
            dense::weights(&network, 0).symmetric_eigenvalues().iter().copied().collect();
        spectrum.sort_by(f64::total_cmp);
        assert_near(network.contraction(), spectrum[spectrum.len() - 2], 1e-6);
        assert_near(network.smallest_eigenvalue().unwrap(), spectrum[0], 1e-4);
    }
}

#[test]
fn periodic_contraction_matches_the_closed_form() {
    for (n, share_of_gap) in [(6, 1e-9), (64, 1e-8), (66, 1e-8), (5000, 1e-3)] {
        let gap = libm::pow(libm::sin(2.0 * PI / n as f64), 2.0);
        assert_near(1.0 - matchings(n).contraction(), gap, share_of_gap * gap);
    }
}

#[test]
fn exact_averaging_contracts_to_nothing() {
    for n in [2usize, 8, 128] {
        let pairs = |bit: u32| (0..n).map(|i| (i, i ^ (1 << bit))).collect();
        let phases = (0..n.ilog2()).map(pairs).collect();
        let hypercube = Network::new(n, None, Schedule::Cycle { phases }, Weights::Metropolis, 0).unwrap();
        assert_near(hypercube.contraction(), 0.0, 1e-12);
    }
}

#[test]
fn a_random_schedule_that_draws_every_edge_contracts_like_the_static_one() {
    let network =
        metropolis(Graph::ring(20).unwrap(), Schedule::Random { probability: (1.0, 1.0), period: 3 });
    assert_near(network.contraction(), libm::pow(ring_eigenvalue(20, 1), 3.0), 1e-9);
    assert_eq!(network.smallest_eigenvalue(), None);
}

#[test]
fn estimated_growth_matches_the_dense_figure() {
    let network = metropolis(Graph::random(70, 0.06, 2).unwrap(), Schedule::Rotate { period: 3 });
    for beta in [0.0, 0.3, 0.9] {
        assert_near(network.momentum_growth(beta), dense::momentum_growth(&network, beta), 1e-3);
    }
}

#[test]
fn long_rings_raise_no_false_alarm() {
    let random = Schedule::Random { probability: (0.5, 0.5), period: 2 };
    for schedule in [Schedule::Static, Schedule::Rotate { period: 2 }, random] {
        let growth = metropolis(Graph::ring(20_000).unwrap(), schedule).momentum_growth(0.3);
        assert!(0.99 < growth && growth < 1.0, "{growth}");
    }
    let fixed = metropolis(Graph::ring(300).unwrap(), Schedule::Static);
    assert!(fixed.momentum_growth(0.999) < 1.0 && fixed.momentum_growth(1.01) > 1.0);
    assert!(fixed.is_stable_with(0.999) && !fixed.is_stable_with(1.01));
    assert_eq!(fixed.momentum_limit(), 1.0);
}

#[test]
fn the_momentum_limit_separates_runs_that_agree_from_runs_that_diverge() {
    let final_spread = |network: &Network, beta: f64| {
        let start = Matrix::from_fn(network.agents(), 1, |i, _| libm::sin((i * i) as f64));
        let (x, _) = (0..2000).fold((start.clone(), start), |(x, previous), round| {
            (dense::weights(network, round) * &x + (&x - previous) * beta, x)
        });
        x.max() - x.min()
    };
    let rotating = metropolis(Graph::ring(10).unwrap(), Schedule::Rotate { period: 3 });
    let random =
        metropolis(Graph::complete(10).unwrap(), Schedule::Random { probability: (0.0, 1.0), period: 1 });
    for network in [matchings(12), rotating, random] {
        let limit = network.momentum_limit();
        assert!(final_spread(&network, limit - 0.04) < 1e-3, "{limit}");
        assert!(final_spread(&network, limit + 0.04) > 1e3, "{limit}");
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn small_networks_match_a_schur_decomposition(
        n in 2..10usize, density in 0.1..0.7, period in 1..5usize, beta in 0.05..1.1, seed: u64,
    ) {
        let network = metropolis(Graph::random(n, density, seed).unwrap(), Schedule::Rotate { period });
        assert_near(network.momentum_growth(beta), dense::momentum_growth(&network, beta), 1e-7);
        assert_near(network.contraction(), libm::pow(dense::momentum_growth(&network, 0.0), period as f64), 1e-6);
    }
}
