//! Which route answers, and that large problems avoid the dense and the conic one.

use nalgebra::DMatrix;
use proxmesh_model::{Metric, Shape};
use proxmesh_solver::LocalSolver;

use super::catalogue::{LENGTH, SIMPLE_SETS};
use super::{Random, assert_close, dot, project, prox, reference, solver, solver_of};

#[test]
fn simple_sets_are_recognised() {
    for (set, name) in SIMPLE_SETS {
        let mut solver = solver(LENGTH, "0", set);
        assert_eq!(solver.route(), format!("prox by closed form; projection by closed form ({name})"));
        project(&mut solver, &[5.0; LENGTH]);
        assert_eq!(solver.conic_solves(), 0);
    }
}

#[test]
fn the_route_that_is_named_is_taken() {
    let problems: [(usize, &str, &[&str], &str); 10] = [
        (4, "sum_squares(x - c) + norm1(x)", &[], "closed form"),
        (4, "sum_squares(A @ x - b)", &[], "cached factorisation"),
        (4, "norm1(A @ x - b)", &[], "active set"),
        (4, "quad_form(x, P)", &["A @ x <= 1"], "active set; projection by active set"),
        (4, "sum(logistic(A @ x))", &[], "Newton"),
        (4, "sum(logistic(A @ x)) + norm1(x)", &[], "Newton with an active set"),
        (4, "norm1(A @ z - b) + sum_squares(z - x)", &[], "active set; private variables by active set"),
        (200, "sum(logistic(A @ x)) + norm1(x)", &[], "low-rank Newton"),
        (1000, "norm1(diff(x))", &[], "sparse Newton"),
        (700, "norm1(x)", &["norm1(x - c) <= 1"], "sparse Newton; projection by closed form (l1 ball)"),
    ];
    for (n, cost, constraints, route) in problems {
        let mut solver = solver(n, cost, constraints);
        assert_eq!(solver.route(), format!("prox by {route}"));
        prox(&mut solver, &Metric::Scalar(1.0), None, &Random::new(1).vector(n, 2.0));
        assert_eq!(solver.conic_solves(), 0, "{cost}");
    }
}

#[test]
fn the_low_rank_route_agrees_with_the_conic_one() {
    let n = 150;
    for cost in ["sum_squares(A @ x - b) + norm1(x)", "sum(logistic(A @ x)) + norm1(x)", "norm1(A @ x - b)"] {
        for set in [&[][..], &["-0.5 <= x <= 1"], &["norm2(x) <= 2"], &["x >= 0", "sum(x) == 1"]] {
            let (mut solver, mut random) = (solver(n, cost, set), Random::new(2));
            let [.., metric] = random.metrics(n, 1.0);
            let (mut centre, pull, mut x) = (random.vector(n, 2.0), random.vector(n, 1.0), Vec::new());
            for pace in [1.0, 0.1, 1e-4] {
                centre = random.near(&centre, pace);
                x = prox(&mut solver, &metric, Some(&pull), &centre);
            }
            let expected = reference::prox(solver.program(), &metric, Some(&pull), &centre);
            assert_close(&x, &expected, 1e-7, &format!("{cost} on {set:?}"));
            assert!(solver.route().starts_with("prox by low-rank Newton") && solver.conic_solves() == 0);
        }
    }
}

#[test]
fn the_sparse_route_agrees_with_the_conic_one_and_goes_on_from_its_memory_with_the_same_bits() {
    let battery = ["diff(z) == x[1:]", "0 <= z <= 2", "abs(x) <= 1", "z[0] == 1"];
    let problems: [(&str, &[&str]); 7] = [
        ("sum_squares(x - c) + norm1(diff(x)) + 0.1 * norm1(x)", &[]),
        ("q @ x + sum(pos(z - c))", &battery),
        ("sum(logistic(diff(x))) - sum(log(x))", &["sum(x) <= 100"]),
        ("log_sum_exp(3 * diff(x)) + norm2(diff(x) - 1)", &["x >= -1"]),
        ("quad_form(diff(x)[:9], P[:9, :9]) + norm1(diff(x))", &["sum(x) == 1", "2 * sum(x) == 2"]),
        ("sum(norm2(vstack([diff(x), x[1:] - c[1:]]), axis=0))", &[]),
        ("sum_squares(pos(diff(x)))", &["sum(exp(diff(x))) <= 200"]),
    ];
    for (cost, set) in problems {
        let (n, mut random) = (150, Random::new(2));
        let mut solver = solver(n, cost, set);
        assert!(solver.route().starts_with("prox by sparse Newton"), "{cost}: {}", solver.route());
        let (mut centre, pull) = (random.vector(n, 2.0), random.vector(n, 1.0));
        for metric in random.metrics(n, 1.0) {
            prox(&mut solver, &metric, Some(&pull), &centre);
            let (mut x, cold) = (Vec::new(), solver.conic_solves());
            for pace in [0.1, 1e-3, 1e-8] {
                centre = random.near(&centre, pace);
                let mut resumed = LocalSolver::new(solver.program().clone()).unwrap();
                resumed.restore(solver.memory().clone());
                x = prox(&mut solver, &metric, Some(&pull), &centre);
                assert_eq!(prox(&mut resumed, &metric, Some(&pull), &centre), x, "{cost}");
            }
            assert_eq!(solver.conic_solves(), cold, "{cost}");
            assert_close(&x, &reference::prox(solver.program(), &metric, Some(&pull), &centre), 1e-6, cost);
        }
    }
}

