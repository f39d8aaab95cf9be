//! Problems that change, from formulas in `t` and from live streams.

use std::fs::{File, OpenOptions};
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

use rustix::process::Signal;
use serde_json::Value;

use crate::processes::{ByHand, wait_for};
use crate::support::{Scratch, assert_near, assert_same_bits};

const NETWORK: &str = "[network]\nagents = 3\ngraph = \"line\"\n[variables]\nx = 1\n";

/// Each sample is solved to a tolerance, so its decision has a closed form.
fn exact(online: &str, problem: &str) -> String {
    format!("{NETWORK}[run]\ntolerance = 1e-8\n[online]\n{online}\n[problem]\n{problem}\n")
}

/// The decision is the mean of the three agents' readings.
fn streamed(online: &str, options: &str) -> Scratch {
    let data = format!("data.p = {{ stream = \"in-{{i}}\", size = 1{options} }}");
    Scratch::new(&exact(online, &format!("minimize = \"square(x - p)\"\n{data}")))
}

fn readings(values: &[f64]) -> String {
    values.iter().map(|value| format!("{{\"p\": {value}}}\n")).collect()
}

fn samples(scratch: &Scratch, agent: usize) -> Vec<Value> {
    let text = scratch.read(&format!("out/samples-{agent}.jsonl"));
    let lines = text.lines().map(|line| serde_json::from_str(line).unwrap());
    lines.filter(|line: &Value| line["status"] != "held").collect()
}

#[track_caller]
fn assert_decisions(scratch: &Scratch, expected: &[f64]) {
    for agent in 0..3 {
        let samples = samples(scratch, agent);
        assert!(samples.iter().map(|sample| sample["t"].as_u64().unwrap()).eq(0..expected.len() as u64));
        assert_near(&samples.iter().map(|sample| sample["variables"]["x"].clone()).collect(), expected, 1e-6);
    }
}

fn statuses(scratch: &Scratch) -> Vec<String> {
    samples(scratch, 1).iter().map(|sample| sample["status"].as_str().unwrap().into()).collect()
}

#[test]
fn every_method_gives_the_same_bits_online_over_tcp() {
    let scratch = Scratch::new(&format!(
        "{NETWORK}[online]\nsamples = 12\nrounds_per_sample = 3\n[problem]\n\
         minimize = \"(1 + i) * square(x - sin(t / 3) - noise / 10)\"\n\
         data.noise = {{ random = \"normal\", per = [\"agent\", \"sample\"] }}"
    ));
    for spec in crate::library::catalogue().filter(|spec| {
        !["aggregative-tracking", "dual-admm", "interior-point", "quasi-newton"].contains(&spec.name)
    }) {
        let [simulated, real] = ["simulate", "run"].map(|command| {
            let result = scratch.result(&format!("{command} plan.toml --set method.name={}", spec.name), 0);
            (result, scratch.read("out/trace.csv"), scratch.read("out/samples-2.jsonl"))
        });
        assert_same_bits(&simulated.0, &real.0);
        assert_eq!((&simulated.1, &simulated.2), (&real.1, &real.2), "{}", spec.name);
        assert_eq!((&real.0["rounds"], &real.0["samples"]), (&36.into(), &12.into()));
        assert!(real.1.lines().last().unwrap().starts_with("36,11,"));
        assert_eq!(samples(&scratch, 2)[11]["variables"], real.0["agents"][2]["variables"]);
    }
}

#[test]
fn a_state_carries_the_decision_into_the_next_sample() {
    let problem = "minimize = \"square(x - 1)\"\nsubject_to = [\"abs(x - last) <= 0.4\"]\n\
        state.last = { initial = 0, next = \"x\" }";
    let scratch = Scratch::new(&exact("samples = 4", problem));
    for command in ["run", "solve"] {
        assert_eq!(scratch.result(&format!("{command} plan.toml"), 0)["status"], "converged");
        assert_decisions(&scratch, &[0.4, 0.8, 1.0, 1.0]);
    }
}

