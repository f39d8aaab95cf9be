//! Old readings, intervals without a decision, and decisions that nobody reads.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::time::{Duration, SystemTime};

use rustix::process::{Signal, kill_process};
use serde_json::Value;

use crate::processes::{ByHand, wait_for};
use crate::support::Scratch;

const PUBLIC: &str = "network = { agents = 3, graph = 'line' }\nvariables.x = 1\nmethod.name = 'admm'\n\
                      online = { rounds_per_sample = 10, interval = 0.05 }\n";
const DRIFTING: &str = "minimize = 'square(x - y - sin(t))'\ndata.y = 0\n";

/// Only agent 0 has a sensor, which has written one line.
fn sensed(options: &str) -> Scratch {
    let stream = format!("[agents.0]\ndata.y = {{ stream = 'in', wait = inf{options} }}");
    let scratch = Scratch::new(&format!("{PUBLIC}[problem]\n{DRIFTING}{stream}"));
    scratch.write("in", "{\"y\": 1}\n");
    scratch
}

fn sense(scratch: &Scratch, line: &str) {
    writeln!(File::options().append(true).open(scratch.path("in")).unwrap(), "{line}").unwrap();
}

fn lines(scratch: &Scratch, agent: usize) -> Vec<Value> {
    let text = std::fs::read_to_string(scratch.path(&format!("out/samples-{agent}.jsonl")));
    text.unwrap_or_default().lines().map_while(|line| serde_json::from_str(line).ok()).collect()
}

/// Checks that each held line repeats the decision before it, and that no sample is missing or there twice.
fn decisions(scratch: &Scratch, agent: usize) -> Vec<Value> {
    let mut decisions: Vec<Value> = Vec::new();
    for line in lines(scratch, agent) {
        if line["status"] == "held" {
            let last = decisions.last().unwrap();
            assert_eq!((&line["t"], &line["variables"]), (&last["t"], &last["variables"]));
        } else {
            assert_eq!(line["t"], decisions.len());
            decisions.push(line);
        }
    }
    decisions
}

fn count(lines: &[Value], key: &str, value: impl Into<Value>) -> usize {
    let value = value.into();
    lines.iter().filter(|line| line[key] == value).count()
}

fn wait_for_held_lines(scratch: &Scratch, agent: usize) {
    let held = || count(&lines(scratch, agent), "status", "held");
    let before = held();
    wait_for("held lines", || (held() >= before + 8).then_some(()));
}

fn wait_for_decisions(scratch: &Scratch, agent: usize, more: usize) {
    let before = decisions(scratch, agent).len();
    wait_for("decisions", || (decisions(scratch, agent).len() >= before + more).then_some(()));
}

#[test]
fn one_sensor_that_gives_nothing_good_makes_every_decision_stale_until_it_does() {
    let scratch = sensed(", on_error = 'keep'");
    let mut run = scratch.start("run plan.toml --out out");
    let write_until = |line: &str, status: &str| {
        wait_for(status, || {
            sense(&scratch, line);
            decisions(&scratch, 2).last().filter(|last| last["status"] == status).map(drop)
        })
    };
    write_until("{\"y\": 2}", "completed");
    write_until("{\"y\": \"unplugged\"}", "stale");
    write_until("{\"y\": 3}", "completed");
    wait_for("a dead sensor", || decisions(&scratch, 2).pop().filter(|last| last["status"] == "stale"));
    run.signal(Signal::INT);
    run.finish().expect(130);
    assert!(scratch.read("out/logs/agent-0.jsonl").contains("the reading is stale"));

    // The usual gap and the reading's age outlast the processes.
    let stopped = decisions(&scratch, 2).len();
    let resume = format!("simulate plan.toml --out out --resume --set online.samples={}", stopped + 3);
    let outcome = scratch.run(&resume).expect(0);
    assert!(outcome.stdout.contains("stale samples"), "{}", outcome.stdout);
    assert_eq!(count(&decisions(&scratch, 2)[stopped..], "status", "stale"), 3);
}

