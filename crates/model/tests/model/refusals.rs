//! What is refused, where the error points, and what it says.

use proxmesh_model::{Array, Definition, ModelError, Place, Shape, Start, check_name};

use crate::{definition, refusal, variable};

/// Splits "sum(«y»)" into the formula and the bytes between the marks.
fn unmark(marked: &str) -> (String, std::ops::Range<usize>) {
    let (before, rest) = marked.split_once('«').unwrap();
    let (guilty, after) = rest.split_once('»').unwrap();
    (format!("{before}{guilty}{after}"), before.len()..before.len() + guilty.len())
}

fn check(cases: &[(&str, &str)], place: Place, define: impl Fn(&str) -> Definition) {
    for (marked, cause) in cases {
        let (text, span) = unmark(marked);
        let error = refusal(define(&text));
        assert!(error.message.contains(cause), "{marked}: {error}");
        assert_eq!((&error.place, &error.span), (&place, &Some(span)), "{marked}: {error}");
    }
}

fn check_costs(cases: &[(&str, &str)]) {
    check(cases, Place::Minimize, |text| definition(text, &[]));
}

#[test]
fn syntax() {
    check_costs(&[
        ("«cp.»sum(x)", "leave out the `cp.` prefix"),
        ("s «^» 2", "`**`"),
        ("2«s»", "needs `*`"),
        ("sum«(»x", "never closed"),
        ("sum(x)«)»", "never opened"),
        ("s +«»", "ends where"),
        ("s + «*» 2", "found `*`"),
        ("x«'» @ x", "`.T`"),
        ("x.«sum»()", "`sum(x)`"),
        ("s «−» 1", "minus sign"),
        ("s + «€»", "no meaning"),
        ("s «<=» 1", "subject_to"),
        ("sum(x[j] «for» j in c)", "no loops"),
        ("sum(axis=0, «x»)", "must come last"),
        ("X[«(0, 1)»]", "square brackets"),
    ]);
}

#[test]
fn names_and_arguments() {
    check_costs(&[
        ("«wieght» @ x", "did you mean `weight`?"),
        ("«p» @ x", "did you mean `P`?"),
        ("«y»", "the known ones are A, B, N"),
        ("«sumsquares»(x)", "did you mean `sum_squares`?"),
        ("«x»(1)", "`x[0]`"),
        ("«norm2» + 1", "`norm2(x)`"),
        ("s / «k»", "round"),
        ("huber(s, «m»=2)", "`huber(x, M=...)`"),
        ("huber(s, 1, «M»=2)", "twice"),
        ("abs(s, «2»)", "too many"),
        ("«kl_div(s)»", "lacks an argument"),
        ("«max(x, 0)»", "`maximum(a, b)`"),
        ("«minimum(x)»", "`min(x)`"),
        ("«hstack(x)»", "in a list"),
        ("«sum([x, c])»", "ambiguous"),
        ("«huber(s, -1)»", "nonnegative"),
        ("«huber(s, s)»", "must be constant"),
    ]);
}

#[test]
fn shapes() {
    check_costs(&[
        ("sum(«c * x»)", "`multiply(a, b)`"),
        ("sum(«x - [1, 2]» + 1)", "a vector of length 3 and a vector of length 2"),
        ("sum(«x + [1]»)", "`[0]`"),
        ("sum(«X + [1, 2]»)", "transpose"),
        ("sum(«B[:, 0:1] + x»)", "one-column"),
        ("sum(«B @ x»)", "inner sizes 2 and 3"),
        ("«c @ s»", "use `*`"),
        ("«x»", "must be a scalar"),
        ("«norm2(X)»", "`axis`"),
        ("«norm(X, 1)»", "`axis`"),
        ("sum(x, axis=«1»)", "no axis 1"),
        ("sum([x, «1»])", "`hstack([a, b])`"),
        ("sum(hstack([X, «x»]))", "one height"),
        ("sum(vstack([X, «B»]))", "one length"),
        ("x[«3»]", "out of range"),
        ("x[«-4»]", "out of range"),
        ("x[«i / 2»]", "whole number"),
        ("x[«s»]", "must be constant"),
        ("sum(x[«1:4»])", "out of range"),
        ("sum(x[«::0»])", "cannot be 0"),
        ("«x[0, 0]»", "one index"),
        ("«s[0]»", "scalar"),
        ("sum(«X[[0, 1], [0, 1]]»)", "only one index"),
        ("«max(x[0:0])»", "no entries"),
        ("sum(«diff(x, k=3)»)", "less than"),
        ("sum(ones(«-1»))", "negative"),
    ]);
}

#[test]
fn numbers() {
    check_costs(&[
        ("s + «sqrt(-1)»", "not a number"),
        ("s + «0 / 0»", "not a number"),
        ("s + sum(«0 * [1, inf]»)", "not a number"),
        ("«s / (i - 1)»", "divides by zero"),
        ("«s + inf»", "infinite"),
        ("«log(0)»", "infinite"),
        ("«1e200 * (1e200 * s)»", "overflow"),
        ("-«log(0 * s)»", "domain"),
    ]);
}

