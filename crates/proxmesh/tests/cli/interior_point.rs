//! The default method through every command: its bits, its recovery and its certificates.

use std::fs;
use std::process::Command;

use proxmesh::{Plan, Status};
use rustix::process::{Signal, kill_process};
use serde_json::{Value, json};

use crate::keys::with_keys;
use crate::processes::wait_for;
use crate::recovery::{WATCHED, survive};
use crate::support::{Outcome, Scratch, assert_near, assert_same_bits, numbers, repository};

const LASSO: &str = r#"
network = { agents = 6, graph = "ring" }
variables.x = 4
problem.minimize = "sum_squares(x - [3, 0.1 * i, -2, -0.2]) + 2 * norm1(x)"
"#;

/// The tree leaves out the ring's farthest edge, so the border of that edge goes through agents that do not hold it.
const BORDERS: &str = r#"
network = { agents = 5, graph = "ring" }
variables.a = { size = 2, agents = [0, 1] }
variables.b = { size = 2, agents = [1, 2] }
variables.c = { size = 2, agents = [2, 3] }
variables.d = { size = 2, agents = [3, 4] }
variables.e = { size = 2, agents = [4, 0] }
agents.0.minimize = "sum_squares(e) + sum_squares(a)"
agents.1.minimize = "sum_squares(a - 2) + sum_squares(b - 2)"
agents.2.minimize = "sum_squares(b - 4) + sum_squares(c - 4)"
agents.3 = { minimize = "sum_squares(c - 6) + sum_squares(d - 6)", subject_to = ["d <= 5"] }
agents.4.minimize = "sum_squares(d - 8) + sum_squares(e - 8)"
"#;

const COUPLINGS: &str = r#"
network = { agents = 4, graph = "ring" }
couplings = { balance = { size = 1, relation = "==" }, heat = { size = 1, relation = "<=" } }
[problem]
private.p = 1
minimize = "(1 + i) * square(p)"
subject_to = ["0 <= p <= 4"]
contributes = { balance = "2 - p", heat = "square(p) - 4.5" }
"#;

/// The optimum is 1 + 9 + 16 = 26, at x = 1 and y = 4. The slopes there are 2 - 6 in x and 8 in y.
const BOUNDED: &str = r#"
network = { agents = ["a", "b", "c"], graph = "line" }
variables.x = 1
agents.a = { minimize = "square(x)", subject_to = ["x <= 50"] }
agents.b = { minimize = "square(x - 4)", subject_to = ["-3 <= x <= 1"] }
agents.c = { private.y = 1, minimize = "square(y)", subject_to = ["y == 4"] }
"#;

const CONFLICT: &str = r#"
network = { agents = ["a", "b", "c"], graph = "line" }
variables.x = 1
problem.minimize = "square(x)"
agents.a.subject_to = ["x >= 2", "x <= 50"]
agents.b.subject_to = ["x <= 100"]
agents.c.subject_to = ["x <= 1"]
"#;

/// Its iterations are many and slow enough to be disturbed.
const LARGE: &str = r#"
network = { agents = 3, graph = "line" }
variables.x = 2
[problem]
private.y = 6000
minimize = "sum_squares(x - i) + cost @ y"
subject_to = ["0 <= y <= 1", "sum(y) >= 1000 + sum(x)"]
data.cost = { random = "uniform", size = 6000 }
"#;

#[track_caller]
fn converged(scratch: &Scratch, arguments: &str) -> Value {
    let result = scratch.result(arguments, 0);
    assert_eq!([&result["status"], &result["method"]], ["converged", "interior-point"]);
    result
}

#[track_caller]
fn assert_shows(outcome: Outcome, texts: &[&str]) -> String {
    for text in texts {
        assert!(outcome.stdout.contains(text), "{text:?} is missing from:\n{}", outcome.stdout);
    }
    outcome.stdout
}

#[test]
fn processes_and_simulation_give_the_same_bits() {
    for plan in [LASSO, BORDERS, COUPLINGS] {
        for schedule in ["static", "{kind='rotate',period=3}", "{kind='random',probability=0.4,period=3}"] {
            let scratch = Scratch::new(plan);
            let [(run, trace), (simulated, simulated_trace)] = ["run", "simulate"].map(|command| {
                let arguments = format!("{command} plan.toml --verify --set network.schedule={schedule}");
                (converged(&scratch, &arguments), scratch.read("out/trace.csv"))
            });
            assert_same_bits(&run, &simulated);
            assert_eq!(trace, simulated_trace);
            assert_eq!(run["disagreement"], 0.0);
            assert_near(&run["gap"], &[0.0], 1e-5 * run["optimum"].as_f64().unwrap());
        }
    }
}

