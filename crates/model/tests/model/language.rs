//! What formulas mean where CVXPY has no say.

use proxmesh_model::{Array, Definition, Place, Problem, Shape};

use crate::{at, definition, problem, subgradient, variable};

fn with_lets(cost: &str, lets: impl IntoIterator<Item = (String, String)>) -> Problem {
    let lets = lets.into_iter().map(|(name, text)| (name, text.into())).collect();
    Problem::compile(Definition { lets, ..definition(cost, &[]) }).unwrap()
}

#[test]
fn accepted_formulas_have_their_values() {
    for (cost, expected) in [
        ("i + 10 * N + t", 41.0),
        ("-x[1] ** 0 + 2 ** -1", -0.5),
        ("x[N / 2] + x[i - 2] + x[(i + 3) % 3]", 8.0),
        ("x[floor(pi) - 2]", 2.0),
        ("[1, 10] @ x[3 - 1:0:-1]", 23.0),
        ("sum(x[-1:-4:-1]) + sum(x[2:1]) + sum(x[3:]) + sum([])", 6.0),
        ("sum(A[0:0] @ x) + sum(A[:, 0:0] @ x[0:0]) + sum(X[:, 0:0], axis=1)[0]", 0.0),
        ("sum(x[::2], axis=None) + cumsum(A, axis=None)[-1]", 5.5),
        ("sum([[x[0], 1], [2 * x[1], x[2]]] @ [1, 10])", 45.0),
        ("sum(hstack((x, 4))) + sum(ones([2, 2])) + sum(zeros(2))", 14.0),
        ("sum((x - 4) ** 6)", 794.0),
        ("pos(x[1]) ** 3 + abs(s - 4) ** 1.5", 16.0),
        ("norm(x, inf) + norm(x, 'inf') + norm(p=1, x=x)", 12.0),
        ("norm1(A) + norm_inf(A)", 10.5),
        ("sign(-3) + sign(0) + sin(0) + cos(0) + -7 % 3", 2.0),
        ("diag(P) @ x + sum(diag(c) @ x)", 7.5),
        ("x.T @ eye(3) @ x", 14.0),
        ("-quad_form(x, -ones((3, 3)))", 36.0),
        ("quad_form(x, A.T @ A / 9) * 9 - 21.25 + quad_form(x, zeros((3, 3)))", 0.0),
        ("x[0:1]", 1.0),
        ("sum(\n  x,\n)", 6.0),
    ] {
        let value = problem(cost, &[]).value(&at([1.0, 2.0, 3.0])).unwrap();
        assert!((value - expected).abs() < 1e-13, "{cost} is {value}");
    }
}

#[test]
fn a_count_of_zero_leaves_kl_div_its_slope() {
    let mut problem = problem("sum(kl_div([0, 0, 2], x))", &[]);
    assert_eq!(subgradient(&mut problem, &at([3.0, 0.5, 1.0])).unwrap(), at([1.0, 1.0, -1.0]));
}

#[test]
fn a_name_is_an_atom_only_before_a_bracket() {
    let mut definition = definition("power(power, 2) + sum(sum)", &[]);
    definition.shared = vec![variable("power", Shape::Scalar)];
    definition.data.insert("sum".into(), Array::vector(vec![1.0, 2.0]));
    assert_eq!(Problem::compile(definition).unwrap().value(&[3.0]), Ok(12.0));
}

#[test]
fn lets_come_in_any_order_and_are_computed_once() {
    // Written out, the first would have 2^20000 terms.
    let halves = (0..20_000).map(|n| (format!("a{n}"), format!("(a{0} + a{0}) / 2", n + 1)));
    let mut problem = with_lets("a0", halves.chain([("a20000".into(), "sum_squares(x)".into())]));
    assert_eq!(subgradient(&mut problem, &at([1.0, 2.0, 3.0])).unwrap(), at([2.0, 4.0, 6.0]));
}

#[test]
fn a_faulty_let_that_is_not_used_is_a_warning() {
    let problem = with_lets("s", [("next".into(), "x[i + 2]".into())]);
    let [warning] = problem.warnings() else { panic!("{:?}", problem.warnings()) };
    assert_eq!((&warning.place, warning.span.clone()), (&Place::Let("next".into()), Some(2..7)));
}

#[test]
fn long_and_deep_formulas_work_up_to_the_limits() {
    let long = vec!["x[0]"; 20_000].join(" + ");
    assert_eq!(problem(&long, &[]).value(&at([2.0; 3])), Ok(40_000.0));
    let deep = format!("{}s - 2{}", "abs(".repeat(60), ")".repeat(60));
    assert_eq!(problem(&deep, &[]).value(&at([0.0; 3])), Ok(2.0));
}
