//! Costs that depend on the mean of all agents' contributions.

use std::collections::BTreeMap;

use proxmesh_model::{
    Array, Decision, Definition, Oracle, Place, Problem, Profile, Sample, Shape, SolveError, Start, State,
    assess, is_convex_together, solve_central,
};

use crate::{refusal, variable};

/// One of 3 agents, with a decision `x` and an aggregate `sigma` of 2 entries each.
fn definition(agent: usize, cost: &str, contribution: &str, constraints: &[&str]) -> Definition {
    Definition {
        agent,
        agents: 3,
        private: vec![variable("x", Shape::Vector(2))],
        aggregates: vec![variable("sigma", Shape::Vector(2))],
        minimize: Some(cost.into()),
        contributes: [("sigma".to_owned(), contribution.into())].into(),
        subject_to: constraints.iter().map(|&text| text.into()).collect(),
        is_online: true,
        ..Definition::default()
    }
}

fn team(cost: &str, contribution: &str, constraints: &[&str]) -> Vec<Problem> {
    (0..3)
        .map(|agent| Problem::compile(definition(agent, cost, contribution, constraints)).expect(cost))
        .collect()
}

fn true_cost(team: &mut [Problem], private: &[Vec<f64>]) -> f64 {
    let decisions: Vec<Decision> = private.iter().map(|private| Decision { shared: &[], private }).collect();
    assess(team, &decisions).unwrap().objective
}

#[test]
fn the_oracles_agree_with_calculus() {
    let mut team = team(
        "sum_squares(x - 2 * sigma) + t * exp(sigma[1])",
        "[exp(x[0]) - square(x[1]), t * x[1]]",
        &["1 <= x <= t + 1"],
    );
    team[0].set_sample(&Sample { t: 3, data: &BTreeMap::new(), last: None }).unwrap();
    let oracle = team[0].aggregative().unwrap();
    let (x, s, mut first, mut second) = ([0.0, 5.0], [1.0, 0.0], [0.0; 2], [0.0; 2]);
    assert_eq!((oracle.sizes(), oracle.start()), ((2, 2), Ok(vec![1.0, 1.0])));
    assert_eq!(oracle.cost(&x, &s), Ok(4.0 + 25.0 + 3.0));
    oracle.gradients(&x, &s, &mut first, &mut second).unwrap();
    assert_eq!((first, second), ([-4.0, 10.0], [8.0, -20.0 + 3.0]));
    oracle.contribution(&x, &mut first).unwrap();
    oracle.pull_back(&x, &[2.0, 1.0], &mut second).unwrap();
    assert_eq!((first, second), ([-24.0, 15.0], [2.0, -20.0 + 3.0]));
    first = x;
    oracle.project(&mut first).unwrap();
    assert_eq!(first, [1.0, 4.0]);
}

#[test]
fn the_profile_has_the_constants_of_the_step() {
    let profile =
        team("sum_squares(x - t) + 5 * sum_squares(sigma)", "[3 * x[0] + 4 * x[1], t]", &[])[0].profile();
    let constants = profile.aggregative.unwrap();
    assert!(profile.smooth && !profile.curvature_changes);
    assert_eq!(constants.decision_curvature, Some(2.0));
    assert_eq!((constants.aggregate_curvature, constants.jacobian_norm), (Some(10.0), Some(5.0)));
    assert_eq!(team("sum(sigma)", "exp(x)", &[])[0].profile().aggregative.unwrap().jacobian_norm, None);
}

#[test]
fn convexity_is_judged_with_the_contributions_put_in() {
    let cases = [
        ("sum_squares(sigma - 1)", "(i - 1) * x", true),
        ("sum(exp(sigma))", "square(x) - 1", true),
        ("sum_squares(sigma)", "square(x)", true),
        ("sum_squares(sigma)", "square(x) - i", false),
        ("sum_squares(sigma - 1)", "square(x)", false),
        ("-sum(log(sigma))", "sqrt(x)", true),
        ("sum(sigma)", "sqrt(x)", false),
        ("(1 - i) * sum(sigma)", "square(x)", false),
        ("sum(sigma)", "(1 - i) * square(x)", false),
        ("-sum_squares(sigma) / 9", "x", false),
    ];
    for (cost, contribution, is_convex) in cases {
        let team = team(&format!("sum_squares(x - 1) + {cost}"), contribution, &[]);
        let profiles: Vec<Profile> = team.iter().map(Problem::profile).collect();
        assert_eq!(is_convex_together(&profiles), is_convex, "{cost} of {contribution}");
        assert_eq!(solve_central(&team).err(), (!is_convex).then_some(SolveError::NotConvex), "{cost}");
    }
}