#[test]
fn a_border_that_is_relayed_stays_with_its_holders() {
    let result = converged(&Scratch::new(BORDERS), "run plan.toml");
    for (name, value) in [("a", 1.0), ("b", 3.0), ("c", 5.0), ("d", 5.0), ("e", 4.0)] {
        assert_near(&result["solution"][name], &[value; 2], 1e-5);
    }
    let agents = result["agents"].as_array().unwrap();
    assert!(agents.iter().all(|agent| agent["variables"].as_object().unwrap().len() == 2));
}

#[test]
fn processes_that_are_started_by_hand_under_tls_merge_into_the_same_bits() {
    let public = "[network]\nagents = 3\ngraph = 'line'\n[variables]\nx = 2\n";
    let optimum = "minimize = 'sum_squares(x - 3 * i)'\nsubject_to = ['x <= 2 + i']";
    let conflict = "minimize = 'sum_squares(x)'\nsubject_to = ['abs(x - i) <= 0.7']";
    for (problem, code) in [(optimum, 0), (conflict, 3)] {
        let run = with_keys();
        let scratch = &run.scratch;
        scratch.write("public.toml", public);
        scratch.write("problem.toml", problem);
        scratch.write("plan.toml", &format!("{public}[problem]\n{problem}"));
        let agents = [0, 1, 2].map(|name| run.agent(name, &format!("--keys keys/agent-{name}")));
        let summary = run.coordinator("--keys keys/coordinator").finish().expect(code).stdout;
        agents.into_iter().for_each(|mut agent| drop(agent.finish().expect(code)));
        assert!(!summary.contains("abs(") && !scratch.read("out/result.json").contains("duals"));

        let merged = scratch.run("merge out --out merged").expect(code).stdout;
        assert_eq!(merged.contains("agent 2: abs(x - i) <= 0.7"), code == 3, "{merged}");
        let simulated = scratch.result("simulate plan.toml", code);
        assert_eq!(simulated["method"], "interior-point");
        assert_same_bits(&scratch.json("merged/result.json"), &simulated);
    }
}

#[test]
fn a_killed_agent_or_coordinator_changes_no_bit() {
    for victim in ["--name 0", "--name 1", " coordinator "] {
        let scratch = Scratch::new(LARGE);
        let mut run = scratch.start(&format!("run plan.toml --out out {WATCHED}"));
        scratch.wait_for_progress();
        kill_process(wait_for("the victim", || run.children(victim).pop()), Signal::KILL).unwrap();
        run.finish().expect(0).mentions(&["going back to the last checkpoint"]);
        assert_eq!(scratch.json("out/result.json")["method"], "interior-point");
        scratch.assert_undisturbed(WATCHED);
    }
}

#[test]
fn an_interrupted_run_is_resumed_to_the_same_bits() {
    for (first, second) in [("run", "simulate"), ("simulate", "run")] {
        let scratch = Scratch::new(LARGE);
        let mut run = scratch.start(&format!("{first} plan.toml --out out {WATCHED}"));
        scratch.wait_for_progress();
        run.signal(Signal::INT);
        run.finish().expect(130);
        scratch.run(&format!("{second} plan.toml --out out --resume {WATCHED}")).expect(0);
        scratch.assert_undisturbed(WATCHED);
    }
}

#[test]
fn an_online_run_survives_kills_and_an_interrupt() {
    survive(
        "graph = 'line'\n[variables]\nx = 2\n[online]\nrounds_per_sample = 2000\n[run]\ntolerance = 1e-6\n\
         [problem]\nminimize = 'sum_squares(x - [i, 9 * sin(t)]) + norm1(x)'\n\
         subject_to = ['abs(x - last) <= 1']\nstate.last = { initial = [0, 0], next = 'x' }\n",
        "--set method.name=interior-point",
    );
}

#[test]
fn an_online_run_with_a_tolerance_finds_each_optimum() {
    let scratch = Scratch::new(
        "network = { agents = 3, graph = 'line' }\nvariables.x = 1\nonline.samples = 5\nrun.tolerance = 1e-7\n\
         problem = { minimize = 'square(x - i * t)', subject_to = ['x <= 2.5'] }",
    );
    let result = converged(&scratch, "run plan.toml --verify");
    assert_near(&result["tracking"]["cumulative_error"], &[0.0], 1e-6);
    let decision = |line| serde_json::from_str::<Value>(line).unwrap()["variables"]["x"].clone();
    let decisions = scratch.read("out/samples-2.jsonl").lines().map(decision).collect();
    assert_near(&decisions, &[0.0, 1.0, 2.0, 2.5, 2.5], 1e-6);
}