#[test]
fn costs_that_are_not_convex() {
    check_costs(&[
        ("-«sum_squares(x)»", "is convex, but must be concave as `-sum_squares(x)` falls when it rises"),
        ("norm1(x) + «sqrt(s)»", "is concave, but must be convex as it is minimised"),
        ("«sqrt(sum_squares(x))»", "not convex"),
        ("exp(«log(s)»)", "inside the convex `exp(log(s))`"),
        ("-log(«abs(s)»)", "must be concave as it is inside the concave `log(abs(s))`"),
        ("s + «square(abs(s) - 1)»", "must therefore be affine"),
        ("«c @ square(x)»", "weights of both signs"),
        ("(1 - N) * «abs(s)»", "must be concave"),
        ("«s * s»", "not convex"),
        ("«x @ x»", "`sum_squares(x)`"),
        ("«1 / s»", "`inv_pos(x)`"),
        ("«s ** 3»", "`pos(x) ** 3`"),
        ("«sin(s)»", "constants only"),
        ("«s % 2»", "constants only"),
        ("«norm(x, 0.5)»", "p >= 1"),
        ("«quad_form(x, P - eye(3) / 2)»", "both signs"),
        ("«quad_form(x, ones((3, 3)) - 1e-8 * eye(3))»", "both signs"),
        ("«quad_form(x, diag([1e6, 1, -1e-6]))»", "both signs"),
        ("«quad_form(x[:2], [[0, 1], [1, 0]])»", "both signs"),
        ("«quad_form(x, B @ A)»", "symmetric"),
    ]);
}

#[test]
fn constraints() {
    let cases = [
        ("x «<» 1", "`<=`"),
        ("x «=» 1", "`==`"),
        ("«x + 1»", "needs `<=`"),
        ("«norm2(x)» >= 1", "convex, but must be concave as it is on the larger side"),
        ("1 <= «abs(s)» <= 2", "not convex"),
        ("«norm2(x)» == 1", "must be affine"),
        ("0 <= «x <= [1, 2]»", "do not match"),
        ("«x - [1, inf, 1]» <= 0", "stand alone"),
        ("«x <= [1, -inf, 1]»", "empty"),
        ("«s == inf»", "empty"),
        ("«i >= N»", "empty"),
        ("«norm2(x) <= -1»", "empty"),
    ];
    check(&cases, Place::Constraint(1), |text| definition("0", &["X <= [inf, 1, 1]", text]));
    let error = refusal(definition("0", &["s == 1", "X <= 1", "2 <= x <= 1"]));
    assert!(error.place == Place::Constraint(2) && error.message.contains("empty"), "{error}");
}

#[test]
fn lets() {
    let cases = [
        ("1 + «a»", "a -> b -> a"),
        ("«b»", "b -> b"),
        ("«log(s)»", "cost is not convex"),
        ("«y»", "unknown"),
    ];
    check(&cases, Place::Let("b".into()), |text| Definition {
        lets: [("a".into(), "2 * b".into()), ("b".into(), text.into())].into(),
        ..definition("a", &[])
    });
}

fn changed(change: impl FnOnce(&mut Definition)) -> ModelError {
    let mut definition = definition("0", &[]);
    change(&mut definition);
    refusal(definition)
}

#[test]
fn definitions() {
    let data = |name: &str, value| changed(|d| drop(d.data.insert(name.into(), Array::scalar(value))));
    let start =
        |name: &str, text: &str| changed(|d| drop(d.start.insert(name.into(), Start::Formula(text.into()))));
    for (error, place, cause) in [
        (data("N", 1.0), Place::Data("N".into()), "reserved"),
        (data("x", 1.0), Place::Data("x".into()), "twice"),
        (data("d", f64::NAN), Place::Data("d".into()), "NaN"),
        (changed(|d| drop(d.lets.insert("c".into(), "1".into()))), Place::Let("c".into()), "twice"),
        (changed(|d| d.private.push(variable("s", Shape::Scalar))), Place::Private("s".into()), "twice"),
        (start("c", "1"), Place::Start("c".into()), "unknown variable"),
        (start("x", "s"), Place::Start("x".into()), "constant"),
        (start("X", "c"), Place::Start("X".into()), "its start is a vector of length 3"),
        (start("s", "inf"), Place::Start("s".into()), "finite"),
    ] {
        assert!(error.place == place && error.message.contains(cause), "{error:?}");
    }
    assert!(["", "2x", "a-b", "k", "pi"].iter().all(|name| check_name(name).is_err()));
    assert!(["x_1", "θ", "sum"].iter().all(|name| check_name(name).is_ok()));
}

#[test]
fn limits() {
    for (cost, cause) in [
        ("(".repeat(100_000), "nested"),
        ("-".repeat(100_000) + "s", "nested"),
        ("s".to_owned() + &"** 1".repeat(100_000), "nested"),
        ("x".to_owned() + &".T".repeat(100_000), "nested"),
        ("s + ".repeat(300_000) + "s", "longer"),
        ("sum(ones((1e10, 1e10)))".into(), "too large"),
        ("sum(ones((1e300, 0)))".into(), "too large"),
        ("sum(eye(100000) + 1)".into(), "too large"),
        ("sum(ones((20000, 1)) @ ones((1, 20000)))".into(), "too large"),
    ] {
        let error = refusal(definition(&cost, &[]));
        assert!(error.message.contains(cause), "{error}");
    }
    let error = changed(|d| d.private.push(variable("huge", Shape::Matrix(usize::MAX, 2))));
    assert!(error.message.contains("too large"), "{error}");
}
