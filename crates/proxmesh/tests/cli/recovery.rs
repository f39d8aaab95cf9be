//! Whatever is killed, frozen or cut off, the run goes on and ends in the bits of an undisturbed one.

use std::fs::{self, File};
use std::io::Write;
use std::process::{Command, Stdio};
use std::thread::sleep;
use std::time::Duration;

use rustix::process::{Signal, kill_process, kill_process_group};

use crate::processes::{ByHand, ENDLESS, Port, Process, is_gone, wait_for};
use crate::proxy::Proxy;
use crate::support::{Scratch, assert_same_bits};

/// With these, the trace shows every round and is on disk after every epoch.
pub const WATCHED: &str = "--set run.checkpoint_every=0 --set run.trace_every=1";

impl Scratch {
    /// The round and the sample of the last whole row of the trace.
    pub fn position(&self) -> [u64; 2] {
        let trace = fs::read_to_string(self.path("out/trace.csv")).unwrap_or_default();
        let mut cells = trace.rsplit('\n').nth(1).unwrap_or_default().split(',');
        [(); 2].map(|()| cells.next().and_then(|cell| cell.parse().ok()).unwrap_or(0))
    }

    /// How often the rounds have begun.
    pub fn starts(&self) -> usize {
        let log = fs::read_to_string(self.path("out/logs/coordinator.jsonl"));
        log.unwrap_or_default().matches("all agents are linked").count()
    }

    /// Returns once the rounds have begun again.
    #[track_caller]
    pub fn recover_from<T>(&self, fault: impl FnOnce() -> T) -> T {
        let (before, made) = (self.starts(), fault());
        wait_for("the rounds to begin", || (self.starts() > before).then_some(()));
        made
    }

    /// Returns once a [`WATCHED`] run has committed a further checkpoint.
    #[track_caller]
    pub fn wait_for_progress(&self) {
        let mut seen = self.position();
        for _ in 0..3 {
            seen = wait_for("progress", || Some(self.position()).filter(|now| *now > seen));
        }
    }

    /// The folder `out` holds what a simulation with these settings gives.
    #[track_caller]
    pub fn assert_undisturbed(&self, settings: &str) {
        self.run(&format!(
            "simulate plan.toml --out clean --force {settings} --set run.checkpoint_every=1e6"
        ));
        let [result, clean] = ["out", "clean"].map(|out| self.json(&format!("{out}/result.json")));
        assert_same_bits(&result, &clean);
        for key in ["prices", "samples", "certificate", "scenarios"] {
            assert_eq!(result[key], clean[key], "{key} differs");
        }
        for name in self.list("clean") {
            if name == "trace.csv" || name.starts_with("samples-") {
                let [ours, theirs] = ["out", "clean"].map(|out| self.read(&format!("{out}/{name}")));
                assert_eq!(ours.lines().zip(theirs.lines()).find(|(a, b)| a != b), None, "{name}");
                assert_eq!(ours.len(), theirs.len(), "{name}");
            }
        }
    }
}

impl ByHand {
    /// Stops an endless [`WATCHED`] run, whose coordinator is the last of these, and holds it against a simulation.
    #[track_caller]
    pub fn stop_and_compare(&self, mut processes: Vec<Process>) {
        self.scratch.wait_for_progress();
        processes.last().unwrap().signal(Signal::INT);
        processes.iter_mut().for_each(|process| drop(process.finish().expect(130)));
        let settings = format!("{WATCHED} --set run.rounds={}", self.scratch.position()[0] + 70);
        self.scratch.run(&format!("simulate plan.toml --out out --resume {settings}")).expect(0);
        self.scratch.assert_undisturbed(&settings);
    }
}

/// Seeded numbers below a bound.
fn dice(seed: &str) -> impl FnMut(usize) -> usize + use<> {
    let mut state = proxmesh_linalg::fingerprint(seed);
    move |bound| {
        state = proxmesh_linalg::fingerprint(state.to_string());
        (state >> 24) as usize % bound
    }
}

