//! `proxmesh status`.

use rustix::process::{Signal, kill_process};
use serde_json::Value;

use crate::keys::with_keys;
use crate::processes::{ByHand, ENDLESS, Port, wait_for};
use crate::support::Scratch;

/// Asks until the answer is as wanted.
#[track_caller]
fn wait_until(scratch: &Scratch, arguments: &str, is_wanted: impl Fn(&Value) -> bool) -> Value {
    let ask = || serde_json::from_str(&scratch.run(&format!("status {arguments} --json")).stdout).ok();
    wait_for("a status", || ask().filter(&is_wanted))
}

fn states(overview: &Value) -> Vec<&str> {
    overview["agents"].as_array().unwrap().iter().map(|agent| agent["state"].as_str().unwrap()).collect()
}

#[track_caller]
fn assert_shows(scratch: &Scratch, arguments: &str, texts: &[&str]) {
    wait_for(&format!("{texts:?}"), || {
        let shown = scratch.run(&format!("status {arguments}")).stdout;
        texts.iter().all(|text| shown.contains(text)).then_some(())
    });
}

#[test]
fn it_names_who_has_not_joined_who_is_frozen_and_who_is_being_waited_for_after_a_loss() {
    let run = ByHand::new();
    let (scratch, address) = (&run.scratch, &run.port.address().to_string());
    let settings = "--set run.timeout=1000 --set run.lockstep=false --set network.schedule={kind='static'}";
    let _early = [run.coordinator(&format!("{ENDLESS} {settings}")), run.agent(0, ""), run.agent(1, "")];
    let before = wait_until(scratch, address, |now| states(now) == ["waiting", "waiting", "absent"]);
    assert!(before["last"].is_null() && before["recovering"].is_null());
    assert_shows(
        scratch,
        address,
        &["waiting for: agent 2 (not joined)", "agent 0  waiting for the coordinator"],
    );

    let last = run.agent(2, "");
    let round = |overview: &Value| overview["last"]["round"].as_u64();
    let first = wait_until(scratch, address, |now| round(now) > Some(0));
    wait_until(scratch, address, |now| round(now) > round(&first));

    // It may be frozen at the barrier, where no neighbour waits for it.
    let stuck = wait_for("a neighbour to wait for it", || {
        last.signal(Signal::CONT);
        wait_until(scratch, address, |now| states(now)[2] != "silent");
        last.signal(Signal::STOP);
        let now = wait_until(scratch, address, |now| states(now) == ["waiting", "waiting", "silent"]);
        (now["agents"][1]["peer"] == "2").then_some(now)
    });
    assert!(stuck["agents"][2]["seconds"].as_f64().unwrap() >= 1.0);
    let texts = ["round ", "waiting for: agent 2 (silent)", "agent 1  waiting for agent 2", "slowest agents"];
    assert_shows(scratch, address, &texts);
    assert_shows(scratch, address, &["slowest links, by time waited", "2 to 1"]);

    drop(last);
    assert_shows(scratch, address, &["recovering: agent 2 is lost", "waiting for: agent 2 (not joined)"]);
    let _back = run.agent(2, "");
    wait_until(scratch, address, |now| now["recovering"].is_null() && round(now) > round(&stuck));
}

#[test]
fn it_finds_a_local_run_by_its_folder_also_after_a_restart() {
    let scratch = ByHand::new().scratch;
    let mut run = scratch.recover_from(|| scratch.start(&format!("run plan.toml --out out {ENDLESS}")));
    assert_shows(&scratch, "out", &["round ", "objective", "agent 2"]);
    scratch.recover_from(|| kill_process(run.children(" coordinator ")[0], Signal::KILL).unwrap());
    assert_shows(&scratch, "out", &["round ", "objective", "agent 2"]);
    run.signal(Signal::INT);
    run.finish().expect(130);
    for folder in ["out", "nowhere"] {
        scratch.run(&format!("status {folder}")).expect(1).mentions(&["is under way in", folder]);
    }
}

#[test]
fn it_needs_the_label_and_the_keys_of_the_run() {
    let run = with_keys();
    let (scratch, address) = (&run.scratch, run.port.address());
    let _coordinator = run.coordinator("--run ours --keys keys/coordinator");
    assert_shows(scratch, &format!("{address} --run ours --keys keys/agent-1"), &["not joined"]);
    for (flags, cause) in [("--keys keys/agent-1", "another run"), ("--run ours", "only TLS")] {
        scratch.run(&format!("status {address} {flags}")).expect(1).mentions(&[cause]);
    }
    let closed = Port::new();
    scratch
        .run(&format!("status {}", closed.address()))
        .expect(1)
        .mentions(&["no answer from a coordinator"]);
}
