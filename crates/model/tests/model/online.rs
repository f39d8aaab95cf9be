//! A problem that has moved on to a sample answers as one compiled afresh with that sample's numbers.

use std::collections::BTreeMap;

use nalgebra_sparse::CsrMatrix;
use proxmesh_model::{Array, Definition, Metric, Oracle, Problem, Sample, Shape};
use proxmesh_solver::LocalSolver;

use crate::{WIDTH, definition, subgradient, variable};

/// In the formulas, `T` stands for the sample. `p` is a stream of 3, `w` a positive one, and `D` changing data.
const CASES: [(&str, &[&str]); 20] = [
    ("sum_squares(A @ x - [sin(T), cos(T)]) + 0.1 * norm1(x)", &[]),
    ("T * norm1(x) + sum_squares(x - c)", &["0 <= x <= 1 + T"]),
    ("sum_squares(x - series[T:T + 3])", &["x[T % 3] <= 0.1"]),
    ("sum_squares(x - B[T % 3, 0]) + abs(x[0] - x[T % 3])", &["X[T % 2, :] >= T"]),
    ("sum_squares(X[:, T % 2:T % 2 + 2] - 1)", &["norm2(x - T) <= 1 + T"]),
    ("sum(huber(x - c, T / 4))", &["sum(x) == T"]),
    ("sum(power(abs(x - c), 1 + T / 2))", &[]),
    ("norm(x - c, 1.5 + T / 4) + sum_squares(x)", &[]),
    ("quad_form(x - c, T * P)", &["T * s <= 1"]),
    ("quad_form(x - p, P + w * eye(3))", &["abs(x - p) <= w"]),
    ("sum((2 + T) ** x) - c @ x", &["x @ p <= 1"]),
    ("w * sum_squares(x) + p @ x", &["-w <= x <= w", "w * square(s) <= 1"]),
    ("sum_squares(x / w - 1)", &["x >= p"]),
    ("sum_squares(D @ x - 1)", &["D @ x <= 0.5"]),
    ("sum_squares(x @ D.T - 1) + sum_squares(diag(p) @ x)", &[]),
    ("sum_squares((T * S) @ x - c) + sum_squares((S ** T) @ x)", &[]),
    ("sum(logistic(multiply(p, x))) + max(x - p)", &["norm1(x) <= w"]),
    ("-w * sum(log(x + 5 + T)) + sum(x)", &["x <= 3"]),
    ("sum_squares(x - series[lag:lag + 3]) + series[lag] * s", &["s >= -1"]),
    ("sum_squares(x - y) + w * norm1(y - p)", &["y <= T"]),
];

fn readings(t: u64) -> BTreeMap<String, Array> {
    let wave = |phase: f64| libm::sin(1.7 * t as f64 + phase);
    let data = [
        ("p", Array::vector(vec![wave(0.0), wave(1.0), wave(2.0)])),
        ("w", Array::scalar(1.5 + wave(3.0))),
        ("lag", Array::scalar((t * 3 % 7) as f64)),
        ("D", Array::Dense(Shape::Matrix(2, 3), (0..6).map(|entry| wave(entry as f64)).collect())),
    ];
    data.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
}

fn with_time(cost: &str, constraints: &[&str], time: &str) -> Definition {
    let write = |text: &str| text.replace(".T", ".#").replace('T', time).replace(".#", ".T");
    let mut definition = definition(&write(cost), &[]);
    definition.subject_to = constraints.iter().map(|text| write(text).into()).collect();
    definition.data.insert("series".into(), Array::vector((0..12).map(|k| libm::cos(k as f64)).collect()));
    definition.data.insert("S".into(), Array::Sparse(CsrMatrix::identity(3) * 2.0));
    if cost.contains("- y") {
        definition.private = vec![variable("y", Shape::Vector(3))];
    }
    definition
}

fn online(cost: &str, constraints: &[&str]) -> Problem {
    let mut definition = with_time(cost, constraints, "t");
    definition.is_online = true;
    for (name, value) in readings(0) {
        if name == "D" {
            definition.changing.insert(name.clone());
            definition.data.insert(name, value);
        } else {
            definition.streams.insert(name, value.shape());
        }
    }
    Problem::compile(definition).unwrap_or_else(|error| panic!("{cost}: {error}"))
}

fn fresh(cost: &str, constraints: &[&str], t: u64) -> Problem {
    let mut definition = with_time(cost, constraints, &t.to_string());
    definition.data.extend(readings(t));
    Problem::compile(definition).unwrap_or_else(|error| panic!("{cost} at {t}: {error}"))
}

/// The value, a subgradient, the projection, the prox and the start, end to end.
fn answers(problem: &mut Problem, x: &[f64]) -> Vec<f64> {
    let (mut projected, mut moved) = (x.to_vec(), x.to_vec());
    problem.project(&mut projected).unwrap();
    problem.prox(&Metric::Scalar(2.0), None, &mut moved).unwrap();
    let (value, slopes) = (problem.value(x).unwrap(), subgradient(problem, x).unwrap());
    [vec![value], slopes, projected, moved, problem.start().unwrap()].concat()
}

fn point(t: u64) -> Vec<f64> {
    (0..WIDTH).map(|entry| 2.0 * libm::sin(entry as f64 + 0.3 + t as f64 / 5.0)).collect()
}

