//! `proxmesh deploy compose`, and real containers.

use std::collections::BTreeMap;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{self, Command};
use std::{env, fs, io};

use serde_json::{Value, json};

use crate::processes::wait_for;
use crate::support::{Outcome, Scratch, assert_same_bits, repository};

/// Names that mean something to YAML, to Compose or to a shell, and that are alike once cleaned.
const AWKWARD: &str = r##"
[network]
agents = ["a-b", "a b", "A-b", "-${HOME} $x", "é: \"#\\ ../😀", "coordinator"]
graph = "ring"

[variables]
x = 3

[method]
name = "heavy-ball"
step = "0.01 / (k + 1)"

[run]
rounds = 100
lockstep = false

[problem]
minimize = "sum_squares(A @ x - i)"
data.A = { file = "rows.csv", split = "blocks" }
"##;

/// With enough rows that each agent's share gets a file.
fn awkward() -> Scratch {
    let scratch = Scratch::new(AWKWARD);
    let rows: String = (0..240).map(|row| format!("1,0.{},-0.{}\n", row % 7, row % 11)).collect();
    scratch.write("rows.csv", &rows);
    scratch
}

/// Copies the files that make a folder a checkout, and the root's deployment.
fn clone_into(scratch: &Scratch, folder: &str) {
    fs::create_dir_all(scratch.path(folder).join("crates/proxmesh")).unwrap();
    let bundles =
        files(&repository("deploy/bundles")).into_keys().map(|file| format!("deploy/bundles/{file}"));
    let others = [
        "docker-compose.yml",
        "compose.sh",
        ".dockerignore",
        "deploy/Dockerfile",
        "deploy/key-folders.tar.gz",
        "deploy/prebuilt/.gitignore",
    ];
    for file in bundles.chain(others.map(String::from)) {
        let copy = scratch.path(folder).join(&file);
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::write(&copy, fs::read(repository(&file)).unwrap()).unwrap();
    }
    fs::copy(repository("examples/meeting-point.toml"), scratch.path("example.toml")).unwrap();
}

/// What each bundle holds, by `BUNDLE/FILE`.
fn files(bundles: &Path) -> BTreeMap<String, String> {
    let entries = |folder: &Path| fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let file = |path: PathBuf| {
        let text = String::from_utf8_lossy(&fs::read(&path).unwrap()).into_owned();
        (path.strip_prefix(bundles).unwrap().display().to_string(), text)
    };
    entries(bundles).flat_map(|bundle| entries(&bundle)).map(file).collect()
}

