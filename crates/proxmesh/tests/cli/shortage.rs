//! Online runs whose samples have no answer for a while, or too few rounds to find one.

use std::fs;

use proxmesh::{Plan, Status};
use serde_json::Value;

use crate::support::{Scratch, assert_near, assert_same_bits, numbers, repository};

/// The capacity is 30. The demand is 15, but 36 in samples 60 to 159.
const DISPATCH: &str = "network = { agents = 3, graph = 'line' }\ncouplings.balance = { size = 1, relation = '==' }\n\
    online.samples = 240\n[problem]\nprivate.p = 1\nminimize = '(i + 1) * square(p)'\nsubject_to = ['0 <= p <= 10']\n\
    contributes.balance = '5 + 7 * short - p'\ndata.short = { stream = 'short.jsonl' }";
/// The ends of the line need x <= 7 and x >= 2, but x >= 9 in those samples.
const MEETING: &str = "network = { agents = 3, graph = 'line' }\nvariables.x = 1\nonline.samples = 240\n[problem]\n\
    minimize = 'square(x - 4 - i)'\ndata.short = { stream = 'short.jsonl' }\n\
    [agents.0]\nsubject_to = ['x <= 7']\n[agents.2]\nsubject_to = ['x >= 2 + 7 * short']";
const PLAIN: &str = "network = { agents = 3, graph = 'line' }\nvariables.x = 1\nonline.samples = 4\n\
    [problem]\nminimize = 'square(x - i - t)'";

fn with_shortage(plan: &str) -> Scratch {
    let scratch = Scratch::new(plan);
    let line = |t| format!("{{\"short\": {}}}\n", u8::from((60..160).contains(&t)));
    scratch.write("short.jsonl", &(0..240).map(line).collect::<String>());
    scratch
}

/// By sample, each agent's line.
fn decisions(scratch: &Scratch, agents: usize) -> Vec<Vec<Value>> {
    let read = |agent| -> Vec<Value> {
        let text = scratch.read(&format!("out/samples-{agent}.jsonl"));
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    };
    let all: Vec<_> = (0..agents).map(read).collect();
    (0..all[0].len()).map(|t| all.iter().map(|own| own[t].clone()).collect()).collect()
}

fn supply(lines: &[Value]) -> f64 {
    lines.iter().map(|line| numbers(&line["variables"]["p"])[0]).sum()
}

fn count(samples: &[Vec<Value>], status: &str) -> usize {
    samples.iter().filter(|lines| lines[0]["status"] == status).count()
}

#[test]
fn by_default_each_sample_is_solved_or_proved_infeasible() {
    let scratch = with_shortage(DISPATCH);
    assert_eq!(scratch.result("simulate plan.toml", 3)["status"], "infeasible");
    for (t, lines) in decisions(&scratch, 3).iter().enumerate() {
        let is_short = (60..160).contains(&t);
        assert_eq!(lines[0]["status"], if is_short { "infeasible" } else { "converged" }, "t = {t}");
        assert!(is_short || (supply(lines) - 15.0).abs() < 1e-5, "t = {t}");
    }
}

#[test]
fn a_shortage_is_shown_with_any_budget_and_leaves_no_price_behind() {
    let scratch = with_shortage(DISPATCH);
    for rounds in [1, 2, 3, 5, 10, 20] {
        let sets = format!("--set method.name=dual-admm --set online.rounds_per_sample={rounds}");
        assert_eq!(scratch.result(&format!("simulate plan.toml {sets}"), 3)["status"], "infeasible");
        let samples = decisions(&scratch, 3);
        assert_eq!(count(&samples[66..160], "infeasible"), 94, "{rounds} rounds");
        assert_eq!(count(&samples[..60], "completed") + count(&samples[160..], "completed"), 140);
        for (t, lines) in samples.iter().enumerate() {
            let missed = (supply(lines) - if (60..160).contains(&t) { 36.0 } else { 15.0 }).abs();
            assert!(missed <= numbers(&lines[0]["violation"])[0] + 1e-9, "{lines:?}");
            assert!(t < 160 + 12 / rounds || missed < 1.5, "{rounds} rounds: {lines:?}");
            assert!(numbers(&lines[0]["prices"]["balance"])[0].abs() < 1e5, "{rounds} rounds: {lines:?}");
        }
        assert_near(&samples[239][0]["violation"], &[0.0], 1e-4);
    }
}

