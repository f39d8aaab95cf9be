//! A checkpoint that cannot be used or written gives a clear message, and nothing is destroyed.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::processes::{ByHand, ENDLESS, wait_for};
use crate::recovery::WATCHED;
use crate::support::{Scratch, assert_near, numbers, repository};

/// All but the logs and the record.
fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let read = |path: PathBuf| match path.is_dir() {
        true => files(&path),
        false => [(path.clone(), fs::read(path).unwrap())].into(),
    };
    paths.filter(|path| !path.ends_with("logs") && !path.ends_with(".proxmesh")).flat_map(read).collect()
}

#[track_caller]
fn assert_refused(scratch: &Scratch, settings: &str, texts: &[&str]) {
    let before = files(&scratch.path("out"));
    for command in ["simulate", "run"] {
        scratch.run(&format!("{command} plan.toml --out out --resume {settings}")).expect(2).mentions(texts);
        let after = files(&scratch.path("out"));
        assert_eq!(
            before.iter().find(|(path, bytes)| after.get(*path) != Some(bytes)).map(|lost| lost.0),
            None
        );
    }
}

#[test]
fn a_checkpoint_that_does_not_fit_is_named_and_nothing_is_lost() {
    // The agents' own answers are in the folder too.
    let run = ByHand::new();
    run.assert_clean(run.agents().into_iter().chain([run.coordinator(WATCHED)]), WATCHED);
    let scratch = &run.scratch;
    let longer = format!("{WATCHED} --set run.rounds=300");
    let written = |slot: &u8| {
        fs::metadata(scratch.path(&format!("out/checkpoints/agent-1.{slot}"))).unwrap().modified().unwrap()
    };
    let last = [0, 1].into_iter().max_by_key(written).unwrap();
    let (agent, coordinator) = (&*format!("checkpoints/agent-1.{last}"), "checkpoints/coordinator.0");
    for name in [agent, coordinator] {
        let path = scratch.path(&format!("out/{name}"));
        let whole = fs::read(&path).unwrap();
        let flipped = |at: usize| [&whole[..at], &[whole[at] ^ 2], &whole[at + 1..]].concat();
        for (bytes, flaw) in [
            (flipped(whole.len() - 1), "is damaged"),
            (whole[..whole.len() / 2].to_vec(), "is damaged"),
            (Vec::new(), "is damaged"),
            (flipped("proxmesh checkpoint\n".len() + 1), "has format 514, which a newer proxmesh wrote"),
        ] {
            fs::write(&path, bytes).unwrap();
            assert_refused(scratch, &longer, &[&format!("{name} {flaw}")]);
        }
        fs::remove_file(&path).unwrap();
        assert_refused(scratch, &longer, &[if name == agent { "is missing" } else { "no counterpart" }]);
        fs::copy(scratch.path(&format!("clean/{name}")), &path).unwrap();
        assert_refused(scratch, &longer, &["is from another run"]);
        fs::write(&path, whole).unwrap();
    }
    for (change, flaw) in [
        ("agents.2.minimize=norm1(x)", &format!("agent-2.{last} is from a changed problem")[..]),
        ("problem.data.centre=[1,2]", "is from a changed problem"),
        ("method.momentum=0.01", "is from a changed plan"),
        ("network.graph=ring", "is from a changed plan"),
        ("run.seed=5", "is from a changed plan"),
        ("run.rounds=100", "is at round 150, which is past the budget"),
    ] {
        assert_refused(scratch, &format!("{longer} --set {change}"), &[flaw]);
    }
    scratch.write("plan.toml", &scratch.read("plan.toml").replace("sum_squares(", "sum_squares( "));
    scratch.run(&format!("run plan.toml --out out --resume {longer}")).expect(0);
    scratch.assert_undisturbed(&longer);
}

#[test]
fn the_decisions_of_a_short_run_are_not_taken_for_those_of_a_changed_problem() {
    let scratch = ByHand::new().scratch;
    let online = "--set run={checkpoint_every=1e6} --set online={samples=3,rounds_per_sample=2}";
    scratch.run(&format!("simulate plan.toml --out out {online}")).expect(0);
    assert_refused(&scratch, &format!("{online} --set problem.minimize=norm1(x)"), &["changed problem"]);
}

