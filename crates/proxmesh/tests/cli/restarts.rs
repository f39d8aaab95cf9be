//! An agent comes back by the line that started it, and one that does not leaves the others their iterates.

use rustix::process::{Signal, kill_process};

use crate::processes::{ByHand, ENDLESS, Process, wait_for};
use crate::recovery::WATCHED;
use crate::support::{Scratch, numbers};

/// Kills agent 1, which is started by this line, and starts it again.
fn restart(run: &ByHand, line: &str) {
    let (scratch, endless) = (&run.scratch, format!("{ENDLESS} {WATCHED} --force"));
    let [first, last] = [0, 2].map(|name| run.agent(name, "--force"));
    let (victim, coordinator) = (scratch.start(line), run.coordinator(&endless));
    coordinator_has_started(&coordinator);
    scratch.wait_for_progress();
    let back = scratch.recover_from(|| {
        drop(victim);
        scratch.start(line)
    });
    run.stop_and_compare(vec![first, back, last, coordinator]);
}

/// An earlier run's files are gone by then.
fn coordinator_has_started(coordinator: &Process) {
    wait_for("the rounds", || coordinator.stderr().contains("are linked").then_some(()));
}

#[test]
fn force_starts_a_new_run_afresh_but_spares_the_checkpoints_of_one_under_way() {
    let run = ByHand::new();
    let line = format!("{} --force", run.agent_arguments(1));
    restart(&run, &line);
    restart(&run, &line);
}

#[test]
fn without_out_an_agent_finds_the_folder_of_its_run_and_leaves_those_of_others() {
    let run = ByHand::new();
    let (scratch, endless) = (&run.scratch, format!("{ENDLESS} {WATCHED} --force"));
    let line = run.agent_arguments(1).replace(" --out out", "");
    for folder in ["agent-1", "agent-1-2"] {
        let others = [0, 2].map(|name| run.agent(name, "--force"));
        let (victim, mut coordinator) = (scratch.start(&line), run.coordinator(&endless));
        coordinator_has_started(&coordinator);
        scratch.wait_for_progress();
        let back = scratch.recover_from(|| {
            drop(victim);
            scratch.start(&line)
        });
        coordinator.signal(Signal::INT);
        coordinator.finish().expect(130);
        others.into_iter().chain([back]).for_each(|mut agent| drop(agent.finish().expect(130)));
        let part = scratch.json(&format!("out/{folder}/agent-1.json"));
        assert_eq!(part["run_id"], scratch.json("out/result.json")["run_id"]);
    }
    assert!(!scratch.path("out/agent-1-3").exists());
}

/// It is no answer, and is what a run of as many rounds gives.
#[track_caller]
fn assert_last_iterate(scratch: &Scratch, agent: usize) {
    let part = scratch.json(&format!("out/agent-{agent}.json"));
    assert!(part["status"] == "failed" && part["variables"].is_null() && part["rounds"].is_null(), "{part}");
    let last = &part["last_iterate"];
    scratch
        .run(&format!("simulate plan.toml --out clean --force --set run.rounds={}", last["rounds"]))
        .expect(0);
    let clean = scratch.json("clean/result.json");
    assert_eq!(numbers(&last["variables"]["x"]), numbers(&clean["agents"][agent]["variables"]["x"]));
}

#[test]
fn the_survivors_of_a_lost_agent_keep_their_last_iterates() {
    for (signal, patience) in [(Signal::KILL, 0.0), (Signal::KILL, 0.5), (Signal::STOP, 0.0)] {
        let run = ByHand::new();
        let settings =
            format!("{ENDLESS} {WATCHED} --set run.timeout=2 --set run.recovery_timeout={patience}");
        let (coordinator, [first, victim, last]) = (run.coordinator(&settings), run.agents());
        run.scratch.wait_for_progress();
        victim.signal(signal);
        [coordinator, first, last].into_iter().for_each(|mut process| drop(process.finish().expect(1)));
        [0, 2].into_iter().for_each(|agent| assert_last_iterate(&run.scratch, agent));
    }

    let scratch = ByHand::new().scratch;
    let mut run =
        scratch.start(&format!("run plan.toml --out out {ENDLESS} {WATCHED} --set run.recovery_timeout=0"));
    scratch.wait_for_progress();
    kill_process(run.children("--name 1")[0], Signal::KILL).unwrap();
    run.finish().expect(1);
    [0, 2].into_iter().for_each(|agent| assert_last_iterate(&scratch, agent));
}

#[test]
fn without_out_a_killed_coordinator_goes_on_and_one_that_has_ended_does_not() {
    let run = ByHand::new();
    let line = format!("coordinator public.toml --listen {} {ENDLESS} {WATCHED}", run.port.address());
    for folder in ["coordinator", "coordinator-2"] {
        let (victim, agents) = (run.scratch.start(&line), [0, 1, 2].map(|name| run.agent(name, "--force")));
        coordinator_has_started(&victim);
        run.scratch.wait_for(&format!("out/{folder}/events.jsonl"), "\"checkpoint\"");
        drop(victim);
        let mut back = run.scratch.start(&line);
        coordinator_has_started(&back);
        assert!(!back.stderr().contains("round=0"), "{}", back.stderr());
        back.signal(Signal::INT);
        back.finish().expect(130);
        agents.into_iter().for_each(|mut agent| drop(agent.finish().expect(130)));
    }
    assert!(!run.scratch.path("out/coordinator-3").exists());
}
