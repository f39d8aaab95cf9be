use proptest::prelude::*;
use proxmesh_network::{Graph, MAX_AGENTS, NetworkError, Schedule};

use crate::{dense, metropolis, seeded};

#[test]
fn families_have_the_edges_they_are_named_for() {
    assert_eq!(Graph::ring(4).unwrap().edges(), [(0, 1), (0, 3), (1, 2), (2, 3)]);
    assert_eq!(Graph::line(4).unwrap().edges(), [(0, 1), (1, 2), (2, 3)]);
    assert_eq!(Graph::star(4).unwrap().edges(), [(0, 1), (0, 2), (0, 3)]);
    assert_eq!(Graph::complete(3).unwrap().edges(), [(0, 1), (0, 2), (1, 2)]);
    assert_eq!(Graph::grid(5).unwrap().edges(), [(0, 1), (0, 3), (1, 2), (1, 4), (3, 4)]);
    assert_eq!(Graph::grid(100).unwrap().edges().len(), 180);
    assert_eq!(Graph::circulant(50, &[1, 7]).unwrap().neighbours(3), [2, 4, 10, 46]);
    assert_eq!(Graph::circulant(6, &[1, 5, 7, 6, 3]).unwrap().edges().len(), 9);
    assert_eq!(Graph::from_edges(3, &[(2, 0), (0, 2), (1, 0)]).unwrap().edges(), [(0, 1), (0, 2)]);
}

#[test]
fn every_family_is_connected_from_one_agent_up() {
    for n in 1..=20 {
        let families =
            [Graph::ring, Graph::line, Graph::star, Graph::complete, Graph::grid].map(|make| make(n));
        for graph in families.into_iter().chain([Graph::circulant(n, &[1, 7]), Graph::random(n, 0.1, 0)]) {
            let graph = graph.unwrap();
            let diameter = dense::distances(n, graph.edges()).max();
            assert_eq!(metropolis(graph, Schedule::Static).diameter() as f64, diameter);
        }
    }
}

#[test]
fn large_diameters_are_bounded_from_above() {
    let diameter = |graph: Result<Graph, _>| metropolis(graph.unwrap(), Schedule::Static).diameter();
    assert_eq!(diameter(Graph::line(20_000)), 19_999);
    assert_eq!(diameter(Graph::star(20_000)), 2);
    assert_eq!(diameter(Graph::complete(500)), 1);
    assert!((10_000..=20_000).contains(&diameter(Graph::ring(20_000))));
    assert!((198..=396).contains(&diameter(Graph::grid(10_000))));
}

#[test]
fn bad_graphs_are_refused() {
    use NetworkError::*;
    assert_eq!(Graph::ring(0), Err(AgentCount { agents: 0 }));
    assert_eq!(Graph::grid(usize::MAX), Err(AgentCount { agents: usize::MAX }));
    assert_eq!(Graph::complete(MAX_AGENTS), Err(TooManyEdges { edges: 499_999_500_000 }));
    assert_eq!(Graph::random(MAX_AGENTS, 0.5, 0), Err(TooManyEdges { edges: 249_999_750_000 }));
    assert_eq!(Graph::circulant(MAX_AGENTS, &[1, 2, 3, 4, 5, 6]), Err(TooManyEdges { edges: 6_000_000 }));
    assert_eq!(Graph::circulant(5, &[1, 0]), Err(ZeroOffset));
    assert_eq!(Graph::from_edges(3, &[(0, 3)]), Err(UnknownAgent { agent: 3, agents: 3 }));
    assert_eq!(Graph::from_edges(3, &[(1, 1)]), Err(SelfLoop { agent: 1 }));
    for density in [0.0, -0.1, 1.1, f64::NAN] {
        assert!(matches!(Graph::random(5, density, 0), Err(Density { .. })));
    }
}

#[test]
fn random_graphs_favour_no_pair() {
    let mut counts = dense::Matrix::zeros(8, 8);
    for seed in 0..2000 {
        Graph::random(8, 0.5, seed).unwrap().edges().iter().for_each(|&edge| counts[edge] += 1.0);
    }
    for &edge in Graph::complete(8).unwrap().edges() {
        // Four standard deviations.
        crate::assert_near(counts[edge], 1000.0, 90.0);
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn random_graphs_are_connected_and_as_dense_as_asked(n in 1..25usize, percent in 1..=100, seed: u64) {
        let density = f64::from(percent) / 100.0;
        let graph = Graph::random(n, density, seed).unwrap();
        let share = (density * (n * (n - 1) / 2) as f64).round() as usize;
        prop_assert_eq!(graph.edges().len(), share.max(n - 1));
        prop_assert!(dense::is_connected(n, graph.edges()));
        prop_assert_eq!(graph, Graph::random(n, density, seed).unwrap());
    }
}
