//! Infeasible, unbounded and inaccurate solves are told apart.

use proxmesh_model::{Metric, Place, Problem, SolveError};
use proxmesh_solver::Program;

use super::catalogue::{LENGTH, cases};
use super::{Random, assert_close, minimise, prox, solver, solver_of};

#[test]
fn sets_that_do_not_meet_are_infeasible_and_those_that_barely_do_are_not() {
    for scale in [1e-3, 1.0, 1e3] {
        // On each set, x[0] is at most the scale.
        for set in
            ["x <= S", "norm2(x) <= S", "norm1(x) <= S", "log_sum_exp([x[0] / S]) <= 1", "norm(x, 3) <= S"]
        {
            let joint = |share: f64| {
                let sets = [set.replace('S', &scale.to_string()), format!("x[0] >= {}", share * scale)];
                let programs = sets.map(|set| solver(3, "sum_squares(x)", &[&set]).program().clone());
                minimise(&Program::join(&programs))
            };
            assert_eq!(joint(1.001), Err(SolveError::Infeasible), "{set} at {scale}");
            assert_close(&joint(0.999).unwrap().0, &[0.999 * scale, 0.0, 0.0], 1e-9 * scale, set);
        }
    }
}

#[test]
fn an_empty_set_is_blamed_on_the_constraint_that_empties_it() {
    for set in [
        ["x >= 0", "sum(x) == -1", "x <= 9"],
        ["norm2(x) <= 1", "sum(x) >= 2", "x <= 9"],
        ["abs(z - x) <= 1", "sum(z - x) >= 4", "x <= 9"],
    ] {
        let error = crate::refusal(Random::new(0).definition(3, "0", &set));
        assert_eq!(error.place, Place::Constraint(1), "{set:?}");
    }
    assert!(Problem::compile(Random::new(0).definition(3, "-sum(log(x))", &["x <= -1"])).is_err());
}

#[test]
fn a_falling_ray_is_unbounded() {
    let problems: [(&str, &[&str]); 4] = [
        ("1e-3 * sum(x)", &["x <= 1"]),
        ("square(x[0]) + 1e3 * x[1]", &[]),
        ("norm2(x) - sum(x)", &["x >= 0"]),
        ("sum(logistic(x)) + x[0]", &[]),
    ];
    for (cost, set) in problems {
        assert_eq!(minimise(solver(2, cost, set).program()), Err(SolveError::Unbounded), "{cost}");
    }
    let mut solver = solver(2, "sum_squares(x) + sum(z)", &["z <= x"]);
    assert_eq!(solver.value(&[1.0; 2]), Err(SolveError::Unbounded));
    assert_eq!(solver.prox(&Metric::Scalar(1.0), None, &mut [1.0; 2]), Err(SolveError::Unbounded));
}

#[test]
fn a_cost_that_falls_for_ever_without_a_ray_has_no_optimum() {
    for cost in ["-sum(log(x))", "-sum(sqrt(x))"] {
        let outcome = minimise(solver(2, cost, &[]).program());
        assert!(
            matches!(outcome, Err(SolveError::Inaccurate(_) | SolveError::Unbounded)),
            "{cost}: {outcome:?}"
        );
    }
}

#[test]
fn a_centre_that_is_not_finite_gives_no_finite_answer_and_leaves_no_harm() {
    for mut case in cases().step_by(7) {
        let mut solver = solver_of(case.definition.clone());
        let ([_, metric, _], centre) = (case.random.metrics(LENGTH, case.curvature()), case.point());
        let before = prox(&mut solver, &metric, None, &centre);
        for bad in [f64::NAN, f64::INFINITY] {
            let mut x = [bad, 0.0, 0.0, 0.0];
            match solver.prox(&metric, None, &mut x) {
                Ok(()) => assert!(!x[0].is_finite(), "{}: {x:?}", case.name),
                Err(error) => assert!(matches!(error, SolveError::Inaccurate(_)), "{}: {error}", case.name),
            }
        }
        assert_close(&prox(&mut solver, &metric, None, &centre), &before, 1e-8 * case.unit, &case.name);
    }
}

#[test]
fn a_distant_centre_gives_the_right_answer_or_says_that_it_is_inaccurate() {
    for exponent in [3, 6, 9, 12, 20, 50, 150, 300] {
        let mut solver = solver(2, "sum(logistic(x))", &["norm2(x) <= 1", "x[0] <= 0.6"]);
        let mut x = [1.0, 1.0].map(|v| v * 10_f64.powi(exponent));
        match solver.prox(&Metric::Scalar(1.0), None, &mut x) {
            Ok(()) => assert_close(&x, &[0.6, 0.8], 1e-8, &format!("1e{exponent}")),
            Err(error) => {
                assert!(exponent > 6 && matches!(error, SolveError::Inaccurate(_)), "1e{exponent}: {error}")
            }
        }
    }
}
