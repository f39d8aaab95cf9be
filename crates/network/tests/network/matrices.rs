use proptest::collection::vec;
use proptest::prelude::*;
use proxmesh_network::{Network, NetworkError, Weight};

use crate::dense::{self, Matrix};
use crate::{assert_near, seeded};

fn rows<const N: usize>(matrix: &[[f64; N]]) -> Vec<Vec<f64>> {
    matrix.iter().map(|row| row.to_vec()).collect()
}

#[test]
fn a_one_way_weight_keeps_the_link_active_at_both_ends() {
    let network =
        Network::from_matrices(&[rows(&[[0.5, 0.5, 0.0], [0.0, 0.5, 0.5], [0.5, 0.0, 0.5]])]).unwrap();
    assert_eq!(network.mixing(0).row(0), [Weight { slot: 0, weight: 0.5 }, Weight { slot: 1, weight: 0.0 }]);
    assert!(network.is_static() && !network.is_symmetric());
    assert_eq!(network.smallest_eigenvalue(), None);
    // |1 + exp(2 pi i / 3)| / 2
    assert_near(network.contraction(), 0.5, 1e-10);
}

#[test]
fn rounding_is_forgiven_but_a_leak_is_not() {
    let thirds = |third| Network::from_matrices(&[rows(&[[third; 3]; 3])]);
    assert_near(dense::weights(&thirds(0.333333333333).unwrap(), 0).row(0).sum(), 1.0, 1e-15);
    let message = thirds(0.333).unwrap_err().to_string();
    assert!(message.contains("row 0 sums to 0.999, not 1; if the weights are rounded"), "{message}");
}

#[test]
fn bad_matrices_are_refused_by_place() {
    use NetworkError::*;
    let after_a_good_one = |matrix| Network::from_matrices(&[rows(&[[0.5; 2]; 2]), matrix]).unwrap_err();
    assert_eq!(
        after_a_good_one(rows(&[[0.9, 0.1], [0.5, 0.5]])),
        ColumnSum { matrix: 1, column: 0, sum: 1.4 }
    );
    assert_eq!(after_a_good_one(rows(&[[0.5, 0.5], [0.5, 0.6]])), RowSum { matrix: 1, row: 1, sum: 1.1 });
    let negative = BadWeight { matrix: 1, row: 0, column: 0, weight: -0.5 };
    assert_eq!(after_a_good_one(rows(&[[-0.5, 1.5], [1.5, -0.5]])), negative);
    assert!(matches!(after_a_good_one(rows(&[[0.5, 0.5], [f64::NAN, 0.5]])), BadWeight { row: 1, .. }));
    assert_eq!(after_a_good_one(rows(&[[1.0]])), MatrixSize { matrix: 1, rows: 1, agents: 2 });
    assert_eq!(after_a_good_one(rows(&[[1.0], [1.0]])), NotSquare { matrix: 1, rows: 2, row: 0, entries: 1 });

    let refusal = |matrices: &[_]| Network::from_matrices(matrices).unwrap_err();
    assert_eq!(refusal(&[]), NoMatrices);
    assert_eq!(refusal(&[vec![]]), AgentCount { agents: 0 });
    assert_eq!(refusal(&[rows(&[[1.0, 0.0], [0.0, 1.0]])]), Disconnected { first: 0, second: 1 });
    let swap = rows(&[[0.0, 1.0], [1.0, 0.0]]);
    assert_eq!(refusal(std::slice::from_ref(&swap)), NoAgreement);
    assert_eq!(refusal(&[swap.clone(), swap]), NoAgreement);
}

/// Means of one or two permutations: doubly stochastic, and often unable to mix.
fn birkhoff(n: usize) -> impl Strategy<Value = Matrix> {
    vec(Just(Vec::from_iter(0..n)).prop_shuffle(), 1..3).prop_map(move |permutations| {
        let share = |i: usize, j| permutations.iter().filter(|permutation| permutation[i] == j).count();
        Matrix::from_fn(n, n, |i, j| share(i, j) as f64 / permutations.len() as f64)
    })
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn matrices_pass_exactly_if_they_reach_the_mean(cycle in (1..6usize).prop_flat_map(|n| vec(birkhoff(n), 1..4))) {
        let n = cycle[0].nrows();
        let product = cycle.iter().fold(Matrix::identity(n, n), |product, w| w * product);
        let limit = (0..16).fold(product, |power, _| &power * &power);
        let agrees = limit.add_scalar(-1.0 / n as f64).amax() < 1e-9;

        let as_rows = |w: &Matrix| w.row_iter().map(|row| row.iter().copied().collect()).collect();
        let network = Network::from_matrices(&cycle.iter().map(as_rows).collect::<Vec<_>>());
        prop_assert_eq!(network.is_ok(), agrees);
        if let Ok(network) = network {
            prop_assert!(network.contraction() < 0.999);
            for (round, w) in cycle.iter().enumerate() {
                prop_assert_eq!(&dense::weights(&network, round as u64), w);
            }
        }
    }
}
