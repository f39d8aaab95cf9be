//! Runs whose processes are started one by one, and what crosses their links.

use crate::processes::{ByHand, Port};
use crate::proxy::Proxy;

#[test]
fn agents_may_start_before_the_coordinator_and_in_any_order() {
    let run = ByHand::new();
    let [last, first] = [2, 0].map(|name| run.agent(name, ""));
    for name in [2, 0] {
        run.scratch.wait_for(&format!("out/logs/agent-{name}.jsonl"), "calling the coordinator");
    }
    let coordinator = run.coordinator("--set run.lockstep=false");
    run.scratch.wait_for("out/logs/agent-0.jsonl", "joined");
    let mut middle = run.agent(1, "");
    let printed: serde_json::Value = serde_json::from_str(&middle.finish().expect(0).stdout).unwrap();
    run.assert_clean([coordinator, first, last], "");
    assert_eq!(printed, run.scratch.json("out/agent-1.json"));
    let result = run.scratch.json("out/result.json");
    assert_eq!((result["solution"].to_string(), result["agents"].to_string()), ("{}".into(), "[]".into()));
}

#[test]
fn flags_come_from_the_environment_and_names_are_resolved() {
    let run = ByHand::new();
    let (common, port) = ([("PROXMESH_OUT", "out"), ("PROXMESH_RUN", "today")], run.port.address());
    let coordinator = run.scratch.start_with("coordinator public.toml", |command| {
        command.envs(common).env("PROXMESH_LISTEN", port.to_string()).env("RUST_LOG", "debug")
    });
    let agents = ["0", "1", "2"].map(|name| {
        run.scratch.start_with("agent problem.toml", |command| {
            command.envs(common).env("PROXMESH_COORDINATOR", format!("localhost:{}", port.port())).envs([
                ("PROXMESH_NAME", name),
                ("PROXMESH_LISTEN", "127.0.0.1:0"),
                ("PROXMESH_ADVERTISE", "localhost"),
            ])
        })
    });
    run.assert_clean(agents.into_iter().chain([coordinator]), "");
    assert_eq!(run.scratch.read("out/logs/coordinator.jsonl").matches(r#""address":"localhost:"#).count(), 3);
}

#[test]
fn a_local_run_ignores_the_variables_of_a_deployment() {
    let scratch = ByHand::new().scratch;
    let variables = [("PROXMESH_ADVERTISE", "127.0.0.1:0"), ("PROXMESH_LISTEN", "no port")];
    scratch.start_with("run plan.toml --out out", |command| command.envs(variables)).finish().expect(0);
}

#[test]
fn a_round_uses_only_its_active_edges_and_the_coordinator_gets_only_scalars() {
    const VECTOR: usize = 8 * 1000;
    let settings = "--set variables.x=1000 --set run.rounds=40 --set run.trace_every=40 \
        --set network={agents=3,schedule={kind=\"cycle\",phases=[[[0,1]],[[1,2]],[[1,2]],[]]}}";
    let (run, ports) = (ByHand::new(), [Port::new(), Port::new(), Port::new()]);
    let links = ports.each_ref().map(|port| Proxy::to(port.address()));
    let control = Proxy::to(run.port.address());
    let coordinator = run.coordinator(settings);
    let agents = [0, 1, 2].map(|name| {
        let (listen, advertise) = (ports[name].address(), links[name].address.port());
        run.scratch.start(&format!(
            "agent problem.toml --name {name} --out out --coordinator {} --listen {listen} \
             --advertise localhost:{advertise}",
            control.address
        ))
    });
    run.assert_clean(agents.into_iter().chain([coordinator]), settings);

    // The lower index dials, and greets in two frames. A round of heavy-ball sends two vectors, and the end of an epoch one.
    let counts = links.map(|link| {
        let vectors: Vec<usize> = link.frames().iter().map(|frame| frame.len() / VECTOR).collect();
        [0, 1, 2].map(|size| vectors.iter().filter(|&&count| count == size).count())
    });
    let epochs = counts[1][1];
    assert!((3..10).contains(&epochs), "{counts:?}");
    assert_eq!(counts, [[0, 0, 0], [2, epochs, 10], [2, epochs, 20]]);
    let largest = control.frames().iter().map(Vec::len).max().unwrap();
    assert!(largest < VECTOR / 2, "a frame of {largest} bytes went to the coordinator");
}

#[test]
fn an_agent_that_refuses_its_problem_keeps_the_reason_to_itself() {
    let run = ByHand::new();
    run.scratch.write("bad.toml", "data.secret_price = 4711\nminimize = \"-secret_price * norm1(x)\"\n");
    let control = Proxy::to(run.port.address());
    let (mut coordinator, mut other) = (run.coordinator(""), run.agent(0, ""));
    run.scratch.wait_for("out/logs/agent-0.jsonl", "joined");
    let arguments = format!("agent bad.toml --name 1 --out own --coordinator {}", control.address);
    run.scratch.start(&arguments).finish().expect(2).mentions(&["bad.toml:2", "secret_price", "convex"]);

    let told = coordinator.finish().expect(2).mentions(&["agent 1 refused its problem"]);
    let heard = other.finish().expect(2).mentions(&["agent 1 refused its problem"]);
    let sent = String::from_utf8_lossy(&control.frames().concat()).into_owned();
    let log = run.scratch.read("out/logs/coordinator.jsonl");
    for text in [told.stderr, told.stdout, heard.stderr, sent, log] {
        assert!(!text.contains("secret_price") && !text.contains("norm1"), "{text}");
    }
}

#[test]
fn a_method_that_does_not_fit_is_refused_by_everyone() {
    let run = ByHand::new();
    let mut coordinator = run.coordinator("--set method={name=\"gradient-tracking\"}");
    for mut agent in run.agents() {
        agent.finish().expect(2).mentions(&["gradient-tracking"]);
    }
    coordinator.finish().expect(2).mentions(&["gradient-tracking", "the default method"]);
}
