//! Streams lose no line, however a run is stopped or a file is rotated, and leave little on disk.

use std::fs::{self, File};
use std::io::{self, PipeReader, Write};
use std::ops::Range;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::time::Duration;

use rustix::process::Signal;
use serde_json::Value;

use crate::processes::{ByHand, Process, wait_for};
use crate::support::Scratch;

const PUBLIC: &str =
    "network = { agents = 2, graph = 'line' }\nvariables.x = 1\nonline.rounds_per_sample = 1\n";

/// Each agent's private `seen` is its reading.
fn problem(stream: &str) -> String {
    format!("private.seen = 1\nminimize = 'square(x) + square(seen - y)'\ndata.y.stream = '{stream}'\n")
}

fn streaming(stream: &str) -> Scratch {
    Scratch::new(&format!("{PUBLIC}[problem]\n{}", problem(stream)))
}

fn lines(values: Range<u64>) -> String {
    values.map(|y| format!("{{\"token\": \"unused-text\", \"y\": {y}, \"other\": NaN}}\n")).collect()
}

fn wait_for_sample(scratch: &Scratch, t: u64) {
    scratch.wait_for("out/samples-1.jsonl", &format!("\"t\":{t},"));
}

#[track_caller]
fn assert_seen(scratch: &Scratch, values: Range<u64>) {
    for agent in 0..2 {
        let seen = |line| serde_json::from_str::<Value>(line).unwrap()["variables"]["seen"].as_f64().unwrap();
        let decisions = scratch.read(&format!("out/samples-{agent}.jsonl"));
        let seen: Vec<u64> = decisions.lines().map(|line| seen(line).round() as u64).collect();
        assert_eq!(seen.iter().zip(values.clone()).find(|(seen, sent)| *seen != sent), None);
        assert_eq!(seen.len(), values.clone().count());
    }
}

/// The files that hold what was read.
fn kept(scratch: &Scratch) -> impl Iterator<Item = String> {
    let names = scratch.list("out").into_iter();
    names
        .filter(|name| name.starts_with("spool-") || name.starts_with("readings-"))
        .map(|name| format!("out/{name}"))
}

fn start_on(scratch: &Scratch, arguments: &str, pipe: &PipeReader) -> Process {
    scratch.start_with(arguments, |command| command.stdin(pipe.try_clone().unwrap()))
}

#[test]
fn a_pipe_gives_every_agent_each_line_once_however_the_run_is_stopped() {
    let (scratch, (pipe, mut writer)) = (streaming("-"), io::pipe().unwrap());
    let writing = std::thread::spawn(move || writer.write_all(lines(0..6000).as_bytes()).map(|()| writer));
    let arguments = "plan.toml --out out --resume --set run.checkpoint_every=0.05";
    let stops =
        [("run", Signal::TERM), ("simulate", Signal::KILL), ("run", Signal::KILL), ("simulate", Signal::INT)];
    for (stop, (command, signal)) in (1..).zip(stops) {
        let mut run = start_on(&scratch, &format!("{command} {arguments}"), &pipe);
        wait_for_sample(&scratch, 700 * stop);
        let children = run.children("");
        run.signal(signal);
        run.finish();
        wait_for("its children", || children.iter().all(|&id| crate::processes::is_gone(id)).then_some(()));
    }
    let mut run = start_on(&scratch, &format!("run {arguments}"), &pipe);
    drop(writing.join().unwrap().unwrap());
    run.finish().expect(0);
    assert_seen(&scratch, 0..6000);
    for file in kept(&scratch) {
        assert!(!scratch.read(&file).contains("unused-text"), "{file}");
        assert_eq!(fs::metadata(scratch.path(&file)).unwrap().permissions().mode() & 0o077, 0, "{file}");
    }
}

#[test]
fn agents_started_by_hand_lose_no_line_of_their_pipes() {
    let run = ByHand::new();
    run.scratch.write("public.toml", PUBLIC);
    run.scratch.write("problem.toml", &problem("-"));
    let pipes = [(); 2].map(|()| {
        let (pipe, mut writer) = io::pipe().unwrap();
        (pipe, std::thread::spawn(move || writer.write_all(lines(0..3000).as_bytes()).map(|()| writer)))
    });
    let start = |name: usize| start_on(&run.scratch, &run.agent_arguments(name), &pipes[name].0);
    let (mut coordinator, mut agents) =
        (run.coordinator("--set run.checkpoint_every=0.05"), [0, 1].map(start));
    for (name, signal) in [Signal::TERM, Signal::KILL].into_iter().enumerate() {
        wait_for_sample(&run.scratch, 600 * (name as u64 + 1));
        agents[name].signal(signal);
        agents[name].finish();
        agents[name] = run.scratch.recover_from(|| start(name));
    }
    pipes.into_iter().for_each(|(_, writing)| drop(writing.join().unwrap().unwrap()));
    coordinator.finish().expect(0);
    assert_seen(&run.scratch, 0..3000);
}

