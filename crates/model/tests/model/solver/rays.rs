//! The questions that prove a run infeasible or unbounded.

use super::catalogue::{Case, sets};
use super::{dot, minus, project, solver, solver_of};

#[test]
fn the_support_is_a_tight_upper_bound() {
    let problems: [(&[&str], f64); 8] = [
        (&[], 700.0),
        (&["-1 <= x <= 2"], 10.0),
        (&["x >= 1"], 296.0),
        (&["norm2(x - 1) <= 2"], 9.0),
        (&["norm1(x) <= 2"], 8.0),
        (&["x >= 0", "sum(x) == 1"], 3.0),
        (&["exp(x[0]) <= x[1]"], 3.0 * libm::log(0.75) - 3.0),
        (&["abs(x - z) <= 1", "norm2(z) <= 1"], 12.0),
    ];
    for (set, expected) in problems {
        let found = solver(2, "0", set).support(&[3.0, -4.0], 100.0).unwrap();
        assert!((-1e-14..1e-7).contains(&(found - expected)), "{set:?}: {found}");
    }
}

#[test]
fn no_point_of_a_set_exceeds_its_support() {
    for (seed, set) in sets().into_iter().enumerate() {
        let mut case = Case::new(seed, "0", set);
        let mut solver = solver_of(case.definition.clone());
        // A point is farthest along the normal on which it was projected.
        let point = case.point();
        let nearest = project(&mut solver, &point);
        let normal = minus(&point, &nearest);
        let excess = solver.support(&normal, 10.0 * case.unit).unwrap() - dot(&normal, &nearest);
        assert!((-1e-10..1e-6).contains(&(excess / case.unit.powi(2))), "{}: {excess}", case.name);
    }
}

#[test]
fn slopes_at_infinity() {
    let problems: [(&str, &[&str], f64); 15] = [
        ("sum(x)", &[], -1.0),
        ("sum(x)", &["x[0] >= 0"], -1.0),
        ("sum(x)", &["x[1] >= 0"], f64::INFINITY),
        ("sum(x)", &["norm2(x) <= 1"], f64::INFINITY),
        ("norm1(x - c)", &[], 7.0),
        ("norm2(x - c)", &[], 5.0),
        ("sum(huber(x, 0.5))", &[], 7.0),
        ("sum(logistic(x))", &[], 3.0),
        ("log_sum_exp(-x)", &[], 4.0),
        ("exp(x[1]) - log(x[0]) - sqrt(x[0])", &[], 0.0),
        ("exp(x[0])", &[], f64::INFINITY),
        ("square(x[0])", &[], f64::INFINITY),
        ("square(4 * x[0] + 3 * x[1]) + x[1]", &[], -4.0),
        ("1e6 * square(4 * x[0] + 3 * x[1]) + 1e-4 * square(x[1] + 1000)", &[], f64::INFINITY),
        ("sum(z)", &["z >= 2 * x"], -2.0),
    ];
    for (cost, set, expected) in problems {
        let found = solver(2, cost, set).slope_at_infinity(&[3.0, -4.0], 1e-6).unwrap();
        assert!(found == expected || (found - expected).abs() < 1e-5, "{cost} on {set:?}: {found}");
    }
    let near_miss = solver(2, "-x[0]", &["x[1] >= 0"]).slope_at_infinity(&[1.0, -1e-5], 1e-4).unwrap();
    assert!((near_miss + 1.0001).abs() < 1e-8, "{near_miss}");
}
