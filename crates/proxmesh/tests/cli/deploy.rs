//! What `deploy` writes for hosts, Kubernetes and Slurm. `tests/deploy` tries it on the real things.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use rustix::process::Signal;

use crate::processes::{ByHand, wait_for};
use crate::support::{Outcome, Scratch, repository};

const TARGETS: [&str; 3] = ["hosts", "kubernetes", "slurm"];
const ODD: &str = r#"-o'B "$(touch pwned)" %h ü\"#;
const PLAN: &str = r#"
network = { agents = ["north", "-o'B \"$(touch pwned)\" %h ü\\"], graph = "line" }
variables = { x = 1 }
problem = { minimize = "square(x - c)", data.c = 111222 }
agents.north.data.c = 333444
"#;
const ODD_BUNDLE: &str = "agent--o-B----touch-pwned----h---";

fn mode(scratch: &Scratch, path: &str) -> u32 {
    fs::metadata(scratch.path(path)).unwrap().permissions().mode() & 0o777
}

fn write_program(scratch: &Scratch, path: &str, body: &str) {
    scratch.write(path, &format!("#!/bin/sh\n{body}\n"));
    fs::set_permissions(scratch.path(path), fs::Permissions::from_mode(0o755)).unwrap();
}

#[test]
fn each_bundle_holds_its_own_problem_and_key_and_is_not_overwritten() {
    for target in TARGETS {
        let (scratch, deploy) = (Scratch::new(PLAN), format!("deploy {target} plan.toml --out site"));
        scratch.run(&deploy).expect(0);
        assert_eq!(scratch.list("site/deploy/bundles"), [ODD_BUNDLE, "agent-north", "coordinator"]);
        assert_eq!(mode(&scratch, "site/deploy/bundles"), 0o700);
        for (bundle, file, secrets) in [
            ("coordinator", "plan.toml", [false, false]),
            ("agent-north", "problem.toml", [false, true]),
            (ODD_BUNDLE, "problem.toml", [true, false]),
        ] {
            let bundle = format!("site/deploy/bundles/{bundle}");
            let mut files = scratch.list(&bundle);
            let modes = [".", "own.key", file].map(|path| mode(&scratch, &format!("{bundle}/{path}")));
            assert_eq!(modes, [0o700, 0o600, 0o600]);
            files.retain(|file| file != "exit");
            assert_eq!(files, ["authority.crt", "own.crt", "own.key", file]);
            let text = scratch.read(&format!("{bundle}/{file}"));
            assert_eq!(["111222", "333444"].map(|secret| text.contains(secret)), secrets);
        }

        let key = || scratch.read("site/deploy/bundles/coordinator/own.key");
        let first = key();
        scratch.run(&deploy).expect(2).mentions(&["exists already", "--force"]);
        assert_eq!(key(), first);
        scratch.run(&format!("{deploy} --force")).expect(0);
        assert_ne!(key(), first);
        scratch.run(&format!("{deploy} --force --name ../up")).expect(2).mentions(&["--name"]);
    }
}

#[test]
fn force_replaces_only_what_a_deployment_has_made() {
    for (target, launcher) in TARGETS
        .into_iter()
        .zip(["hosts.sh", "jobs.yaml", "job.sbatch"])
        .chain([("compose", "docker-compose.yml")])
    {
        let (scratch, deploy) = (Scratch::new(PLAN), format!("deploy {target} plan.toml --force --out"));
        scratch.write(launcher, "mine");
        scratch.run(&format!("{deploy} .")).expect(2).mentions(&[launcher, "no deployment has made it"]);
        assert_eq!((scratch.read(launcher), scratch.list(".").len()), ("mine".into(), 2));

        scratch.run(&format!("{deploy} site")).expect(0);
        let own = ["bundles/agent-notes/a", "bundles/agent-north/a", "launch/a"]
            .map(|file| format!("site/deploy/{file}"));
        for file in &own {
            fs::create_dir_all(scratch.path(file).parent().unwrap()).unwrap();
            scratch.write(file, "mine");
        }
        scratch.run(&format!("{deploy} site --set network.agents=['north']")).expect(0);
        assert_eq!(scratch.list("site/deploy/bundles"), ["agent-north", "agent-notes", "coordinator"]);

        // As the first release left it.
        fs::remove_dir_all(scratch.path("site/.proxmesh")).unwrap();
        scratch.run(&format!("{deploy} site")).expect(0);
        assert!(own.iter().all(|file| scratch.read(file) == "mine"));
    }
}