fn deploy_under_umask(scratch: &Scratch, umask: &str, out: &str) {
    let mut shell = Command::new("sh");
    shell.args(["-c", r#"umask "$0" && exec "$@""#, umask, env!("CARGO_BIN_EXE_proxmesh")]);
    Outcome::of(shell.args(["deploy", "compose", "plan.toml", "--out", out]).current_dir(scratch.path("")))
        .expect(0);
}

fn output_folder(compose_file: &str) -> String {
    compose_file.lines().find_map(|line| line.trim().strip_prefix("PROXMESH_OUT: ")).unwrap().into()
}

#[test]
fn only_a_changed_deployment_gets_a_new_output_folder() {
    let scratch = awkward();
    let folder = |site: &str| {
        scratch.run(&format!("deploy compose plan.toml --out {site}")).expect(0);
        output_folder(&scratch.read(&format!("{site}/docker-compose.yml")))
    };
    let first = folder("first");
    assert_eq!(folder("again"), first);
    scratch.write("rows.csv", &scratch.read("rows.csv").replacen("1,", "2,", 1));
    assert_ne!(folder("changed"), first);
}

#[test]
fn the_root_deployment_is_what_the_generator_writes() {
    let scratch = Scratch::new("");
    clone_into(&scratch, "");
    scratch.run("deploy compose example.toml --out . --force").expect(0);
    let advice = "run `proxmesh deploy compose examples/meeting-point.toml --out . --force`";
    for file in ["docker-compose.yml", "compose.sh"] {
        assert_eq!(scratch.read(file), fs::read_to_string(repository(file)).unwrap(), "{advice}");
    }
    assert_eq!(files(&scratch.path("deploy/bundles")), files(&repository("deploy/bundles")), "{advice}");
}

#[test]
fn a_deployment_is_replaced_only_by_force_and_then_whole() {
    let scratch = awkward();
    scratch.run("deploy compose plan.toml --out site --set variables.x=4").expect(2);
    assert!(!scratch.path("site").exists());
    scratch.run("deploy compose plan.toml --out site").expect(0);
    scratch.write("site/notes", "mine");
    let smaller = "deploy compose plan.toml --out site --set network.agents=1";
    scratch.run(smaller).expect(2).mentions(&["compose.sh exists already", "--force"]);
    scratch.run(&format!("{smaller} --force")).expect(0);
    assert_eq!(fs::read_dir(scratch.path("site/deploy/bundles")).unwrap().count(), 2);
    assert_eq!(scratch.read("site/notes"), "mine");
}

#[test]
fn more_links_than_the_arp_table_holds_get_a_warning() {
    let scratch = awkward();
    let warnings = |agents: usize| {
        let network = format!("--set network.graph=complete --set network.agents={agents}");
        scratch.run(&format!("deploy compose plan.toml --out site --force {network}")).expect(0).stderr
    };
    assert!(!warnings(31).contains("ARP"));
    let warned = warnings(32);
    assert!(warned.contains("1056 entries") && warned.contains("gc_thresh3=2080"), "{warned}");
}

#[test]
fn the_bundles_are_guarded_from_above_under_any_umask() {
    let scratch = awkward();
    for umask in ["022", "077"] {
        deploy_under_umask(&scratch, umask, umask);
        let mode = |path| {
            fs::metadata(scratch.path(umask).join("deploy").join(path)).unwrap().permissions().mode() & 0o777
        };
        assert_eq!(
            ["bundles", "bundles/agent-a-b", "bundles/agent-a-b/problem.toml"].map(mode),
            [0o700, 0o755, 0o644]
        );
    }
}

#[test]
fn containers_give_the_bits_of_the_simulation() {
    let Some(compose) = find_compose() else {
        assert!(env::var("CI").as_deref() != Ok("true"), "CI needs a Docker engine and Docker Compose");
        // The test harness would swallow `eprintln!`.
        return writeln!(io::stderr(), "SKIPPED the container test: no Docker engine or no Compose").unwrap();
    };
    let scratch = awkward();
    let image = Image(format!("localhost/proxmesh-test:{}", process::id()));
    let project = |name, folder| Project {
        compose,
        image: &image,
        name: format!("proxmesh-test-{}-{name}", process::id()),
        folder: scratch.path(folder),
    };

    clone_into(&scratch, "clone");
    // As a checkout under the usual umask would be.
    output(Command::new("chmod").args(["-R", "a+rX"]).arg(scratch.path("clone")));
    link_statically(&scratch.path("clone/deploy/prebuilt/proxmesh"));
    let root = project("root", "clone");
    root.script(&["run", "--build"]).expect(0);
    let simulated = scratch.result("simulate example.toml", 0);
    assert_same_bits(&scratch.json("clone/results/result.json"), &simulated);
    root.assert_matches(&simulated);
    assert!(root.compose(&["logs", "agent-3"]).contains(r#""name":"3""#));
    drop(root);

    let (folder, simulated) = ("a $folder: of mine", scratch.result("simulate plan.toml", 0));
    deploy_under_umask(&scratch, "077", folder);
    let elsewhere = project("elsewhere", folder);
    for keys in ["wrote keys", "kept the keys"] {
        elsewhere.compose(&["up", "--no-build", "--detach"]);
        elsewhere.assert_matches(&simulated);
        assert!(elsewhere.compose(&["logs", "keys"]).contains(keys));
    }

    // A changed deployment starts afresh in the same volumes. Docker never restarts what `docker kill` has ended.
    scratch.write("plan.toml", &AWKWARD.replace("rounds = 100", "rounds = 30000\ntrace_every = 1000"));
    Outcome::of(scratch.command("deploy compose plan.toml --force --out").arg(folder)).expect(0);
    elsewhere.compose(&["up", "--no-build", "--detach"]);
    let victim = elsewhere.compose(&["ps", "--quiet", "agent-a-b"]);
    let is_under_way = || Outcome::of(&mut docker(&["logs", victim.trim()])).stderr.contains("epoch done");
    wait_for("the rounds to begin", || is_under_way().then_some(()));
    output(&mut docker(&["kill", victim.trim()]));
    assert_eq!(output(&mut docker(&["wait", victim.trim()])).trim(), "137");
    output(&mut docker(&["start", victim.trim()]));
    elsewhere.assert_matches(&scratch.result("simulate plan.toml", 0));

    // A run without an answer ends once, and with its own exit code.
    scratch.write("plan.toml", &AWKWARD.replace("0.01 / (k + 1)", "100"));
    Outcome::of(scratch.command("deploy compose plan.toml --force --out").arg(folder)).expect(0);
    elsewhere.script(&["run", "--no-build"]).expect(3);
    elsewhere.script(&["collect"]).expect(3);
    for results in ["results", "results-2"] {
        assert_eq!(scratch.json(&format!("{folder}/{results}/result.json"))["status"], "diverged");
    }
    let ids = elsewhere.compose(&["ps", "--all", "--quiet"]);
    let restarts = output(docker(&["inspect", "--format={{.RestartCount}}"]).args(ids.lines()));
    assert!(restarts.lines().all(|count| count == "0"), "{restarts}");
}

/// The command for Compose, in either spelling, if there is an engine for it.
fn find_compose() -> Option<&'static [&'static str]> {
    let works = |command: &[&str]| {
        let version = Command::new(command[0]).args(&command[1..]).arg("version").output();
        version.is_ok_and(|output| output.status.success())
    };
    let spellings: [&[&str]; 2] = [&["docker", "compose"], &["docker-compose"]];
    spellings.into_iter().find(|spelling| works(spelling)).filter(|_| works(&["docker"]))
}

/// Only the last crate needs the flag, so the others are reused. `--emit` leaves the usual binary alone.
fn link_statically(binary: &Path) {
    // Other tests, some with short timeouts, run meanwhile.
    let mut cargo = Command::new("nice");
    cargo.args([env!("CARGO"), "rustc", "--offline", "--package", "proxmesh", "--bin", "proxmesh"]);
    cargo.args((!cfg!(debug_assertions)).then_some("--release"));
    cargo
        .args(["--", "-C", "target-feature=+crt-static", "--emit"])
        .arg(format!("link={}", binary.display()));
    output(cargo.current_dir(repository("")));
}

#[track_caller]
fn output(command: &mut Command) -> String {
    Outcome::of(command).expect(0).stdout
}

fn docker(arguments: &[&str]) -> Command {
    let mut command = Command::new("docker");
    command.args(arguments);
    command
}

struct Image(String);

impl Drop for Image {
    fn drop(&mut self) {
        _ = docker(&["rmi", &self.0]).output();
    }
}

struct Project<'a> {
    compose: &'a [&'a str],
    image: &'a Image,
    name: String,
    folder: PathBuf,
}

impl Project<'_> {
    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(self.compose[0]);
        command.args(&self.compose[1..]).args(arguments);
        self.within(command)
    }

    fn script(&self, arguments: &[&str]) -> Outcome {
        Outcome::of(self.within(Command::new("sh")).arg("compose.sh").args(arguments))
    }

    fn within(&self, mut command: Command) -> Command {
        command.env("COMPOSE_PROJECT_NAME", &self.name);
        command.env("PROXMESH_IMAGE", &self.image.0).env("PROXMESH_STAGE", "prebuilt").env_remove("RUST_LOG");
        command.current_dir(&self.folder);
        command
    }

    #[track_caller]
    fn compose(&self, arguments: &[&str]) -> String {
        output(&mut self.command(arguments))
    }

    /// Waits for all containers.
    fn assert_matches(&self, simulated: &Value) {
        let out = output_folder(&fs::read_to_string(self.folder.join("docker-compose.yml")).unwrap());
        let ids = self.compose(&["ps", "--all", "--quiet"]);
        output(docker(&["wait"]).args(ids.lines()));
        let containers: Vec<Value> =
            serde_json::from_str(&output(docker(&["inspect"]).args(ids.lines()))).unwrap();
        let mut awaited = simulated["agents"].as_array().unwrap().clone();
        assert_eq!(containers.len(), awaited.len() + 2);

        for container in &containers {
            assert_eq!(container["State"]["ExitCode"], 0, "{}", self.compose(&["logs"]));
            let service = container["Config"]["Labels"]["com.docker.compose.service"].as_str().unwrap();
            self.assert_confined(container, service);
            let id = container["Id"].as_str().unwrap();
            let printed = output(&mut docker(&["logs", id]));
            if service == "coordinator" {
                assert!(printed.contains("objective"), "{printed}");
                let copy = self.folder.join("result.json");
                output(docker(&["cp", &format!("{id}:{out}/result.json")]).arg(&copy));
                let result: Value = serde_json::from_slice(&fs::read(copy).unwrap()).unwrap();
                for key in ["status", "rounds", "objective", "disagreement"] {
                    assert_eq!(result[key].to_string(), simulated[key].to_string(), "{key} differs");
                }
            } else if service != "keys" {
                let part: Value = serde_json::from_str(printed.lines().last().unwrap()).unwrap();
                let place = awaited.iter().position(|agent| agent["name"] == part["name"]).unwrap();
                let agent = awaited.remove(place);
                for key in ["variables", "average"] {
                    assert_eq!(part[key].to_string(), agent[key].to_string(), "{key} of {service} differs");
                }
            }
        }
        assert!(awaited.is_empty());
    }

    /// It has its own bundle and keys to read and its own volume to write, and the image adds only the program.
    fn assert_confined(&self, container: &Value, service: &str) {
        assert_eq!(container["Config"]["User"], "65532:65532");
        assert_eq!(container["HostConfig"]["ReadonlyRootfs"], true);
        if service == "keys" {
            return assert_eq!(container["HostConfig"]["NetworkMode"], "none");
        }
        let policy = json!({ "Name": "on-failure", "MaximumRetryCount": 5 });
        assert_eq!(container["HostConfig"]["RestartPolicy"], policy);
        let flag = container["Args"].as_array().unwrap().last().unwrap().as_str().unwrap();
        let keys = flag.strip_prefix("--keys=").unwrap();
        let mounts = container["Mounts"].as_array().unwrap().iter();
        let describe = |mount: &Value| {
            json!([mount["Destination"], mount.get("Name").unwrap_or(&mount["Source"]), mount["RW"]])
        };
        let mut mounts: Vec<Value> = mounts.map(describe).collect();
        mounts.sort_by_key(Value::to_string);
        let bundle = self.folder.join("deploy/bundles").join(service);
        let binds = container["HostConfig"]["Binds"].to_string();
        assert!(binds.contains(":/bundle:ro,z") || self.folder.to_string_lossy().contains(':'), "{binds}");
        assert_eq!(
            mounts,
            [
                json!(["/bundle", bundle, false]),
                json!([keys, format!("{}_keys-{service}", self.name), false]),
                json!(["/out", format!("{}_{service}", self.name), true])
            ]
        );

        let id = container["Id"].as_str().unwrap();
        let listing = output(Command::new("sh").args(["-c", r#"docker export "$0" | tar -t"#, id]));
        let is_dockers = |path: &str| ["dev/", "etc/", ".dockerenv"].iter().any(|own| path.starts_with(own));
        let files: Vec<&str> =
            listing.lines().filter(|path| !path.ends_with('/') && !is_dockers(path)).collect();
        assert_eq!(files, ["bin/proxmesh"]);
    }
}

impl Drop for Project<'_> {
    fn drop(&mut self) {
        _ = self.command(&["down", "--volumes", "--timeout", "1"]).output();
    }
}
