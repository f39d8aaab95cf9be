//! Answers that were worked out on paper, for the fast routes and the conic one alike.

use nalgebra::{DMatrix, DVector};
use proxmesh_model::{Array, Metric, Shape};
use proxmesh_solver::LocalSolver;

use super::{Random, assert_close, cold_prox, dot, matrix, minimise, project, prox, solver, solver_of};

const POINT: [f64; 3] = [3.0, -4.0, 0.5];

fn sharpened(solver: &LocalSolver) -> Vec<f64> {
    let [rough, sharp] = cold_prox(solver, &Metric::Scalar(1.0), None, &POINT);
    assert_close(&rough, &sharp, 1e-5, "before the steps");
    sharp
}

#[test]
fn projections() {
    let root = 0.5_f64.sqrt();
    let sets: [(&[&str], [f64; 3]); 11] = [
        (&["-1 <= x <= [2, 2, inf]"], [2.0, -1.0, 0.5]),
        (&["x >= 0"], [3.0, 0.0, 0.5]),
        (&["norm2(x - [0, 0, 0.5]) <= 1"], [0.6, -0.8, 0.5]),
        (&["x[0] - x[1] <= 1"], [0.0, -1.0, 0.5]),
        (&["x[0] == x[1]", "x[1] == x[2]", "x[0] == x[2]"], [-0.5 / 3.0; 3]),
        (&["x >= 0", "sum(x) == 3"], [2.75, 0.0, 0.25]),
        (&["norm1(x) <= 3"], [1.0, -2.0, 0.0]),
        (&["norm2(x[0:2]) <= 1", "x[2] >= 1"], [0.6, -0.8, 1.0]),
        (&["norm2(x[0:2]) <= x[2]"], [1.65, -2.2, 2.75]),
        (&["norm2(x[0:2]) <= 1", "x[0] + x[1] >= 0"], [root, -root, 0.5]),
        (&["norm2(x) <= 0"], [0.0; 3]),
    ];
    for (set, expected) in sets {
        let mut solver = solver(3, "0", set);
        assert_close(&project(&mut solver, &POINT), &expected, 1e-14, set[0]);
        assert_close(&sharpened(&solver), &expected, 1e-9, set[0]);
        assert_eq!(solver.conic_solves(), 0, "{set:?}");
    }
}

#[test]
fn proximal_maps() {
    let shrink = 1.0 - 1.0 / dot(&POINT, &POINT).sqrt();
    // For |x|^1.5, r = sqrt|x| solves r^2 + 1.5 r = |v|.
    let three_halves = |v: f64| (((2.25 + 4.0 * v.abs()).sqrt() - 1.5) / 2.0).powi(2).copysign(v);
    for (cost, expected) in [
        ("sum(x)", [2.0, -5.0, -0.5]),
        ("sum_squares(x)", POINT.map(|v| v / 3.0)),
        ("norm1(x)", [2.0, -3.0, 0.0]),
        ("sum(pos(x))", [2.0, -4.0, 0.0]),
        ("norm2(x)", POINT.map(|v| shrink * v)),
        ("6 * norm2(x)", [0.0; 3]),
        ("3 * norm_inf(x)", [2.0, -2.0, 0.5]),
        ("3.5 * max(x)", [0.0, -4.0, 0.0]),
        ("sum(huber(x, 0.5))", [2.0, -3.0, 0.5 / 3.0]),
        ("-sum(log(x))", POINT.map(|v| (v + (v * v + 4.0).sqrt()) / 2.0)),
        ("sum(abs(x) ** 1.5)", POINT.map(three_halves)),
        ("exp(x[0] - 2) + 2 * logistic(x[1] + 5) - entr(x[2] + 1.5)", [2.0, -5.0, -0.5]),
    ] {
        let (mut solver, metric) = (solver(3, cost, &[]), Metric::Scalar(1.0));
        assert_close(&prox(&mut solver, &metric, None, &POINT), &expected, 1e-13, cost);
        assert_close(&sharpened(&solver), &expected, 1e-9, cost);
        assert_eq!(solver.conic_solves(), 0, "{cost}");
    }
}

#[test]
fn a_least_squares_prox_solves_the_normal_equations_under_each_metric() {
    for (n, scale) in [(5, 1e-3), (5, 1.0), (5, 1e3), (150, 1.0)] {
        let mut random = Random::new(n);
        let [a, centre, pull] =
            [(8 * n, scale), (n, 1.0), (n, 1.0)].map(|(n, reach)| random.vector(n, reach));
        let mut definition = random.definition(n, "sum_squares(A @ x - 1) / 2", &[]);
        definition.data.insert("A".into(), Array::Dense(Shape::Matrix(8, n), a.clone()));
        let (mut solver, a) = (solver_of(definition), DMatrix::from_row_slice(8, n, &a));
        for metric in random.metrics(n, 1.0) {
            let matrix = matrix(&metric, n);
            let right =
                a.row_sum_tr() + &matrix * DVector::from(centre.clone()) + DVector::from(pull.clone());
            let expected = (a.tr_mul(&a) + matrix).lu().solve(&right).unwrap();
            let found = prox(&mut solver, &metric, Some(&pull), &centre);
            assert_close(&found, expected.as_slice(), 1e-11 * expected.amax(), &format!("{n} {scale}"));
        }
        assert_eq!(solver.conic_solves(), 0);
    }
}

#[test]
fn minima() {
    let softmax = [0.0, 1.0, 2.0].map(|v| libm::exp(v) / (1.0 + libm::exp(1.0) + libm::exp(2.0)));
    let problems: [(&str, &[&str], [f64; 3]); 4] = [
        ("[1, 2, 3] @ x", &["x >= 0", "sum(x) == 1"], [1.0, 0.0, 0.0]),
        ("[3, 4, 0] @ x", &["norm2(x) <= 1"], [-0.6, -0.8, 0.0]),
        ("-sum(entr(x)) - [0, 1, 2] @ x", &["sum(x) == 1"], softmax),
        ("-([1, 2, 2] @ sqrt(x))", &["sum(x) <= 9"], [1.0, 4.0, 4.0]),
    ];
    for (cost, constraints, expected) in problems {
        assert_close(&minimise(solver(3, cost, constraints).program()).unwrap().0, &expected, 1e-12, cost);
    }
}
