//! Losses over many rows, against plain loops.

use std::collections::BTreeMap;
use std::sync::Arc;

use nalgebra::DMatrix;
use nalgebra_sparse::CsrMatrix;
use proxmesh_linalg::noise;
use proxmesh_model::{Array, Definition, Problem, Sample, Shape};

use crate::{subgradient, variable};

const WIDTH: usize = 13;

/// Two entries in five are zero.
fn features(rows: usize) -> DMatrix<f64> {
    let entries = noise(1, 0, 0, 0, rows * WIDTH).into_iter().map(|a| if a.abs() < 0.5 { 0.0 } else { a });
    DMatrix::from_row_iterator(rows, WIDTH, entries)
}

fn labels(rows: usize) -> Vec<f64> {
    noise(2, 0, 0, 0, rows)
}

/// The variables are `w` and then the scalar `b`.
fn definition(cost: &str, rows: usize, sparse: bool) -> Definition {
    let a = features(rows);
    let dense = Array::Dense(Shape::Matrix(rows, WIDTH), a.transpose().as_slice().to_vec());
    let a = if sparse { Array::Sparse(CsrMatrix::from(&a)) } else { dense };
    Definition {
        shared: vec![variable("w", Shape::Vector(WIDTH)), variable("b", Shape::Scalar)],
        tables: [("A".into(), Arc::new(a))].into(),
        data: [("y".into(), Array::vector(labels(rows)))].into(),
        minimize: Some(cost.into()),
        ..Definition::default()
    }
}

fn point(index: u64) -> Vec<f64> {
    noise(3, 0, index, 0, WIDTH + 1)
}

#[test]
fn values_and_gradients_are_those_of_plain_loops() {
    /// The value and the slope of a row, from its z = a'w + b and its label.
    type Loss = fn(f64, f64) -> (f64, f64);
    let losses: [(&str, Loss); 5] = [
        ("sum(logistic(-multiply(y, A @ w + b)))", |z, y| {
            ((-y * z).exp().ln_1p(), -y / (1.0 + (y * z).exp()))
        }),
        ("sum_squares((y - b - A @ w) / 3) / 2", |z, y| ((y - z).powi(2) / 18.0, (z - y) / 9.0)),
        ("sum(logistic(b + A @ (2 * w) / 2)) - y @ (A @ w + b)", |z, y| {
            (z.exp().ln_1p() - y * z, 1.0 / (1.0 + (-z).exp()) - y)
        }),
        (
            "abs(y) @ pos(1 - (A @ w + b))",
            |z, y| if z < 1.0 { (y.abs() * (1.0 - z), -y.abs()) } else { (0.0, 0.0) },
        ),
        ("sum(abs(hstack([A @ w + b])) + y)", |z, y| (z.abs() + y, z.signum())),
    ];
    for ((cost, loss), rows) in losses.iter().flat_map(|loss| [1, 6, 1024, 2051].map(|rows| (loss, rows))) {
        let (a, x) = (features(rows).insert_column(WIDTH, 1.0), point(0));
        let mut expected = vec![0.0; WIDTH + 2];
        for (row, y) in a.row_iter().zip(labels(rows)) {
            let (value, slope) = loss(row.iter().zip(&x).map(|(a, x)| a * x).sum(), y);
            expected.iter_mut().zip(&row).for_each(|(sum, a)| *sum += slope * a);
            expected[WIDTH + 1] += value;
        }
        for sparse in [false, true] {
            let mut problem = Problem::compile(definition(cost, rows, sparse)).unwrap();
            let found = [subgradient(&mut problem, &x).unwrap(), vec![problem.value(&x).unwrap()]].concat();
            let agree = found.iter().zip(&expected).all(|(a, b)| (a - b).abs() <= 1e-12 * rows as f64);
            assert!(agree, "{cost} on {rows} rows: {found:?} and {expected:?}");
        }
    }
}

#[test]
fn no_answer_depends_on_earlier_questions_or_samples() {
    for cost in ["sum(logistic(A @ w - t * y))", "(1 + t) * sum(logistic(A @ w - y)) + t * b + t"] {
        let definition = Definition { is_online: true, ..definition(cost, 400, false) };
        let at_sample = |problem: &mut Problem, t| {
            problem.set_sample(&Sample { t, data: &BTreeMap::new(), last: None }).unwrap()
        };
        let mut problem = Problem::compile(definition.clone()).unwrap();
        for (t, index) in [(0, 0), (0, 1), (0, 2), (1, 2), (1, 3), (1, 2), (2, 2)] {
            let (mut fresh, x) = (Problem::compile(definition.clone()).unwrap(), point(index));
            at_sample(&mut fresh, t);
            at_sample(&mut problem, t);
            assert_eq!(problem.value(&x), fresh.value(&x), "{cost}");
            assert_eq!(subgradient(&mut problem, &x), subgradient(&mut fresh, &x), "{cost}");
        }
    }
}

#[test]
fn curvatures_are_the_squared_singular_values() {
    let values = features(50).insert_column(WIDTH, 1.0).singular_values();
    for (sparse, set) in [(false, None), (true, Some("sum_squares(3 * w) <= 1".into()))] {
        let free = definition("sum_squares(A @ w + b - y) / 2", 50, sparse);
        let split =
            Problem::compile(Definition { subject_to: Vec::from_iter(set), ..free }).unwrap().profile().split;
        assert!((split.lipschitz.unwrap() / values.max().powi(2) - 1.0).abs() < 1e-12);
        assert!((split.strong_convexity / values.min().powi(2) - 1.0).abs() < 1e-12);
    }
    let shared = vec![variable("w", Shape::Vector(300))];
    let separable = Definition { shared, ..definition("sum_squares(multiply(y, w) - 1)", 300, false) };
    let largest = labels(300).iter().map(|y| 2.0 * y * y).fold(0.0, f64::max);
    assert_eq!(Problem::compile(separable).unwrap().profile().lipschitz, Some(largest));
}

#[test]
fn problems_share_a_table() {
    let definition = definition("sum_squares(A @ w - y)", 6, false);
    let _problems = [0, 1].map(|_| Problem::compile(definition.clone()).unwrap());
    assert_eq!(Arc::strong_count(&definition.tables["A"]), 3);
}
