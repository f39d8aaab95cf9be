use proptest::collection::vec;
use proptest::prelude::*;
use proxmesh_network::{Graph, Network, NetworkError, Schedule, Weights};

use crate::dense::{self, Matrix, active_edges};
use crate::{assert_near, metropolis, seeded};

fn cycle(
    agents: usize,
    graph: Option<Graph>,
    phases: &[Vec<(usize, usize)>],
) -> Result<Network, NetworkError> {
    Network::new(agents, graph, Schedule::Cycle { phases: phases.to_vec() }, Weights::Metropolis, 0)
}

fn random(low: f64, high: f64, period: usize) -> Schedule {
    Schedule::Random { probability: (low, high), period }
}

fn is_window_connected(network: &Network, start: u64, length: usize) -> bool {
    let edges: Vec<_> = (0..length as u64).flat_map(|offset| active_edges(network, start + offset)).collect();
    dense::is_connected(network.agents(), &edges)
}

#[test]
fn rotation_deals_the_sorted_edges() {
    let network = metropolis(Graph::ring(5).unwrap(), Schedule::Rotate { period: 2 });
    assert_eq!(active_edges(&network, 0), [(0, 1), (1, 2), (3, 4)]);
    assert_eq!(active_edges(&network, u64::MAX), [(0, 4), (2, 3)]);
    assert_eq!((network.window(), network.period(), network.is_static()), (2, Some(2), false));
}

#[test]
fn a_round_may_have_no_edge() {
    let network = metropolis(Graph::line(2).unwrap(), Schedule::Rotate { period: 3 });
    assert_eq!(dense::weights(&network, 1), Matrix::identity(2, 2));
}

#[test]
fn one_agent_needs_no_graph() {
    for schedule in [Schedule::Static, random(0.5, 0.5, 2), Schedule::Cycle { phases: vec![vec![]] }] {
        let network = Network::new(1, None, schedule, Weights::Metropolis, 0).unwrap();
        assert_eq!((network.edges(), network.diameter(), network.mixing(3).own(0)), (0, 0, 1.0));
        assert_eq!((network.contraction(), network.momentum_growth(0.5)), (0.0, 0.0));
    }
}

#[test]
fn edges_that_are_never_active_are_no_links() {
    let cycling = cycle(3, Graph::complete(3).ok(), &[vec![(0, 1)], vec![(2, 1)]]).unwrap();
    assert_eq!(cycling.neighbours(0), [1]);
    assert_eq!(metropolis(Graph::complete(9).unwrap(), random(0.0, 0.0, 3)).edges(), 8);
}

#[test]
fn random_rounds_have_the_share_of_edges_asked_for() {
    let shares = |schedule| {
        let network = metropolis(Graph::complete(30).unwrap(), schedule);
        Matrix::from_fn(400, 1, |round, _| active_edges(&network, round as u64).len() as f64 / 435.0)
    };
    let (fixed, ranged) = (shares(random(0.3, 0.3, 1)), shares(random(0.2, 0.8, 1)));
    assert_near(fixed.mean(), 0.3, 0.005);
    assert_near(fixed.variance(), 0.3 * 0.7 / 435.0, 1.5e-4);
    assert_near(ranged.mean(), 0.5, 0.035);
    assert_near(ranged.variance(), 0.6 * 0.6 / 12.0, 0.006);
}

#[test]
fn random_rounds_depend_on_seed_and_round_alone() {
    let make =
        |seed| Network::new(12, Graph::complete(12).ok(), random(0.3, 0.3, 2), Weights::Metropolis, seed);
    let [first, again, other] = [1, 1, 2].map(|seed| make(seed).unwrap());
    let forwards: Vec<_> = (0..10).map(|round| first.mixing(round)).collect();
    for round in (0..10).rev() {
        assert_eq!(again.mixing(round), forwards[round as usize]);
        assert_ne!(other.mixing(round), forwards[round as usize]);
        assert_ne!(first.mixing(round + 2), forwards[round as usize]);
    }
}