/// Kills the child of `run` with this index, or all of them if there is none.
fn kill_child(run: &Process, victim: usize) {
    let children =
        wait_for("four children", || Some(run.children("--launcher")).filter(|all| all.len() == 4));
    children
        .get(victim..=victim)
        .unwrap_or(&children)
        .iter()
        .for_each(|&id| _ = kill_process(id, Signal::KILL));
}

/// A short simulation is resumed by `run`, which suffers kills and is stopped, and is then resumed by `simulate`
/// with another budget. `rest` is the plan after `[network]` and its number of agents.
pub fn survive(rest: &str, settings: &str) {
    println!("{settings}\n{rest}");
    let scratch = Scratch::new(&format!("[network]\nagents = 3\n{rest}"));
    let (mut roll, is_online) = (dice(&format!("{rest}{settings}")), rest.contains("[online]"));
    let (key, some) = if is_online { ("online.samples", 5) } else { ("run.rounds", 60) };
    let lockstep = roll(2) == 0;
    let with =
        |budget: u64| format!("{WATCHED} {settings} --set run.lockstep={lockstep} --set {key}={budget}");
    scratch.run(&format!("simulate plan.toml --out out {}", with(some))).expect(0);

    let arguments = format!("run plan.toml --out out --resume {}", with(1_000_000));
    let mut run = scratch.recover_from(|| scratch.start(&arguments));
    for _ in 0..3 {
        sleep(Duration::from_millis(roll(20) as u64));
        scratch.recover_from(|| kill_child(&run, roll(5)));
    }
    run.signal([Signal::INT, Signal::TERM][roll(2)]);
    run.finish().expect(130).mentions(&["going back to the last checkpoint"]);

    let settings = with(scratch.position()[usize::from(is_online)] + some);
    scratch.run(&format!("simulate plan.toml --out out --resume {settings}")).expect(0);
    assert!(
        scratch.read("out/logs/simulation.jsonl").matches(r#""round":0}"#).count() == 1,
        "it began again"
    );
    scratch.assert_undisturbed(&settings);
}

const SMOOTH: &str = "graph = 'line'\n[variables]\nx = 2\n[problem]\n\
    minimize = '(1 + i) * sum_squares(multiply([1, 0.03], x - [i, 9 + sin(t)])) + logistic(x[0])'\n";
const COUPLED: &str = "graph = 'line'\n[couplings]\nbalance = { size = 1, relation = '==' }\n[problem]\n\
    private.p = 1\nminimize = '(1 + 9 * i) * square(p)'\nsubject_to = ['0 <= p <= 4']\ncontributes.balance = '2 - p'\n";
const AGGREGATED: &str = "graph = 'line'\n[aggregates]\ncentre = 1\n[problem]\nprivate.x = 1\n\
    minimize = 'square(x - i - sin(t)) + square(centre - 5)'\ncontributes.centre = 'x'\n";

#[test]
fn every_method_survives_kills_and_goes_on_with_a_larger_budget() {
    // The methods over the tree end before any such budget, so they have tests of their own.
    for spec in
        crate::library::catalogue().filter(|spec| !["interior-point", "quasi-newton"].contains(&spec.name))
    {
        let plan = match spec.name {
            "dual-admm" => COUPLED,
            "aggregative-tracking" => AGGREGATED,
            _ => SMOOTH,
        };
        survive(plan, &format!("--set method.name={}", spec.name));
    }
}

#[test]
fn quasi_newton_survives_kills_within_and_between_samples() {
    survive(
        &format!("{SMOOTH}subject_to = 'x[1] <= 9'\n[online]\nrounds_per_sample = 400\n"),
        "--set method.name=quasi-newton",
    );
}

#[test]
fn every_kind_of_plan_survives_kills() {
    let online = "[online]\nrounds_per_sample = 7\n";
    let state = "subject_to = ['abs(x - last) <= 0.4']\nstate.last = { initial = [0, 0], next = 'x' }\n";
    let scenarios = "graph = 'line'\n[variables]\nlow = 1\nhigh = 1\n[problem]\nminimize = 'high - low'\n\
        subject_to = ['low <= d <= high']\nscenarios = ['d']\ndata.d = { random = 'uniform', size = 20 }\n";
    survive(SMOOTH, "--set network.graph=ring --set network.directed=true");
    survive(SMOOTH, "--set network.schedule={kind='random',probability=0.5,period=3}");
    survive(&format!("{SMOOTH}{online}"), "--set method.name=dpgm --set noise={link=0.01,gradient=0.01}");
    survive(&format!("{SMOOTH}{state}{online}"), "");
    survive(&format!("{AGGREGATED}{online}"), "");
    survive(&format!("{COUPLED}{online}"), "");
    survive(scenarios, "");
}

#[test]
fn a_run_that_has_converged_goes_on_to_a_finer_tolerance() {
    let scratch = Scratch::new(&format!("[network]\nagents = 3\n{SMOOTH}"));
    for (command, tolerance) in [("run", 1e-3), ("simulate", 1e-6), ("run", 1e-9)] {
        let settings = format!("{WATCHED} --set run.tolerance={tolerance}");
        scratch.run(&format!("{command} plan.toml --out out --resume {settings}")).expect(0);
        scratch.assert_undisturbed(&settings);
    }
}

const STREAMED: &str = "minimize = 'square(x - p) + square(x - last)'\nstate.last = { initial = 0, next = 'x' }\n\
    data.p = { stream = 'in-{i}', size = 1 }\n";
const SAMPLED: &str = "[network]\nagents = 3\ngraph = 'line'\n[variables]\nx = 1\n\
    [online]\nsamples = 60\nrounds_per_sample = 4\n";

fn readings(samples: std::ops::Range<usize>) -> String {
    samples.map(|t| format!("{{\"p\": {}}}\n", t * t % 17)).collect()
}

#[test]
fn a_file_a_pipe_and_standard_input_lose_no_reading_to_a_kill() {
    let scratch = Scratch::new(&format!("{SAMPLED}[problem]\n{STREAMED}"));
    assert!(Command::new("mkfifo").arg(scratch.path("in-1")).status().unwrap().success());
    let open =
        |name| File::options().read(true).write(true).create(true).truncate(false).open(scratch.path(name));
    let (file, pipe) = (open("in-0").unwrap(), open("in-1").unwrap());
    let arguments = "run plan.toml --out out --set run.checkpoint_every=0.02 --set agents.2.data.p.stream=-";
    let mut run = scratch.start_with(arguments, |command| command.stdin(Stdio::piped()));
    let mut inputs: [Box<dyn Write>; 3] =
        [Box::new(file), Box::new(pipe), Box::new(run.child.stdin.take().unwrap())];
    for step in 0..6 {
        inputs
            .iter_mut()
            .for_each(|input| input.write_all(readings(10 * step..10 * step + 10).as_bytes()).unwrap());
        if step < 5 {
            scratch.wait_for("out/samples-0.jsonl", &format!("\"t\":{},", 10 * step + 2));
            scratch.recover_from(|| kill_child(&run, step));
        }
    }
    run.finish().expect(0);
    fs::remove_file(scratch.path("in-1")).unwrap();
    ["in-1", "in-2"].iter().for_each(|name| scratch.write(name, &readings(0..60)));
    scratch.assert_undisturbed("");
}

#[test]
fn agents_that_are_started_again_print_no_decision_twice() {
    let run = ByHand::new();
    run.scratch.write("plan.toml", &format!("{SAMPLED}[problem]\n{STREAMED}"));
    run.scratch.write("public.toml", SAMPLED);
    run.scratch.write("problem.toml", STREAMED);
    let start = |who| if who == 3 { run.coordinator("") } else { run.agent(who, "") };
    let mut inputs = [0, 1, 2].map(|name| File::create(run.scratch.path(&format!("in-{name}"))).unwrap());
    let (mut processes, mut printed) = ([0, 1, 2, 3].map(start), [const { String::new() }; 4]);
    for (step, victims) in [1..2, 3..4, 0..4, 0..2, 2..4, 0..0].into_iter().enumerate() {
        inputs
            .iter_mut()
            .for_each(|input| input.write_all(readings(10 * step..10 * step + 10).as_bytes()).unwrap());
        run.scratch.wait_for("out/samples-0.jsonl", &format!("\"t\":{},", 10 * step + 2));
        victims.clone().for_each(|who| processes[who].signal(Signal::KILL));
        for who in victims {
            printed[who] += &processes[who].finish().stdout;
            processes[who] = start(who);
        }
    }
    for name in 0..3 {
        printed[name] += &processes[name].finish().expect(0).stdout;
        // A kill between writing a decision and printing it leaves it on file only.
        let kept = run.scratch.read(&format!("out/samples-{name}.jsonl"));
        let mut unseen = kept.lines();
        assert!(printed[name].lines().all(|line| unseen.any(|kept| kept == line)), "{}", printed[name]);
        assert!(printed[name].lines().count() >= 60 - 3);
    }
    run.assert_clean(processes, "");
    assert_eq!(run.scratch.read("out/samples-1.jsonl"), run.scratch.read("clean/samples-1.jsonl"));
}

#[test]
fn processes_that_are_started_by_hand_come_back_with_the_same_command() {
    let (run, mut roll) = (ByHand::new(), dice("by hand"));
    let start =
        |who| if who == 3 { run.coordinator(&format!("{ENDLESS} {WATCHED}")) } else { run.agent(who, "") };
    let mut processes = run.scratch.recover_from(|| [0, 1, 2, 3].map(start));
    for (step, victims) in [0..1, 3..4, 0..4, 1..3, 2..4, 0..4].into_iter().enumerate() {
        sleep(Duration::from_millis(roll(30) as u64));
        run.scratch.recover_from(|| {
            // The second time, they are in the middle of joining.
            for pause in [roll(15), 0] {
                let signal = if step == 3 { Signal::TERM } else { Signal::KILL };
                victims.clone().for_each(|who| processes[who].signal(signal));
                for who in victims.clone() {
                    processes[who].finish();
                    processes[who] = start(who);
                }
                sleep(Duration::from_millis(pause as u64));
            }
        });
        run.scratch.wait_for_progress();
    }
    run.stop_and_compare(processes.into());
}

#[test]
fn run_replaces_a_frozen_agent_and_a_frozen_coordinator() {
    let run = ByHand::new();
    let arguments = format!("run plan.toml --out out {ENDLESS} {WATCHED} --set run.timeout=1");
    let launcher = run.scratch.recover_from(|| run.scratch.start(&arguments));
    for victim in ["--name 1", " coordinator "] {
        let frozen = wait_for("the victim", || launcher.children(victim).pop());
        _ = kill_process(frozen, Signal::STOP);
        wait_for("it to be killed", || is_gone(frozen).then_some(()));
        run.scratch.wait_for_progress();
    }
    run.stop_and_compare(vec![launcher]);
}

#[test]
fn a_run_that_is_killed_as_a_whole_is_resumed() {
    let run = ByHand::new();
    let start = || run.scratch.start(&format!("run plan.toml --out out --resume {ENDLESS} {WATCHED}"));
    let mut first = run.scratch.recover_from(start);
    run.scratch.wait_for_progress();
    start().finish().expect(2).mentions(&["still running"]);
    let children = first.children("");
    kill_process_group(first.id(), Signal::KILL).unwrap();
    first.finish();
    wait_for("the children to go", || children.iter().all(|&child| is_gone(child)).then_some(()));
    run.stop_and_compare(vec![run.scratch.recover_from(start)]);
}

#[test]
fn a_simulation_that_is_killed_just_after_a_commit_is_resumed() {
    let run = ByHand::new();
    let committed = || fs::read(run.scratch.path("out/checkpoints/coordinator.0")).ok();
    for _ in 0..10 {
        let before = committed();
        let _killed =
            run.scratch.start(&format!("simulate plan.toml --out out --resume {ENDLESS} {WATCHED}"));
        // The moment is too short to sleep through.
        wait_for("a commit", || (0..1000).any(|_| committed() != before).then_some(()));
    }
    let settings = format!("{WATCHED} --set run.rounds={}", run.scratch.position()[0] + 70);
    run.scratch.run(&format!("run plan.toml --out out --resume {settings}")).expect(0);
    run.scratch.assert_undisturbed(&settings);
}

#[test]
fn run_starts_a_child_again_after_its_program_has_been_removed() {
    let run = ByHand::new();
    let program = run.scratch.path("proxmesh");
    // A copy made by this process could still be open in another test's child, and then cannot be run.
    assert!(Command::new("cp").arg(env!("CARGO_BIN_EXE_proxmesh")).arg(&program).status().unwrap().success());
    let arguments = format!("run plan.toml --out out {ENDLESS} {WATCHED}");
    let launcher = run.scratch.recover_from(|| {
        run.scratch.spawn(Command::new(&program), |command| {
            command.args(arguments.split(' ')).current_dir(run.scratch.path(".")).env_remove("RUST_LOG")
        })
    });
    fs::remove_file(program).unwrap();
    run.scratch.recover_from(|| kill_child(&launcher, 2));
    run.stop_and_compare(vec![launcher]);
}

#[test]
fn dropped_connections_are_made_again() {
    let (run, port) = (ByHand::new(), Port::new());
    let (link, control) = (Proxy::to(port.address()), Proxy::to(run.port.address()));
    let behind = format!(
        "agent problem.toml --name 2 --out out --coordinator {} --listen {} --advertise {}",
        control.address,
        port.address(),
        link.address
    );
    let agents = [run.agent(0, ""), run.agent(1, ""), run.scratch.start(&behind)];
    let coordinator = run.scratch.recover_from(|| run.coordinator(&format!("{ENDLESS} {WATCHED}")));
    for proxy in [&link, &control, &link] {
        run.scratch.recover_from(|| proxy.hang_up());
    }
    run.stop_and_compare(agents.into_iter().chain([coordinator]).collect());
}

#[test]
fn an_agent_that_never_comes_back_is_named_by_everyone() {
    let run = ByHand::new();
    let coordinator = run.coordinator(&format!("{ENDLESS} {WATCHED} --set run.recovery_timeout=3"));
    let [first, victim, last] = run.agents();
    run.scratch.wait_for_progress();
    victim.signal(Signal::KILL);
    for mut process in [coordinator, first, last] {
        process.finish().expect(1).mentions(&["agent 1 did not come back within 3s (run.recovery_timeout)"]);
    }
    assert!(run.scratch.json("out/result.json")["rounds"].as_u64().unwrap() >= 50);
}

#[test]
fn a_coordinator_that_never_comes_back_is_named_by_every_agent() {
    let run = ByHand::new();
    let (coordinator, agents) =
        (run.coordinator(&format!("{ENDLESS} --set run.recovery_timeout=1")), run.agents());
    run.scratch.wait_for_round_one();
    coordinator.signal(Signal::KILL);
    for mut agent in agents {
        agent.finish().expect(1).mentions(&["the coordinator is lost", "within 1s"]);
    }
}

#[test]
fn only_rollbacks_from_a_run_that_had_got_going_are_capped() {
    // The stream never gives a second reading, so there is no progress.
    let run = ByHand::new();
    run.scratch.write("public.toml", SAMPLED);
    run.scratch.write("problem.toml", STREAMED);
    ["in-0", "in-1", "in-2"].iter().for_each(|name| run.scratch.write(name, &readings(0..1)));
    let (mut coordinator, [_first, second, third]) =
        (run.coordinator("--set run.checkpoint_every=1e6"), run.agents());
    run.scratch.wait_for("out/samples-0.jsonl", "\"t\":0");

    // While another is away, an agent may come and go any number of times.
    drop(third);
    drop(second);
    let joins = || run.scratch.read("out/logs/agent-1.jsonl").matches("\"joined\"").count();
    for _ in 0..12 {
        let (before, _second) = (joins(), run.agent(1, ""));
        wait_for("it to join", || (joins() > before).then_some(()));
    }

    let _third = run.agent(2, "");
    let mut outcome = || coordinator.child.try_wait().unwrap();
    let mut kills = 0;
    while outcome().is_none() && kills < 30 {
        let (before, _second) = (run.scratch.starts(), run.agent(1, ""));
        wait_for("a start or the end", || {
            (run.scratch.starts() > before || outcome().is_some()).then_some(())
        });
        kills += 1;
    }
    coordinator.finish().expect(1).mentions(&["agent 1", "gone back 10 times without progress"]);
    assert!(kills >= 10);
}
