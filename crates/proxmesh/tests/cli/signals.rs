//! Ctrl-C, its like, and the launcher's own end.

use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use rustix::process::{Signal, kill_process, kill_process_group};

use crate::processes::{ByHand, ENDLESS, Process, is_gone, status, wait_for};
use crate::recovery::WATCHED;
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
        let mut process = scratch.start(&format!("{command} plan.toml --set variables.x=500000"));
        wait_for_main(&process);
        process.signal(Signal::INT);
        process.finish().expect(130);
    }
}

#[test]
fn an_interrupted_run_keeps_the_answer_of_its_last_epoch() {
    for command in ["run", "simulate"] {
        for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
            let scratch = ByHand::new().scratch;
            let mut run = scratch.start(&format!("{command} plan.toml --out out {ENDLESS}"));
            wait_for("an epoch", || (scratch.position()[0] > 0).then_some(()));
            // As `timeout` and a closed terminal do.
            if signal != Signal::INT {
                run.signal(signal);
            }
            kill_process_group(run.id(), signal).unwrap();
            run.finish().expect(130).mentions(&["interrupted"]);
            let mut result = scratch.json("out/result.json");
            assert_eq!(result["status"], "interrupted");
            assert!(result["recoveries"] == 0 && scratch.path("out/checkpoints/coordinator.0").exists());
            result["status"] = "completed".into();
            let shorter = format!("simulate plan.toml --set run.rounds={}", result["rounds"]);
            assert_same_bits(&result, &scratch.result(&shorter, 0));
        }
    }
}

#[test]
fn under_nohup_a_run_outlives_its_terminal() {
    let scratch = ByHand::new().scratch;
    let mut command = Command::new("nohup");
    command.arg(env!("CARGO_BIN_EXE_proxmesh")).current_dir(scratch.path("."));
    command.args(format!("run plan.toml --out out {ENDLESS} {WATCHED}").split(' '));
    let mut run = scratch.spawn(command, |command| command);
    scratch.wait_for_progress();
    kill_process_group(run.id(), Signal::HUP).unwrap();
    scratch.wait_for_progress();
    run.signal(Signal::INT);
    run.finish().expect(130);
    assert_eq!(scratch.json("out/result.json")["recoveries"], 0);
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
