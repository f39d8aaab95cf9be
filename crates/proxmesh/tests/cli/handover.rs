//! The verdicts of the mixing methods: entry by entry, and settled by `interior-point` where they are only suspected.

use serde_json::{Value, json};

use crate::support::{Scratch, assert_near, assert_same_bits};

/// The optimum is at x = 1e9, and for a long way the cost looks as if it fell for ever.
const LEVER: &str = r#"
network = { agents = 2, graph = "line" }
variables = { x = 1, y = 1 }
method.name = "admm"
agents.0 = { minimize = "-x", subject_to = "x <= 1e9 * y" }
agents.1.subject_to = "y <= 1"
"#;

const CONFLICT: &str = r#"
network = { agents = ["a", "b", "c"], graph = "line" }
variables = { x = 1, y = 1 }
method.name = "admm"
problem.minimize = "square(x - 2e7) + square(y)"
agents.a.subject_to = "y >= 12"
agents.c.subject_to = "y <= 10"
"#;

#[track_caller]
fn assert_says(result: &Value, status: &str, text: &str) {
    assert_eq!(result["status"], status, "{}", result["message"]);
    assert!(result["message"].as_str().unwrap().contains(text), "{}", result["message"]);
}

#[test]
fn a_distant_optimum_is_no_ray_in_processes_or_in_simulation() {
    let scratch = Scratch::new(LEVER);
    let [run, simulated] =
        ["run", "simulate"].map(|command| scratch.result(&format!("{command} plan.toml"), 0));
    assert_says(&run, "converged", "`interior-point` took over at round");
    assert_near(&run["solution"]["x"], &[1e9], 1e3);
    assert_same_bits(&run, &simulated);
    assert!(scratch.run("simulate plan.toml").stdout.contains("took over"));
}

#[test]
fn a_conflict_is_proved_and_named_even_beside_a_large_entry() {
    for (method, size) in [("admm", "2e7"), ("nids", "2")] {
        let scratch = Scratch::new(&CONFLICT.replace("2e7", size));
        let result = scratch.result(&format!("simulate plan.toml --set method.name={method}"), 3);
        assert_says(&result, "infeasible", "took over");
        assert_eq!([&result["method"], &result["conflict"]], [&json!(method), &json!(["a", "c"])]);
    }
}

#[test]
fn an_empty_set_wins_over_a_private_variable_without_a_bound() {
    let plan = format!("{CONFLICT}agents.b = {{ private.u = 1, minimize = '-u', subject_to = 'u >= y' }}");
    assert_says(&Scratch::new(&plan).result("simulate plan.toml", 3), "infeasible", "took over");
}

#[test]
fn without_a_handover_no_block_is_sent_and_nothing_is_claimed() {
    let scratch = Scratch::new(LEVER);
    let result = scratch.result("simulate plan.toml --set run.handover=false", 3);
    assert_says(&result, "not-converged", "`run.handover` is false");
    assert_eq!(result["iterations"], Value::Null);

    let limits = "--set run.handover=false --set run.rounds=2000 --set run.tolerance=1e-6";
    let result = Scratch::new(CONFLICT).result(&format!("simulate plan.toml {limits}"), 3);
    assert_eq!([&result["status"], &result["iterations"]], [&json!("not-converged"), &Value::Null]);
}

#[test]
fn a_run_in_ordinary_units_ends_by_itself() {
    let plan = CONFLICT.replace("2e7", "2").replace("y <= 10", "y <= 13");
    let result = Scratch::new(&plan).result("simulate plan.toml", 0);
    assert_eq!(
        [&result["message"], &result["iterations"]],
        [&json!("the tolerance of 1e-6 is met"), &Value::Null]
    );
}
