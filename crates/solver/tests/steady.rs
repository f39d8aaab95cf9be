//! A steady prox on the sparse route allocates nothing, even where it needs a new factor.

use proxmesh_linalg::noise;
use proxmesh_solver::{Affine, Atom, Layer, LocalSolver, Metric, Program};

/// The sum of logistic(x_k) and |x_(k+1) - x_k|.
fn fused(n: usize) -> Program {
    let columns = 3 * n - 1;
    let entries = Affine::from_rows(columns, (0..n).map(|j| ([(j, 1.0)], 0.0)));
    let differences = Affine::from_rows(columns, (1..n).map(|j| ([(j, 1.0), (j - 1, -1.0)], 0.0)));
    let layer = |(atom, argument)| Layer { atom, width: 1, argument };
    let layers = [(Atom::Logistic, entries), (Atom::Abs, differences)].map(layer).into();
    let cost = Affine::from_rows(columns, [((n..columns).map(|j| (j, 1.0)), 0.0)]);
    let none = Affine::from_rows::<[_; 0]>(columns, []);
    Program { shared: n, private: 0, layers, cost, inequalities: none.clone(), equalities: none }
}

#[test]
fn the_sparse_route_allocates_nothing_once_it_is_warm() {
    let (n, metric) = (1000, Metric::Scalar(1.0));
    let mut solver = LocalSolver::new(fused(n)).unwrap();
    assert_eq!(solver.route(), "prox by sparse Newton");
    let counts = Vec::from_iter((0..20).map(|round| {
        let (centre, change) = (noise(0, 0, 0, 0, n), noise(1, 0, round, 0, n));
        let mut x = Vec::from_iter(centre.iter().zip(change).map(|(centre, change)| centre + 1e-3 * change));
        allocation_counter::measure(|| solver.prox(&metric, None, &mut x).unwrap()).count_total
    }));
    assert_eq!((&counts[3..], solver.conic_solves()), (&[0; 17][..], 0));
}
