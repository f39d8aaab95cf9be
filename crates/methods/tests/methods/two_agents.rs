//! The two-agent example of Romao et al., whose optimum is (0.5, 1).

use proxmesh_methods::Status;
use proxmesh_model::{Definition, Start};

use crate::harness::{Outcome, choice, definitions, ring, run};

fn example(name: &str, step: &str, rounds: u64) -> Outcome {
    let parts = [
        ("[8, -4] @ x + 20", "-1 <= x <= 1", "[-1, 1]"),
        ("[2.93, -11.46] @ x + 25", "0.5 <= x <= 2.5", "[0.5, 2.5]"),
    ];
    let agent = |(definition, (linear, set, start)): (Definition, (&str, &str, &str))| Definition {
        minimize: Some(format!("quad_form(x, [[1.2, 0.4], [0.4, 1.8]]) + {linear}").into()),
        subject_to: vec![set.into()],
        start: [("x".into(), Start::Formula(start.into()))].into(),
        ..definition
    };
    let agents: Vec<_> = definitions(2, 2, "0", &[]).into_iter().zip(parts).map(agent).collect();
    run(&choice(name, &[("step", step)], rounds, None), &ring(2, 1), &agents)
}

fn distance(outcome: &Outcome, points: [f64; 4]) -> f64 {
    outcome.iterates.concat().iter().zip(points).map(|(x, point)| (x - point).powi(2)).sum::<f64>().sqrt()
}

#[test]
fn subgradient_averaging_closes_in_on_the_optimum() {
    for (step, distances) in [
        ("1 / sqrt(k + 1)", [1.39475369, 0.49659611, 0.16363528]),
        ("1 / (k + 1)", [0.16521426, 0.01667331, 0.00166883]),
    ] {
        for (rounds, expected) in [100, 1000, 10_000].into_iter().zip(distances) {
            let found = distance(&example("subgradient-averaging", step, rounds), [0.5, 1.0, 0.5, 1.0]);
            assert!((found - expected).abs() < 1e-8, "{step}, {rounds} rounds: {found}");
        }
    }
}

#[test]
fn dual_averaging_ends_apart() {
    let outcome = example("dual-averaging", "1 / sqrt(k + 1)", 2000);
    assert_eq!(outcome.verdict.status, Status::Completed);
    assert!(distance(&outcome, [-1.0, 1.0, 0.5, 2.5]) < 1e-9);
}