#[test]
fn bad_schedules_are_refused() {
    use NetworkError::*;
    let refusal = |agents, graph: Result<Graph, _>, schedule| {
        Network::new(agents, graph.ok(), schedule, Weights::Metropolis, 0).unwrap_err()
    };
    let on_ring = |schedule| refusal(4, Graph::ring(4), schedule);
    assert_eq!(on_ring(Schedule::Rotate { period: 0 }), Period { period: 0, limit: 10_000 });
    assert_eq!(on_ring(random(0.5, 0.5, usize::MAX)), Period { period: usize::MAX, limit: 10_000 });
    assert_eq!(on_ring(Schedule::Cycle { phases: vec![] }), Period { period: 0, limit: 10_000 });
    assert_eq!(on_ring(random(0.5, 1.5, 1)), Probability { probability: 1.5 });
    assert!(matches!(on_ring(random(f64::NAN, 0.5, 1)), Probability { .. }));
    assert_eq!(on_ring(random(0.6, 0.5, 1)), ProbabilityRange { low: 0.6, high: 0.5 });
    let phases = vec![vec![(0, 1)], vec![(2, 0)]];
    assert_eq!(on_ring(Schedule::Cycle { phases }), EdgeNotInGraph { phase: 1, first: 0, second: 2 });
    assert_eq!(cycle(2, None, &[vec![(0, 2)]]).unwrap_err(), UnknownAgent { agent: 2, agents: 2 });
    assert_eq!(refusal(5, Graph::ring(4), Schedule::Static), GraphSize { nodes: 4, agents: 5 });
    assert_eq!(Network::new(2, None, Schedule::Static, Weights::Metropolis, 0).unwrap_err(), MissingGraph);
    let long = refusal(10_000, Graph::ring(10_000), Schedule::Rotate { period: 1001 });
    assert_eq!(long, Period { period: 1001, limit: 1000 });

    let apart = refusal(6, Graph::circulant(6, &[2]), random(1.0, 1.0, 1));
    assert_eq!(apart, Disconnected { first: 0, second: 1 });
    assert!(apart.to_string().contains("connected"));
}

fn schedules() -> impl Strategy<Value = Schedule> {
    prop_oneof![
        Just(Schedule::Static),
        (1..7usize).prop_map(|period| Schedule::Rotate { period }),
        (1..7usize).prop_map(|period| random(0.0, 0.0, period)),
        (0.0..0.2, 0.0..0.8, 1..7usize).prop_map(|(low, width, period)| random(low, low + width, period)),
    ]
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn every_window_is_connected_and_every_round_doubly_stochastic(
        n in 1..12usize, density in 0.01..1.0, schedule in schedules(), lazy: bool, seed: u64, start: u32,
    ) {
        let rule = if lazy { Weights::LazyMetropolis } else { Weights::Metropolis };
        let network = Network::new(n, Graph::random(n, density, seed).ok(), schedule, rule, seed).unwrap();
        for round in (u64::from(start)..).take(14) {
            prop_assert!(is_window_connected(&network, round, network.window()));

            let w = dense::weights(&network, round);
            let plain = dense::metropolis(n, &active_edges(&network, round));
            let expected = if lazy { (Matrix::identity(n, n) + plain) / 2.0 } else { plain };
            prop_assert!((&w - expected).amax() < 1e-15);
            prop_assert!(w == w.transpose() && w.min() >= 0.0 && w.diagonal().min() > 0.0);
            prop_assert!(w.row_sum().add_scalar(-1.0).amax() < 1e-15);
            let mixing = network.mixing(round);
            prop_assert!((0..n).all(|i| mixing.row(i).is_sorted_by(|a, b| a.slot < b.slot)));
        }
    }

    #[test]
    fn a_cycle_gets_its_least_window(n in 2..7usize, draws in vec(vec((0..60usize, 0..60usize), 0..5), 1..9)) {
        let edge = |&(i, step): &(usize, usize)| (i % n, (i + 1 + step % (n - 1)) % n);
        let phases: Vec<Vec<_>> = draws.iter().map(|phase| phase.iter().map(edge).collect()).collect();
        match cycle(n, None, &phases) {
            Ok(network) => {
                let suffices = |&b: &usize| (0..phases.len() as u64).all(|k| is_window_connected(&network, k, b));
                prop_assert_eq!(Some(network.window()), (1..=phases.len()).find(suffices));
                for (round, phase) in phases.iter().enumerate() {
                    prop_assert!((dense::weights(&network, round as u64) - dense::metropolis(n, phase)).amax() < 1e-15);
                }
            }
            Err(NetworkError::Disconnected { first, second }) => {
                prop_assert!(dense::distances(n, &phases.concat())[(first, second)].is_infinite());
            }
            Err(other) => panic!("{other}"),
        }
    }
}