#[test]
fn a_budget_that_cuts_an_iteration_short_is_raised_and_resumed() {
    let scratch = Scratch::new(COUPLINGS);
    let named = format!("{WATCHED} --set method.name=interior-point");
    for (command, rounds) in [("simulate", 1), ("run", 23), ("simulate", 24), ("run", 37)] {
        let arguments = format!("{command} plan.toml --out out --resume {named} --set run.rounds={rounds}");
        scratch.run(&arguments).expect(3).mentions(&["not-converged", "raise `run.rounds`"]);
        assert!(scratch.json("out/result.json")["rounds"].as_u64() <= Some(rounds));
    }
    scratch.run(&format!("run plan.toml --out out --resume {named}")).expect(0);
    scratch.assert_undisturbed(&named);
}

#[test]
fn a_stored_run_of_admm_resumes_as_admm_though_its_plan_names_no_method() {
    for command in ["simulate", "run"] {
        let (scratch, stored) = (Scratch::new(""), repository("crates/proxmesh/tests/checkpoints-1/admm"));
        fs::copy(stored.join("plan.toml"), scratch.path("plan.toml")).unwrap();
        Outcome::of(Command::new("cp").arg("-R").arg(stored.join("out")).arg(scratch.path("out"))).expect(0);
        let arguments = format!("{command} plan.toml --set run={{tolerance=1e-6}}");
        scratch.run(&format!("{arguments} --out out --resume")).expect(0);
        let resumed = scratch.json("out/result.json");
        assert_eq!([&resumed["status"], &resumed["method"]], ["converged", "admm"]);
        assert_near(&resumed["objective"], &numbers(&converged(&scratch, &arguments)["objective"]), 1e-5);
    }
}

#[test]
fn the_default_budget_does_not_cut_a_deep_line_short() {
    let scratch = Scratch::new(
        "network = { agents = 4001, graph = 'line' }\nvariables.x = 1\nproblem.minimize = 'abs(x - i * i)'",
    );
    let result = converged(&scratch, "simulate plan.toml");
    assert!(result["rounds"].as_u64() > Some(100_000), "{}", result["rounds"]);
    assert_near(&result["solution"]["x"], &[4e6], 40.0);
}

#[test]
fn multipliers_and_the_bound_are_those_of_the_closed_form() {
    let scratch = Scratch::new(BOUNDED);
    for command in ["run", "solve"] {
        let result = scratch.result(&format!("{command} plan.toml"), 0);
        assert_near(&result["bound"], &[26.0], 26e-5);
        assert!(result["bound"].as_f64() <= Some(26.0 + 1e-12) && result["iterations"].as_u64() > Some(0));
        for (agent, duals) in [&[0.0][..], &[0.0, 4.0], &[-8.0]].into_iter().enumerate() {
            assert_near(&result["agents"][agent]["duals"], duals, 1e-5);
        }
        assert!(result.get("conflict").is_none());
    }
}

#[test]
fn an_agent_with_room_to_spare_is_not_in_the_conflict() {
    let scratch = Scratch::new(CONFLICT);
    for command in ["run", "simulate", "solve"] {
        let outcome = scratch.run(&format!("{command} plan.toml --out out --force")).expect(3);
        let summary = assert_shows(outcome, &["conflict      agent a: x >= 2\n", " agent c: x <= 1\n"]);
        assert!(!summary.contains("x <= 50") && !summary.contains("agent b"), "{summary}");
        let result = scratch.json("out/result.json");
        assert_eq!((&result["conflict"], &result["bound"]), (&json!(["a", "c"]), &Value::Null));
        let own = [0, 1, 2].map(|agent| result["agents"][agent]["conflict"].clone());
        assert_eq!(own, [json!(["x >= 2"]), Value::Null, json!(["x <= 1"])]);
    }
}

#[test]
fn the_library_has_the_certificates() {
    let [bounded, conflict] = [BOUNDED, CONFLICT].map(|plan| {
        let scratch = Scratch::new(plan);
        Plan::new(scratch.path("plan.toml")).simulate().unwrap()
    });
    assert!((1..bounded.rounds()).contains(&bounded.iterations().unwrap()));
    assert_near(&json!(bounded.bound()), &[26.0], 26e-5);
    assert_eq!(bounded.duals("b").unwrap().len(), 2);
    assert_near(&json!(bounded.duals("b")), &[0.0, 4.0], 1e-5);
    assert!(bounded.conflict().is_empty() && bounded.duals("nobody").is_none());

    assert_eq!((conflict.status(), conflict.bound(), conflict.duals("a")), (Status::Infeasible, None, None));
    assert_eq!(json!(conflict.conflict()), json!([["a", ["x >= 2"]], ["c", ["x <= 1"]]]));
}

