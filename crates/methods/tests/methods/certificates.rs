//! The agents' own parts of a certificate, and runs that start from one.

use proxmesh_methods::{Choice, Holders, Status};
use proxmesh_model::{Coupling, Definition, Earlier, Problem, Tilt};

use crate::harness::{Mesh, central, choice, definitions, ring, run, vector};

fn aggregative(cost: &str, set: &[&str]) -> (Choice, Vec<Definition>) {
    let agent = |agent: Definition| Definition {
        shared: Vec::new(),
        private: vec![vector("x", 2)],
        aggregates: vec![vector("s", 2)],
        contributes: [("s".into(), "x".into())].into(),
        ..agent
    };
    let choice = choice("aggregative-tracking", &[], 100_000, Some(1e-6));
    (choice, definitions(4, 2, cost, set).into_iter().map(agent).collect())
}

#[test]
fn agents_with_aggregates_prove_their_multipliers() {
    let (choice, agents) = aggregative("sum_squares(x - i) + sum_squares(s)", &["x >= 1"]);
    let mut mesh = Mesh::new(&choice, &ring(4, 2), &agents);
    assert_eq!(mesh.finish().verdict.status, Status::Converged);
    // Only the last agent is free, with x = 3 - s and s = (3 + x) / 4.
    let s = 1.2;
    for (i, node) in mesh.nodes.iter().enumerate() {
        let expected = f64::max(0.0, 2.0 * (1.0 - i as f64) + 2.0 * s);
        let duals = node.proof().duals.unwrap();
        assert!(duals[0].1.iter().all(|dual| (dual - expected).abs() < 1e-4), "{i}: {duals:?}");
    }
}

#[test]
fn a_large_decision_does_not_hide_the_error_of_a_small_one() {
    let cost = "square(x[0] - 1e7) + square(s[0] - 1e7) + 1e12 + 0.002 * (square(x[1] - i) + square(s[1]))";
    let (choice, agents) = aggregative(cost, &[]);
    let mut mesh = Mesh::new(&choice, &ring(4, 1), &agents);
    assert_eq!(mesh.finish().verdict.status, Status::Converged);
    for (i, node) in mesh.nodes.iter().enumerate() {
        assert!((node.decision()[1] - (i as f64 - 0.75)).abs() < 1e-3, "{:?}", node.decision());
    }
}

/// The first has a dense Hessian, and the second too many entries even without its smooth part.
#[test]
fn a_large_problem_is_tested_with_the_tangent_of_its_smooth_part() {
    for (size, smooth) in
        [(2_000, "log_sum_exp(x) + sum_squares((eye(2000) - 1 / 2000) @ x)"), (200_000, "sum_squares(x)")]
    {
        let agent = definitions(1, size, &format!("{smooth} + norm1(x)"), &[]).remove(0);
        let mut problem = Problem::compile(agent).unwrap();
        assert!(!problem.stated().is_ok_and(|whole| whole.is_quick_to_prove()), "{size}");
        let gradient = if size == 2_000 { 1.0 / size as f64 } else { 2.0 };
        let mut tilt =
            Tilt { centre: vec![1.0; size], slope: vec![gradient + 1.0; size], weights: vec![2.0; size] };
        tilt.slope[7] += 0.5;
        let (best, value) = (problem.tilted(&tilt, 1e-9).unwrap(), problem.value(&tilt.centre).unwrap());
        let expected = |j| if j == 7 { 1.25 } else { 1.0 };
        assert!(best.point.iter().enumerate().all(|(j, x)| (x - expected(j)).abs() < 1e-5), "{size}");
        assert!((value - best.value - 0.0625).abs() < 1e-4, "{value} {}", best.value);
    }
}

/// The definitions, with the end of this run as their start.
fn carried(mesh: &Mesh, definitions: &[Definition]) -> Vec<Definition> {
    let all = Vec::from_iter(mesh.nodes.iter().map(|node| node.proof().multipliers.unwrap()));
    let mean = |j: usize| all.iter().map(|own| own[j]).sum::<f64>() / all.len() as f64;
    let [variables, prices] = mesh.nodes[0].held().map(<[f64]>::to_vec);
    let start = |(definition, own): (&Definition, &Vec<f64>)| {
        let multipliers = own.iter().enumerate().map(|(j, own)| own - mean(j)).collect();
        let earlier = Earlier {
            variables: variables.iter().copied().map(Some).collect(),
            prices: prices.clone(),
            multipliers,
        };
        Definition { earlier: Some(earlier.into()), ..definition.clone() }
    };
    definitions.iter().zip(&all).map(start).collect()
}

#[test]
fn admm_ends_at_once_from_an_optimum_with_its_multipliers_and_moves_on_from_any_other() {
    let holders = Holders::new(
        vec![vector("x", 3)],
        vec![Coupling { price: vector("c", 1), is_equality: false }],
        &[None, None],
        6,
    );
    let agents = |shift: f64| {
        let cost = format!(
            "sum_squares(multiply([1, 10, 0.1], x) - i + {shift}) + 3 * norm1(x) + square(p[0] - x[0] - i)"
        );
        let coupled = |agent: Definition| Definition {
            private: vec![vector("p", 1)],
            couplings: holders.couplings_of(agent.agent),
            contributes: [("c".into(), "p - 1".into())].into(),
            ..agent
        };
        Vec::from_iter(definitions(6, 3, &cost, &["x[1] <= 0.1 + 0.01 * i"]).into_iter().map(coupled))
    };
    let run = |period, definitions: &[Definition]| {
        let choice = choice("dual-admm", &[], 20_000, Some(1e-6));
        let mut mesh = Mesh::with_holders(&choice, &ring(6, period), definitions, &holders);
        let outcome = mesh.finish();
        assert_eq!(outcome.verdict.status, Status::Converged);
        assert!((outcome.objective / central(definitions).objective - 1.0).abs() < 1e-5);
        (mesh, outcome.rounds)
    };
    let (cold, rounds) = run(1, &agents(0.0));
    assert!(rounds > 50, "{rounds}");
    for period in [1, 2] {
        let (_, again) = run(period, &carried(&cold, &agents(0.0)));
        assert!(again <= 10, "{again} rounds after {rounds}");
    }
    for shift in [1e-3, 1.0, 1e3] {
        run(1, &carried(&cold, &agents(shift)));
    }
}

#[test]
fn a_large_term_of_the_cost_does_not_hide_the_error_in_a_small_one() {
    for small in ["square(x[1] - i)", "(square(x[1]) - 2 * i * x[1])", "huber(x[1] - i, 5)"] {
        let agents = definitions(4, 2, &format!("square(x[0] - 1e7 * (i + 1)) + 0.002 * {small}"), &[]);
        let outcome = run(&choice("nids", &[], 100_000, Some(1e-6)), &ring(4, 1), &agents);
        assert_eq!(outcome.verdict.status, Status::Converged, "{small}");
        assert!(outcome.iterates.iter().all(|x| (x[1] - 1.5).abs() < 1e-3), "{small}: {outcome:?}");
    }
}

#[test]
fn an_offset_that_is_a_rounding_error_sets_no_scale() {
    let cost = "square(x[0] - cos(i * pi / 3)) + square(x[1] - sin(i * pi / 3))";
    for method in ["admm", "nids"] {
        let outcome = run(&choice(method, &[], 1000, Some(1e-6)), &ring(6, 1), &definitions(6, 2, cost, &[]));
        assert_eq!(outcome.verdict.status, Status::Converged, "{outcome:?}");
    }
}
