//! `proxmesh report`: folders that are partial, damaged or huge.

use std::fmt::Write;
use std::fs;

use serde_json::json;

use crate::processes::ByHand;
use crate::report_pages::CHASE;
use crate::support::Scratch;

#[track_caller]
fn assert_says(html: &str, texts: &[&str]) {
    texts.iter().for_each(|text| assert!(html.contains(text), "{text:?} is missing"));
}

#[test]
fn run_and_simulate_record_the_same_traffic() {
    let ByHand { scratch, .. } = ByHand::new();
    let [run, simulation] = ["run", "simulate"].map(|command| {
        scratch.result(&format!("{command} plan.toml --set run.rounds=1"), 0);
        assert_says(&scratch.report("out"), &["completed 1 round:", "figure-bytes-by-agent"]);
        scratch.json("out/usage.json")
    });
    assert_eq!((&run["bytes"], &run["messages"]), (&simulation["bytes"], &simulation["messages"]));
    assert!(run["computing"][2].as_f64().unwrap() > 0.0 && simulation["computing"].is_null());
}

#[test]
fn a_partial_folder_shows_what_it_has() {
    let hand = ByHand::new();
    let scratch = &hand.scratch;
    let processes = hand.agents().into_iter().chain([hand.coordinator("")]);
    processes.for_each(|mut process| drop(process.finish().expect(0)));
    assert_says(
        &scratch.report("out"),
        &["completed 200 rounds", "mean over the agents", "figure-time-by-agent"],
    );

    fs::create_dir(scratch.path("own")).unwrap();
    for part in ["agent-0.json", "agent-1.json", "agent-2.json"] {
        fs::rename(scratch.path("out").join(part), scratch.path("own").join(part)).unwrap();
    }
    assert_says(&scratch.report("own"), &["For agent 0, the run completed.", "figure-part-x"]);
    assert_says(&scratch.report("out"), &["never sees an iterate", "figure-objective", "figure-network"]);

    for file in ["events.jsonl", "usage.json", "public-plan.toml"] {
        fs::remove_file(scratch.path("out").join(file)).unwrap();
    }
    assert_says(
        &scratch.report("out"),
        &["figure-objective", "has no <code>events.jsonl", "network is not known"],
    );

    // As a kill leaves it.
    fs::remove_file(scratch.path("out/result.json")).unwrap();
    scratch.write("out/trace.csv", &(scratch.read("out/trace.csv") + "210,0,1.5e"));
    assert_says(&scratch.report("out"), &["stopped without a result; its trace reaches round 200."]);

    scratch.result("solve plan.toml", 0);
    assert_says(&scratch.report("out"), &["The central solve converged: the objective is"]);
    scratch
        .run("coordinator public.toml --listen 127.0.0.1:0 --out alone --set run.startup_timeout=0.1")
        .expect(1);
    assert_says(&scratch.report("alone"), &["The run failed.", "did not join", "figure-network"]);
    scratch.write("plan.toml", &scratch.read("plan.toml").replace("x <= 2 + i", "x[0] <= 1e300"));
    scratch.result("simulate plan.toml --set method.step=1e30", 3);
    assert_says(&scratch.report("out"), &["diverged after", "figure-objective"]);
}

#[test]
fn a_comparison_points_to_its_report() {
    let ByHand { scratch, .. } = ByHand::new();
    scratch.run("compare plan.toml --out out").expect(0);
    assert!(scratch.run("report out").expect(0).stdout.contains("out/report.html"));
    for run in ["simulate plan.toml", "solve plan.toml --force", "run plan.toml --resume"] {
        scratch.run(&format!("{run} --out out")).expect(2).mentions(&["out holds a comparison"]);
    }
    fs::remove_file(scratch.path("out/report.html")).unwrap();
    scratch.run("report out").expect(2).mentions(&["out/report.html", "--resume"]);
}

