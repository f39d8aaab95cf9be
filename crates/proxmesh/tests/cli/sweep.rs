//! A plan that the sweep in `tests/sweep` once drew.

use serde_json::Value;

use crate::support::{Scratch, numbers};

/// Ten times the plan's tolerance.
const PROMISE: f64 = 1e-5;

/// Its penalties become so lopsided that a repeated solve lands elsewhere.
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
