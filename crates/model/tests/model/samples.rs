//! What a sample may not bring, and how states move from one sample to the next.

use std::collections::BTreeMap;

use proxmesh_model::{
    Array, Definition, ModelError, Oracle, Place, Problem, Sample, SampleError, Shape, Start, State,
};

use crate::{at, definition, refusal, variable};

fn online(cost: &str, constraints: &[&str]) -> Definition {
    Definition { is_online: true, ..definition(cost, constraints) }
}

fn priced(cost: &str, constraints: &[&str]) -> Definition {
    Definition { streams: [("price".into(), Shape::Scalar)].into(), ..online(cost, constraints) }
}

fn enter(
    problem: &mut Problem,
    t: u64,
    data: &[(&str, f64)],
    last: Option<&[f64]>,
) -> Result<(), SampleError> {
    let data: BTreeMap<_, _> =
        data.iter().map(|&(name, value)| (name.to_owned(), Array::scalar(value))).collect();
    problem.set_sample(&Sample { t, data: &data, last })
}

fn bad(outcome: Result<(), SampleError>) -> ModelError {
    match outcome {
        Err(SampleError::Bad(error)) => error,
        other => panic!("{other:?} is not bad input"),
    }
}

fn with_state(mut definition: Definition, initial: &str, next: &str) -> Definition {
    definition.state.insert("z".into(), State { initial: Start::Formula(initial.into()), next: next.into() });
    definition
}

#[test]
fn a_sign_that_convexity_rests_on_is_warned_of_and_checked() {
    let cases: [(&str, &[&str], Place); 5] = [
        ("s + price * square(s)", &[], Place::Minimize),
        ("s", &["s >= -1", "price * abs(s) <= 1"], Place::Constraint(1)),
        ("square(abs(s) + price)", &[], Place::Minimize),
        ("(abs(s) + price) ** 3", &[], Place::Minimize),
        ("quad_form(x, price * P)", &[], Place::Minimize),
    ];
    for (cost, constraints, place) in cases {
        let mut problem = Problem::compile(priced(cost, constraints)).unwrap();
        let warning = &problem.warnings()[0];
        assert!(
            warning.message.contains("sign of something that changes") && warning.place == place,
            "{cost}"
        );
        enter(&mut problem, 0, &[("price", 0.0)], None).unwrap();
        enter(&mut problem, 1, &[("price", 2.0)], None).unwrap();
        let error = bad(enter(&mut problem, 2, &[("price", -1.0)], None));
        assert!(error.place == place && error.span.is_some(), "{cost}: {error:?}");
        enter(&mut problem, 2, &[("price", 1.0)], None).unwrap();
    }
}

#[test]
fn signs_that_cannot_matter_bring_no_warning() {
    for cost in ["price * s + square(s - price)", "(1 + t) * abs(s)", "2 * norm2(price * x)"] {
        assert_eq!(Problem::compile(priced(cost, &["s <= price"])).unwrap().warnings(), [], "{cost}");
    }
}

#[test]
fn a_weight_that_starts_at_zero_is_not_taken_for_zero() {
    let mut problem = Problem::compile(online("-t * square(s)", &[])).unwrap();
    assert_eq!(problem.warnings().len(), 1);
    assert!(bad(enter(&mut problem, 1, &[], None)).message.contains("not convex"));
}

#[test]
fn stand_ins_for_streams_cause_no_refusal() {
    let cases = [
        ("price * sqrt(s)", -1.0),
        ("square(s / (price - 1))", 3.0),
        ("log(price - 5) * s + c[price - 7]", 8.0),
        ("(price - 1) ** s", 3.0),
        ("huber(s, price - 2) + norm(x, price)", 3.0),
        ("sum(c[price - 2:price] + x[:2])", 2.0),
    ];
    for (cost, price) in cases {
        let mut problem = Problem::compile(priced(cost, &["4 <= s <= price * price + 3"])).expect(cost);
        assert!(problem.awaits_data() && problem.start().is_err());
        assert!(problem.profile().constrained);
        assert!(bad(enter(&mut problem, 0, &[], None)).message.contains("no value yet"));
        enter(&mut problem, 0, &[("price", price)], None).expect(cost);
        assert_eq!(problem.start().unwrap()[0], 4.0);
    }
    assert!(refusal(priced("price * (square(s) - abs(s))", &[])).message.contains("not convex"));
}