/// Around a flat patch the differences depend on each other, so most of their multipliers prove nothing.
#[test]
fn a_total_variation_in_two_directions_stays_warm() {
    let cost = "sum(norm2(vstack([x[1:133] - x[:132], x[12:] - x[:132]]), axis=0))";
    let (mut solver, mut random, metric) = (solver(144, cost, &[]), Random::new(5), Metric::Scalar(1.0));
    let mut centre = random.vector(144, 2.0);
    prox(&mut solver, &metric, None, &centre);
    let cold = solver.conic_solves();
    for _ in 0..5 {
        centre = random.near(&centre, 1e-6);
        let expected = reference::prox(solver.program(), &metric, None, &centre);
        assert_close(&prox(&mut solver, &metric, None, &centre), &expected, 1e-6, cost);
    }
    assert_eq!(solver.conic_solves(), cold);
}

#[test]
fn the_sparse_route_gives_the_value_function_of_a_long_horizon() {
    // The states z are the running sums of x, so the slope in x_k is the sum of 2 z from k on.
    let (n, mut random) = (800, Random::new(3));
    let mut solver = solver(n, "sum_squares(z)", &["diff(z) == x[1:]", "z[0] == x[0]", "abs(z) <= 100"]);
    let running = |sum: &mut f64, term: &f64| Some((*sum += term, *sum).1);
    for _ in 0..3 {
        let x = random.vector(n, 1.0);
        let z: Vec<f64> = x.iter().scan(0.0, running).collect();
        let mut slopes: Vec<f64> = z.iter().rev().scan(0.0, running).map(|sum| 2.0 * sum).collect();
        slopes.reverse();
        assert_close(&super::subgradient(&mut solver, &x), &slopes, 1e-8, "the slopes");
        assert_close(&solver.private(&x).unwrap(), &z, 1e-11, "the states");
    }
    assert_eq!(solver.conic_solves(), 0);
    assert_eq!(solver.value(&vec![1.0; n]), Ok(f64::INFINITY));
}

#[test]
fn an_atom_alone_in_a_constraint_is_as_good_as_its_pieces() {
    let (n, cost, metric) = (350, "sum_squares(diff(x))", Metric::Scalar(1.0));
    let centre = Random::new(4).vector(n, 3.0);
    for (folded, plain) in [
        ("abs(x) <= 1", &["-1 <= x <= 1"][..]),
        ("pos(2 * x - 1) + x <= 3", &["x <= 4 / 3"]),
        ("maximum(x, -3 * x) <= 1", &["-1 / 3 <= x <= 1"]),
    ] {
        let mut own = solver(n, cost, &[folded]);
        let expected = prox(&mut solver(n, cost, plain), &metric, None, &centre);
        assert_close(&prox(&mut own, &metric, None, &centre), &expected, 1e-10, folded);
        assert_eq!(own.conic_solves(), 0, "{folded}");
    }
}

/// A row for each piece would take 40 GB.
#[test]
fn a_wide_maximum_beside_a_long_sum_stays_one_row() {
    let mut definition = crate::definition("sum_squares(x)", &["max(x) <= sum(x) + 1"]);
    definition.shared = vec![crate::variable("x", Shape::Vector(50_000))];
    assert!(!solver_of(definition).route().contains("working set"));
}

/// A dense Hessian would take 20 GB.
#[test]
fn a_separable_cost_on_a_box_or_a_ball_needs_no_matrix() {
    let n = 50_000;
    let centre = Random::new(3).vector(n, 3.0);
    let metric = Metric::LowRank { diagonal: vec![2.0; n], columns: DMatrix::zeros(n, 0) };
    // The quadratic part is 2 (x - v / 2)^2, so the soft threshold is 1 / 4.
    let free: Vec<f64> = centre.iter().map(|v| (v.abs() / 2.0 - 0.25).max(0.0).copysign(*v)).collect();
    let length = dot(&free, &free).sqrt();
    let clamped: Vec<f64> = free.iter().map(|x| x.clamp(-1.0, 1.0)).collect();
    let shrunk = free.iter().map(|x| 10.0 * x / length).collect();
    for (set, expected) in [("-1 <= x <= 1", clamped), ("norm2(x) <= 10", shrunk)] {
        let mut definition = crate::definition("sum_squares(x) + norm1(x)", &[set]);
        definition.shared = vec![crate::variable("x", Shape::Vector(n))];
        let mut solver = solver_of(definition);
        let x = prox(&mut solver, &metric, None, &centre);
        assert!(x.iter().zip(&expected).all(|(x, expected)| (x - expected).abs() < 1e-12), "{set}");
        assert_eq!(solver.conic_solves(), 0);
    }
}
