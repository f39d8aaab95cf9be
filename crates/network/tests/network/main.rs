//! The crate through its public interface, against dense transcriptions and closed forms.

mod dense;
mod directed;
mod graphs;
mod matrices;
mod schedules;
mod spectra;
mod trees;

use proptest::test_runner::{Config, RngSeed};
use proxmesh_network::{Graph, Network, Schedule, Weights};

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn metropolis(graph: Graph, schedule: Schedule) -> Network {
    Network::new(graph.agents(), Some(graph), schedule, Weights::Metropolis, 7).unwrap()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "found {found}, expected {expected}");
}