#[test]
fn bounds_that_differ_by_a_hair_do_not_hold_a_sample_up() {
    let problem = "minimize = \"sum_squares(x - [i * sin(t / 3), i + t % 4])\"\n\
        subject_to = [\"abs(x - last) <= 0.4\"]\nstate.last = { initial = [0, 0], next = \"x\" }";
    let scratch = Scratch::new(&exact("samples = 25\nrounds_per_sample = 2000", problem));
    for (agents, graph) in [(4, "ring"), (4, "line"), (7, "line")] {
        let sets = format!("--set variables.x=2 --set network.agents={agents} --set network.graph={graph}");
        let result = scratch.result(&format!("simulate plan.toml {sets} --set run.tolerance=1e-6"), 0);
        let middle = f64::from(agents - 1) / 2.0;
        let expected = (0..25).fold([0.0, 0.0], |last: [f64; 2], t| {
            let wish = [middle * (f64::from(t) / 3.0).sin(), middle + f64::from(t % 4)];
            [0, 1].map(|k| wish[k].clamp(last[k] - 0.4, last[k] + 0.4))
        });
        assert_near(&result["solution"]["x"], &expected, 1e-4);
    }
}

#[test]
fn a_sample_without_a_solution_gets_its_own_status_and_the_run_goes_on() {
    // At t = 1 the sets do not meet, and at t = 3 that of agent 2 is empty.
    let problem = "minimize = \"square(x - t)\"\n[agents.0]\nsubject_to = [\"x >= [0, 9, 0, 0, 0][t]\"]\n\
        [agents.2]\nsubject_to = [\"[0, 0, 0, 8, 0][t] <= x <= 7\"]";
    let scratch = Scratch::new(&exact("samples = 5", problem));
    scratch.run("run plan.toml --out out").expect(3).mentions(&["infeasible", "2 of 5 samples", "t = 1"]);
    assert_eq!(statuses(&scratch), ["converged", "infeasible", "converged", "infeasible", "converged"]);
    assert_near(&scratch.json("out/result.json")["solution"]["x"], &[4.0], 1e-6);
}

#[test]
fn a_sign_that_breaks_convexity_stops_the_run_and_keeps_its_decisions() {
    let scratch = Scratch::new(&exact("samples = 9", "minimize = \"(2.5 - t) * square(x - t)\""));
    scratch.run("check plan.toml").expect(0).mentions(&["warning", "sign"]);
    for command in ["run", "simulate"] {
        let stopped = scratch.run(&format!("{command} plan.toml --out out --force")).expect(2);
        let stderr = stopped.mentions(&["t = 3"]).stderr;
        let (_, error) = stderr.split_once("error: agent").expect(&stderr);
        assert!(error.contains("convex") && error.contains("plan.toml:"), "{stderr}");
        assert!(!stderr.contains("problem.toml"), "{stderr}");
        assert_decisions(&scratch, &[0.0, 1.0, 2.0]);
    }
}

/// With many agents, some hear of the end before they have had a turn to write.
#[test]
fn every_agent_keeps_its_last_decision_when_one_stops_the_run() {
    let scratch = Scratch::new(&exact("samples = 9", "minimize = \"(2.5 - t) * square(x - t)\""));
    scratch.run("run plan.toml --out out --set network.agents=24").expect(2).mentions(&["t = 3"]);
    for agent in 0..24 {
        assert_eq!(samples(&scratch, agent).len(), 3, "agent {agent}");
    }
}

#[test]
fn the_shortest_stream_ends_the_run_for_all() {
    let scratch = streamed("", ", wait = 0");
    scratch.write("in-0", &readings(&[3.0, 6.0, 9.0, 12.0]));
    scratch.write("in-1", "\u{feff}{\"p\": [0], \"time\": \"noon\"}\r\n\r\n{\"p\": 3}");
    scratch.write("in-2", &readings(&[0.0, 0.0, 0.0]));
    for command in ["run", "simulate"] {
        let result = scratch.result(&format!("{command} plan.toml"), 0);
        assert_decisions(&scratch, &[1.0, 3.0]);
        assert_near(&result["solution"]["x"], &[3.0], 1e-6);
        assert!(result["message"].as_str().unwrap().contains("agent 1 has ended"));
    }
}

