//! Directed networks, from the plan to the sockets.

use crate::processes::{ByHand, ENDLESS, Port};
use crate::proxy::Proxy;
use crate::support::{Scratch, assert_same_bits, repository};

fn plan(network: &str) -> String {
    format!(
        "[network]\ndirected = true\n{network}\n[variables]\nx = 2\n[run]\nrounds = 300\n\
         [problem]\nminimize = \"(1 + i) * sum_squares(x - [i, t / 9])\"\n"
    )
}

/// Three agents on a one-way ring, in which 1 sends to 2 and 2 to 0.
fn ring() -> ByHand {
    let run = ByHand::new();
    let whole = plan("agents = 3\ngraph = 'ring'");
    let (public, problem) = whole.split_once("[problem]").unwrap();
    run.scratch.write("plan.toml", &whole);
    run.scratch.write("public.toml", public);
    run.scratch.write("problem.toml", problem);
    run
}

#[test]
fn the_example_converges_to_the_central_optimum() {
    let scratch = Scratch::new(&std::fs::read_to_string(repository("examples/one-way-links.toml")).unwrap());
    let printed = scratch.run("check plan.toml").expect(0).stdout;
    assert!(printed.contains("8 one-way edges") && printed.contains("strongly connected"), "{printed}");
    let result = scratch.result("run plan.toml --verify", 0);
    assert_eq!((&result["status"], &result["method"]), (&"converged".into(), &"push-pull".into()));
    assert!(result["gap"].as_f64().unwrap() <= 1e-5 * result["optimum"].as_f64().unwrap().max(1.0));
}

#[test]
fn processes_give_the_bits_of_the_simulation() {
    let lopsided = "agents = 4\ngraph.edges = [[0, 1], [1, 0], [1, 2], [2, 3], [3, 0], [0, 2]]";
    let random = format!("{lopsided}\nschedule = {{ kind = 'random', probability = 0.4, period = 2 }}");
    let cycle =
        "agents = 3\nschedule = { kind = 'cycle', phases = [[[0, 1]], [[1, 2], [1, 0]], [], [[2, 0]]] }";
    let online =
        plan(lopsided).replace("[run]\nrounds = 300", "[online]\nsamples = 9\nrounds_per_sample = 7");
    for (text, more) in [
        (plan(&random), ""),
        (plan(cycle), ""),
        (plan(lopsided), "--set method.step=1e3 --set method.restart=true --set run.rounds=1500"),
        (plan(lopsided), "--set method.name=mai-abed"),
        (plan("weights.matrices = [[[0.9, 0.1], [0.5, 0.5]]]"), "--set method.name=mai-abed"),
        (plan("agents = 3\ngraph = 'ring'"), "--set method.name=proximal-minimization"),
        (online.clone(), ""),
        (online, "--set method.name=mai-abed"),
    ] {
        let scratch = Scratch::new(&text);
        let [simulated, others @ ..] = ["simulate", "run", "run --set run.lockstep=false"].map(|command| {
            (scratch.result(&format!("{command} plan.toml {more}"), 0), scratch.read("out/trace.csv"))
        });
        for (result, trace) in others {
            assert_same_bits(&simulated.0, &result);
            assert_eq!(simulated.1, trace);
        }
    }
}

/// The lower index dials, so the proxy carries the edge from 1 to 2 along the call, and that from 2 to 0 against it.
#[test]
fn nothing_but_the_greeting_travels_against_an_edge() {
    let (run, port) = (ring(), Port::new());
    let proxy = Proxy::to(port.address());
    let behind = format!("--listen {} --advertise {}", port.address(), proxy.address);
    run.assert_clean([run.coordinator(""), run.agent(0, ""), run.agent(1, ""), run.agent(2, &behind)], "");
    let mut traffic = proxy.traffic();
    traffic.sort();
    let [[hello, from_2], [from_1, welcome]] = traffic[..] else { panic!("{traffic:?}") };
    assert!(hello <= 38 && welcome <= 12, "{traffic:?}");
    assert!(from_1.min(from_2) > 300 * 4 * 8, "{traffic:?}");
}

#[test]
fn a_silent_one_way_link_is_named_from_sender_to_receiver() {
    for lockstep in [true, false] {
        let (run, port) = (ring(), Port::new());
        // Only agent 0 dials agent 1.
        let proxy = Proxy::to(port.address());
        let behind = format!("--listen {} --advertise {}", port.address(), proxy.address);
        let coordinator = run.coordinator(&format!(
            "{ENDLESS} --set run.timeout=1 --set run.recovery_timeout=0 --set run.lockstep={lockstep}"
        ));
        let processes = [coordinator, run.agent(0, ""), run.agent(1, &behind), run.agent(2, "")];
        run.scratch.wait_for_round_one();
        proxy.go_silent();
        for mut process in processes {
            process.finish().expect(1).mentions(&["agent 1 has had nothing from agent 0"]);
        }
    }
}

#[test]
fn what_cannot_work_is_refused_with_its_cause() {
    for (network, more, cause) in [
        ("agents = 3\ngraph.edges = [[0, 1], [1, 2]]", "", "no path ever leads from agent 1 to agent 0"),
        ("agents = ['a', 'b']\ngraph.edges = [['b', 'a']]", "", "agent 0 is `a`"),
        ("agents = 3\ngraph = 'star'", "", "would not be strongly connected"),
        ("agents = 3\ngraph = 'ring'\nweights = 'metropolis'", "", "both ways"),
        ("weights.matrices = [[[0.9, 0.2], [0.5, 0.5]]]", "", "neither row- nor column-stochastic"),
        (
            "agents = 3\ngraph = 'ring'\nschedule = { kind = 'cycle', phases = [[[1, 0]]] }",
            "",
            "from agent 1 to agent 0, which is not in the graph",
        ),
        ("agents = 3\ngraph = 'ring'", "--set method.name=admm", "directed; `push-pull`"),
        (
            "agents = 3\ngraph = 'ring'\nschedule = { kind = 'rotate', period = 2 }",
            "--set problem.minimize=norm1(x)",
            "no method is sure to fit",
        ),
    ] {
        let scratch = Scratch::new(&plan(network));
        scratch.run(&format!("check plan.toml {more}")).expect(2).mentions(&["-->", cause]);
    }
}