#[test]
fn a_trace_that_was_cut_short_is_continued_with_a_warning() {
    let scratch = ByHand::new().scratch;
    scratch.run(&format!("simulate plan.toml --out out {WATCHED}")).expect(0);
    let whole = scratch.read("out/trace.csv");
    scratch.write("out/trace.csv", &whole[..whole.find("\n100,").unwrap() + 9]);
    scratch.run(&format!("run plan.toml --out out --resume {WATCHED}")).expect(0).mentions(&["missing=51"]);
    let kept = whole.lines().take(1 + 100).chain(whole.lines().skip(1 + 151));
    assert!(scratch.read("out/trace.csv").lines().eq(kept));
}

#[test]
fn an_agent_that_is_killed_just_after_writing_its_answer_may_come_back() {
    let run = ByHand::new();
    let start = || run.agents().into_iter().chain([run.coordinator(WATCHED)]);
    start().for_each(|mut process| drop(process.finish().expect(0)));
    run.agent(0, "").finish().expect(2).mentions(&["exists already"]);
    run.scratch.write("out/agent-0.unconfirmed", "");
    assert!(run.agent(0, "--startup-timeout 0.1").finish().expect(0).stdout.contains("completed"));
    // What a kill of everyone leaves at that moment.
    fs::remove_file(run.scratch.path("out/result.json")).unwrap();
    (0..3).for_each(|name| run.scratch.write(&format!("out/agent-{name}.unconfirmed"), ""));
    run.assert_clean(start(), WATCHED);
}

/// A small file system in memory.
struct Disk(PathBuf);

impl Drop for Disk {
    fn drop(&mut self) {
        _ = Command::new("umount").arg("--lazy").arg(&self.0).status();
    }
}

/// Without root, a test is skipped visibly, but not in CI.
pub fn skip(what: &str) {
    assert!(std::env::var("CI").as_deref() != Ok("true"), "CI must be able to run {what}");
    // The test harness would swallow `eprintln!`.
    _ = writeln!(io::stderr(), "SKIPPED {what}");
}

#[test]
fn a_full_disk_ends_the_run_and_leaves_the_last_checkpoint_whole() {
    let scratch = ByHand::new().scratch;
    let out = scratch.path("out");
    fs::create_dir(&out).unwrap();
    let mounted = Command::new("mount").args(["-t", "tmpfs", "-o", "size=16m", "tmpfs"]).arg(&out).output();
    if !mounted.is_ok_and(|mount| mount.status.success()) {
        return skip("the test of a full disk, which needs root");
    }
    let _disk = Disk(out.clone());
    let mut run = scratch.start(&format!("run plan.toml --out out {ENDLESS} {WATCHED}"));
    scratch.wait_for_progress();
    let mut ballast = fs::File::create(out.join("ballast")).unwrap();
    wait_for("the run to end", || {
        while ballast.write_all(&[0; 4096]).is_ok() {}
        run.child.try_wait().unwrap()
    });
    run.finish().expect(1).mentions(&["cannot be written", "No space left", "--resume"]);

    ballast.set_len(0).unwrap();
    let settings = format!("{WATCHED} --set run.rounds={}", scratch.position()[0] + 200);
    scratch.run(&format!("run plan.toml --out out --resume {settings}")).expect(0);
    scratch.assert_undisturbed(&settings);
}

/// The fixtures are never made again: each release must open those of the releases before it.
#[test]
fn checkpoints_of_format_1_are_resumed() {
    for case in fs::read_dir(repository("crates/proxmesh/tests/checkpoints-1")).unwrap() {
        let (case, scratch) = (case.unwrap().path(), Scratch::new(""));
        println!("{}", case.display());
        fs::create_dir_all(scratch.path("out/checkpoints")).unwrap();
        for (path, bytes) in files(&case) {
            fs::write(scratch.path(".").join(path.strip_prefix(&case).unwrap()), bytes).unwrap();
        }
        // ADMM's heuristics differ by release, so its two runs take other paths, and meet only at the optimum.
        let budget = if case.ends_with("admm") { " --set run.rounds=40" } else { "" };
        let command = format!("simulate plan.toml{budget}");
        scratch.run(&format!("{command} --out out --resume")).expect(0);
        assert!(!scratch.read("out/logs/simulation.jsonl").contains(r#""round":0}"#), "it began again");
        let (resumed, fresh) = (scratch.json("out/result.json"), scratch.result(&command, 0));
        // Another processor may differ in the last bits.
        assert_near(&resumed["objective"], &numbers(&fresh["objective"]), 1e-7);
        for agent in 0..2 {
            let x = |result: &serde_json::Value| result["agents"][agent]["variables"]["x"].clone();
            assert_near(&x(&resumed), &numbers(&x(&fresh)), 1e-7);
        }
    }
}
