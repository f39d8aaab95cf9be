//! What is logged, and `proxmesh logs`.

use std::process::Stdio;

use rustix::process::Signal;
use serde_json::Value;

use crate::processes::{ByHand, ENDLESS, wait_for};
use crate::support::{Outcome, Scratch};

fn run_at(scratch: &Scratch, level: &str, arguments: &str) -> Outcome {
    let mut command = scratch.command(&format!("{arguments} plan.toml --out out --force"));
    Outcome::of(command.env("RUST_LOG", level)).expect(0)
}

/// The fields of each line.
fn log(scratch: &Scratch, name: &str) -> Vec<Value> {
    let text = scratch.read(&format!("out/logs/{name}.jsonl"));
    text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()["fields"].take()).collect()
}

#[test]
fn the_default_is_a_line_per_epoch_at_most_and_debug_a_line_per_round() {
    let scratch = ByHand::new().scratch;
    assert_eq!(scratch.run("run plan.toml --out out").expect(0).stderr, "");
    let lines = log(&scratch, "agent-0");
    // Calling, joined, ended, and x(0) and four epochs.
    assert!(lines.len() <= 3 + 5 && lines.iter().all(|line| line["agent"] == "0"), "{lines:?}");
    assert_eq!(lines.last().unwrap()["round"], 200);

    run_at(&scratch, "debug", "run").mentions(&["round done agent=\"1\" round=200"]);
    let rounds: Vec<Value> =
        log(&scratch, "agent-1").into_iter().filter(|line| line["message"] == "round done").collect();
    assert!(rounds.iter().map(|line| line["round"].as_u64().unwrap()).eq(1..=200));
    let mut peers = [0, 1].map(|round| rounds[round]["peer"].as_str().unwrap());
    peers.sort();
    assert_eq!(peers, ["0", "2"]);

    run_at(&scratch, "warn", "run");
    assert!(log(&scratch, "agent-1").is_empty());
}

#[test]
fn no_level_prints_a_private_number() {
    let scratch = Scratch::new(
        "network = { agents = 2, graph = \"line\" }\nvariables.x = 1\n[problem]\nprivate.hidden = 1\n\
         minimize = \"square(x - 918.27364) + square(hidden - 546.37281)\"",
    );
    for command in ["run", "simulate"] {
        let mut text = run_at(&scratch, "trace", command).stderr;
        text += &scratch.run("logs out").expect(0).stdout;
        assert!(text.contains("round done"));
        for secret in ["918.27", "9.1827", "546.37", "5.4637", "hidden"] {
            // Seconds have two digits, so a timestamp never matches.
            assert!(
                !text.split_whitespace().any(|word| word.contains(secret) && !word.ends_with('Z')),
                "{text}"
            );
        }
    }
}

#[test]
fn logs_are_merged_by_time_and_filtered() {
    let scratch = ByHand::new().scratch;
    for command in ["simulate", "run"] {
        run_at(&scratch, "debug", command);
        let show = |more: &str| scratch.run(&format!("logs out {more}")).expect(0).stdout;
        let all = show("");
        assert!(all.lines().map(|line| line.split(' ').next()).is_sorted());
        assert_eq!(all.matches("round done").count(), 3 * 200);
        for (flags, text) in [
            ("--agent 2", " agent-2: "),
            ("--agent coordinator", " coordinator: "),
            ("--level info", " INFO "),
        ] {
            let shown = show(flags);
            assert!(!shown.is_empty() && shown.lines().eq(all.lines().filter(|line| line.contains(text))));
        }
        assert_eq!(show("--follow"), all);
    }
    scratch.run("logs out --agent 9").expect(2).mentions(&["no log of agent \"9\""]);
}

#[test]
fn the_lines_of_many_threads_are_in_order_of_time() {
    let scratch = ByHand::new().scratch;
    run_at(&scratch, "debug", "simulate --threads 8 --set network.agents=100");
    let log = scratch.read("out/logs/simulation.jsonl");
    let time = |line| serde_json::from_str::<Value>(line).unwrap()["timestamp"].as_str().unwrap().to_owned();
    assert!(log.lines().count() > 100 && log.lines().map(time).is_sorted());
}

#[test]
fn follow_shows_lines_as_they_come_up_to_the_last() {
    let scratch = ByHand::new().scratch;
    let mut run = scratch.start(&format!("run plan.toml --out out {ENDLESS}"));
    scratch.wait_for_round_one();
    let mut follower = scratch.start("logs out --follow");
    wait_for("the first lines", || follower.stdout().contains("all agents are linked").then_some(()));
    run.signal(Signal::INT);
    run.finish().expect(130);
    assert_eq!(follower.finish().expect(0).stdout.matches(": ended").count(), 4);
}

#[test]
fn a_long_log_is_rotated_and_still_shown_whole() {
    let scratch = ByHand::new().scratch;
    let mut run = scratch.start_with(&format!("simulate plan.toml --out out {ENDLESS}"), |command| {
        command.env("RUST_LOG", "debug").stderr(Stdio::null())
    });
    let rotated = || scratch.path("out/logs/simulation.old").metadata().ok();
    scratch.wait_for("out/logs/simulation.jsonl", "all agents are linked");
    let mut follower = scratch.start("logs out --follow --agent 1");
    assert!(wait_for("a rotation", rotated).len() < 9 << 20);
    scratch.wait_for("out/logs/simulation.jsonl", "round done");
    scratch.run("simulate plan.toml --out out --force").expect(2).mentions(&["still running"]);
    run.signal(Signal::INT);
    run.finish().expect(130);
    let shown = follower.finish().expect(0).stdout;
    assert_eq!(shown.matches("round done").count(), scratch.json("out/result.json")["rounds"]);
    assert_eq!(scratch.run("logs out --agent 1").expect(0).stdout, shown);
    scratch.result("simulate plan.toml", 0);
    assert!(rotated().is_none());
}