#[test]
fn a_damaged_file_is_named() {
    let scratch = Scratch::new(CHASE);
    scratch.result("simulate plan.toml --verify", 0);
    let replace_line = |number: usize, new: &'static str| {
        move |text: &str| -> String {
            text.lines()
                .zip(1..)
                .map(|(line, at)| format!("{}\n", if at == number { new } else { line }))
                .collect()
        }
    };
    let cut = |text: &str| text[..text.len() - 9].to_owned();
    let later = |text: &str| text.replacen("\"format\": 1", "\"format\": 2", 1);
    type Damage<'a> = &'a dyn Fn(&str) -> String;
    let cases: [(&str, Damage, &str); 13] = [
        ("result.json", &cut, "line"),
        ("result.json", &later, "a newer proxmesh"),
        ("trace.csv", &replace_line(7, "6,5,x,0,0,0"), "line 7 of"),
        ("trace.csv", &replace_line(7, "6,5"), "line 7 of"),
        ("trace.csv", &replace_line(1, "a,b"), "line 1 of"),
        ("trace.csv", &cut, "cut short"),
        ("trace.csv", &|_| String::new(), "empty"),
        ("tracking.csv", &replace_line(3, "\0\0\0"), "line 3 of"),
        ("samples-1.jsonl", &replace_line(12, r#"{"t":11,"variables":{"x":[1,"#), "line 12 of"),
        ("samples-1.jsonl", &replace_line(12, "no JSON"), "line 12 of"),
        ("events.jsonl", &replace_line(2, "{}"), "line 2 of"),
        ("usage.json", &|text| text.replacen('[', "[1, ", 1), "3 agents"),
        ("public-plan.toml", &replace_line(3, "[network"), ":3"),
    ];
    for (file, damage, cause) in cases {
        let path = format!("out/{file}");
        let whole = scratch.read(&path);
        scratch.write(&path, &damage(&whole));
        scratch.run("report out").expect(2).mentions(&[&path, cause]);
        scratch.write(&path, &whole);
    }
    assert!(!scratch.path("out/report.html").exists());
    scratch.run("report nowhere").expect(2).mentions(&["nowhere"]);
    scratch.run("report out/logs").expect(2).mentions(&["out/logs holds nothing of a run"]);
}

#[test]
fn force_removes_the_report_and_nothing_of_the_user() {
    let ByHand { scratch, .. } = ByHand::new();
    scratch.result("simulate plan.toml", 0);
    scratch.report("out");
    scratch.write("out/figures/mine.svg", "");
    scratch.result("solve plan.toml", 0);
    for file in ["report.html", "figures/objective.svg", "events.jsonl", "usage.json", "public-plan.toml"] {
        assert!(!scratch.path("out").join(file).exists(), "{file}");
    }
    scratch.write("out/report.html", "mine");
    scratch.result("solve plan.toml", 0);
    assert!(scratch.path("out/figures/mine.svg").exists() && scratch.path("out/report.html").exists());
}

#[test]
fn a_huge_run_makes_a_small_page_that_keeps_its_spikes() {
    const SAMPLES: u32 = 200_000;
    let scratch = Scratch::new(
        &CHASE
            .replace("samples = 40", "samples = 1\nrounds_per_sample = 1")
            .replace("agents = 3", "agents = 1000"),
    );
    scratch.result("simulate plan.toml", 0);
    let (mut trace, mut samples) = (String::from("round,t,objective,disagreement\n"), String::new());
    for t in 0..SAMPLES {
        let spike = if t == 123_457 { 777.0 } else { 1.0 / f64::from(t + 1) };
        writeln!(trace, "{t},{t},{},{spike}", f64::from(t).sin()).unwrap();
        // Lines of very different lengths, so that a guess in proportion misses.
        let x = if t < SAMPLES / 3 { f64::from(t) / 7.0 } else { 0.0 };
        writeln!(samples, r#"{{"t":{t},"variables":{{"x":[{t},{x}]}},"status":"completed"}}"#).unwrap();
    }
    scratch.write("out/trace.csv", &trace);
    scratch.write("samples", &samples);
    for agent in 0..1000 {
        let path = scratch.path(&format!("out/samples-{agent}.jsonl"));
        fs::remove_file(&path).and_then(|()| fs::hard_link(scratch.path("samples"), &path)).unwrap();
    }
    assert!(scratch.report("out").len() < 5_000_000);
    assert!(scratch.figure("disagreement").iter().any(|row| json!(row[1..]) == json!(["123457", "777"])));
    let frames = scratch.figure("plane-x");
    assert!(frames.len() > 10_000 && frames.iter().all(|row| row[1] == row[2]));
    assert_eq!(frames.last().unwrap()[1], (SAMPLES - 1).to_string());
}
