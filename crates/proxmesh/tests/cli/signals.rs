//! Ctrl-C, and the launcher's own end.

use std::thread::sleep;
use std::time::Duration;

use rustix::process::{Signal, kill_process, kill_process_group};

use crate::processes::{ByHand, ENDLESS, Process, is_gone, status, wait_for};
use crate::support::assert_same_bits;

/// Before this, the program is still being loaded.
fn wait_for_main(process: &Process) {
    let caught = || u64::from_str_radix(&status(process.id(), "SigCgt")?, 16).ok();
    wait_for("SIGINT to be caught", || caught().filter(|mask| mask >> (Signal::INT.as_raw() - 1) & 1 == 1));
}

#[test]
fn ctrl_c_exits_130_at_any_moment() {
    let scratch = ByHand::new().scratch;
    for (command, to_group) in [("run", false), ("run", true), ("simulate", true)] {
        for delay in [0, 1, 3, 6, 12, 25, 50, 100] {
            let mut process = scratch.start(&format!("{command} plan.toml --verify {ENDLESS}"));
            wait_for_main(&process);
            sleep(Duration::from_millis(delay));
            let children = process.children("");
            (if to_group { kill_process_group } else { kill_process })(process.id(), Signal::INT).unwrap();
            process.finish().expect(130);
            assert!(children.into_iter().all(is_gone));
        }
    }
}

#[test]
fn ctrl_c_exits_130_while_a_plan_is_checked_or_solved() {
    let scratch = ByHand::new().scratch;
    for command in ["check", "solve"] {
        let mut process = scratch.start(&format!("{command} plan.toml --set variables.x=2000000"));
        wait_for_main(&process);
        process.signal(Signal::INT);
        process.finish().expect(130);
    }
}

#[test]
fn an_interrupted_run_keeps_the_answer_of_its_last_epoch() {
    let scratch = ByHand::new().scratch;
    let mut run = scratch.start(&format!("run plan.toml --out out {ENDLESS}"));
    wait_for("an epoch", || (scratch.position()[0] > 0).then_some(()));
    kill_process_group(run.id(), Signal::INT).unwrap();
    run.finish().expect(130).mentions(&["interrupted"]);
    let mut result = scratch.json("out/result.json");
    assert_eq!(result["status"], "interrupted");
    result["status"] = "completed".into();
    let shorter = format!("simulate plan.toml --set run.rounds={}", result["rounds"]);
    assert_same_bits(&result, &scratch.result(&shorter, 0));
}

#[test]
fn ctrl_c_at_the_coordinator_ends_every_agent() {
    let run = ByHand::new();
    let (coordinator, agents) = (run.coordinator(ENDLESS), run.agents());
    run.scratch.wait_for_round_one();
    coordinator.signal(Signal::INT);
    for mut process in agents.into_iter().chain([coordinator]) {
        process.finish().expect(130);
    }
}

#[test]
fn no_process_outlives_a_killed_run_even_if_it_is_stopped() {
    let scratch = ByHand::new().scratch;
    let run = scratch.start(&format!("run plan.toml --out out {ENDLESS} --set run.timeout=100"));
    scratch.wait_for_round_one();
    let children = run.children("");
    assert_eq!(children.len(), 4);
    // A member that stays keeps the kernel from hanging up on the group, which would end them all anyway.
    let group = run.id().as_raw_pid();
    let mut follower = scratch.start_with("logs out --follow", |command| {
        std::os::unix::process::CommandExt::process_group(command, group)
    });
    for &child in &children {
        kill_process(child, Signal::STOP).unwrap();
    }
    run.signal(Signal::KILL);
    wait_for("the children to go", || children.iter().all(|&child| is_gone(child)).then_some(()));
    assert!(follower.finish().expect(0).stdout.contains("all agents are linked"));

    scratch.result("run plan.toml", 0);
    let mut left = scratch.list("out");
    left.retain(|name| name != "checkpoints");
    assert_eq!(left, ["events.jsonl", "logs", "public-plan.toml", "result.json", "trace.csv", "usage.json"]);
}