#[test]
fn no_restart_line_loses_what_was_read_before_the_first_checkpoint() {
    for (out, decisions) in
        [(" --out out --force", "out/samples-1.jsonl"), ("", "out/agent-1/samples-1.jsonl")]
    {
        let run = ByHand::new();
        let scratch = &run.scratch;
        scratch.write("public.toml", PUBLIC);
        scratch.write("problem.toml", &problem("-"));
        let (pipes, mut writers): (Vec<_>, Vec<_>) = (0..2).map(|_| io::pipe().unwrap()).unzip();
        let mut send = |values: Range<u64>| {
            writers.iter_mut().for_each(|pipe| pipe.write_all(lines(values.clone()).as_bytes()).unwrap());
        };
        let line = run.agent_arguments(1).replace(" --out out", out);
        let mut coordinator = run.coordinator("--set run.checkpoint_every=1000");
        let mut other = start_on(scratch, &run.agent_arguments(0), &pipes[0]);
        let victim = start_on(scratch, &line, &pipes[1]);
        send(0..5);
        scratch.wait_for(decisions, "\"t\":3,");
        drop(victim);
        let mut back = start_on(scratch, &line, &pipes[1]);
        send(5..10);
        drop(writers);
        [&mut coordinator, &mut other, &mut back].into_iter().for_each(|each| drop(each.finish().expect(0)));
        fs::rename(scratch.path(decisions), scratch.path("out/samples-1.jsonl")).unwrap();
        assert_seen(scratch, 0..10);
    }
}

#[test]
fn half_a_line_is_completed_only_by_its_own_pipe() {
    for is_same in [true, false] {
        let (scratch, (mut pipe, mut writer)) = (streaming("-"), io::pipe().unwrap());
        let arguments = "run plan.toml --out out --resume";
        write!(writer, "{}{{\"y\": 1", lines(10..12)).unwrap();
        let mut run = start_on(&scratch, arguments, &pipe);
        wait_for_sample(&scratch, 1);
        scratch.wait_for("out/spool-0@0.inbox", "\"y\": 1");
        run.signal(Signal::TERM);
        run.finish().expect(130);
        if !is_same {
            (pipe, writer) = io::pipe().unwrap();
        }
        writer.write_all(b"2}\n").unwrap();
        drop(writer);
        let end = start_on(&scratch, arguments, &pipe).finish();
        match is_same {
            true => end.expect(0),
            false => end.expect(2).mentions(&["half a line", "line 3 of standard input is bad"]),
        };
        assert_seen(&scratch, 10..12 + u64::from(is_same));
    }
}

#[test]
fn one_named_pipe_feeds_all_agents() {
    let scratch = streaming("pipe");
    let pipe = scratch.path("pipe");
    assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let mut run = scratch.start("run plan.toml --out out");
    fs::write(pipe, lines(0..5)).unwrap();
    run.finish().expect(0);
    assert_seen(&scratch, 0..5);
}

#[test]
fn a_file_that_has_grown_outlasts_a_pause_and_its_rotations() {
    let scratch = streaming("in");
    scratch.write("in", &lines(0..2));
    let append = |values| {
        File::options()
            .append(true)
            .open(scratch.path("in"))
            .unwrap()
            .write_all(lines(values).as_bytes())
            .unwrap();
    };
    let mut run = scratch.start("run plan.toml --out out");
    wait_for_sample(&scratch, 1);
    append(2..4);
    wait_for_sample(&scratch, 3);
    run.signal(Signal::INT);
    run.finish().expect(130);

    let mut run = scratch.start("simulate plan.toml --out out --resume");
    // Twice the first silence is longer than a file that has never grown is waited for.
    let silences = || fs::read_to_string(scratch.path("out/logs/simulation.jsonl")).unwrap_or_default();
    wait_for("a long silence", || {
        std::thread::sleep(Duration::from_millis(50));
        (silences().matches("the stream is silent").count() > 2).then_some(())
    });
    append(4..6);
    fs::rename(scratch.path("in"), scratch.path("in.1")).unwrap();
    scratch.write("in", &lines(6..8));
    wait_for_sample(&scratch, 7);
    scratch.write("in", &lines(8..11));
    wait_for_sample(&scratch, 10);
    run.signal(Signal::INT);
    run.finish().expect(130);
    assert_seen(&scratch, 0..11);
}

#[test]
fn fewer_samples_than_the_plan_asks_for_fail_and_can_be_made_up() {
    let scratch = streaming("in");
    let arguments = "plan.toml --out out --set online.samples=5 --set problem.data.y.wait=0";
    scratch.write("in", &lines(0..2).replace('\n', "\r"));
    for command in ["solve", "simulate", "run"] {
        scratch.run(&format!("{command} {arguments} --force")).expect(1).mentions(&["2 of the 5 samples"]);
        let result = scratch.json("out/result.json");
        assert_eq!((&result["status"], &result["samples"]), (&"failed".into(), &2.into()));
        assert_seen(&scratch, 0..2);
    }
    scratch.write("in", &lines(0..5).replace('\n', "\r"));
    scratch.run(&format!("run {arguments} --resume")).expect(0);
    assert_seen(&scratch, 0..5);
}

#[test]
fn readings_are_kept_only_for_recovery_unless_the_run_is_verified() {
    let scratch = streaming("in");
    scratch.write("in", &lines(0..500));
    let on_file = || scratch.read("out/readings-0.jsonl").lines().count();
    for command in ["run", "simulate"] {
        let arguments = format!("{command} plan.toml --set run.checkpoint_every=0 --set online.samples=");
        assert!(scratch.result(&format!("{arguments}400 --verify"), 0)["tracking"].is_object());
        assert_eq!(on_file(), 400);
        scratch.result(&format!("{arguments}400"), 0);
        assert!(on_file() < 300);
        let resumed = scratch.run(&format!("{arguments}500 --out out --resume --verify"));
        resumed.expect(0).mentions(&["give --verify from the start"]);
        assert_seen(&scratch, 0..500);
    }
}