#[test]
fn sets_that_part_for_a_while_are_shown_and_forgotten() {
    let scratch = with_shortage(MEETING);
    for (method, rounds) in [("admm", 1), ("admm", 4), ("admm", 20), ("pg-extra", 5), ("nids", 20)] {
        let sets = format!("--set method.name={method} --set online.rounds_per_sample={rounds}");
        assert_eq!(
            scratch.result(&format!("simulate plan.toml {sets}"), 3)["status"],
            "infeasible",
            "{sets}"
        );
        let samples = decisions(&scratch, 3);
        assert_eq!(count(&samples[70..160], "infeasible"), 90, "{sets}");
        assert_eq!(count(&samples[..60], "completed") + count(&samples[160..], "completed"), 140, "{sets}");
        for lines in &samples {
            let x: Vec<f64> = lines.iter().map(|line| numbers(&line["variables"]["x"])[0]).collect();
            let apart = (x[0] - x[1]).abs().max((x[1] - x[2]).abs());
            assert_near(&lines[2]["disagreement"], &[apart], 1e-12);
            assert_near(&lines[2]["violation"], &[apart], 1e-12);
        }
        assert_near(&samples[175][1]["variables"]["x"], &[5.0], 0.1);
    }
}

#[test]
fn a_shortage_is_shown_between_oblique_sets() {
    let plan = MEETING.replace("x = 1", "x = 2").replace("square(", "sum_squares(");
    let scratch = with_shortage(&plan.replace("['x", "['x[0] + 0.37 * x[1]"));
    scratch.result("simulate plan.toml --set online.rounds_per_sample=5", 3);
    let samples = decisions(&scratch, 3);
    assert_eq!((count(&samples[80..160], "completed"), count(&samples[200..], "completed")), (0, 40));
}

#[test]
fn a_price_that_climbs_for_ever_is_no_shortage() {
    let ramp = DISPATCH.replace("5 + 7 * short", "t / 23.9 + 0 * short");
    for rounds in [1, 20] {
        let sets = format!("--set method.name=dual-admm --set online.rounds_per_sample={rounds}");
        assert_eq!(
            with_shortage(&ramp).result(&format!("simulate plan.toml {sets}"), 0)["status"],
            "completed"
        );
    }
}

#[test]
fn a_shortage_has_the_same_bits_over_tcp_and_after_a_resume() {
    let scratch = with_shortage(DISPATCH);
    let plan = "plan.toml --set method.name=dual-admm --set online.rounds_per_sample=7";
    let (whole, lines) = (scratch.result(&format!("run {plan}"), 3), decisions(&scratch, 3));
    scratch.result(&format!("simulate {plan} --set online.samples=70 --set run.checkpoint_every=0"), 3);
    scratch.run(&format!("simulate {plan} --out out --resume")).expect(3);
    assert_same_bits(&scratch.json("out/result.json"), &whole);
    assert_eq!(decisions(&scratch, 3), lines);
}

