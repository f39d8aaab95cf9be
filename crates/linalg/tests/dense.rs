//! Dense products, whole and in shards.

use nalgebra::DMatrix;
use proxmesh_linalg::{Cores, add_product};
use rayon::ThreadPoolBuilder;

#[test]
fn a_product_in_shards_is_right_and_has_the_same_bits_on_any_threads() {
    let (rows, inner, columns) = (1001, 300, 70);
    let entries = |count: usize| Vec::from_iter((0..count).map(|k| (k as f64).sin()));
    let (left, right) = (entries(rows * inner), entries(inner * columns));
    let [one, three] = [1, 3].map(|threads| {
        let (cores, mut out) = (
            Cores::new(move || ThreadPoolBuilder::new().num_threads(threads).build().ok()),
            vec![0.0; rows * columns],
        );
        cores.lend(|| add_product(&left, rows, false, &right, &mut out));
        out
    });
    assert_eq!(one, three);
    let exact = DMatrix::from_row_slice(rows, inner, &left) * DMatrix::from_row_slice(inner, columns, &right);
    assert!((DMatrix::from_row_slice(rows, columns, &one) - exact).amax() < 1e-11);
}