#[test]
fn a_file_is_as_old_as_its_last_change_and_the_run_counts_stale_samples() {
    for (options, stale) in [("", 3), (", max_age = 600", 3), (", max_age = 7200", 0), (", max_age = inf", 0)]
    {
        let scratch = sensed(options);
        let an_hour_ago = SystemTime::now() - Duration::from_secs(3600);
        File::open(scratch.path("in")).unwrap().set_modified(an_hour_ago).unwrap();
        let result = scratch.result("run plan.toml --set online.samples=3", 0);
        assert_eq!((&result["status"], &result["stale"]), (&"completed".into(), &stale.into()), "{options}");
        (0..3).for_each(|agent| assert_eq!(count(&decisions(&scratch, agent), "status", "stale"), stale));
    }
    sensed(", max_age = 0").run("check plan.toml").expect(2).mentions(&["plan.toml:9", "above 0"]);
}

#[test]
fn decisions_are_held_while_an_agent_is_frozen_and_the_next_says_how_old_it_is() {
    // It wakes by itself, or is started again.
    for end in [Signal::CONT, Signal::KILL] {
        let scratch = sensed(", max_age = 0.3");
        let mut run = scratch.start("run plan.toml --out out --verify");
        let is_fresh = || {
            sense(&scratch, "{\"y\": 2}");
            decisions(&scratch, 2).pop().filter(|last| last["status"] == "completed")
        };
        wait_for("a fresh decision", is_fresh);
        let agent = wait_for("an agent", || run.children("--name 1").pop());
        kill_process(agent, Signal::STOP).unwrap();
        [0, 2].into_iter().for_each(|agent| wait_for_held_lines(&scratch, agent));
        let frozen = decisions(&scratch, 2).len();
        sense(&scratch, "{\"y\": 3}");
        kill_process(agent, end).unwrap();
        wait_for_decisions(&scratch, 2, 2);
        let next = &decisions(&scratch, 2)[frozen];
        assert_eq!((&next["status"], &next["late"]), (&"stale".into(), &true.into()));
        wait_for("a fresh decision", is_fresh);
        run.signal(Signal::INT);
        run.finish().expect(130);

        let samples = decisions(&scratch, 2).len() + 2;
        let resume = format!("run plan.toml --out out --resume --verify --set online.samples={samples}");
        scratch.run(&resume).expect(0);
        let (result, decided) = (scratch.json("out/result.json"), decisions(&scratch, 2));
        assert_eq!((&result["samples"], decided.len()), (&samples.into(), samples));
        assert_eq!(result["late"], count(&decided, "late", true));
        assert!(result["stale"].as_u64().unwrap() > 0);
        assert_eq!(scratch.read("out/tracking.csv").lines().count(), samples + 1);
        scratch.run("report out").expect(0);
        assert!(scratch.read("out/report.html").contains("stale samples"));
    }
}

#[test]
fn an_agent_whose_reader_has_gone_ends_and_the_others_hold_until_it_is_back() {
    let run = ByHand::new();
    run.scratch.write("public.toml", PUBLIC);
    run.scratch.write("problem.toml", DRIFTING);
    let (mut coordinator, others) = (run.coordinator(""), [1, 2].map(|name| run.agent(name, "")));
    let mut piped = run.scratch.start_with(&run.agent_arguments(0), |command| command.stdout(Stdio::piped()));
    BufReader::new(piped.child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    piped.finish().expect(1).mentions(&["agent 0", "standard output is closed"]);
    wait_for_held_lines(&run.scratch, 1);
    let _again = run.agent(0, "");
    wait_for_decisions(&run.scratch, 0, 3);

    coordinator.signal(Signal::INT);
    coordinator.finish().expect(130);
    for (name, mut agent) in (1..).zip(others) {
        let printed = agent.finish().expect(130).stdout;
        assert_eq!(printed, run.scratch.read(&format!("out/samples-{name}.jsonl")));
    }
}

#[test]
fn what_is_no_answer_is_never_held() {
    let problem = "[problem]\nminimize = 'square(x)'\nsubject_to = ['t <= x', 'x <= 0.5']";
    let scratch = Scratch::new(&format!("{PUBLIC}{problem}"));
    let run = scratch.start("run plan.toml --out out");
    scratch.wait_for("out/samples-0.jsonl", "infeasible");
    let agent = wait_for("an agent", || run.children("--name 1").pop());
    kill_process(agent, Signal::STOP).unwrap();
    wait_for_held_lines(&scratch, 0);
    assert!(lines(&scratch, 0).iter().all(|line| line["status"] != "held" || line["t"] == 0));
}