#[test]
fn each_sample_gives_the_answers_of_a_fresh_problem() {
    for (cost, constraints) in CASES {
        let mut problem = online(cost, constraints);
        for t in 0..7 {
            let sample = Sample { t, data: &readings(t), last: None };
            problem.set_sample(&sample).unwrap_or_else(|error| panic!("{cost} at {t}: {error}"));
            let mut fresh = fresh(cost, constraints, t);
            let (got, wanted) = (answers(&mut problem, &point(t)), answers(&mut fresh, &point(t)));
            let gap = got.iter().zip(&wanted).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
            assert!(gap < 1e-7, "{cost} at {t}: {got:?} and {wanted:?}");

            let (profile, exact) = (problem.profile(), fresh.profile());
            assert!(exact.smooth || !profile.smooth, "{cost} at {t}");
            assert!(profile.constrained || !exact.constrained, "{cost} at {t}");
            if let (Some(bound), Some(exact)) = (profile.lipschitz, exact.lipschitz)
                && !cost.contains("power")
            {
                assert!((bound - exact).abs() < 1e-9, "{cost} at {t}: {bound} and {exact}");
            }
        }
    }
}

#[test]
fn the_parts_of_the_split_follow_the_samples() {
    for (cost, constraints) in CASES {
        let mut moving = online(cost, constraints);
        for t in 0..5 {
            let sample = Sample { t, data: &readings(t), last: None };
            let mut direct = online(cost, constraints);
            let [got, wanted] = [&mut moving, &mut direct].map(|problem| {
                problem.set_sample(&sample).unwrap();
                let (mut gradient, mut x) = (vec![0.0; WIDTH], point(t));
                problem.smooth_gradient(&x, &mut gradient).unwrap();
                problem.prox_rest(0.3, &mut x).unwrap();
                [gradient, x].concat()
            });
            assert!(got.iter().zip(&wanted).all(|(a, b)| (a - b).abs() < 1e-7), "{cost} at {t}");
        }
    }
}

#[test]
fn a_refused_sample_changes_no_bit() {
    let (cost, constraints) =
        ("w * sum(logistic(x - p)) + norm1(x) + series[lag] * s", ["p <= x <= 2", "sum(x) + s <= 9"]);
    let faults = [
        ("w", Array::scalar(-1.0)),
        ("w", Array::scalar(f64::INFINITY)),
        ("w", Array::scalar(f64::NAN)),
        ("p", Array::vector(vec![3.0; 3])),
        ("p", Array::vector(vec![0.0; 2])),
        ("lag", Array::scalar(0.5)),
        ("lag", Array::scalar(12.0)),
        ("c", Array::vector(vec![0.0; 3])),
    ];
    let (mut disturbed, mut calm) = (online(cost, &constraints), online(cost, &constraints));
    for t in 0..3 {
        for fault in &faults {
            let mut data = readings(t);
            data.insert(fault.0.to_owned(), fault.1.clone());
            disturbed.set_sample(&Sample { t, data: &data, last: None }).expect_err(fault.0);
            if t > 0 {
                assert_eq!(answers(&mut disturbed, &point(t)), answers(&mut calm, &point(t)), "{fault:?}");
            }
        }
        for problem in [&mut disturbed, &mut calm] {
            problem.set_sample(&Sample { t, data: &readings(t), last: None }).unwrap();
        }
        assert_eq!(answers(&mut disturbed, &point(t)), answers(&mut calm, &point(t)));
    }
}

#[test]
fn the_profile_sees_what_a_zero_hides() {
    let profile = |cost, constraints| online(cost, constraints).profile();
    assert!(!profile("T * norm1(x)", &[]).smooth);
    assert!(!profile("abs(x[0] - x[T % 3])", &[]).smooth);
    assert!(!profile("abs(x[T % 3] - x[(T + 1) % 3])", &[]).smooth);
    assert!(profile("0", &["T * s <= 1"]).constrained);
    assert!(profile("-T * log(s)", &[]).limited_domain);
    assert_eq!(profile("T * exp(s)", &[]).lipschitz, None);
    assert!(profile("T * square(s)", &[]).curvature_changes);
    assert!(profile("sum_squares(D @ x)", &[]).curvature_changes);
    let shifted = profile("sum_squares(x - T) + p @ x + w * norm1(x)", &[]);
    assert!(!shifted.curvature_changes);
    assert_eq!(shifted.split.lipschitz, Some(2.0));
}

#[test]
fn a_warm_start_carries_over_to_other_numbers() {
    let program = |t| {
        fresh("sum(logistic(x - T)) + (1 + T) * norm1(x - c)", &["sum(x) <= T"], t).program().unwrap().clone()
    };
    let prox = |solver: &mut LocalSolver| {
        let mut x = point(0);
        solver.prox(&Metric::Scalar(0.5), None, &mut x).map(|()| x).unwrap()
    };
    let mut other_shape = LocalSolver::new(fresh("norm_inf(x)", &[], 0).program().unwrap().clone()).unwrap();
    prox(&mut other_shape);
    let mut warm_start = other_shape.warm_start();
    for t in [3, 0, 5, 1] {
        let cold = LocalSolver::new(program(t)).unwrap();
        let mut warm = cold.clone().warm_started(warm_start.clone());
        assert_eq!(warm.warm_start(), warm_start);
        assert!(prox(&mut warm).iter().zip(prox(&mut cold.clone())).all(|(a, b)| (a - b).abs() < 1e-10));
        assert_eq!(warm.conic_solves(), 0);
        warm_start = warm.warm_start();
    }
}
