//! The verdicts of the mixing methods: proved by the agents, or settled by `interior-point` where they are only suspected.

use serde_json::{Value, json};

use crate::support::{Scratch, assert_near, assert_same_bits, numbers};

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

/// Any direction but the exact one is unbounded on these half-planes.
const OBLIQUE: &str = r#"
network = { agents = ["a", "b", "c"], graph = "line" }
variables = { x = 1, y = 1 }
method.name = "admm"
problem.minimize = "square(x - i) + square(y)"
agents.a.subject_to = "y + 0.3717 * x >= 12"
agents.c.subject_to = "y + 0.3717 * x <= 10"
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
fn a_conflict_is_proved_and_named_without_a_block_even_beside_a_large_entry() {
    for method in ["admm", "nids", "heavy-ball"] {
        let sets = format!("--set method.name={method} --set run.handover=false");
        let scratch = Scratch::new(CONFLICT);
        let [result, simulated] =
            ["run", "simulate"].map(|command| scratch.result(&format!("{command} plan.toml {sets}"), 3));
        assert_says(&result, "infeasible", "contradict each other");
        assert_eq!([&result["conflict"], &result["iterations"]], [&json!(["a", "c"]), &Value::Null]);
        let own = [0, 1, 2].map(|agent| result["agents"][agent]["conflict"].clone());
        assert_eq!(own, [json!(["y >= 12"]), Value::Null, json!(["y <= 10"])], "{method}");
        assert_same_bits(&result, &simulated);
    }
}

#[test]
fn a_conflict_that_no_agent_can_bound_is_handed_over() {
    let result = Scratch::new(OBLIQUE).result("simulate plan.toml", 3);
    assert_says(&result, "infeasible", "took over");
    assert_eq!([&result["method"], &result["conflict"]], [&json!("admm"), &json!(["a", "c"])]);
}

#[test]
fn each_sample_is_settled_and_the_method_comes_back_for_the_next() {
    let plan = r#"
        network = { agents = 2, graph = "line" }
        variables = { x = 1, y = 1 }
        method.name = "admm"
        online.samples = 5
        run = { tolerance = 1e-6, checkpoint_every = 0 }
        problem = { data.a = { stream = "a.jsonl" }, state.last = { initial = 0, next = "x" } }
        agents.0 = { minimize = "-x + square(y - 1)", subject_to = "a * x <= y" }
        agents.1 = { private.seen = 1, minimize = "square(seen - last)", subject_to = "y <= 1" }
    "#;
    let scratch = Scratch::new(plan);
    scratch.write("a.jsonl", &["1", "0", "1e-9", "0.5", "1"].map(|a| format!("{{\"a\": {a}}}\n")).concat());
    scratch.result("run plan.toml", 3);
    let whole = scratch.read("out/samples-1.jsonl");
    let lines: Vec<Value> = whole.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let statuses = Vec::from_iter(lines.iter().map(|line| line["status"].as_str().unwrap()));
    assert_eq!(statuses, ["converged", "unbounded", "converged", "converged", "converged"]);
    assert_near(&lines[2]["variables"]["x"], &[1e9], 1e4);
    assert_near(&lines[3]["variables"]["seen"], &numbers(&lines[2]["variables"]["x"]), 1e-3);
    assert_near(&lines[4]["variables"]["x"], &[1.0], 1e-4);

    scratch.result("simulate plan.toml --set online.samples=4", 3);
    scratch.run("simulate plan.toml --out out --resume").expect(3);
    assert_eq!(scratch.read("out/samples-1.jsonl"), whole);
}

#[test]
fn the_mixing_methods_give_the_multipliers_of_own_constraints() {
    // At x = 1 the slopes are 2 (1 - 2) and 2 (1 - 4), so the bound's multiplier is 8. The room in `x >= 0` costs nothing.
    let plan = "network = { agents = 2, graph = 'line' }\nvariables.x = 1\n\
        agents.0 = { minimize = 'square(x - 2)', subject_to = ['x <= 1', 'x >= 0'] }\n\
        agents.1 = { private.p = 1, minimize = 'square(p - 4)', subject_to = 'p == x' }";
    for method in ["admm", "proximal-tracking"] {
        let result = Scratch::new(plan).result(&format!("simulate plan.toml --set method.name={method}"), 0);
        assert_near(&result["agents"][0]["duals"], &[8.0, 0.0], 1e-4);
        assert_near(&result["agents"][1]["duals"], &[6.0], 1e-4);
        assert_eq!(result["iterations"], Value::Null);
    }
}

/// The local solver overlooks the slope in x, and ADMM comes to rest at a cost of 4.
#[test]
fn the_local_solver_is_not_taken_on_trust() {
    let plan = "network.agents = 1\nvariables.y = 1\nmethod.name = 'admm'\nproblem.private = { x = 1, z = 1 }\n\
        problem.minimize = 'huber(x / 1e9 + 1e4 * z - 3) + huber(1e4 * z) + square(y)'";
    assert_near(&Scratch::new(plan).result("simulate plan.toml", 0)["objective"], &[0.0], 1e-9);
}

#[test]
fn a_run_that_falls_short_says_where() {
    let slow = "network = { agents = ['a', 'b', 'c'], graph = 'line' }\nvariables = { x = 1, w = [2, 3] }\n\
        run = { rounds = 8, tolerance = 1e-6 }\nproblem.minimize = 'square(x) + sum_squares(w - 1)'\n\
        problem.start.w = 1\nagents.c.subject_to = 'w[1, 2] >= 50'\n\
        method = { name = 'admm', penalty = 1e-3, learn = false }";
    let result = Scratch::new(slow).result("simulate plan.toml", 3);
    assert_says(&result, "not-converged", "agents `b` and `c` stay apart in `w[1, 2]`");

    // Only the second feature separates the labels.
    let separable = "network = { agents = 2, graph = 'line' }\nvariables.w = 2\n\
        problem.minimize = 'logistic(-w[1]) + logistic(w[0] - i) + logistic(i - w[0])'";
    for (command, text) in [
        ("simulate plan.toml", "`w[1]` most of all"),
        ("solve plan.toml", "`w[1]` most of all"),
        (
            "simulate plan.toml --set method.name=nids --set run.rounds=3000 --set run.tolerance=1e-6",
            "`w[1]` keeps growing",
        ),
    ] {
        assert_says(&Scratch::new(separable).result(command, 3), "not-converged", text);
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
    let result = Scratch::new(OBLIQUE).result(&format!("simulate plan.toml {limits}"), 3);
    assert_says(&result, "not-converged", "stay apart in `");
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
