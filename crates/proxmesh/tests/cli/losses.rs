//! Nothing hangs: where recovery is switched off, whatever is lost ends the run, with its name.

use std::fs;
use std::io::{copy, sink};
use std::process::Stdio;
use std::time::{Duration, Instant};

use rustix::process::{Signal, kill_process};

use crate::processes::{ByHand, ENDLESS, Port, Process, is_gone, wait_for};
use crate::proxy::Proxy;

const IMPATIENT: &str = "--set run.timeout=1 --set run.recovery_timeout=0";
const PATIENT: &str = "--set run.timeout=1000 --set run.recovery_timeout=0";

/// Only a frozen process needs the timeout.
fn settings(signal: Signal) -> String {
    format!("{ENDLESS} {}", if signal == Signal::STOP { IMPATIENT } else { PATIENT })
}

#[track_caller]
fn assert_all_fail(processes: impl IntoIterator<Item = Process>, texts: &[&str]) {
    for mut process in processes {
        process.finish().expect(1).mentions(texts);
    }
}

fn lose_under_run(victim: &str, signal: Signal, more: &str, cause: &str) {
    let scratch = ByHand::new().scratch;
    let mut run = scratch.start(&format!("run plan.toml --out out {} {more}", settings(signal)));
    scratch.wait_for_round_one();
    let children = run.children("");
    kill_process(run.children(victim)[0], signal).unwrap();
    run.finish().expect(1).mentions(&[&format!("failed: {cause}")]);
    assert_eq!(scratch.json("out/result.json")["status"], "failed");
    assert!(children.len() == 4 && children.into_iter().all(is_gone));
}

#[test]
fn run_names_a_killed_agent() {
    lose_under_run("--name 1", Signal::KILL, "", "agent 1 is lost");
    lose_under_run("--name 2", Signal::KILL, "--set run.lockstep=false", "agent 2 is lost");
    lose_under_run("--name 0", Signal::TERM, "", "agent 0 is lost");
}

#[test]
fn run_names_a_frozen_agent() {
    lose_under_run("--name 2", Signal::STOP, "--set run.lockstep=false", "agent 2 has been silent for 1s");
}

#[test]
fn run_names_a_killed_or_frozen_coordinator() {
    for signal in [Signal::KILL, Signal::STOP] {
        lose_under_run(" coordinator ", signal, "", "the coordinator");
    }
}

#[test]
fn everyone_names_a_killed_or_frozen_agent() {
    for (signal, cause) in [(Signal::KILL, "agent 1 is lost"), (Signal::STOP, "agent 1 has been silent")] {
        let run = ByHand::new();
        let (coordinator, [first, victim, last]) = (run.coordinator(&settings(signal)), run.agents());
        run.scratch.wait_for_round_one();
        victim.signal(signal);
        assert_all_fail([coordinator, first, last], &[cause]);
    }
}

#[test]
fn every_agent_names_a_killed_or_frozen_coordinator() {
    for signal in [Signal::KILL, Signal::STOP] {
        let run = ByHand::new();
        let (coordinator, agents) = (run.coordinator(&settings(signal)), run.agents());
        run.scratch.wait_for_round_one();
        coordinator.signal(signal);
        assert_all_fail(agents, &["the coordinator is lost"]);
    }
}

#[test]
fn an_agent_that_never_starts_is_named() {
    let run = ByHand::new();
    let present = [0, 1].map(|name| run.agent(name, ""));
    for name in [0, 1] {
        run.scratch.wait_for(&format!("out/logs/agent-{name}.jsonl"), "calling the coordinator");
    }
    let coordinator = run.coordinator("--set run.startup_timeout=2");
    let cause = "agent 2 did not join within 2s (run.startup_timeout)";
    assert_all_fail([coordinator].into_iter().chain(present), &[cause]);
}

#[test]
fn a_coordinator_that_never_starts_is_named() {
    let run = ByHand::new();
    let cause = format!("no coordinator at {} within 200ms", run.port.address());
    assert_all_fail([run.agent(0, "--startup-timeout 0.2")], &[&cause]);
}

#[test]
fn run_names_who_is_not_up_in_time() {
    let scratch = ByHand::new().scratch;
    let arguments = "run plan.toml --out out --set network.agents=30 --set run.startup_timeout=0.001";
    scratch.run(arguments).expect(1).mentions(&["(run.startup_timeout)"]);
}

#[test]
fn a_link_that_goes_silent_is_named_by_both_its_ends() {
    let (run, port) = (ByHand::new(), Port::new());
    let link = Proxy::to(port.address());
    let behind = format!("--listen {} --advertise {}", port.address(), link.address);
    let coordinator = run.coordinator(&format!("{ENDLESS} {IMPATIENT} --set run.lockstep=false"));
    let processes = [coordinator, run.agent(0, ""), run.agent(1, ""), run.agent(2, &behind)];
    run.scratch.wait_for_round_one();
    link.go_silent();
    assert_all_fail(processes, &["agent 1", "agent 2", "over their link"]);
}

#[test]
fn a_silent_link_to_the_coordinator_is_named_at_both_its_ends() {
    let run = ByHand::new();
    let control = Proxy::to(run.port.address());
    let others = [run.coordinator(&format!("{ENDLESS} {IMPATIENT}")), run.agent(0, ""), run.agent(2, "")];
    let arguments = format!("agent problem.toml --name 1 --out out --coordinator {}", control.address);
    let cut_off = run.scratch.start(&arguments);
    run.scratch.wait_for_round_one();
    control.go_silent();
    assert_all_fail([cut_off], &["the coordinator is lost"]);
    assert_all_fail(others, &["failed: agent 1 "]);
}

/// The agent's rounds are held up, as by a long local solve but at no cost, by a log that nobody reads.
#[test]
fn a_slow_agent_is_not_taken_for_dead() {
    let run = ByHand::new();
    let settings = format!("{IMPATIENT} --set run.rounds=2000");
    let mut slow = run.scratch.start_with(&run.agent_arguments(1), |command| {
        command.env("RUST_LOG", "trace").stderr(Stdio::piped())
    });
    let others = [run.coordinator(&settings), run.agent(0, ""), run.agent(2, "")];
    run.scratch.wait_for_round_one();
    let mut last_change = (0, Instant::now());
    wait_for("the agent to stand still for three timeouts", || {
        let size = fs::metadata(run.scratch.path("out/logs/agent-1.jsonl")).unwrap().len();
        if size != last_change.0 {
            last_change = (size, Instant::now());
        }
        (last_change.1.elapsed() > Duration::from_secs(3)).then_some(())
    });
    assert!(!run.scratch.path("out/result.json").exists());
    copy(&mut slow.child.stderr.take().unwrap(), &mut sink()).unwrap();
    run.assert_clean(others.into_iter().chain([slow]), &settings);
}
