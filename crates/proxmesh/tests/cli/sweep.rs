//! The quick part of the sweep: small random plans with CVXPY's answers, which `tests/sweep/sweep.py` wrote.

use serde_json::Value;

use crate::support::{Scratch, numbers};

/// Ten times the plans' tolerance.
const PROMISE: f64 = 1e-5;

#[test]
fn random_plans_end_as_cvxpy_says() {
    let mut statuses = Vec::new();
    for line in include_str!("sweep.jsonl").lines() {
        let case: Value = serde_json::from_str(line).unwrap();
        let (seed, optimum) = (&case["seed"], case["objective"].as_f64());
        let scratch = Scratch::new(case["plan"].as_str().unwrap());
        let result = scratch.result("simulate plan.toml", if optimum.is_some() { 0 } else { 3 });
        assert_eq!(result["status"], case["status"], "seed {seed}");
        if let Some(optimum) = optimum {
            let [objective, disagreement] =
                ["objective", "disagreement"].map(|key| result[key].as_f64().unwrap());
            let agreed = ["solution", "prices"].iter().filter_map(|&key| result[key].as_object()).flatten();
            let magnitude =
                agreed.flat_map(|(_, value)| numbers(value)).fold(1.0, |most, x| x.abs().max(most));
            assert!(
                (objective - optimum).abs() <= PROMISE * optimum.abs().max(1.0),
                "seed {seed}: {objective}"
            );
            assert!(disagreement <= PROMISE * magnitude, "seed {seed}: {disagreement}");
        }
        statuses.push(case["status"].clone());
    }
    assert!(["converged", "infeasible", "unbounded"].iter().all(|&status| statuses.contains(&status.into())));
}

/// Seed 332 of the coupled sweep. Its penalties become so lopsided that a repeated solve lands elsewhere.
#[test]
fn the_answer_is_the_iterate_that_was_judged() {
    let scratch = Scratch::new(include_str!("lopsided.toml"));
    scratch.run("simulate plan.toml --set method.name=dual-admm --set run.rounds=12500 --out out");
    let result: Value =
        serde_json::from_slice(&std::fs::read(scratch.path("out/result.json")).unwrap()).unwrap();
    let [ours, theirs] = [11, 12].map(|agent| numbers(&result["agents"][agent]["variables"]["s1"]));
    let magnitude = numbers(&result["solution"]["s2"]).iter().fold(1.0, |most, x| x.abs().max(most));
    let agree = ours.iter().zip(&theirs).all(|(a, b)| (a - b).abs() <= PROMISE * magnitude);
    assert!(agree || result["status"] == "not-converged", "{ours:?} and {theirs:?}");
}