#[test]
fn a_budget_within_which_agents_never_mix_is_for_experiments_only() {
    let scratch = Scratch::new(PLAIN);
    for sets in ["method.name=nids", "method.name=interior-point --set online.rounds_per_sample=1"] {
        for command in ["check", "simulate"] {
            let refusal = scratch.run(&format!("{command} plan.toml --set {sets}")).expect(2);
            refusal.mentions(&["never mix", "at least 2", "online.allow_no_mixing"]);
        }
    }
    scratch.result("simulate plan.toml --set method.name=nids --set online.rounds_per_sample=2", 0);
    scratch.result("simulate plan.toml --set method.name=nids --set online.allow_no_mixing=true", 0);
    scratch
        .run("simulate plan.toml --set method.name=nids --set online.samples=5 --out out --resume")
        .expect(0);
    assert_eq!(
        scratch.result("simulate plan.toml --set method.name=interior-point", 0)["status"],
        "converged"
    );
}

#[test]
fn advice_names_the_budget_of_a_sample() {
    let scratch = Scratch::new(PLAIN);
    for method in ["admm", "dpgm", "interior-point"] {
        let sets =
            format!("--set method.name={method} --set online.rounds_per_sample=2 --set run.tolerance=1e-9");
        let said =
            scratch.run(&format!("simulate plan.toml {sets} --set problem.minimize=exp(x)+square(x-i)"));
        let said = said.expect(3).mentions(&["`online.rounds_per_sample`"]).stderr;
        assert!(!said.contains("run.rounds"), "{said}");
    }
}

/// The fixture is never made again.
#[test]
fn a_stored_run_of_one_round_a_sample_goes_on_so() {
    let (fixture, scratch) = (repository("crates/proxmesh/tests/one-round-a-sample"), Scratch::new(""));
    for folder in ["", "out", "out/checkpoints"] {
        fs::create_dir_all(scratch.path(folder)).unwrap();
        for path in fs::read_dir(fixture.join(folder)).unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_file() {
                fs::copy(&path, scratch.path(folder).join(path.file_name().unwrap())).unwrap();
            }
        }
    }
    // The second time, the checkpoint is a new one.
    for (command, samples) in [("simulate", 9), ("run", 12)] {
        let sets = format!("--set online.samples={samples} --set run.checkpoint_every=0");
        scratch.run(&format!("{command} plan.toml --out out --resume {sets}")).expect(0);
        let result = scratch.json("out/result.json");
        assert_eq!((&result["method"], &result["rounds"]), (&"admm".into(), &samples.into()));
        assert_eq!(count(&decisions(&scratch, 2), "completed"), samples);
    }
    assert_eq!(scratch.result("simulate plan.toml", 0)["status"], "converged");
}

#[test]
fn verify_withdraws_a_status_that_the_central_solve_contradicts() {
    let apart = "network = { agents = 2, graph = 'line' }\nvariables.x = 1\nmethod.name = 'admm'\n[problem]\n\
        minimize = 'square(x)'\n[agents.0]\nsubject_to = ['x <= 0']\n[agents.1]\nsubject_to = ['x >= 1']";
    let scratch = Scratch::new(apart);
    for (set, start) in [("run.rounds=2", "the method"), ("online.samples=1", "at t = 0 the method")] {
        assert_eq!(scratch.result(&format!("simulate plan.toml --set {set}"), 0)["status"], "completed");
        for command in ["run", "simulate"] {
            let why = format!("infeasible: {start} ended as completed, but the central solve proves");
            let run = scratch.run(&format!("{command} plan.toml --set {set} --verify --out out --force"));
            run.expect(3).mentions(&[&why]);
            assert_eq!(scratch.json("out/result.json")["status"], "infeasible");
        }
    }
    let plan = Plan::new(scratch.path("plan.toml")).set("run.rounds", 2).verify();
    for outcome in [plan.simulate(), plan.run(env!("CARGO_BIN_EXE_proxmesh"))].map(Result::unwrap) {
        assert_eq!(outcome.status(), Status::Infeasible);
        assert!(outcome.message().contains("central solve"), "{outcome:?}");
    }
    let met = plan.set("agents.1.subject_to", "x >= -1").simulate().unwrap();
    assert_eq!((met.status(), met.gap().is_some()), (Status::Completed, true));
}
