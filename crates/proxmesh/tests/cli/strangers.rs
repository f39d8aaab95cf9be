//! Whoever does not belong to a run is logged and turned away, and the run goes on.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};

use crate::processes::{ByHand, Port, wait_for};

/// What is sent, and the reason that is logged.
const STRANGERS: [(&[u8], &str); 4] = [
    (b"\0\0\0\x05hello", "does not speak the proxmesh protocol"),
    (b"\0\0\0\x40proxmesh", "in the middle of a frame"),
    (b"\xff\xff\xff\xffproxmesh", "oversized frame"),
    (b"\0\0\0\x0aproxmesh\xff\xff", "version 65535"),
];

/// Returns once the other side has closed the connection.
pub fn visit(address: SocketAddr, bytes: &[u8]) {
    let mut stream = TcpStream::connect(address).unwrap();
    stream.write_all(bytes).unwrap();
    _ = stream.shutdown(Shutdown::Write);
    _ = stream.read_to_end(&mut Vec::new());
}

/// Returns connections that are still open and silent.
fn pester(run: &ByHand, address: SocketAddr, log: &str) -> Vec<TcpStream> {
    let before = run.scratch.read(log).len();
    for (bytes, reason) in STRANGERS {
        visit(address, bytes);
        wait_for(reason, || run.scratch.read(log)[before..].contains(reason).then_some(()));
    }
    // The visits keep the listener's queue short, as a full one holds a caller up for a second.
    let connect = |count: usize| {
        if count.is_multiple_of(50) {
            visit(address, b"");
        }
        TcpStream::connect(address).unwrap()
    };
    let idle = (0..200).map(connect).collect();
    run.scratch.wait_for(log, "too many connections are silent");
    idle
}

#[test]
fn strangers_before_round_one_change_nothing() {
    let (run, port) = (ByHand::new(), Port::new());
    let early = [run.coordinator(""), run.agent(1, &format!("--listen {}", port.address()))];
    run.scratch.wait_for("out/logs/agent-1.jsonl", "joined");
    let _idle = [
        pester(&run, run.port.address(), "out/logs/coordinator.jsonl"),
        pester(&run, port.address(), "out/logs/agent-1.jsonl"),
    ];
    run.assert_clean(early.into_iter().chain([run.agent(0, ""), run.agent(2, "")]), "");
}

#[test]
fn strangers_and_misdirected_agents_during_the_rounds_change_nothing() {
    let (run, port) = (ByHand::new(), Port::new());
    let coordinator = run.coordinator(crate::processes::ENDLESS);
    let agents = [run.agent(0, ""), run.agent(1, &format!("--listen {}", port.address())), run.agent(2, "")];
    run.scratch.wait_for_round_one();
    let (head, peer) = (run.port.address(), port.address());
    let _idle =
        [pester(&run, head, "out/logs/coordinator.jsonl"), pester(&run, peer, "out/logs/agent-1.jsonl")];
    for (arguments, log, reason) in [
        (format!("--name 1 --coordinator {head}"), "coordinator", "has joined already"),
        (format!("--name 7 --coordinator {head}"), "coordinator", "has no agent named"),
        (format!("--name 2 --coordinator {head} --run other"), "coordinator", "another run"),
        (format!("--name 0 --coordinator {peer}"), "agent-1", "not the coordinator"),
    ] {
        let arguments = format!("agent problem.toml --out other --force {arguments}");
        run.scratch.run(&arguments).expect(2).mentions(&["turned away", reason]);
        run.scratch.wait_for(&format!("out/logs/{log}.jsonl"), reason);
    }

    coordinator.signal(rustix::process::Signal::INT);
    for mut process in agents.into_iter().chain([coordinator]) {
        process.finish().expect(130);
    }
    let (rounds, part) =
        (run.scratch.json("out/result.json")["rounds"].clone(), run.scratch.json("out/agent-1.json"));
    let clean = run.scratch.result(&format!("simulate plan.toml --set run.rounds={rounds}"), 0);
    assert_eq!(part["variables"], clean["agents"][1]["variables"]);
}

#[test]
fn an_agent_of_another_run_cannot_take_a_free_place() {
    let run = ByHand::new();
    let coordinator = run.coordinator("--run ours");
    let arguments = run.agent_arguments(1).replace("--out out", "--out other --run theirs");
    run.scratch.run(&arguments).expect(2).mentions(&["belongs to another run"]);
    run.assert_clean(
        [0, 1, 2].map(|name| run.agent(name, "--run ours")).into_iter().chain([coordinator]),
        "",
    );
}
