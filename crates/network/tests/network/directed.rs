//! One-way edges, against Warshall's closure and dense matrices.

use proptest::collection::vec;
use proptest::prelude::*;
use proxmesh_network::{Digraph, Network, NetworkError, Schedule, Stochastic, Weight};

use crate::dense::{Matrix, weights};
use crate::{assert_near, seeded};

type Edges = Vec<(usize, usize)>;

/// The most hops from one agent to another; infinite unless the edges are strongly connected.
fn diameter(n: usize, edges: &[(usize, usize)]) -> f64 {
    let mut d = Matrix::from_fn(n, n, |i, j| if i == j { 0.0 } else { f64::INFINITY });
    edges.iter().for_each(|&edge| d[edge] = 1.0);
    for k in 0..n {
        d = Matrix::from_fn(n, n, |i, j| d[(i, j)].min(d[(i, k)] + d[(k, j)]));
    }
    d.max()
}

fn shares(network: &Network, round: u64) -> Matrix {
    let (n, mixing) = (network.agents(), network.mixing(round));
    let mut c = Matrix::from_fn(n, n, |i, j| if i == j { Weight::rest(mixing.column(j)) } else { 0.0 });
    for j in 0..n {
        mixing.column(j).iter().for_each(|link| c[(network.neighbours(j)[link.slot], j)] = link.weight);
    }
    c
}

fn active(network: &Network, round: u64) -> Edges {
    let (n, w) = (network.agents(), weights(network, round));
    let pairs = (0..n).flat_map(|from| (0..n).map(move |to| (from, to)));
    pairs.filter(|&(from, to)| from != to && w[(to, from)] > 0.0).collect()
}

fn are_windows_connected(network: &Network, window: usize) -> bool {
    let union = |first| Vec::from_iter((first..first + window as u64).flat_map(|k| active(network, k)));
    (0..24).all(|first| diameter(network.agents(), &union(first)).is_finite())
}

fn assert_uniform(network: &Network, round: u64) {
    let (n, edges) = (network.agents(), active(network, round));
    let a = Matrix::from_fn(n, n, |i, j| f64::from(i == j || edges.contains(&(j, i))));
    assert!((weights(network, round) - a.map_with_location(|i, _, e| e / a.row(i).sum())).amax() < 1e-15);
    assert!((shares(network, round) - a.map_with_location(|_, j, e| e / a.column(j).sum())).amax() < 1e-15);
    assert!(edges.iter().all(|&(from, to)| network.sends(from, to)));
}

fn fixed(graph: Digraph) -> Network {
    Network::directed(graph.agents(), Some(graph), Schedule::Static, 0).unwrap()
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_cycle_is_accepted_if_strongly_connected_and_has_the_least_window(
        n in 2..6usize,
        drawn in vec(vec((0..6usize, 0..6usize), 0..7), 1..6),
    ) {
        let edge = |&(from, step): &(usize, usize)| (from % n, (from + 1 + step % (n - 1)) % n);
        let phases: Vec<Edges> = drawn.iter().map(|phase| phase.iter().map(edge).collect()).collect();
        let longest = diameter(n, &phases.concat());
        match Network::directed(n, None, Schedule::Cycle { phases: phases.clone() }, 0) {
            Ok(network) => {
                prop_assert_eq!(network.diameter() as f64, longest);
                prop_assert!(are_windows_connected(&network, network.window()));
                prop_assert!(!are_windows_connected(&network, network.window() - 1));
                for (round, phase) in (0..).zip(&phases) {
                    prop_assert_eq!(active(&network, round), Digraph::from_edges(n, phase).unwrap().edges().to_vec());
                    assert_uniform(&network, round);
                }
            }
            Err(error) => {
                let is_cut = matches!(error, NetworkError::NoPath { .. });
                prop_assert!(is_cut && longest.is_infinite());
            }
        }
    }

    #[test]
    fn random_graphs_stay_strongly_connected_on_every_schedule(
        (n, period, seed) in (1..9usize, 1..5usize, any::<u64>()),
        density in 0.01..1.0,
        p in prop_oneof![Just(0.0), 0.0..1.0],
    ) {
        let graph = Digraph::random(n, density, seed).unwrap();
        let wanted = (density * (n * (n - 1)) as f64).round() as usize;
        prop_assert_eq!(graph.edges().len(), if n == 1 { 0 } else { wanted.max(n) });
        for schedule in [Schedule::Rotate { period }, Schedule::Random { probability: (p, p), period }] {
            let network = Network::directed(n, Some(graph.clone()), schedule, seed).unwrap();
            prop_assert!(network.window() == period && are_windows_connected(&network, period));
            prop_assert!(network.digraph().unwrap().edges().iter().all(|edge| graph.edges().contains(edge)));
            (0..5).for_each(|round| assert_uniform(&network, round));
        }
    }
}