#[test]
fn a_bad_line_is_named_and_stops_the_run_or_is_passed_over() {
    let too_long = format!("{{\"p\": 1{}}}", " ".repeat(3 << 20));
    for (line, cause) in [
        ("{\"p\": 1", "not valid JSON"),
        ("{\"p\": [1, 2]}", "size 2"),
        ("{\"p\": NaN}", "not finite"),
        (&too_long, "longer"),
    ] {
        for (options, code, expected) in
            [(", wait = 0", 2, &[1.0][..]), (", wait = 0, on_error = \"keep\"", 0, &[1.0, 3.0, 6.0])]
        {
            let scratch = streamed("", options);
            ["in-0", "in-2"].iter().for_each(|path| scratch.write(path, &readings(&[0.0, 3.0, 6.0])));
            scratch.write("in-1", &format!("{}{line}\n{}", readings(&[3.0]), readings(&[6.0])));
            let place = if code == 0 { ["agent=\"1\"", "line=2"] } else { ["agent 1", "line 2"] };
            scratch.run("run plan.toml --out out").expect(code).mentions(&place).mentions(&[cause, "in-1"]);
            assert_decisions(&scratch, expected);
        }
    }
}

#[test]
fn a_growing_file_is_followed_and_named_while_it_is_silent() {
    let scratch = streamed("samples = 9", "");
    ["in-0", "in-2"].iter().for_each(|path| scratch.write(path, &readings(&[0.0; 9])));
    scratch.write("in-1", "{\"p\":");
    let mut run = scratch.start("run plan.toml --out out --set run.timeout=1");
    scratch.wait_for("out/logs/agent-1.jsonl", "the stream is silent");
    scratch.wait_for("out/logs/coordinator.jsonl", "is silent");
    let mut file = OpenOptions::new().append(true).open(scratch.path("in-1")).unwrap();
    for (t, text) in [" 3}", "\n{\"p\": 6}\n"].iter().enumerate() {
        file.write_all(text.as_bytes()).unwrap();
        scratch.wait_for("out/samples-0.jsonl", &format!("\"t\":{t}"));
    }
    run.signal(Signal::INT);
    run.finish().expect(130);
    assert_decisions(&scratch, &[1.0, 2.0]);
    assert_near(&scratch.json("out/result.json")["solution"]["x"], &[2.0], 1e-6);
}

#[test]
fn named_pipes_and_standard_input_feed_a_local_run() {
    let scratch = streamed("", "");
    assert!(Command::new("mkfifo").arg(scratch.path("in-0")).status().unwrap().success());
    scratch.write("typed", &readings(&[3.0, 6.0, 9.0]));
    let others = "--set agents.1.data.p.stream=- --set agents.2.data.p.stream=-";
    for command in ["run", "simulate"] {
        let typed = File::open(scratch.path("typed")).unwrap();
        let arguments = format!("{command} plan.toml --out out --force {others}");
        let mut run = scratch.start_with(&arguments, |command| command.stdin(typed));
        let pipe = scratch.path("in-0");
        std::thread::spawn(move || std::fs::write(pipe, readings(&[0.0, 3.0])));
        run.finish().expect(0);
        assert_decisions(&scratch, &[2.0, 5.0]);
    }
}

