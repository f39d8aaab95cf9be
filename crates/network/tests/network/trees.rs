//! The spanning tree, and the trips over it.

use proptest::prelude::*;
use proxmesh_network::{Graph, Network, Schedule, Trip, Weights};

use crate::dense::{self, active_edges};
use crate::{metropolis, seeded};

fn trip_length(graph: Graph) -> u64 {
    metropolis(graph, Schedule::Static).trips(0).next().unwrap().end
}

/// Each message crosses its edge in the first round in which that is active and the sender has heard all it needs.
fn check_trips(network: &Network, mut start: u64) {
    let (tree, agents) = (network.tree(), 0..network.agents());
    let children = |parent: usize| agents.clone().filter(move |&agent| tree.parent(agent) == Some(parent));
    for Trip { up, down, end } in network.trips(start).take(4) {
        let summed = |agent| children(agent).map(|child| up[child] + 1).fold(start, u64::max);
        let mut last = start;
        for (agent, parent) in agents.clone().filter_map(|agent| Some((agent, tree.parent(agent)?))) {
            let edge = (agent.min(parent), agent.max(parent));
            let active_from =
                |first: u64| (first..).find(|&round| active_edges(network, round).contains(&edge));
            let known = if tree.parent(parent).is_some() { down[parent] + 1 } else { summed(parent) };
            assert_eq!(
                [Some(up[agent]), Some(down[agent])],
                [summed(agent), known].map(active_from),
                "{edge:?}"
            );
            last = last.max(down[agent]);
        }
        assert_eq!(end, last + 1);
        start = end;
    }
}

#[test]
fn a_trip_takes_twice_the_radius() {
    for (graph, radius) in [
        (Graph::star(500), 1),
        (Graph::complete(30), 1),
        (Graph::line(1001), 500),
        (Graph::ring(8), 4),
        (Graph::grid(31 * 31), 30),
    ] {
        assert_eq!(trip_length(graph.unwrap()), 2 * radius);
    }
    let alone = Network::new(1, None, Schedule::Static, Weights::Metropolis, 0).unwrap();
    assert!(alone.trips(5).map(|trip| trip.end).take(3).eq([6, 7, 8]));
}

#[test]
fn an_edge_that_is_seldom_active_is_left_out() {
    let mut phases = vec![vec![(0, 1), (1, 2), (2, 3)]; 8];
    phases[0].extend([(0, 2), (0, 3), (1, 3)]);
    let network = metropolis(Graph::complete(4).unwrap(), Schedule::Cycle { phases });
    assert!(
        (0..4).all(|agent| network.tree().parent(agent).is_none_or(|parent| parent.abs_diff(agent) == 1))
    );
}

#[test]
fn trips_follow_matrices_that_need_not_be_symmetric() {
    let shifted = |by: usize| {
        let row = |i: usize| (0..6).map(|j| if j == i || j == (i + by) % 6 { 0.5 } else { 0.0 }).collect();
        (0..6).map(row).collect()
    };
    let network = Network::from_matrices(&[shifted(2), shifted(3), shifted(2)]).unwrap();
    (0..3).for_each(|start| check_trips(&network, start));
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn the_root_is_a_centre(agents in 2usize..40, density in 0.0..0.3, seed: u64) {
        let graph = Graph::random(agents, density, seed).unwrap();
        let distances = dense::distances(agents, graph.edges());
        let radius = distances.row_iter().map(|row| row.max()).fold(f64::INFINITY, f64::min);
        let network = metropolis(graph.clone(), Schedule::Static);
        prop_assert_eq!(distances.row(network.tree().order()[0]).max(), radius);
        prop_assert_eq!(trip_length(graph), 2 * radius as u64);
    }

    #[test]
    fn messages_cross_only_active_edges(
        agents in 2usize..12, density in 0.0..1.0, period in 1usize..5, seed: u64, start in 0u64..50,
    ) {
        let graph = Graph::random(agents, density, seed).unwrap();
        let phases = graph.edges().chunks(period).map(<[_]>::to_vec).chain([Vec::new()]).collect();
        let random = |probability| Schedule::Random { probability, period };
        for schedule in [Schedule::Rotate { period }, Schedule::Cycle { phases }, random((0.0, 0.0)), random((0.05, 0.5))] {
            check_trips(&metropolis(graph.clone(), schedule), start);
        }
    }
}