#[test]
fn a_one_way_ring_has_its_known_figures() {
    let ring = fixed(Digraph::ring(9).unwrap());
    assert_eq!((ring.edges(), ring.diameter(), ring.stochastic()), (9, 8, Stochastic::Doubly));
    assert_near(ring.contraction(), libm::cos(std::f64::consts::PI / 9.0), 1e-9);
    assert_near(ring.least_own_share(), 1.0 / 256.0, 1e-15);
    assert_eq!(fixed(Digraph::complete(4).unwrap()).edges(), 12);
    assert_eq!(Digraph::circulant(3, &[2, 3]).unwrap().edges(), [(0, 2), (1, 0), (2, 1)]);
}

#[test]
fn the_growth_of_push_pull_is_that_of_its_matrix() {
    let network = fixed(Digraph::from_edges(4, &[(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]).unwrap());
    assert_eq!(network.stochastic(), Stochastic::Either);
    let curvatures = [1.0, 0.2, 0.6, 0.0];
    let (r, c, identity) = (weights(&network, 0), shares(&network, 0), Matrix::identity(4, 4));
    let h = Matrix::from_diagonal(&curvatures.to_vec().into());
    for a in [0.05, 0.4, 3.0] {
        let blocks = [[r.clone(), -a * &r], [&h * (&r - &identity), &c - a * &h * &r]];
        let map = Matrix::from_fn(8, 8, |i, j| blocks[i / 4][j / 4][(i % 4, j % 4)]);
        let others = map.complex_eigenvalues().map(|z| libm::hypot(z.re, z.im));
        let radius = others.iter().copied().filter(|size| (size - 1.0).abs() > 1e-9).fold(0.0, f64::max);
        assert_near(network.push_pull_growth(a, &curvatures), radius, 1e-8);
    }
}

#[test]
fn given_matrices_serve_for_the_sums_that_they_have() {
    let rows = Matrix::from_row_slice(3, 3, &[0.9, 0.0, 0.1, 0.5, 0.5, 0.0, 0.0, 0.3, 0.7]);
    let build = |w: &Matrix| {
        Network::from_directed_matrices(&[w.row_iter().map(|row| row.iter().copied().collect()).collect()])
    };
    let halves = rows.map(|weight| if weight > 0.0 { 0.5 } else { 0.0 });
    for (given, kind, w, c) in [
        (&rows, Stochastic::Rows, &rows, &halves),
        (&rows.transpose(), Stochastic::Columns, &halves.transpose(), &rows.transpose()),
        (&halves, Stochastic::Doubly, &halves, &halves),
    ] {
        let network = build(given).unwrap();
        assert_eq!(network.stochastic(), kind);
        assert!((weights(&network, 0) - w).amax() < 1e-15 && (shares(&network, 0) - c).amax() < 1e-15);
    }
    assert!(matches!(build(&(&rows * 0.9)), Err(NetworkError::NotStochastic { .. })));
    assert!(matches!(
        build(&(2.0 * halves - Matrix::identity(3, 3))),
        Err(NetworkError::BadOneWayWeight { .. })
    ));
    assert_eq!(build(&Matrix::identity(2, 2)).unwrap_err(), NetworkError::NoPath { from: 0, to: 1 });
}