#[test]
fn the_central_optimum_has_its_closed_form() {
    // x_i = i - sigma, so sigma = 1 - sigma.
    let optimum = solve_central(&team("sum_squares(x - i) + sum_squares(sigma)", "x", &[])).unwrap();
    assert!(optimum.shared.iter().all(|sigma| (sigma - 0.5).abs() < 1e-9), "{optimum:?}");
    assert!((optimum.private[2][0] - 1.5).abs() < 1e-9 && (optimum.objective - 3.0).abs() < 1e-9);
}

#[test]
fn no_small_move_improves_on_the_central_optimum() {
    let cases = [
        ("sum_squares(x - i) + sum(exp(sigma))", "square(x) - i"),
        ("sum_squares(x - i) - sum(log(sigma))", "sqrt(x + 1)"),
        ("sum_squares(x - i) + sum(pos(sigma - 50))", "exp(x)"),
    ];
    for (cost, contribution) in cases {
        let mut team = team(cost, contribution, &[]);
        let optimum = solve_central(&team).unwrap();
        let decisions: Vec<Decision> =
            optimum.private.iter().map(|private| Decision { shared: &[], private }).collect();
        let truth = assess(&mut team, &decisions).unwrap();
        assert!((truth.objective - optimum.objective).abs() < 1e-10, "{cost}");
        assert!(truth.aggregates.iter().zip(&optimum.shared).all(|(a, b)| (a - b).abs() < 1e-10), "{cost}");
        for (agent, step) in [0, 1, 2].into_iter().flat_map(|agent| [(agent, 1e-4), (agent, -1e-4)]) {
            let mut moved = optimum.private.clone();
            moved[agent][0] += step;
            assert!(true_cost(&mut team, &moved) > optimum.objective, "{cost}");
        }
    }
}

#[test]
fn decisions_are_assessed_with_the_true_aggregate() {
    let mut team = team("sum(sigma) + x[0]", "square(x)", &["x <= [2, inf]", "sum(x) == 3"]);
    let decisions = [&[1.0, 2.0], &[4.0, -1.0], &[1.0, 1.0]].map(|private| Decision { shared: &[], private });
    let assessment = assess(&mut team, &decisions).unwrap();
    assert_eq!((assessment.objective, assessment.aggregates), (30.0, vec![6.0, 2.0]));
    assert_eq!(assessment.violations, [0.0, 2.0, 1.0]);

    let mut shared = [crate::problem("sum_squares(x)", &["norm1(x) <= 1"])];
    let assessment =
        assess(&mut shared, &[Decision { shared: &crate::at([1.0, -2.0, 0.0]), private: &[] }]).unwrap();
    assert_eq!((assessment.objective, assessment.violations), (5.0, vec![2.0]));
}

#[test]
fn a_state_sees_the_decision_and_then_the_estimate() {
    let state = State { initial: Start::Numbers(Array::scalar(0.0)), next: "10 * x[0] + sigma[1]".into() };
    let definition = Definition { state: [("z".into(), state)].into(), ..definition(0, "z", "x", &[]) };
    let mut problem = Problem::compile(definition).unwrap();
    problem.set_sample(&Sample { t: 1, data: &BTreeMap::new(), last: Some(&[1.0, 2.0, 3.0, 4.0]) }).unwrap();
    assert_eq!(problem.aggregative().unwrap().cost(&[0.0; 2], &[0.0; 2]), Ok(14.0));
}

#[test]
fn an_omitted_contribution_is_zero() {
    let definition = Definition { contributes: BTreeMap::new(), ..definition(0, "sum(sigma)", "", &[]) };
    let mut phi = [1.0; 2];
    Problem::compile(definition).unwrap().aggregative().unwrap().contribution(&[3.0, 4.0], &mut phi).unwrap();
    assert_eq!(phi, [0.0; 2]);
}

#[test]
fn misplaced_aggregates_are_refused() {
    let contribution = |name: &str| Place::Contribution(name.into());
    assert_eq!(refusal(definition(0, "0", "x[0]", &[])).place, contribution("sigma"));
    assert_eq!(refusal(definition(0, "0", "x + sigma", &[])).place, contribution("sigma"));
    assert_eq!(refusal(definition(0, "0", "x", &["x >= 0", "sigma <= 1"])).place, Place::Constraint(1));
    let misspelt = [("sigam".to_owned(), "x".into())].into();
    assert_eq!(
        refusal(Definition { contributes: misspelt, ..definition(0, "0", "x", &[]) }).place,
        contribution("sigam")
    );
    let shared = vec![variable("w", Shape::Scalar)];
    assert!(refusal(Definition { shared, ..definition(0, "0", "x", &[]) }).message.contains("`private`"));
}