#[test]
fn a_report_shows_the_certificates() {
    let page = |plan, code| {
        let scratch = Scratch::new(plan);
        scratch.result("simulate plan.toml", code);
        scratch.run("report out").expect(0);
        scratch.read("out/report.html")
    };
    let (bounded, conflict) = (page(BOUNDED, 0), page(CONFLICT, 3));
    for text in [">iterations<", ">bound<", "the same values throughout"] {
        assert!(bounded.contains(text), "{text}");
    }
    assert!(!bounded.contains("Conflict"));
    assert!(
        conflict.contains("x &gt;= 2") && conflict.contains("x &lt;= 1") && !conflict.contains("x &lt;= 50")
    );
}

#[test]
fn a_lassos_zeros_are_exact() {
    let scratch = Scratch::new(LASSO);
    for command in ["run", "solve"] {
        let x = &scratch.result(&format!("{command} plan.toml"), 0)["solution"]["x"];
        assert_near(x, &[2.0, 0.0, -1.0, 0.0], 1e-6);
        assert_eq!([&x[1], &x[3]], [0.0, 0.0]);
    }
}

/// Four days of readings on a line, each off by 1, -1, -1 and 1. Neither loss can do better than that line.
#[test]
fn regressions_over_unix_time_are_solved() {
    for (loss, optimum) in [("sum_squares", 12.0), ("norm1", 12.0), ("norm_inf", 3.0)] {
        let scratch = Scratch::new(&format!(
            "network = {{ agents = 3, graph = 'line' }}\nvariables = {{ level = 1, trend = 1 }}\n[problem]\n\
             let.day = '[0, 1, 2, 3] + 4 * i'\nlet.reading = '20 + 0.5 * day + [1, -1, -1, 1]'\n\
             minimize = '{loss}(level + trend * (1.7e9 + 86400 * day) - reading)'"
        ));
        for command in ["solve", "simulate"] {
            let result = scratch.result(&format!("{command} plan.toml"), 0);
            assert_near(&result["objective"], &[optimum], 1e-5 * optimum);
        }
    }
}

#[test]
fn check_says_which_method_and_why() {
    let (public, problem) = LASSO.split_once("problem.").unwrap();
    let scratch = Scratch::new(LASSO);
    scratch.write("public.toml", public);
    scratch.write("problem.toml", problem);
    for target in ["plan.toml", "public.toml", "public.toml --problem problem.toml --name 1"] {
        let check = |more: &str| scratch.run(&format!("check {target} {more}")).expect(0);
        let shown = assert_shows(check(""), &["interior-point, the default", "expect about 240 rounds"]);
        assert!(!shown.contains("local solver"), "{shown}");
        assert_shows(check("--set run.rounds=70"), &["admm; not interior-point, as", "expect 70 rounds"]);
        assert_shows(check("--set method.name=admm"), &["admm, as the plan names it"]);
    }
}

#[test]
fn a_comparison_gives_the_plans_keys_to_the_method_that_takes_them() {
    let scratch = Scratch::new(LASSO);
    let sets = "--set method.penalty=0.75 --set run={rounds=400,tolerance=1e-6}";
    scratch.run(&format!("compare plan.toml --out out {sets}")).expect(0);
    let findings = scratch.json("out/compare.json");
    let keys = |name: &str| {
        let mut methods = findings["variants"].as_array().unwrap().iter().map(|variant| &variant["method"]);
        methods.find(|method| method["name"] == name).unwrap()["keys"].to_string()
    };
    assert!(keys("admm").contains("0.75") && !keys("interior-point").contains("penalty"));
}

#[test]
fn an_offset_in_a_variable_hides_no_error() {
    let solve = |problem: &str, code| {
        let plan = format!(
            "network = {{ agents = 2, graph = 'line' }}\nvariables = {{ x = 1, y = 1 }}\n[problem]\n{problem}"
        );
        ["simulate", "solve"].map(|command| Scratch::new(&plan).result(&format!("{command} plan.toml"), code))
    };
    for offset in [1e3, 1e6, 1e9] {
        for result in solve(&format!("minimize = 'power(x - {offset:?} - 2 * i, 4) + square(y)'"), 0) {
            assert_near(&result["objective"], &[2.0], 1e-5);
            assert_near(&result["bound"], &[2.0], 1e-5);
        }
        let ball = format!(
            "minimize = '-y'\nsubject_to = ['power(x - {offset:?}, 4) + power(y, 4) <= 1', 'abs(x - {offset:?}) <= 3'"
        );
        for result in solve(&format!("{ball}, '-3 <= y <= 3']"), 0) {
            assert_near(&result["solution"]["y"], &[1.0], 1e-5);
        }
        for result in solve(&format!("{}, '2 * i <= y <= 3']", ball.replace("<= 1", "<= 1 + 99 * i")), 3) {
            assert_eq!(result["status"], "infeasible", "{offset}");
        }
    }
}
