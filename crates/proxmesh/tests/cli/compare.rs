//! `proxmesh compare`, held against `simulate --verify` and against counts made by hand.

use std::fs;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::browser::Browser;
use crate::processes::wait_for;
use crate::support::{Scratch, column, numbers, repository};

const RING: &str = "[network]\nagents = 4\ngraph = 'ring'\n[variables]\nx = 3\n";
const DRAWN: &str =
    "[problem]\nminimize = '(1 + i) * sum_squares(x - c)'\ndata.c = { random = 'normal', size = 3 }\n";

fn compare(scratch: &Scratch, more: &str) -> Value {
    scratch.run(&format!("compare plan.toml --out all {more}")).expect(0);
    scratch.json("all/compare.json")
}

/// By variant and trial.
fn trials(scratch: &Scratch) -> Vec<Value> {
    let mut lines: Vec<Value> =
        scratch.read("all/trials.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    lines.sort_by_key(|line| (line["variant"].as_u64(), line["trial"].as_u64()));
    lines
}

fn named<'a>(findings: &'a Value, label: &str) -> &'a Value {
    findings["variants"].as_array().unwrap().iter().find(|variant| variant["label"] == label).unwrap()
}

fn without_seconds(value: &Value) -> Value {
    match value {
        Value::Object(entries) => {
            let kept = entries.iter().filter(|(key, _)| *key != "seconds");
            Value::Object(kept.map(|(key, value)| (key.clone(), without_seconds(value))).collect())
        }
        Value::Array(items) => items.iter().map(without_seconds).collect(),
        _ => value.clone(),
    }
}

#[test]
fn each_trial_has_the_bits_of_simulate() {
    let scratch = Scratch::new(&format!(
        "{RING}{DRAWN}[run]\nrounds = 300\nseed = 5\n[compare]\ntrials = 3\n[compare.vary]\n\
         method = [{{ name = 'nids' }}, {{ name = 'heavy-ball' }}]\n'network.agents' = [4, 6]\n"
    ));
    let findings = compare(&scratch, "");
    let trials = trials(&scratch);
    assert_eq!(trials.len(), 12);
    for (index, trial) in trials.iter().enumerate() {
        let (method, agents) = (["nids", "heavy-ball"][index / 6], [4, 6][index / 3 % 2]);
        let sets = format!(
            "--set method.name={method} --set network.agents={agents} --set run.seed={}",
            5 + index % 3
        );
        let result = scratch.result(&format!("simulate plan.toml --verify {sets}"), 0);
        for name in ["objective", "gap", "distance", "disagreement"] {
            assert_eq!(trial["final"][name], result[name], "{name} with {sets}");
            assert_eq!(numbers(&trial["curves"][name]), column(&scratch.read("out/trace.csv"), name));
        }
    }
    let variant = &findings["variants"][3];
    assert_eq!(variant["settings"], json!({ "method": { "name": "heavy-ball" }, "network.agents": 6 }));
    assert_eq!(
        (&variant["label"], &variant["statuses"]),
        (&json!("heavy-ball, agents = 6"), &json!({ "completed": 3 }))
    );
    let mut gaps: Vec<f64> =
        trials[9..].iter().map(|trial| trial["curves"]["gap"][50].as_f64().unwrap()).collect();
    gaps.sort_by(f64::total_cmp);
    assert_eq!(
        ["low", "median", "high"].map(|edge| variant["curves"]["gap"][edge][50].as_f64().unwrap()),
        gaps[..]
    );
}

#[test]
fn accuracy_needs_agreement_and_costs_what_the_frames_do() {
    // Each agent starts at its own minimiser, where the objective is 0. By symmetry the optimum is x = 0, and its
    // objective only 1.2e-3, so the gap alone would meet 1e-2 at once.
    let scratch = Scratch::new(&format!(
        "{RING}[problem]\nminimize = '1e-4 * sum_squares(x - c)'\nlet.c = '1 - 2 * (i % 2)'\nstart.x = 'c'\n\
         [run]\nrounds = 90\n[compare]\naccuracies = [1e-2, 1e-30]\n\
         vary.method = [{{ name = 'dpgm', step = 1 }}, {{ name = 'gradient-tracking', step = 1 }}]\n"
    ));
    let findings = compare(&scratch, "");
    // The weights are all 1/3, so neighbours that start 2 apart are about 2 / 3^k apart after k rounds. Each round
    // has 8 frames, with a head of 21 bytes and 8 for each number.
    for (variant, vectors) in findings["variants"].as_array().unwrap().iter().zip([1.0, 2.0]) {
        let [loose, fine] = [0, 1].map(|index| without_seconds(&variant["reached"][index]));
        let bytes = 40.0 * (21.0 + 24.0 * vectors);
        assert_eq!(
            loose,
            json!({ "accuracy": 1e-2, "trials": 1, "rounds": 5.0, "messages": 40.0, "bytes": bytes })
        );
        assert_eq!((&fine["trials"], &fine["rounds"]), (&json!(0), &Value::Null));
    }
}