#[test]
fn numbers_that_compiling_refuses_are_refused_in_a_later_sample() {
    let cases = [
        ("c[t] * s", 3, "out of range"),
        ("sum(c[t:t + 2]) * s", 2, "out of range"),
        ("sum(c[:t + 1]) * s", 1, "shapes cannot change"),
        ("x[t / 2]", 1, "whole number"),
        ("s / (2 - t)", 2, "divides by zero"),
        ("sqrt(1 - t) * s", 2, "not a number"),
        ("s + 1 / (1 - t)", 1, "infinite"),
        ("huber(s, 1 - t)", 2, "nonnegative"),
        ("abs(s) ** (1.5 - t)", 1, "must stay at 1 or above"),
        ("s ** (2 + t)", 1, "base is nonnegative"),
        ("norm(x, 2 - t)", 1, "above 1"),
    ];
    for (cost, t, cause) in cases {
        let mut problem = Problem::compile(online(cost, &[])).unwrap();
        let error = bad(enter(&mut problem, t, &[], None));
        assert!(error.message.contains(cause) && error.span.is_some(), "{cost}: {error}");
    }
    assert!(refusal(online("sum(ones(t + 1)) * s", &[])).message.contains("cannot change"));
}

#[test]
fn an_unused_let_cannot_spoil_a_sample() {
    let lets = [("ahead".to_owned(), "c[t]".into())].into();
    let start = [("s".to_owned(), Start::Formula("c[t]".into()))].into();
    let mut problem = Problem::compile(Definition { lets, start, ..online("square(s - t)", &[]) }).unwrap();
    enter(&mut problem, 5, &[], None).unwrap();
    assert_eq!(problem.value(&at([0.0; 3])), Ok(25.0));
}

#[test]
fn an_empty_set_has_an_error_of_its_own() {
    let cases: [(&str, &[&str]); 4] = [
        ("s", &["t <= s <= 1"]),
        ("s", &["t <= 1"]),
        ("s", &["norm2(x) <= 1", "sum(x) >= t", "x[0] <= x[1]"]),
        ("-log(s)", &["s <= 1.5 - t"]),
    ];
    for (cost, constraints) in cases {
        let [mut problem, mut twin] = [(); 2].map(|()| Problem::compile(online(cost, constraints)).unwrap());
        enter(&mut problem, 1, &[], None).and(enter(&mut twin, 1, &[], None)).unwrap();
        assert_eq!(enter(&mut problem, 2, &[], None), Err(SampleError::EmptySet), "{constraints:?}");
        assert_eq!(problem.start().unwrap(), twin.start().unwrap());
    }
}

#[test]
fn a_state_moves_once_and_under_the_old_numbers() {
    let mut definition =
        with_state(priced("z * s", &["s <= 1", "s >= price - 10"]), "price + 1", "z + mix + 100 * t");
    definition.lets.insert("mix".into(), "price * x[0] * x[1] + sin(pi * x[2] / 2)".into());
    let mut problem = Problem::compile(definition).unwrap();
    assert_eq!(problem.warnings(), []);
    let last = at([2.0, 3.0, 1.0]);
    let state = |problem: &mut Problem| problem.value(&[1.0; 10]).unwrap();

    enter(&mut problem, 0, &[("price", 4.0)], Some(&last)).unwrap();
    assert_eq!(state(&mut problem), 5.0);
    assert_eq!(enter(&mut problem, 1, &[("price", 20.0)], Some(&last)), Err(SampleError::EmptySet));
    assert_eq!(state(&mut problem), 5.0);
    for _ in 0..2 {
        enter(&mut problem, 1, &[("price", 1.0)], Some(&last)).unwrap();
        assert_eq!(state(&mut problem), 5.0 + 25.0);
    }
    enter(&mut problem, 2, &[], Some(&last)).unwrap();
    assert_eq!(state(&mut problem), 30.0 + 7.0 + 100.0);
    enter(&mut problem, 3, &[("z", -2.0)], Some(&last)).unwrap();
    assert_eq!(state(&mut problem), -2.0);
}

#[test]
fn next_can_use_private_variables() {
    let mut definition = with_state(online("square(y - s - z)", &[]), "1", "y");
    definition.private = vec![variable("y", Shape::Scalar)];
    let mut problem = Problem::compile(definition).unwrap();
    enter(&mut problem, 1, &[], Some(&[2.0; 10])).unwrap();
    assert!((problem.private(&[0.0; 10]).unwrap()[0] - 3.0).abs() < 1e-9);
    enter(&mut problem, 2, &[], Some(&[7.0; 11])).unwrap();
    assert!((problem.private(&[0.0; 10]).unwrap()[0] - 7.0).abs() < 1e-9);
    assert!(bad(enter(&mut problem, 3, &[], Some(&[0.0; 4]))).message.contains("4 entries"));
}

#[test]
fn faults_of_a_state_are_placed() {
    let place = |initial, next| refusal(with_state(online("z * s", &[]), initial, next)).place;
    assert_eq!(place("s", "s"), Place::Initial("z".into()));
    assert_eq!(place("z", "s"), Place::Initial("z".into()));
    assert_eq!(place("0", "x"), Place::Next("z".into()));
    assert_eq!(place("0", "unheard"), Place::Next("z".into()));
    let mut problem = Problem::compile(with_state(online("z * s", &[]), "0", "1 / s")).unwrap();
    assert_eq!(bad(enter(&mut problem, 1, &[], Some(&[0.0; 10]))).place, Place::Next("z".into()));
}