#[test]
fn force_spares_the_inputs_that_lie_in_the_earlier_deployment() {
    let scratch =
        Scratch::new(&format!("online.samples = 1{}", PLAN.replace("333444", "{ stream = 'c.jsonl' }")));
    scratch.write("c.jsonl", "{\"c\": 1}\n");
    scratch.run("deploy hosts plan.toml --out site").expect(0);
    let (stream, inventory) =
        ("site/deploy/bundles/agent-north/stream-0.jsonl", "site/inventory.example.toml");
    let before = [stream, inventory].map(|file| scratch.read(file));
    let inputs = format!("--inventory {inventory} --set agents.north.data.c.stream={stream}");
    scratch.run(&format!("deploy hosts plan.toml --out site --force {inputs}")).expect(0);
    assert_eq!([stream, inventory].map(|file| scratch.read(file)), before);
}

#[test]
fn agents_that_stay_outlast_an_evicted_coordinator() {
    let run = ByHand::new();
    let long = "--resume --set run.rounds=1e12";
    let agents = [0, 1, 2].map(|name| run.agent(name, "--resume --stay"));
    for start in 1..=2 {
        let mut coordinator = run.coordinator(long);
        wait_for("the rounds", || (run.scratch.starts() >= start).then_some(()));
        coordinator.signal(Signal::TERM);
        coordinator.finish().expect(130);
    }
    let rounds = run.scratch.json("out/result.json")["rounds"].as_u64().unwrap() + 100;
    let last = format!("--set run.rounds={rounds}");
    run.assert_clean(agents.into_iter().chain([run.coordinator(&format!("--resume {last}"))]), &last);

    run.scratch.run("deploy kubernetes plan.toml --out site").expect(0);
    assert_eq!(run.scratch.read("site/jobs.yaml").matches("--stay").count(), 3);
}

