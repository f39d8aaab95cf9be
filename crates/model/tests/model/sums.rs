//! Long running sums and rows that many others share, which the solvers take as variables of their own.

use std::collections::BTreeMap;

use proxmesh_model::{Definition, Metric, Oracle, Problem, Sample, SampleError, Shape, solve_central};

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

/// Each has n shared variables, and would take about n^2 coefficients if it were written out.
fn filling(n: usize) -> Vec<Definition> {
    let (vector, fit) = (Shape::Vector(n), format!("sum_squares(x - 2 * sin(cumsum(ones({n}))) - 0.5)"));
    let with = |term: &str, set: &[&str]| definition(vector, &format!("{fit} + {term}"), set);
    let mut looped = with("0", &[]);
    for k in 0..n {
        let before = if k == 0 { "0".into() } else { format!("level{}", k - 1) };
        looped.lets.insert(format!("level{k}"), format!("0.999 * {before} + x[{k}]").into());
        looped.subject_to.push(format!("level{k} <= 3").into());
    }
    let mut each = with("0", &[]);
    each.lets.insert("middle".into(), "mean(x)".into());
    each.subject_to.extend((0..n).map(|k| format!("x[{k}] - middle <= 1").into()));
    let factors = format!("vstack([ones({n}), cos(cumsum(ones({n})))])");
    vec![
        with("0", &["cumsum(x) <= 3"]),
        with("sum_squares(cumsum(x) - 1)", &[]),
        with("sum_squares(pos(cumsum(x) - 1))", &["x >= -1"]),
        with("sum_squares(x - mean(x))", &[]),
        with("norm1(x - mean(x))", &[]),
        with("0", &["x <= mean(x) + 1"]),
        with(&format!("sum_squares(x - {factors}.T @ ({factors} @ x) / {n})"), &[]),
        definition(Shape::Matrix(n / 2, 2), "sum_squares(x - 2) + norm1(x - mean(x, axis=0) - 1)", &[]),
        looped,
        each,
    ]
}

#[test]
fn ten_times_the_size_takes_at_most_twelve_times_the_coefficients() {
    let terms = |definition| {
        let problem = Problem::compile(definition).unwrap();
        assert!(!problem.profile().too_large);
        [problem.extent().1, problem.program().unwrap().terms()]
    };
    for (case, (small, large)) in filling(400).into_iter().zip(filling(4_000)).enumerate() {
        let (small, large) = (terms(small), terms(large));
        assert!(large[0] <= 12 * small[0] && large[1] <= 12 * small[1], "{case}: {small:?} to {large:?}");
    }
}

#[test]
fn a_prox_with_links_is_the_optimum_with_its_penalty() {
    const N: usize = 400;
    for (case, mut definition) in filling(N).into_iter().enumerate() {
        let (mut problem, mut x) = (Problem::compile(definition.clone()).unwrap(), vec![1.0; N]);
        assert!(problem.program().unwrap().private > 0, "{case}");
        problem.prox(&Metric::Scalar(2.0), None, &mut x).unwrap();
        let value = problem.value(&x).unwrap() + x.iter().map(|x| (x - 1.0) * (x - 1.0)).sum::<f64>();

        definition
            .lets
            .insert("cost".into(), definition.minimize.replace("cost + sum_squares(x - 1)".into()).unwrap());
        let optimum = solve_central(&[Problem::compile(definition).unwrap()]).unwrap();
        assert_near(&x, &optimum.shared, 1e-4, &case.to_string());
        assert_near(&[value], &[optimum.objective], 1e-6, &case.to_string());
    }
}

/// The same matrices as data take no links.
#[test]
fn links_change_no_answer_and_no_trait() {
    const N: usize = 300;
    let spelled = [
        ("cumsum(x)", format!("cumsum(eye({N}), axis=0) @ x")),
        ("x - mean(x)", format!("(eye({N}) - 1 / {N}) @ x")),
    ];
    let target = format!("sum_squares(x - 2 * sin(cumsum(ones({N}))) - 0.5)");
    for (linked, dense) in &spelled {
        for (term, set) in [("sum_squares(#)", None), ("norm1(#)", None), ("sum_squares(#)", Some("# <= 1"))]
        {
            let [ours, theirs] = [linked, dense.as_str()].map(|map| {
                let set = set.map(|set| set.replace('#', map));
                let cost = format!("{target} + {}", term.replace('#', map));
                Problem::compile(definition(Shape::Vector(N), &cost, set.as_deref().as_slice())).unwrap()
            });
            let what = format!("{linked}, {term}, {set:?}");
            let [a, b] = [&ours, &theirs].map(Problem::profile);
            assert_eq!((a.smooth, a.constrained, a.tied), (b.smooth, b.constrained, b.tied), "{what}");
            for (a, b) in [(a.lipschitz, b.lipschitz), (a.split.lipschitz, b.split.lipschitz)] {
                assert_near(&[a.unwrap() / b.unwrap()], &[1.0], 0.011, &what);
            }
            assert_eq!(a.split.strong_convexity, b.split.strong_convexity, "{what}");

            let [a, b] = [ours, theirs].map(|problem| solve_central(&[problem]).unwrap());
            assert_near(&a.shared, &b.shared, 1e-4, &what);
            let duals = |optimum: &proxmesh_model::Optimum| {
                Vec::from_iter(optimum.proofs[0].duals.iter().flatten().flat_map(|(_, duals)| duals.clone()))
            };
            assert_near(&duals(&a), &duals(&b), 1e-3, &what);
        }
    }
}

#[test]
fn the_scales_of_a_running_sum_count_all_later_entries() {
    let mut problem =
        Problem::compile(definition(Shape::Vector(500), "sum_squares(cumsum(x))", &[])).unwrap();
    let expected = Vec::from_iter((0..500).map(|k| 2.0 * f64::from(500 - k)));
    assert_eq!(problem.scales(&[0.0; 500]), expected);
}

#[test]
fn links_are_not_among_the_private_variables_and_hide_no_value() {
    const N: usize = 300;
    let with = |set| {
        let own = definition(Shape::Vector(N), "sum_squares(y - x)", &[set]);
        Problem::compile(Definition { private: vec![variable("y", Shape::Vector(N))], ..own }).unwrap()
    };
    let mut problem = with("cumsum(y) <= 0");
    assert!(problem.program().unwrap().private > N && !problem.profile().constrained);
    assert_near(&problem.private(&[1.0; N]).unwrap(), &[0.0; N], 1e-7, "y");
    // The point is outside the set, where the cost has a value all the same.
    assert_near(&[with("cumsum(x) <= 0").value(&[1.0; N]).unwrap()], &[0.0], 1e-9, "the value");
}

#[test]
fn a_link_that_nothing_uses_has_no_domain() {
    let cost = "sum_squares(x + 1) + sum(multiply(zeros(20), x - sum(log(x))))";
    let optimum = solve_central(&[Problem::compile(definition(Shape::Vector(20), cost, &[])).unwrap()]);
    assert_near(&optimum.unwrap().shared, &[-1.0; 20], 1e-6, "x");
}