#[test]
fn a_broken_coupling_is_an_error() {
    // With no cost there is no gap, and like agents have like prices.
    let scratch = Scratch::new(
        "[network]\nagents = 3\ngraph = 'ring'\n[couplings]\nload = { size = 1, relation = '==' }\n[problem]\n\
         private.p = 1\nsubject_to = ['0 <= p <= 9']\nminimize = '1e-9 * square(p)'\ncontributes.load = 'p - 5'\n\
         [run]\nrounds = 1\n",
    );
    let findings = compare(&scratch, "");
    let variant = named(&findings, "dual-admm");
    let result = scratch.result("simulate plan.toml", 0);
    let term = result["agents"][0]["variables"]["p"].as_f64().unwrap() - 5.0;
    let missed = (3.0 * term).abs() / term.abs().max(1.0);
    assert!(missed > 0.1 && variant["final"]["relative_gap"].as_f64().unwrap() < 1e-6, "{variant}");
    assert!((variant["final"]["error"].as_f64().unwrap() - missed).abs() < 1e-12, "{variant}");
    assert_eq!(variant["reached"][0]["trials"], 0);
}

#[test]
fn online_trials_are_tracked_as_verify_does() {
    let moving = format!(
        "{RING}[method]\nname = 'dpgm'\n[online]\nsamples = 30\n[noise]\nlink = 0.01\n[problem]\n\
         minimize = 'sum_squares(x - c - sin(t / 9)) + 0.1 * norm1(x)'\n\
         data.c = {{ random = 'normal', size = 3, per = ['agent', 'sample'] }}\n"
    );
    let streamed = format!(
        "{RING}[online]\n[problem]\nminimize = 'sum_squares(x - p - i - heat)'\n\
         data.p = {{ stream = 'p.jsonl', on_error = 'keep', wait = 0 }}\nstate.heat = {{ initial = 1, next = 'x[0] / 2' }}\n"
    );
    let robots = fs::read_to_string(repository("examples/surveillance.toml")).unwrap();
    for (plan, sets) in [(moving, ""), (streamed, ""), (robots, "--set online.samples=10")] {
        let scratch =
            Scratch::new(&format!("{plan}\n[compare]\ntrials = 2\nvary.online.rounds_per_sample = [1, 4]\n"));
        scratch.write("p.jsonl", "{\"p\": 1}\n{\"p\": 3}\nnoise\n{\"p\": -2}\n");
        compare(&scratch, sets);
        for (index, trial) in trials(&scratch).iter().enumerate() {
            let more =
                format!("--set online.rounds_per_sample={} --set run.seed={}", [1, 4][index / 2], index % 2);
            let result = scratch.result(&format!("simulate plan.toml --verify {sets} {more}"), 0);
            for name in ["error", "cumulative_error", "regret", "violation"] {
                assert_eq!(numbers(&trial["curves"][name]), column(&scratch.read("out/tracking.csv"), name));
                assert_eq!(trial["final"][name], result["tracking"][name]);
            }
            assert_eq!(trial["final"]["error_bound"], result["tracking"]["error_bound"]);
            assert_eq!(trial["final"]["gap"], result["gap"]);
        }
    }
}

#[test]
fn without_compare_every_method_that_fits_runs() {
    let scratch = Scratch::new(&format!(
        "{RING}{DRAWN}subject_to = ['x <= 0.1']\n[method]\nname = 'heavy-ball'\nmomentum = 0.1\n[run]\nrounds = 400\n"
    ));
    let printed = scratch.run("compare plan.toml --out all").expect(0).stdout;
    let findings = scratch.json("all/compare.json");
    assert_eq!(named(&findings, "heavy-ball")["method"]["keys"]["momentum"], "0.1");
    assert_eq!(named(&findings, "admm")["reached"][2]["trials"], 1);
    let misfit = named(&findings, "gradient-tracking")["misfit"].as_str().unwrap();
    assert_eq!(misfit, "`gradient-tracking` would ignore the constraints of agent `0`");
    assert!(printed.contains(misfit) && printed.contains("final error"), "{printed}");
}