#[test]
fn a_name_stays_text_for_the_shell_systemd_and_kubernetes() {
    let scratch = Scratch::new(PLAN);
    for target in TARGETS {
        scratch.run(&format!("deploy {target} plan.toml --name n --out {target}")).expect(0);
    }
    write_program(&scratch, "proxmesh", r#"printf '%s\n' "$@""#);
    for (folder, script) in [("hosts", format!("{ODD_BUNDLE}.sh")), ("slurm", "task.sh".into())] {
        let mut shell = Command::new("sh");
        shell.arg(format!("deploy/launch/{script}")).current_dir(scratch.path(folder));
        shell.env("SLURM_PROCID", "2").env("PROXMESH_BINARY", scratch.path("proxmesh"));
        let arguments = Outcome::of(&mut shell).expect(0).stdout;
        assert!(arguments.lines().any(|line| line == format!("--name={ODD}")), "{arguments}");
    }
    let unit = scratch.read(&format!("hosts/deploy/launch/units/n-{ODD_BUNDLE}.service"));
    assert!(unit.contains(r#" "--name=-o'B \"$$(touch pwned)\" %%h \xc3\xbc\\" "#), "{unit}");
    let jobs = scratch.read("kubernetes/jobs.yaml");
    assert!(jobs.contains(r#"- "--name=-o'B \"$$(touch pwned)\" %h \U000000FC\\""#), "{jobs}");
    assert!(jobs.contains("name: n-agent-north\n") && jobs.contains("name: n-agent1\n"), "{jobs}");
}

#[test]
fn the_restart_loop_goes_on_after_a_kill_and_ends_at_a_final_exit() {
    let scratch = Scratch::new(PLAN);
    scratch.run("deploy slurm plan.toml --out site").expect(0);
    let process = "echo start >>starts; [ -e killed ] && exit 3; touch killed; kill -9 $$";
    for _ in 0..2 {
        let mut keep = Command::new("sh");
        keep.args(["site/deploy/launch/keep.sh", "sh", "-c", process]).current_dir(scratch.path(""));
        Outcome::of(&mut keep).expect(3);
        assert_eq!(scratch.read("starts"), "start\nstart\n");
    }
}

#[test]
fn a_new_slurm_job_retries_a_refusal_and_needs_no_sinfo() {
    let scratch = Scratch::new(PLAN);
    scratch.run("deploy slurm plan.toml --out site").expect(0);
    fs::create_dir(scratch.path("bin")).unwrap();
    for (program, body) in [
        ("scontrol", "echo node1; echo node2"),
        ("sinfo", "exit 1"),
        ("srun", "SLURM_PROCID=0 exec sh deploy/launch/task.sh"),
        ("process", "echo \"$1 at $PROXMESH_COORDINATOR\"; exit $CODE"),
    ] {
        write_program(&scratch, &format!("bin/{program}"), body);
    }
    let starts_coordinator = |code: i32| {
        let mut job = Command::new("sh");
        job.arg("job.sbatch").current_dir(scratch.path("site")).env("CODE", code.to_string());
        job.env("PATH", format!("{}:{}", scratch.path("bin").display(), std::env::var("PATH").unwrap()));
        job.envs([("SLURM_JOB_ID", "10007"), ("SLURM_JOB_NODELIST", "node[1-2]")]);
        job.env("PROXMESH_BINARY", scratch.path("bin/process"));
        Outcome::of(&mut job).expect(code).stdout.contains("coordinator at node1:20007")
    };
    assert_eq!([2, 2, 0, 0].map(starts_coordinator), [true, true, true, false]);
}

#[test]
fn a_run_outwaits_the_ten_minutes_by_which_a_job_may_delay_a_pod() {
    let scratch = Scratch::new(PLAN);
    scratch.run("deploy kubernetes plan.toml --out site").expect(0);
    let jobs = scratch.read("site/jobs.yaml");
    for flag in ["run.recovery_timeout=900", "run.startup_timeout=960", "--startup-timeout=960"] {
        assert!(jobs.contains(flag), "{jobs}");
    }
}

#[test]
fn an_inventory_gives_addresses_or_is_refused_before_anything_is_written() {
    let scratch = Scratch::new(&PLAN.replace(r#""-o'B \"$(touch pwned)\" %h ü\\""#, r#""south""#));
    let deploy = |agents: &str| {
        scratch.write("hosts.toml", &format!("coordinator = {{ address = \"::1\" }}\n[agents]\n{agents}"));
        scratch.run("deploy hosts plan.toml --inventory hosts.toml --out site")
    };
    let north = "north = { address = 'a' }\n";
    for (more, cause) in [
        ("", "agent south is missing"),
        ("suoth = { address = 'b' }", "line 4: the plan has no agent suoth"),
        ("south = { adress = 'b' }", "unknown field `adress`"),
        ("south = { address = 'b:7401' }", "line 4: `address`"),
        ("south = { address = 'b', ssh = '-oProxyCommand=x' }", "line 4: `ssh`"),
        ("south = { address = 'b', port = 0 }", "line 4: `port`"),
    ] {
        deploy(&format!("{north}{more}")).expect(2).mentions(&["hosts.toml", cause]);
    }
    deploy("north = { address = 'a', port = 9 }\nsouth = { address = 'a', port = 9 }")
        .expect(2)
        .mentions(&["twice"]);
    assert!(!scratch.path("site").exists());

    deploy(&format!("{north}south = {{ address = 'a', port = 7401 }}")).expect(0);
    let line = scratch.read("site/deploy/launch/agent-north.sh");
    assert!(line.contains("--listen=0.0.0.0:7402 --advertise=a:7402 '--coordinator=[::1]:7400'"), "{line}");
}

#[test]
fn a_bundle_that_is_too_large_for_a_secret_goes_to_the_volume() {
    let plan = PLAN.replace("x - c", "x - sum(c)").replace("333444", "{ file = 'large.csv' }");
    let scratch = Scratch::new(&plan);
    scratch.write("large.csv", &"1.5\n".repeat(140_000));
    let said = scratch.run("deploy kubernetes plan.toml --out site").expect(0).stdout;
    assert!(said.contains("volumes.sh fill"), "{said}");
    assert!(scratch.read("site/secrets.yaml").len() < 20_000);
    assert_eq!(mode(&scratch, "site/secrets.yaml"), 0o600);
    assert_eq!(scratch.read("site/jobs.yaml").matches("/volume/bundle/problem.toml").count(), 1);
    assert!(scratch.read("site/volumes.sh").contains("\nLARGE=agent-north=agent-north\n"));
}

#[test]
fn a_streamed_file_goes_into_the_bundle_and_standard_input_is_refused() {
    let scratch =
        Scratch::new(&format!("online.samples = 1{}", PLAN.replace("333444", "{ stream = 'c.jsonl' }")));
    scratch.write("c.jsonl", "{\"c\": 1}\n");
    for target in TARGETS.into_iter().chain(["compose"]) {
        let deploy = format!("deploy {target} plan.toml --out {target}");
        scratch
            .run(&format!("{deploy} --set agents.north.data.c.stream=-"))
            .expect(2)
            .mentions(&["standard input"]);
        assert!(!scratch.path(target).exists());
        scratch.run(&deploy).expect(0);
        let bundle = format!("{target}/deploy/bundles/agent-north");
        assert_eq!(scratch.read(&format!("{bundle}/stream-0.jsonl")), scratch.read("c.jsonl"));
        assert!(scratch.read(&format!("{bundle}/problem.toml")).contains("stream = \"stream-0.jsonl\""));
    }
}

#[test]
fn three_hosts_over_ssh_survive_kills_with_the_same_bits() {
    assert_trial("tests/deploy/hosts.sh");
}

#[test]
fn sites_behind_nat_survive_kills_with_the_same_bits() {
    assert_trial("tests/deploy/nat.sh");
}

fn assert_trial(script: &str) {
    let mut trial = Command::new(repository(script));
    let outcome = Outcome::of(trial.env("PROXMESH", env!("CARGO_BIN_EXE_proxmesh")));
    if outcome.code == Some(77) && std::env::var_os("CI").is_none() {
        return eprint!("{}", outcome.stdout);
    }
    assert!(outcome.expect(0).stdout.contains("the same bits as simulate"));
}
