//! The smooth part and the rest, against problems that hold just one of them.

use proxmesh_model::{Definition, Metric, Oracle, Problem, Shape, Split};

use crate::{definition, subgradient, variable};

fn problem(cost: &str, constraints: &[&str]) -> Problem {
    let private = if cost.contains("y)") { vec![variable("y", Shape::Vector(3))] } else { Vec::new() };
    let shared = vec![variable("x", Shape::Vector(3))];
    Problem::compile(Definition { shared, private, ..definition(cost, constraints) }).expect(cost)
}

fn assert_near(got: &[f64], wanted: &[f64], context: &str) {
    assert!(got.iter().zip(wanted).all(|(a, b)| (a - b).abs() < 1e-8), "{context}: {got:?} and {wanted:?}");
}

#[test]
fn each_term_goes_to_its_part() {
    // The cost, its smooth part and its rest.
    let cases = [
        ("sum_squares(A @ x - 1) / 2 + 0.3 * norm1(x)", "sum_squares(A @ x - 1) / 2", "0.3 * norm1(x)"),
        ("(quad_form(x - c, P) + norm1(x - c) + 3) / N", "(quad_form(x - c, P) + 3) / N", "norm1(x - c) / N"),
        ("weight @ (exp(x) + pos(1 - 2 * x) + x)", "weight @ (exp(x) + x)", "weight @ pos(1 - 2 * x)"),
        ("sum(hstack([abs(x), square(x)])[1:5])", "sum_squares(x[:2])", "norm1(x[1:])"),
        ("norm1(x) + sum(neg(x)) + sum(abs(x - 1))", "0", "norm1(x) + sum(neg(x)) + sum(abs(x - 1))"),
        ("sum_squares(pos(x - c)) + norm2(x)", "sum_squares(pos(x - c))", "norm2(x)"),
        ("square(norm1(x)) + c @ x", "c @ x", "square(norm1(x))"),
        ("sum(logistic(x) - log(x + 1))", "sum(logistic(x))", "-sum(log(x + 1))"),
        ("sum_squares(x) + sum_squares(x - y) + norm1(y)", "sum_squares(x)", "sum_squares(x - y) + norm1(y)"),
        ("log_sum_exp(x)", "log_sum_exp(x)", "0"),
    ];
    let sets: [&[&str]; 3] = [&[], &["-0.5 <= x <= weight"], &["norm2(x) <= 1"]];
    for ((cost, smooth, rest), set) in cases.into_iter().flat_map(|case| sets.map(|set| (case, set))) {
        let (mut whole, mut smooth, mut rest) =
            (problem(cost, set), problem(smooth, &[]), problem(rest, set));
        for x in [[0.1, -2.0, 1.4], [1.1, 0.45, -0.05], [-3.0, 3.0, 0.6]] {
            let (mut gradient, mut got, mut wanted) = ([0.0; 3], x, x);
            assert_near(&[whole.smooth_value(&x).unwrap()], &[smooth.value(&x).unwrap()], cost);
            whole.smooth_gradient(&x, &mut gradient).unwrap();
            assert_near(&gradient, &subgradient(&mut smooth, &x).unwrap(), cost);
            whole.prox_rest(0.4, &mut got).unwrap();
            rest.prox(&Metric::Scalar(2.5), None, &mut wanted).unwrap();
            assert_near(&got, &wanted, cost);
        }
    }
}

#[test]
fn the_constants_are_tight_for_quadratics_and_norms() {
    let constants = |cost, set| {
        let Split { lipschitz, strong_convexity, rest_lipschitz } = problem(cost, set).profile().split;
        [lipschitz.unwrap_or(-1.0), strong_convexity, rest_lipschitz.unwrap_or(-1.0)]
    };
    let (root_2, root_3) = (2f64.sqrt(), 3f64.sqrt());
    let cases: [(&str, &[&str], [f64; 3]); 8] = [
        (
            "quad_form(x, [[2, 1, 0], [1, 2, 1], [0, 1, 2]]) / 2 + 2 * norm1(x)",
            &[],
            [2.0 + root_2, 2.0 - root_2, 2.0 * root_3],
        ),
        ("sum_squares(diff(x)) + 3 * norm2(x - c)", &[], [6.0, 0.0, 3.0]),
        ("weight @ square(x)", &[], [4.0, 1.0, 0.0]),
        ("weight @ square(x) + norm1(x)", &["x >= 0"], [4.0, 1.0, -1.0]),
        ("sum_squares(x) + sum(logistic(x))", &[], [2.25, 2.0, 0.0]),
        ("sum_squares(x) + sum(exp(x))", &[], [-1.0, 2.0, 0.0]),
        ("sum_squares(x) - sum(log(x))", &[], [2.0, 2.0, -1.0]),
        ("sum_squares(x) + 5 * sum_squares(x - y)", &["y <= x"], [2.0, 2.0, -1.0]),
    ];
    for (cost, set, wanted) in cases {
        assert_near(&constants(cost, set), &wanted, cost);
    }
}

#[test]
fn many_variables_get_a_lower_bound_on_strong_convexity() {
    let shared = vec![variable("x", Shape::Vector(300))];
    let definition = Definition { shared, ..definition("sum_squares(diff(x)) + 0.5 * sum_squares(x)", &[]) };
    assert_eq!(Problem::compile(definition).unwrap().profile().split.strong_convexity, 1.0);
}
