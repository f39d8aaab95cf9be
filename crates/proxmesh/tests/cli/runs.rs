//! Runs that end well.

use crate::support::{Scratch, assert_near, assert_same_bits};

/// The optimum is the mean of the centres, (1.5, 3), cut off at x <= 2.
pub const PLAN: &str = r#"
[network]
agents = 4
graph = "ring"
schedule = { kind = "rotate", period = 2 }

[variables]
x = 2

[method]
name = "heavy-ball"
step = "0.5 / (k + 1)"

[run]
rounds = 1000

[problem]
minimize = "sum_squares(x - [i, 2 * i])"
subject_to = ["x <= 2 + i"]
"#;

#[test]
fn processes_in_both_modes_give_the_bits_of_the_simulation() {
    let scratch = Scratch::new(PLAN);
    assert_near(&everywhere(&scratch, "")["solution"]["x"], &[1.5, 2.0], 0.02);
}

/// Returns the result, which is the same in every way of running it.
#[track_caller]
fn everywhere(scratch: &Scratch, settings: &str) -> serde_json::Value {
    let simulated = scratch.result(&format!("simulate plan.toml {settings}"), 0);
    let trace = scratch.read("out/trace.csv");
    for lockstep in [true, false] {
        let result = scratch.result(&format!("run plan.toml {settings} --set run.lockstep={lockstep}"), 0);
        assert_same_bits(&result, &simulated);
        assert_eq!(scratch.read("out/trace.csv"), trace);
    }
    simulated
}

const METHODS: [&str; 3] = [
    "--set run.rounds=130",
    "--set run.rounds=130 --set method.name=subgradient-averaging",
    "--set run={} --set method={}",
];

#[test]
fn every_method_gives_the_same_bits_on_random_and_cyclic_schedules() {
    let scratch = Scratch::new(PLAN);
    for method in METHODS {
        for schedule in [
            r#"{kind="random",probability=[0.1,0.6],period=4}"#,
            // The second round of each three has no active edge.
            r#"{kind="cycle",phases=[[[0,1],[2,3]],[],[[1,2],[3,0]]]}"#,
        ] {
            let result = everywhere(&scratch, &format!("{method} --set network.schedule={schedule}"));
            let within = if result["method"] == "admm" { 2e-5 } else { 0.3 };
            assert_near(&result["solution"]["x"], &[1.5, 2.0], within);
        }
    }
}

#[test]
fn the_rows_of_the_trace_change_no_bit() {
    let scratch = Scratch::new(PLAN);
    for method in METHODS {
        let dense = scratch.result(&format!("simulate plan.toml {method} --set run.trace_every=1"), 0);
        let (trace, last) = (scratch.read("out/trace.csv"), dense["rounds"].as_u64().unwrap());
        for every in [1, 7, 1_000_000] {
            let result = scratch.result(&format!("run plan.toml {method} --set run.trace_every={every}"), 0);
            assert_same_bits(&result, &dense);
            let kept = trace.lines().skip(1).zip(0..).filter(|(_, k)| k % every == 0 || *k == last);
            assert!(scratch.read("out/trace.csv").lines().skip(1).eq(kept.map(|(row, _)| row)));
        }
    }
}

#[test]
fn one_agent_runs_alone() {
    let scratch = Scratch::new(PLAN);
    for method in METHODS {
        let alone = "--set network={agents=1,graph=\"ring\"} --set problem.minimize=sum_squares(x-[1,3])";
        assert_near(&everywhere(&scratch, &format!("{method} {alone}"))["solution"]["x"], &[1.0, 2.0], 0.05);
    }
}

#[test]
fn a_variable_may_have_a_million_entries() {
    // From 0, one step of 1/2 takes each agent to its own centre.
    let scratch = Scratch::new(
        "network = { agents = 2, graph = \"line\" }\nvariables.x = 1_000_000\nrun.rounds = 1\n\
         method = { name = \"heavy-ball\", step = 0.5 }\nproblem.minimize = \"sum_squares(x - 1 - i)\"",
    );
    let outcome = scratch.run("run plan.toml --out out").expect(0);
    let shown: Vec<&str> = outcome.stdout.lines().filter(|line| line.contains("1.5, ")).collect();
    assert!(shown.len() == 6 && shown.iter().all(|line| line.len() <= 80), "{}", outcome.stdout);
    assert!(shown[5].ends_with(&format!("... {} more]", 1_000_000 - outcome.stdout.matches("1.5,").count())));
    let text = scratch.read("out/result.json");
    let solution = text.lines().find(|line| line.contains("\"x\"")).unwrap();
    assert!(solution.trim() == format!("\"x\": [{}]", vec!["1.5"; 1_000_000].join(", ")));
}

#[test]
fn any_name_will_do() {
    let long = "%".repeat(128);
    let names = ["--help", "../up", "st. gallen", "coordinator", "Zürich", "a=b", "\"", &long];
    let scratch = Scratch::new(&PLAN.replace("agents = 4", &format!("agents = {names:?}")));
    let result = everywhere(&scratch, "--set run.rounds=10");
    assert!(result["agents"].as_array().unwrap().iter().map(|agent| &agent["name"]).eq(names));
    assert_eq!(std::fs::read_dir(scratch.path("out/logs")).unwrap().count(), names.len() + 1);
    for name in names {
        let mut command = scratch.command("logs out");
        let shown = crate::support::Outcome::of(command.arg(format!("--agent={name}"))).expect(0).stdout;
        assert!(shown.contains(&format!("agent-{name}: ended")), "{shown}");
    }
}

/// `u` is |x - c|^2 / s, which has no value at the start. Each cost is then 2 |x - c| at s = |x - c|.
#[test]
fn a_start_at_which_the_private_variables_have_no_room_is_left() {
    let scratch = Scratch::new(
        r#"
        network = { agents = 2, graph = "line" }
        variables = { x = 2, s = 1 }
        [problem]
        private.u = 1
        minimize = "u + s"
        subject_to = ["norm2(hstack([2 * (x - c), u - s])) <= u + s", "x[0] == 0"]
        let.c = "[3, 8 * i]"
        "#,
    );
    assert_near(&scratch.result("simulate plan.toml", 0)["objective"], &[20.0], 2e-4);
}
