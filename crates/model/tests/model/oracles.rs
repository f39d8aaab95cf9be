//! Kinks, domains, starts, and the form of the flat program.

use proxmesh_model::{Array, Definition, Oracle, Place, Problem, Shape, SolveError, Start};
use proxmesh_solver::Atom;

use crate::{at, definition, problem, subgradient, variable};

#[test]
fn kinks_take_the_subgradient_of_least_norm() {
    for (cost, x, expected) in [
        ("norm1(x)", [0.0, 2.0, -1.0], [0.0, 1.0, -1.0]),
        ("norm2(x)", [0.0; 3], [0.0; 3]),
        ("norm_inf(x)", [2.0, -2.0, 1.0], [0.5, -0.5, 0.0]),
        ("max(x)", [1.0, 0.0, 1.0], [0.5, 0.0, 0.5]),
        ("sum(pos(x) + 2 * neg(x))", [0.0, 1.0, -1.0], [0.0, 1.0, -2.0]),
        ("sum(maximum(x, 0) - 2 * minimum(0, x))", [0.0, 1.0, -1.0], [0.0, 1.0, -2.0]),
        ("maximum(x[0], x[1])", [1.0, 1.0, 5.0], [0.5, 0.5, 0.0]),
    ] {
        assert_eq!(subgradient(&mut problem(cost, &[]), &at(x)).unwrap(), at(expected), "{cost}");
    }
}

#[test]
fn outside_the_domain_the_value_is_infinite_and_there_is_no_subgradient() {
    for cost in ["-sum(log(x))", "-sum(sqrt(x))", "sum(inv_pos(x))", "-sum(entr(x))", "exp(-min(sqrt(x)))"] {
        let mut problem = problem(cost, &[]);
        assert_eq!(problem.value(&at([1.0, -1.0, 1.0])), Ok(f64::INFINITY), "{cost}");
        for edge in [-1.0, 0.0] {
            assert_eq!(
                subgradient(&mut problem, &at([1.0, edge, 1.0])),
                Err(SolveError::OutsideDomain),
                "{cost}"
            );
        }
        assert!(problem.profile().limited_domain);
    }
}

#[test]
fn a_term_without_weight_has_no_say() {
    for cost in [
        "-([1, 0, 0] @ log(x))",
        "-sum(multiply([1, 0, 0], log(x)))",
        "-log(x)[0]",
        "-sum(diag([1, 0, 0]) @ log(x))",
        "-sum(log(x) @ diag([1, 0, 0]))",
        "-log(x[0]) - sqrt(0 * x[1]) - (i - 1) * log(x[2])",
    ] {
        let mut problem = problem(cost, &[]);
        let point = at([1.0, 0.0, -1.0]);
        assert_eq!(problem.value(&point), Ok(0.0), "{cost}");
        assert_eq!(subgradient(&mut problem, &point).unwrap(), at([-1.0, 0.0, 0.0]), "{cost}");
        assert_eq!(problem.program().unwrap().columns(), crate::WIDTH + 1, "{cost}");
    }
}

#[test]
fn programs_are_plain() {
    for (cost, constraint, layers, inequalities) in [
        ("sum_squares(A @ x)", "norm1(x - c) <= 2", vec![(Atom::Square, 1, 2), (Atom::Abs, 1, 3)], 1),
        ("0", "norm2(x) <= 6", vec![(Atom::Norm(2.0), 3, 3)], 1),
        ("-sum(log(x))", "abs(x) <= 1", vec![(Atom::NegLog, 1, 3), (Atom::Abs, 1, 3)], 3),
        ("0", "abs(x) <= [1, inf, inf]", vec![(Atom::Abs, 1, 1)], 1),
        ("0", "norm2(x) <= inf", vec![], 0),
        ("0", "[-inf, 0, 0] <= x <= [1, 1, inf]", vec![], 4),
        ("0", "0 <= 1 <= 0 * s + N", vec![], 0),
    ] {
        let problem = problem(cost, &[constraint]);
        let program = problem.program().unwrap();
        let found: Vec<_> = program
            .layers
            .iter()
            .map(|layer| (layer.atom.clone(), layer.width, layer.argument.rows()))
            .collect();
        assert_eq!((found, program.inequalities.rows()), (layers, inequalities), "{constraint}");
    }
}

#[test]
fn the_start_is_the_nearest_point_to_zero_unless_given() {
    let mut definition = definition("0", &["x >= [1, -1, 2]", "s == 3", "X <= 5"]);
    let mut plain = Problem::compile(definition.clone()).unwrap();
    assert_eq!(plain.start().unwrap(), [3.0, 1.0, 0.0, 2.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]);

    definition.start.insert("x".into(), Start::Formula("i * c".into()));
    definition.start.insert("X".into(), Start::Numbers(Array::scalar(4.0)));
    let mut given = Problem::compile(definition).unwrap();
    assert_eq!(given.start().unwrap(), [3.0, 1.0, -2.0, 0.5, 4.0, 4.0, 4.0, 4.0, 4.0, 4.0]);
    let places: Vec<&Place> = given.warnings().iter().map(|warning| &warning.place).collect();
    assert_eq!(places, [&Place::Start("x".into())]);
}

fn large(length: usize, cost: &str, constraints: &[&str]) -> Problem {
    let shared = vec![variable("x", Shape::Vector(length))];
    Problem::compile(Definition { shared, ..definition(cost, constraints) }).unwrap()
}

#[test]
fn a_million_entries_work_and_sparse_constants_stay_sparse() {
    let n = 1_000_000;
    let mut problem = large(n, "sum_squares(2 * eye(1000000).T @ x - 1)", &["-1 <= x <= 1"]);
    let mut x = vec![2.0; n];
    problem.project(&mut x).unwrap();
    assert_eq!(problem.value(&x), Ok(n as f64));
    assert!(subgradient(&mut problem, &x).unwrap().iter().all(|&slope| slope == 4.0));
}

#[test]
fn a_cost_too_large_to_flatten_still_has_subgradients() {
    let mut problem = large(100_000, "sum(cumsum(abs(x)))", &["x >= 1"]);
    assert!(problem.program().unwrap_err().message.contains("too large"));
    let x = problem.start().unwrap();
    assert_eq!(problem.value(&x), Ok(100_000.0 * 100_001.0 / 2.0));
    assert_eq!(subgradient(&mut problem, &x).unwrap()[..2], [100_000.0, 99_999.0]);
}
