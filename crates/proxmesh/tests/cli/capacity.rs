//! Plans that are too large for the machine, which is made small by lowering a child's limits.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::processes::ByHand;
use crate::support::{Outcome, Scratch};

const PLAN: &str = r#"
network = { agents = 20, graph = "ring" }
variables = { x = 2 }
run = { rounds = 3 }
problem = { minimize = "sum_squares(x - i)" }
"#;
/// Only a refusal that comes before compiling does not mention this.
const UNKNOWN_NAME: &str = "--set problem.minimize=nowhere";

fn limited(scratch: &Scratch, limit: &str, program: &str, arguments: &str) -> Command {
    let mut command = Command::new("bash");
    command.args(["-c", &format!(r#"ulimit {limit} && exec "$@" --out out --force"#), "bash", program]);
    command.args(arguments.split_whitespace()).current_dir(scratch.path("."));
    command
}

fn run(scratch: &Scratch, limit: &str, arguments: &str) -> Outcome {
    Outcome::of(&mut limited(scratch, limit, env!("CARGO_BIN_EXE_proxmesh"), arguments))
}

#[test]
fn too_few_descriptors_are_refused_and_enough_are_not() {
    let scratch = Scratch::new(PLAN);
    run(&scratch, "-n 50", &format!("run plan.toml {UNKNOWN_NAME}")).expect(2).mentions(&[
        "at least 52 descriptors in one process, where `ulimit -Hn` leaves 50",
        "`proxmesh simulate`",
        "`proxmesh deploy`",
    ]);
    assert!(!scratch.path("out").exists());
    run(&scratch, "-n 64", "run plan.toml").expect(0);
    run(&scratch, "-Sn 50", "run plan.toml").expect(0);
}

#[test]
#[cfg(target_os = "linux")]
fn too_few_processes_are_refused_unless_the_user_is_exempt() {
    let scratch = Scratch::new(PLAN);
    let mut command = limited(&scratch, "-u 30", "./proxmesh", "run plan.toml");
    // In another process, as a file that this one has open for writing could not be run.
    let mut copy = Command::new("cp");
    Outcome::of(copy.arg(env!("CARGO_BIN_EXE_proxmesh")).arg(scratch.path("proxmesh"))).expect(0);
    if rustix::process::getuid().is_root() {
        Outcome::of(&mut command).expect(0);
        for path in [".", "plan.toml", "proxmesh"] {
            fs::set_permissions(scratch.path(path), Permissions::from_mode(0o755)).unwrap();
        }
        command.uid(65534);
    }
    Outcome::of(&mut command).expect(2).mentions(&["at least 41 processes and threads", "`ulimit -u`"]);
}

#[test]
#[cfg(target_os = "linux")]
fn more_agents_than_ports_are_refused() {
    let outcome = Scratch::new(PLAN).run(&format!("run plan.toml --set network.agents=22000 {UNKNOWN_NAME}"));
    outcome.expect(2).mentions(&["at least 66001 ports", "ip_local_port_range"]);
}

#[test]
#[cfg(target_os = "linux")]
fn what_cannot_fit_in_memory_is_refused() {
    let scratch = Scratch::new(PLAN);
    let wide = format!("plan.toml --set variables.x=5e7 {UNKNOWN_NAME}");
    run(&scratch, "-v 1000000", &format!("simulate {wide}"))
        .expect(2)
        .mentions(&["MB of memory, where", "`proxmesh deploy`"]);
    let outcome = run(&scratch, "-v 1000000", &format!("run {wide}")).expect(2);
    assert!(!outcome.mentions(&["MB of memory in one process"]).stderr.contains("simulate"));

    // 4 MB of data each, which shows only once some are compiled.
    let drawn = "deploy slurm plan.toml --set problem.minimize=sum(abs(A@x)) --set variables.x=500 \
                 --set problem.data.A={random='normal',size=[1000,500]}";
    run(&scratch, "-v 1000000", &format!("{drawn} --set network.agents=5000"))
        .expect(2)
        .mentions(&["of memory for their problems"]);
    run(&scratch, "-v 1000000", "simulate plan.toml").expect(0);
}

#[test]
#[cfg(target_os = "linux")]
fn plans_within_the_limits_are_refused_where_they_would_run_out_of_memory() {
    let scratch = Scratch::new(PLAN);
    for (commands, sets) in [
        (&["simulate", "run"][..], "network.agents=100000"),
        (&["simulate", "compare"], "network={agents=3000,graph='complete'}"),
        (&["simulate", "run", "solve", "deploy compose"], "variables.x=4e7 --set network.agents=2"),
        (&["simulate", "run", "solve", "deploy compose"], "problem.private.y=4e7"),
    ] {
        for command in commands {
            run(&scratch, "-v 3000000", &format!("{command} plan.toml {UNKNOWN_NAME} --set {sets}"))
                .expect(2)
                .mentions(&["too large for this machine"]);
        }
    }
    scratch.write("plan.toml", &format!("{PLAN}agents.0.data.a = [{}]", "1,".repeat(15_000_000)));
    run(&scratch, "-v 3000000", "simulate plan.toml").expect(2).mentions(&["plan.toml", "data files"]);
}

#[test]
#[cfg(target_os = "linux")]
fn an_agent_started_by_hand_refuses_a_problem_that_would_run_out_of_memory() {
    let hand = ByHand::new();
    let scratch = &hand.scratch;
    scratch.write("problem.toml", "minimize = 'nowhere'");
    for size in ["4e7", "4e6"] {
        scratch.write(
            "public.toml",
            &format!("network = {{ agents = 2, graph = 'line' }}\nvariables.x = {size}"),
        );
        let mut coordinator = hand.coordinator("--force");
        let agent = hand.agent_arguments(0).replace(" --out out", "");
        run(scratch, "-v 3000000", &agent).expect(2).mentions(&["too large for this machine"]);
        coordinator.finish().expect(2);
    }
}

/// Holds the estimates against what is really taken.
#[test]
#[cfg(target_os = "linux")]
fn a_plan_runs_in_the_memory_that_its_refusal_names() {
    // The program itself, and its allocator's arenas.
    const BASE_MB: u64 = 200;
    let scratch = Scratch::new(PLAN);
    for sets in [
        "network.agents=8000",
        "network={agents=300,graph='complete'}",
        "variables.x=150000 --set network.agents=2",
    ] {
        let simulate = format!("simulate plan.toml --threads 1 --set run.rounds=25 --set {sets}");
        let refusal = run(&scratch, "-v 200000", &simulate).expect(2).stderr;
        let need: u64 = refusal.split_once("about ").unwrap().1.split(' ').next().unwrap().parse().unwrap();
        run(&scratch, &format!("-v {}", (need + BASE_MB) * 1000), &simulate).expect(0);
    }
}

/// The same for Newton systems, whose size shows only once the problems are compiled.
#[test]
#[cfg(target_os = "linux")]
fn interior_point_runs_in_the_memory_that_its_refusal_names() {
    const LOW_MB: u64 = 400;
    let scratch = Scratch::new(&PLAN.replace("rounds = 3", "rounds = 14"));
    for sets in [
        "variables.x=1000 --set network.agents=8 --set problem.minimize=sum(logistic(A@x))+norm1(x) \
         --set problem.data.A={random='normal',size=[50,1000]}",
        "variables.x=50000 --set network.agents=2 --set problem.subject_to=['abs(x)<=1']",
    ] {
        let method = "--set method.name=interior-point --set network.graph=star";
        let simulate = format!("simulate plan.toml --threads 1 {method} --set {sets}");
        let refusal =
            run(&scratch, &format!("-v {LOW_MB}000"), &simulate).expect(2).mentions(&["admm"]).stderr;
        let [need, left] = ["about ", "leaves "].map(|before| {
            refusal.split_once(before).unwrap().1.split(' ').next().unwrap().parse::<u64>().unwrap()
        });
        // The allocator reserves a further arena or two.
        let enough = LOW_MB - left + need + 128;
        run(&scratch, &format!("-v {enough}000"), &simulate).expect(3).mentions(&["raise `run.rounds`"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_stored_run_of_admm_is_not_refused_for_the_blocks_of_the_default() {
    let scratch = Scratch::new(
        "network = { agents = 8, graph = 'star' }\nvariables.x = 1000\n[problem]\n\
         minimize = 'sum(logistic(A @ x)) + sum_squares(x) + abs(x[0] - 1)'\ndata.A = { random = 'normal', size = [5, 1000] }",
    );
    run(&scratch, "-v 500000", "simulate plan.toml --threads 1").expect(2).mentions(&["too large", "admm"]);
    scratch.result("simulate plan.toml --set run={rounds=25,checkpoint_every=0}", 0);
    let mut resume = Command::new("bash");
    let script = r#"ulimit -v 500000 && exec "$0" simulate plan.toml --threads 1 --out out --resume"#;
    resume.args(["-c", script, env!("CARGO_BIN_EXE_proxmesh")]).current_dir(scratch.path("."));
    assert!(Outcome::of(&mut resume).expect(0).stdout.contains(" of admm "));
}

/// The forecast looks at agents 2 and 3, and then at agents 4 to 7.
#[test]
#[cfg(target_os = "linux")]
fn large_agents_among_small_ones_are_not_taken_for_the_rule() {
    let large = |agent| {
        let data = "data.A = { random = 'normal', size = [3000, 2000] }";
        format!("agents.{agent} = {{ minimize = 'sum_squares(x - sum(A))', {data} }}\n")
    };
    for agents in [&[7][..], &[3, 7]] {
        let scratch = Scratch::new(&format!("{PLAN}{}", String::from_iter(agents.iter().map(large))));
        run(&scratch, "-v 1000000", "simulate plan.toml --set network.agents=1000 --threads 1").expect(0);
    }
}