#[test]
fn agents_started_by_hand_answer_each_reading_before_the_next_is_written() {
    let run = ByHand::new();
    run.scratch.write("public.toml", &format!("{NETWORK}[run]\ntolerance = 1e-8\n[online]\n"));
    run.scratch.write("problem.toml", "minimize = \"square(x - p)\"\ndata.p = { stream = \"-\" }");
    let mut coordinator = run.coordinator("");
    let mut agents = [0, 1, 2].map(|name| {
        let mut agent = run.scratch.start_with(&run.agent_arguments(name), |command| {
            command.stdin(Stdio::piped()).stdout(Stdio::piped())
        });
        let (sender, decisions) = mpsc::channel();
        let lines = BufReader::new(agent.child.stdout.take().unwrap()).lines();
        std::thread::spawn(move || lines.map(Result::unwrap).try_for_each(|line| sender.send(line)));
        (agent, decisions)
    });
    // The sensors answer the last decision, so nothing can be read ahead.
    let mut level = 1.0;
    for t in 0..6 {
        for (name, (agent, _)) in agents.iter_mut().enumerate() {
            let sensor = agent.child.stdin.as_mut().unwrap();
            sensor.write_all(readings(&[2.0 * level + name as f64]).as_bytes()).unwrap();
        }
        for (_, decisions) in &agents {
            let decision: Value =
                serde_json::from_str(&decisions.recv_timeout(Duration::from_secs(90)).unwrap()).unwrap();
            assert_eq!((&decision["t"], &decision["status"]), (&t.into(), &"converged".into()));
            assert_near(&decision["variables"]["x"], &[f64::from((4 << t) - 1)], 1e-4);
            level = decision["variables"]["x"].as_f64().unwrap();
        }
    }
    drop(agents[2].0.child.stdin.take());
    coordinator.finish().expect(0);
    for (agent, decisions) in &mut agents {
        agent.finish().expect(0);
        assert_eq!(decisions.iter().count(), 0);
    }
}

#[test]
fn real_time_takes_the_newest_reading_and_marks_overruns() {
    let scratch = streamed("samples = 3\ninterval = 0.001", "");
    (0..3)
        .for_each(|agent| scratch.write(&format!("in-{agent}"), &readings(&[100.0, 50.0, f64::from(agent)])));
    scratch.result("run plan.toml --set online.interval=0.4", 0);
    assert_decisions(&scratch, &[1.0; 3]);

    let mut run =
        scratch.start("run plan.toml --out out2 --set online.samples=1e9 --set online.interval=0.02");
    scratch.wait_for("out2/samples-1.jsonl", "\"t\":2");
    let agent = wait_for("an agent", || run.children("--name 0").pop());
    rustix::process::kill_process(agent, Signal::STOP).unwrap();
    std::thread::sleep(Duration::from_millis(100));
    rustix::process::kill_process(agent, Signal::CONT).unwrap();
    scratch.wait_for("out2/samples-1.jsonl", "\"status\":\"late\"");
    run.signal(Signal::INT);
    run.finish().expect(130);
    let late = scratch.read("out2/samples-1.jsonl").matches("\"late\":true").count();
    assert_eq!(scratch.json("out2/result.json")["late"], late);
}

#[test]
fn what_cannot_work_online_is_refused_with_its_line() {
    let stream = "minimize = \"square(x - p)\"\ndata.p = { stream = \"nowhere\" }";
    for (plan, mentions) in [
        (exact("", "minimize = \"square(x - t)\""), ["plan.toml:8", "give `samples`"]),
        (exact("samples = 2", stream), ["plan.toml:12", "nowhere"]),
        (format!("{NETWORK}[problem]\n{stream}"), ["plan.toml:8", "needs [online]"]),
        (
            exact("samples = 2", stream).replace("tolerance = 1e-8", "rounds = 5"),
            ["plan.toml:7", "rounds_per_sample"],
        ),
    ] {
        Scratch::new(&plan).run("run plan.toml").expect(2).mentions(&mentions);
    }
}

#[test]
fn admm_carries_its_multipliers_over_to_the_next_sample() {
    let scratch = Scratch::new(
        r#"
        network = { agents = 6, graph = "ring" }
        variables.x = 5
        method.name = "admm"
        run.tolerance = 1e-6
        [problem]
        minimize = "sum_squares(A @ x - b) + norm1(x)"
        subject_to = "x <= 0.1 + 0.01 * i"
        data = { A = { random = "normal", size = [8, 5] }, b = { random = "normal", size = 8 } }
        "#,
    );
    let rounds = |samples| {
        let result = scratch.result(&format!("simulate plan.toml --set online.samples={samples}"), 0);
        result["rounds"].as_u64().unwrap()
    };
    let (cold, warm) = (rounds(1), rounds(2) - rounds(1));
    assert!(cold > 40 && warm <= 10, "{cold} and then {warm}");
}