#[test]
fn divergence_and_no_optimum_are_results() {
    let scratch = Scratch::new(&format!(
        "{RING}{DRAWN}[method]\nname = 'nids'\n[run]\nrounds = 2000\n[compare]\ntrials = 2\nvary.method.step = [0.05, 9]\n"
    ));
    let variants = &compare(&scratch, "")["variants"];
    assert_eq!(
        (&variants[0]["reached"][2]["trials"], &variants[1]["reached"][0]["trials"]),
        (&json!(2), &json!(0))
    );
    assert_eq!(
        (&variants[1]["statuses"], &variants[1]["final"]["error"]),
        (&json!({ "diverged": 2 }), &Value::Null)
    );

    let apart = "--force --set problem.subject_to=['x[0]==i']";
    let variant = &compare(&scratch, apart)["variants"][0];
    assert_eq!(variant["no_optimum"], "no point meets the constraints");
    assert!(
        variant["final"]["error"].is_null() && variant["curves"]["disagreement"].is_object(),
        "{variant}"
    );
}

#[test]
fn mistakes_are_refused_before_anything_runs() {
    for (vary, cause) in [
        ("'network.grahp' = ['star']", "did you mean `graph`"),
        ("'network.graph' = ['star', 'rign']", "did you mean `ring`"),
        ("'method.step' = [0.1, -1]", "must be positive"),
        ("'method.step' = [0.1, '1 / (kk + 1)']", "unknown name"),
        ("'problem.minimize' = ['sum(x)', 'sum(z)']", "unknown name `z`"),
        ("'problem.data.c' = [1, { file = 'none.csv' }]", "no such file"),
    ] {
        let scratch =
            Scratch::new(&format!("[compare.vary]\n{vary}\n{RING}{DRAWN}[method]\nname = 'dpgm'\n"));
        scratch.run("compare plan.toml --out all").expect(2).mentions(&["plan.toml:2:", cause]);
        assert!(!scratch.path("all").exists());
    }
    let scratch = Scratch::new(&format!("{RING}{DRAWN}[compare]\nvary.method.name = ['dual-admm']\n"));
    scratch.run("compare plan.toml").expect(2).mentions(&["no variant fits", "[couplings]"]);
    let piped =
        "--set online.samples=2 --set problem.data.c={stream='-'} --set compare.vary.method.name=['dpgm']";
    scratch.run(&format!("compare plan.toml {piped}")).expect(2).mentions(&["must be a file"]);
}

#[test]
fn an_interrupted_comparison_resumes() {
    let scratch = Scratch::new(&format!(
        "{RING}{DRAWN}data.d = {{ file = 'd.csv' }}\n[run]\nrounds = 500\n[compare]\ntrials = 10000\n\
         vary.method.name = ['nids', 'dpgm']\n"
    ));
    scratch.write("d.csv", "1\n2\n");
    let ledger = || fs::read_to_string(scratch.path("all/trials.jsonl")).unwrap_or_default();
    for signal in [Signal::INT, Signal::KILL] {
        let before = ledger().lines().count();
        let mut process = scratch.start("compare plan.toml --out all --resume --threads 1");
        wait_for("more trials", || (ledger().lines().count() > before + 2).then_some(()));
        if signal == Signal::INT {
            scratch.run("compare plan.toml --out all --force").expect(2).mentions(&["still running"]);
        }
        process.signal(signal);
        assert_eq!(process.finish().code, (signal == Signal::INT).then_some(130));
    }
    // Five trials, and half of the sixth.
    let kept: String = ledger().split_inclusive('\n').take(5).collect();
    scratch.write("all/trials.jsonl", &ledger()[..kept.len() + 100]);

    let few = "compare plan.toml --out all --set compare.trials=5";
    scratch.run(few).expect(2).mentions(&["--resume"]);
    scratch.run(&format!("{few} --resume --set run.rounds=501")).expect(2).mentions(&["changed plan"]);
    scratch.write("d.csv", "1\n3\n");
    scratch.run(&format!("{few} --resume")).expect(2).mentions(&["changed data"]);
    scratch.write("d.csv", "1\n2\n");
    scratch.run(&format!("{few} --resume")).expect(0).mentions(&["5 of 10 trials"]);
    assert!(ledger().starts_with(&kept) && ledger().lines().count() == 10);
    let resumed = scratch.json("all/compare.json");
    assert_eq!(
        without_seconds(&resumed),
        without_seconds(&compare(&scratch, "--force --set compare.trials=5"))
    );

    for (line, cause) in
        [("{}\n", "trials.jsonl is damaged in line 6"), ("{\"format\": 2}\n", "newer proxmesh")]
    {
        scratch.write("all/trials.jsonl", &format!("{kept}{line}"));
        scratch.run(&format!("{few} --resume")).expect(2).mentions(&[cause]);
    }
}

