//! Whichever end can dial does, again if nobody answers, and failing both the coordinator relays.

use std::net::TcpListener;

use crate::keys::with_keys;
use crate::processes::{ByHand, ENDLESS, Port, wait_for};
use crate::proxy::Proxy;
use crate::support::numbers;

#[test]
fn a_coordinator_is_found_after_a_call_that_was_never_answered() {
    let run = ByHand::new();
    let mute = TcpListener::bind(run.port.address()).unwrap();
    let agents = run.agents();
    let _calls = [(); 3].map(|()| mute.accept().unwrap());
    drop(mute);
    run.assert_clean(agents.into_iter().chain([run.coordinator("--set run.startup_timeout=30")]), "");
}

/// The call is held for longer than `run.timeout`, until the caller gives it up.
#[test]
fn the_first_links_have_the_time_of_the_startup() {
    let (run, own, outer) = (ByHand::new(), Port::new(), Port::new());
    let mute = TcpListener::bind(outer.address()).unwrap();
    let behind = format!("--listen {} --advertise {}", own.address(), outer.address());
    let settings = "--set run.timeout=1.5 --set run.recovery_timeout=0";
    let processes =
        [run.coordinator(settings), run.agent(0, ""), run.agent(1, "--listen none"), run.agent(2, &behind)];
    std::io::copy(&mut mute.accept().unwrap().0, &mut std::io::sink()).unwrap();
    let _link = Proxy::on(mute, own.address());
    run.assert_clean(processes, "");
}

#[test]
fn an_agent_that_cannot_be_called_dials_out_wherever_it_is_in_the_plan() {
    let closed = Port::new();
    for hidden in ["--listen none".into(), format!("--advertise {}", closed.address())] {
        let run = ByHand::new();
        run.assert_clean(
            [run.coordinator(""), run.agent(0, ""), run.agent(1, &hidden), run.agent(2, "")],
            "",
        );
        assert!(run.scratch.json("out/result.json")["relayed"].is_null());
    }
}

#[test]
fn a_relayed_link_carries_only_ciphertext_even_without_keys() {
    let (run, closed) = (ByHand::new(), Port::new());
    let (wire, settings) = (Proxy::to(run.port.address()), "--set run.timeout=3");
    let agent = |name, more: &str| {
        run.scratch.start(&format!(
            "agent problem.toml --name {name} --out out --coordinator {} {more}",
            wire.address
        ))
    };
    let unreachable = format!("--advertise {}", closed.address());
    run.assert_clean(
        [
            run.coordinator(settings),
            agent(0, "--listen none"),
            agent(1, "--listen none --record sent"),
            agent(2, &unreachable),
        ],
        "",
    );
    assert_eq!(run.scratch.json("out/result.json")["relayed"].to_string(), r#"[["0","1"],["1","2"]]"#);

    let lines = run.scratch.read("sent");
    let lines = lines.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    let iterate = lines
        .filter(|line| line["content"]["round"] == 3)
        .find_map(|line| Some(numbers(line["content"].get("numbers")?)[0]));
    assert!(
        iterate != Some(0.0)
            && !wire.has_carried(&iterate.unwrap().to_le_bytes())
            && wire.has_carried(b"proxmesh")
    );
    run.scratch.run("report out").expect(0);
    assert!(run.scratch.read("out/report.html").contains("0 and 1, 1 and 2"));
}

/// Messages of 16 MB cross, far more than any buffer on the way holds.
#[test]
fn a_flooded_relay_keeps_little_and_answers_for_its_run() {
    let run = with_keys();
    let coordinator = run.coordinator(&format!(
        "--keys keys/coordinator --set variables.x=1000000 --set run.lockstep=false {ENDLESS}"
    ));
    let _agents = [0, 1, 2].map(|name| run.agent(name, &format!("--keys keys/agent-{name} --listen none")));
    let status =
        |more| run.scratch.run(&format!("status {} --keys keys/agent-0 {more}", run.port.address())).stdout;
    let round = || serde_json::from_str::<serde_json::Value>(&status("--json")).ok()?["round"].as_u64();
    wait_for("some rounds", || round().filter(|&round| round >= 4));
    assert!(status("").contains("links that the coordinator relays: 0 and 1, 1 and 2"));
    let peak = crate::processes::status(coordinator.id(), "RssAnon").unwrap();
    assert!(peak.trim_end_matches(" kB").parse::<u64>().unwrap() < 16_000, "{peak}");
    assert!(!coordinator.stderr().contains("lost"));
}

#[test]
fn dialling_out_beyond_loopback_takes_keys_and_a_coordinator_must_listen() {
    let scratch = ByHand::new().scratch;
    scratch
        .run("agent problem.toml --name 0 --listen none --coordinator 0.0.0.0:1")
        .expect(2)
        .mentions(&["--keys"]);
    scratch.run("coordinator public.toml --listen none").expect(2).mentions(&["must listen"]);
}

#[test]
fn a_port_that_leads_nowhere_does_not_hold_up_the_relay() {
    let (run, closed) = (ByHand::new(), Port::new());
    let stale = format!("--advertise {}", Proxy::to(closed.address()).address);
    let coordinator = run.coordinator("--set run.timeout=2 --set run.startup_timeout=1000");
    run.assert_clean(
        [coordinator, run.agent(0, ""), run.agent(1, "--listen none"), run.agent(2, &stale)],
        "",
    );
}

#[test]
fn a_link_that_can_be_made_in_no_way_is_named() {
    let run = ByHand::new();
    let coordinator = run.coordinator("--set run.startup_timeout=5");
    run.scratch.wait_for("out/logs/coordinator.jsonl", "waiting for the agents");
    // One call for orders, and one for heartbeats.
    let narrow = Proxy::for_calls(TcpListener::bind("127.0.0.1:0").unwrap(), run.port.address(), 2);
    let last =
        format!("agent problem.toml --name 2 --out out --listen none --coordinator {}", narrow.address);
    let last = run.scratch.start(&last);
    let is_heard = || (narrow.traffic().len() == 2).then_some(());
    wait_for("both its calls", is_heard);
    let [first, middle] = [0, 1].map(|name| run.agent(name, "--listen none"));
    for mut process in [coordinator, first, middle, last] {
        process
            .finish()
            .expect(1)
            .mentions(&["agent 1 has no link to agent 2: it listens nowhere; and through the coordinator"]);
    }
}
