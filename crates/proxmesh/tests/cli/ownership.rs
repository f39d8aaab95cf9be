//! A command replaces only what a run has made, and what it makes is its owner's alone.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::processes::ByHand;
use crate::support::{Scratch, assert_near};

const STREAMS: &str = r#"
network = { agents = ["a", "b"], graph = "line" }
variables.x = 1
online = { samples = 2, rounds_per_sample = 20 }
problem = { minimize = "square(x - y)", data.y = { stream = "y.jsonl" } }
"#;
const READINGS: &str = "{\"y\": 1}\n{\"y\": 2}\n";
/// It ends before its first checkpoint.
const SHORT: &str = r#"
network = { agents = 2, graph = "line" }
variables.x = 1
problem.minimize = "square(x - 1)"
run.checkpoint_every = 1e6
"#;
const OTHER: &str = "--set problem.minimize=square(x-2)";

fn with_streams() -> Scratch {
    let scratch = Scratch::new(STREAMS);
    scratch.write("y.jsonl", READINGS);
    scratch
}

fn plant(scratch: &Scratch, path: &str) {
    fs::create_dir_all(scratch.path(path).parent().unwrap()).unwrap();
    scratch.write(path, "{}");
}

/// All but the record.
fn files(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let paths = paths.filter(|path| !path.ends_with(".proxmesh"));
    paths.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

#[track_caller]
fn assert_private(folder: &Path) {
    for file in files(folder) {
        assert_eq!(file.metadata().unwrap().permissions().mode() & 0o077, 0, "{}", file.display());
    }
}

#[test]
fn force_removes_a_runs_files_and_no_others_with_or_without_their_record() {
    let own = [
        "agent-config.json",
        "samples-2024.jsonl",
        "readings-raw.jsonl",
        "spool-me@home.txt",
        "logs/agent-notes.jsonl",
        "checkpoints/agent-list.0",
        "checkpoints/coordinator.txt",
        "figures/mine.svg",
        ".parts-of-mine/a",
        "result.json.unfinished",
    ];
    for has_record in [true, false] {
        let scratch = with_streams();
        scratch.run("run plan.toml --out out --verify").expect(0);
        scratch.run("report out --figures").expect(0);
        own.iter().for_each(|file| plant(&scratch, &format!("out/{file}")));
        fs::copy(scratch.path("out/samples-a.jsonl"), scratch.path("out/samples-copy.jsonl")).unwrap();
        if !has_record {
            fs::remove_dir_all(scratch.path("out/.proxmesh")).unwrap();
        }
        scratch.write("short.toml", SHORT);
        scratch.run("solve short.toml --out out --force").expect(0);
        let mut left = files(&scratch.path("out"));
        left.retain(|file| !own.iter().any(|own| file.ends_with(own)));
        left.sort();
        assert_eq!(left, ["out/result.json", "out/samples-copy.jsonl"].map(|file| scratch.path(file)));
        assert!(own.iter().all(|file| scratch.read(&format!("out/{file}")) == "{}"));
    }
}

#[test]
fn no_command_writes_over_a_file_that_no_run_made() {
    let certify = "certify --samples 2x1000 --support 5 --sweep";
    for (command, file) in [
        ("run plan.toml --force", "result.json"),
        ("run plan.toml --resume", "trace.csv"),
        ("run plan.toml --force", "agent-a.json"),
        ("run plan.toml --force", "logs/agent-b.jsonl"),
        ("simulate plan.toml --force", "readings-a.jsonl"),
        ("simulate plan.toml --resume", "checkpoints/coordinator.0"),
        ("solve plan.toml --force", "samples-b.jsonl"),
        ("coordinator plan.toml --listen 127.0.0.1:0 --force", "public-plan.toml"),
        ("compare plan.toml --force", "trials.jsonl"),
        ("compare plan.toml --force", "report.html"),
        (&format!("{certify} --force"), "report.html"),
    ] {
        let (scratch, path) = (with_streams(), format!("out/{file}"));
        plant(&scratch, &path);
        scratch.run(&format!("{command} --out out")).expect(2).mentions(&[&path, "no run has made it"]);
        assert_eq!((files(&scratch.path("out")).len(), scratch.read(&path).as_str()), (1, "{}"), "{command}");
    }
}

#[test]
fn a_file_that_has_taken_the_place_of_a_runs_is_the_users() {
    for file in ["result.json", "trace.csv", "readings-a.jsonl", "report.html"] {
        let (scratch, path) = (with_streams(), format!("out/{file}"));
        scratch.run("simulate plan.toml --out out").expect(0);
        scratch.run("report out").expect(0);
        scratch.write(&path, READINGS);
        scratch.run("simulate plan.toml --out out --force").expect(if file == "report.html" { 0 } else { 2 });
        assert_eq!(scratch.read(&path), READINGS);
    }
}

#[test]
fn a_report_replaces_only_a_report() {
    let scratch = Scratch::new(SHORT);
    scratch.run("simulate plan.toml --out out").expect(0);
    scratch.run("simulate plan.toml --out other").expect(0);
    scratch.run("report other --figures").expect(0);
    scratch.run("report other --figures").expect(0);
    for file in ["report.html".into(), format!("figures/{}", scratch.list("other/figures")[0])] {
        let path = format!("out/{file}");
        plant(&scratch, &path);
        scratch.run("report out --figures").expect(2).mentions(&[&path]);
        assert_eq!(scratch.read(&path), "{}");
        fs::remove_file(scratch.path(&path)).unwrap();
    }
}

#[test]
fn an_earlier_output_that_the_plan_reads_is_not_removed() {
    let scratch = with_streams();
    scratch.run("simulate plan.toml --out out").expect(0);
    std::os::unix::fs::symlink("out/trace.csv", scratch.path("link.csv")).unwrap();
    let before = files(&scratch.path("out"));
    for (data, file) in [
        ("y={stream='out/readings-{name}.jsonl'}", "readings-a.jsonl"),
        ("z={file='link.csv',columns='round'}", "trace.csv"),
    ] {
        let again = format!("simulate plan.toml --out out --force --set problem.data.{data}");
        scratch.run(&again).expect(2).mentions(&[file, "is an input"]);
    }
    scratch.run("coordinator out/public-plan.toml --listen 127.0.0.1:0 --out out --force").expect(2);
    assert_eq!(files(&scratch.path("out")), before);
}

#[test]
fn resume_replaces_only_the_result_of_the_same_plan() {
    for first in ["run", "simulate", "solve"] {
        let scratch = Scratch::new(SHORT);
        scratch.run(&format!("{first} plan.toml --out out")).expect(0);
        let before = scratch.read("out/result.json");
        for (command, change) in [("run", OTHER), ("simulate", OTHER), ("simulate", "--set run.seed=4")] {
            let resume = format!("{command} plan.toml --out out --resume {change}");
            scratch.run(&resume).expect(2).mentions(&["result.json is the result of another plan"]);
            assert_eq!(scratch.read("out/result.json"), before);
        }
        scratch.run("run plan.toml --out out --resume --set run.rounds=500").expect(0);
        assert!(!scratch.path("out/earlier").exists());
    }
}

#[test]
fn an_agent_does_not_resume_over_the_answer_to_another_problem() {
    let run = ByHand::new();
    let rare = "--set run.checkpoint_every=1e6";
    run.assert_clean(run.agents().into_iter().chain([run.coordinator(rare)]), rare);
    let read = || ["out/agent-0.json", "out/result.json"].map(|file| run.scratch.read(file));
    let before = read();
    run.scratch.write("problem.toml", "minimize = 'sum_squares(x - 7)'");
    let [mut first, _second, _third] = [0, 1, 2].map(|name| run.agent(name, "--resume"));
    run.coordinator(&format!("{rare} --resume")).finish().expect(2);
    first.finish();
    assert_eq!(read(), before);
}

#[test]
fn a_folder_without_a_record_resumes_and_loses_no_result() {
    let scratch = Scratch::new(SHORT);
    scratch.run("run plan.toml --out out").expect(0);
    fs::remove_dir_all(scratch.path("out/.proxmesh")).unwrap();
    for file in files(&scratch.path("out")) {
        fs::set_permissions(file, Permissions::from_mode(0o644)).unwrap();
    }
    let before = scratch.read("out/result.json");
    scratch.run("run plan.toml --out out --resume --set run.seed=4").expect(2).mentions(&["another plan"]);
    // Nothing tells of which problems the result is.
    scratch.run(&format!("run plan.toml --out out --resume {OTHER}")).expect(0).mentions(&["is kept as"]);
    assert_near(&scratch.json("out/result.json")["solution"]["x"], &[2.0], 1e-4);
    assert_eq!(scratch.read(&format!("out/earlier/{}", scratch.list("out/earlier")[0])), before);
    assert_private(&scratch.path("out"));
}

#[test]
fn every_output_is_its_owners_alone() {
    let scratch = with_streams();
    for command in ["run plan.toml --verify --out out/run", "report out/run --figures", "solve plan.toml"] {
        scratch.run(command).expect(0);
    }
    assert_private(&scratch.path("out"));

    let run = ByHand::new();
    run.assert_clean(run.agents().into_iter().chain([run.coordinator("")]), "");
    for command in ["merge out --out out/merged", "compare plan.toml --set compare.trials=1"] {
        run.scratch.run(command).expect(0);
    }
    assert_private(&run.scratch.path("out"));
}

#[test]
fn new_and_keys_keep_what_they_replace() {
    let scratch = Scratch::new("mine");
    scratch.write("regression.csv", "my data");
    scratch.run("new regression plan.toml --force").expect(2).mentions(&["regression.csv exists already"]);
    assert_eq!(scratch.read("regression.csv"), "my data");
    scratch.run("new tracking plan.toml --force").expect(0).mentions(&["is kept as plan.toml.~1~"]);
    assert_eq!(scratch.read("plan.toml.~1~"), "mine");

    scratch.run("keys request --coordinator --out keys/coordinator").expect(0);
    let key = scratch.read("keys/coordinator/own.key");
    scratch.run("keys issue plan.toml --out keys --renew").expect(0);
    assert_eq!(scratch.read("keys/coordinator/own.key.~1~"), key);
}