#[test]
fn a_problem_that_changes_on_the_way_is_noticed() {
    let scratch = Scratch::new(&format!(
        "{RING}[problem]\nfile = 'cost.toml'\n[run]\nrounds = 300\n[compare]\ntrials = 300\n"
    ));
    scratch.write("cost.toml", "minimize = 'sum_squares(x - i)'");
    let mut process = scratch.start("compare plan.toml --out all --threads 1");
    scratch.wait_for("all/trials.jsonl", "\n");
    scratch.write("cost.toml", "minimize = 'sum_squares(x + i)'");
    process.finish().expect(1).mentions(&["has changed"]);
}

#[test]
fn the_page_shows_labels_as_text_and_stands_alone() {
    let labels = ["=1+1", "</svg><script>alert(1)</script>", "../../é \"x\""];
    let scratch = Scratch::new(&format!(
        "{RING}{DRAWN}[run]\nrounds = 60\n[compare]\ntrials = 3\nvary.network.graph = ['ring', 'line', 'star']\n\
         vary.method.name = ['dpgm', 'nids', 'admm']\nvary.method.step = ['0.2 * step_max', '0.6 * step_max']\n\
         labels.network.graph = {labels:?}\n"
    ));
    let findings = compare(&scratch, "");
    assert_eq!(findings["variants"][4]["misfit"], "`admm` takes no `step`");
    let sweep = scratch.read("all/figures/final-error-by-method-step.csv");
    let error = findings["variants"][1]["final"]["error"].as_f64().unwrap();
    let row = sweep.lines().find_map(|line| line.strip_prefix("\"'=1+1, dpgm\",0.6,")).unwrap();
    assert_eq!(row.split(',').next().unwrap().parse(), Ok(error));

    let figures = || fs::read_dir(scratch.path("all/figures")).unwrap().count();
    if let Some(mut browser) = Browser::start() {
        browser.open_file(&scratch.path("all/report.html"));
        assert_eq!(browser.eval("2 * document.querySelectorAll('figure svg').length"), figures());
        let text = browser.eval("document.querySelector('table').innerText");
        assert!(labels.iter().all(|label| text.as_str().unwrap().contains(label)), "{text}");
        browser.resize(380);
        assert_eq!(browser.eval("document.documentElement.scrollWidth <= innerWidth"), true);
        assert_eq!((browser.errors(), browser.requests().len()), (Vec::new(), 1));
    }
    // The figures of the earlier comparison go with it, and a user's own file stays.
    scratch.write("all/figures/mine.svg", "");
    compare(&scratch, "--force --set compare={trials=1}");
    assert_eq!(figures(), 2 * 6 + 1);
}

/// The fixture is never made again.
#[test]
fn a_comparison_of_format_1_is_resumed() {
    let stored =
        |name| fs::read_to_string(repository("crates/proxmesh/tests/comparison-1").join(name)).unwrap();
    let scratch = Scratch::new(&stored("plan.toml"));
    fs::create_dir(scratch.path("out")).unwrap();
    scratch.write("out/trials.jsonl", &stored("trials.jsonl"));
    scratch.run("compare plan.toml --out out --resume --set problem.minimize=square(x)").expect(2);
    scratch.run("compare plan.toml --out out --resume").expect(0).mentions(&["2 of 4 trials"]);
    scratch.run("compare plan.toml --out out --resume").expect(0).mentions(&["4 of 4 trials"]);
}

/// Since then the default has become `interior-point`, which `"all"` lists first, and online it takes many rounds.
#[test]
fn a_comparison_of_format_1_keeps_its_methods_and_defaults() {
    let stored = |name: String| {
        fs::read_to_string(repository("crates/proxmesh/tests/comparison-1").join(name)).unwrap()
    };
    for (name, method) in [("online", "admm"), ("unnamed", "admm"), ("all", "dual-admm")] {
        let scratch = Scratch::new(&stored(format!("{name}.toml")));
        fs::create_dir(scratch.path("all")).unwrap();
        scratch.write("all/trials.jsonl", &stored(format!("{name}.jsonl")));
        for done in ["1 of 2 trials", "2 of 2 trials"] {
            scratch.run("compare plan.toml --out all --resume").expect(0).mentions(&[done]);
        }
        let (findings, trials) = (scratch.json("all/compare.json"), trials(&scratch));
        let index = trials[0]["variant"].as_u64().unwrap() as usize;
        assert_eq!(findings["variants"][index]["method"]["name"], method);
        assert!(name == "unnamed" || trials[0]["spent"]["rounds"] == trials[1]["spent"]["rounds"]);
        // Begun afresh, it has the present ones.
        assert_eq!(compare(&scratch, "--force")["variants"][0]["method"]["name"], "interior-point");
    }
}
