//! Commands that run in the background, and runs whose processes are started one by one.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tokio::net::TcpSocket;

use crate::support::{Outcome, Scratch};

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(90);

#[track_caller]
pub fn wait_for<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(began.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// The leader of its own process group. It is killed when this is dropped.
pub struct Process {
    pub child: Child,
    outputs: [PathBuf; 2],
}

impl Scratch {
    pub fn start(&self, arguments: &str) -> Process {
        self.start_with(arguments, |command| command)
    }

    pub fn start_with(&self, arguments: &str, adjust: impl FnOnce(&mut Command) -> &mut Command) -> Process {
        self.spawn(self.command(arguments), adjust)
    }

    pub fn spawn(&self, mut command: Command, adjust: impl FnOnce(&mut Command) -> &mut Command) -> Process {
        static STARTED: AtomicUsize = AtomicUsize::new(0);
        let number = STARTED.fetch_add(1, Ordering::Relaxed);
        let outputs = ["stdout", "stderr"].map(|stream| self.path(&format!("{stream}-{number}")));
        let [stdout, stderr] = outputs.each_ref().map(|path| File::create(path).unwrap());
        let child = adjust(command.stdout(stdout).stderr(stderr).process_group(0)).spawn().unwrap();
        Process { child, outputs }
    }

    /// Waits until this file holds this text.
    #[track_caller]
    pub fn wait_for(&self, path: &str, text: &str) {
        let look = || fs::read_to_string(self.path(path)).ok().filter(|all| all.contains(text));
        wait_for(&format!("{text:?} in {path}"), look);
    }

    pub fn wait_for_round_one(&self) {
        self.wait_for("out/logs/coordinator.jsonl", "all agents are linked");
    }
}

impl Process {
    pub fn id(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(self.id(), signal).unwrap();
    }

    pub fn stdout(&self) -> String {
        fs::read_to_string(&self.outputs[0]).unwrap()
    }

    pub fn stderr(&self) -> String {
        fs::read_to_string(&self.outputs[1]).unwrap()
    }

    #[track_caller]
    pub fn finish(&mut self) -> Outcome {
        let status = wait_for("a process to exit", || self.child.try_wait().unwrap());
        Outcome { code: status.code(), stdout: self.stdout(), stderr: self.stderr() }
    }

    /// Those of its children whose arguments hold this text.
    pub fn children(&self, text: &str) -> Vec<Pid> {
        let entries = fs::read_dir("/proc").unwrap().flatten();
        let all = entries.filter_map(|entry| Pid::from_raw(entry.file_name().to_str()?.parse().ok()?));
        let arguments = |id: Pid| fs::read_to_string(format!("/proc/{id}/cmdline")).unwrap_or_default();
        all.filter(|&id| status(id, "PPid") == Some(self.id().to_string()))
            .filter(|&id| arguments(id).replace('\0', " ").contains(text))
            .collect()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

/// A field of the kernel's status of a process.
pub fn status(id: Pid, field: &str) -> Option<String> {
    let all = fs::read_to_string(format!("/proc/{id}/status")).ok()?;
    all.lines().find_map(|line| Some(line.strip_prefix(field)?.strip_prefix(':')?.trim().into()))
}

pub fn is_gone(id: Pid) -> bool {
    status(id, "State").is_none_or(|state| state.starts_with(['Z', 'X']))
}

/// A free port on loopback. It refuses connections until a process is told to listen there, and no other test
/// can be dealt it.
pub struct Port(TcpSocket);

impl Port {
    pub fn new() -> Self {
        let socket = TcpSocket::new_v4().unwrap();
        socket.set_reuseaddr(true).unwrap();
        socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
        Self(socket)
    }

    pub fn address(&self) -> SocketAddr {
        self.0.local_addr().unwrap()
    }
}

pub const PUBLIC: &str = r#"
[network]
agents = 3
graph = "line"
schedule = { kind = "rotate", period = 2 }

[variables]
x = 2

[method]
name = "heavy-ball"
step = "0.5 / (k + 1)"

[run]
rounds = 200
"#;

pub const PROBLEM: &str = r#"
minimize = "sum_squares(x - centre)"
subject_to = ["x <= 2 + i"]
data.centre = { random = "normal" }
"#;

/// Keeps a run going until the test ends it.
pub const ENDLESS: &str = "--set run.rounds=1e12";

/// A run of three agents on a line, as `public.toml` and `problem.toml`, and as one `plan.toml`.
pub struct ByHand {
    pub scratch: Scratch,
    /// The coordinator's.
    pub port: Port,
}

impl ByHand {
    pub fn new() -> Self {
        let scratch = Scratch::new(&format!("{PUBLIC}[problem]{PROBLEM}"));
        scratch.write("public.toml", PUBLIC);
        scratch.write("problem.toml", PROBLEM);
        Self { scratch, port: Port::new() }
    }

    pub fn coordinator(&self, more: &str) -> Process {
        let address = self.port.address();
        self.scratch.start(&format!("coordinator public.toml --listen {address} --out out {more}"))
    }

    pub fn agent_arguments(&self, name: usize) -> String {
        format!("agent problem.toml --name {name} --coordinator {} --out out", self.port.address())
    }

    pub fn agent(&self, name: usize, more: &str) -> Process {
        self.scratch.start(&format!("{} {more}", self.agent_arguments(name)))
    }

    pub fn agents(&self) -> [Process; 3] {
        [0, 1, 2].map(|name| self.agent(name, ""))
    }

    /// All end well, with the bits of a simulation that has these further arguments.
    #[track_caller]
    pub fn assert_clean(&self, processes: impl IntoIterator<Item = Process>, more: &str) {
        processes.into_iter().for_each(|mut process| drop(process.finish().expect(0)));
        let scratch = &self.scratch;
        scratch.run(&format!("simulate plan.toml --out clean {more}")).expect(0);
        assert_eq!(scratch.read("out/trace.csv"), scratch.read("clean/trace.csv"));
        let (result, clean) = (scratch.json("out/result.json"), scratch.json("clean/result.json"));
        let figures = |of: &Value| ["status", "rounds", "objective"].map(|key| of[key].to_string());
        assert_eq!(figures(&result), figures(&clean));
        for (name, agent) in clean["agents"].as_array().unwrap().iter().enumerate() {
            let part = scratch.json(&format!("out/agent-{name}.json"));
            assert_eq!((&part["variables"], &part["average"]), (&agent["variables"], &agent["average"]));
        }
    }
}
