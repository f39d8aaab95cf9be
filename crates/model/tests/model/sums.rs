//! Long running sums, which the interior-point method takes as variables of their own.

use std::collections::BTreeMap;

use proxmesh_model::{Definition, Problem, Sample, SampleError, Shape, solve_central};

use crate::solver::minimise;
use crate::variable;

fn definition(shape: Shape, cost: &str, constraints: &[&str]) -> Definition {
    Definition {
        agents: 1,
        shared: vec![variable("x", shape)],
        minimize: Some(cost.into()),
        subject_to: constraints.iter().map(|&text| text.into()).collect(),
        ..Definition::default()
    }
}

#[track_caller]
fn assert_near(ours: &[f64], theirs: &[f64], within: f64, what: &str) {
    let apart = ours.iter().zip(theirs).position(|(a, b)| a.is_nan() || (a - b).abs() > within);
    assert_eq!((ours.len(), apart.map(|at| (at, ours[at], theirs[at]))), (theirs.len(), None), "{what}");
}

/// Written out, the sum would have 2e8 coefficients.
#[test]
fn a_long_horizon_stays_sparse_and_has_the_right_multipliers() {
    const STEPS: usize = 20_000;
    // Only the limit after half of the steps binds. Up to there x = 1/2, and its multiplier is 2 (1 - x).
    let limit = format!(
        "cumsum(x) <= hstack([{0} * ones({1}), [{2}], {0} * ones({3})])",
        STEPS,
        STEPS / 2 - 1,
        STEPS / 4,
        STEPS / 2
    );
    let problem =
        Problem::compile(definition(Shape::Vector(STEPS), "sum_squares(x - 1)", &["x >= -1", &limit]))
            .unwrap();
    let program = problem.explicit().unwrap().at(Vec::new()).0.program;
    assert!((0..STEPS).all(|row| program.equalities.terms(row).count() <= 3));

    let optimum = solve_central(&[problem]).unwrap();
    assert_near(&optimum.shared, &[[0.5; STEPS / 2], [1.0; STEPS / 2]].concat(), 1e-6, "x");
    assert!(optimum.private[0].is_empty());
    let [(_, floor), (shape, limit)] = optimum.proofs[0].duals.as_deref().unwrap() else {
        panic!("there are two")
    };
    assert_eq!(*shape, Shape::Vector(STEPS));
    assert_near(floor, &[0.0; STEPS], 1e-6, "the floor");
    assert_near(
        limit,
        &Vec::from_iter((1..=STEPS).map(|step| f64::from(step == STEPS / 2))),
        1e-6,
        "the limit",
    );
}

#[test]
fn they_give_the_optimum_of_the_sums_written_out() {
    let (vector, matrix) = (Shape::Vector(12), Shape::Matrix(10, 11));
    for (shape, cost, set) in [
        (vector, "sum_squares(cumsum(x) - 1) + sum_squares(x)", &[][..]),
        (vector, "sum(cumsum(exp(x))) - 5 * sum(x)", &[]),
        (vector, "sum_squares(x - 1)", &["cumsum(abs(x) + 0.1) <= 4"]),
        (vector, "sum_squares(x - 1)", &["cumsum(square(x)) <= 3", "cumsum(cumsum(x)) <= 20"]),
        (vector, "sum_squares(x) + max(cumsum(-log(x)))", &["cumsum(x)[9] == 7"]),
        (matrix, "sum_squares(x - 1)", &["cumsum(x, axis=0) <= 6", "cumsum(x, axis=1)[3] <= 2"]),
    ] {
        let mut problems = [Problem::compile(definition(shape, cost, set)).unwrap()];
        let (best, _) = minimise(problems[0].program().unwrap()).unwrap();
        let (ours, what) = (solve_central(&problems).unwrap(), format!("{cost}, {set:?}"));
        assert_near(&[ours.objective], &[problems[0].value(&best).unwrap()], 1e-8, &what);
        // The cost is level at its optimum, so x has half of its digits.
        assert_near(&ours.shared, &best, 1e-4, &what);
    }
}

#[test]
fn a_long_horizon_may_change_online_and_is_found_empty() {
    let set = ["x >= 0", "cumsum(x) <= 1.5 - t"];
    let online =
        Definition { is_online: true, ..definition(Shape::Vector(10_000), "sum_squares(x - 1)", &set) };
    let mut problem = Problem::compile(online).unwrap();
    let mut enter = |t| problem.set_sample(&Sample { t, data: &BTreeMap::new(), last: None });
    assert_eq!([enter(1), enter(2)], [Ok(()), Err(SampleError::EmptySet)]);
}
