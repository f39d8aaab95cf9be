//! A scratch folder in which to write plans and run the command.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

/// A path from the root of the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

/// The text of a plan in `examples/`.
pub fn example(name: &str) -> String {
    fs::read_to_string(repository(&format!("examples/{name}.toml"))).unwrap()
}

pub struct Scratch(TempDir);

#[derive(Debug)]
pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Scratch {
    /// With this text as `plan.toml`.
    pub fn new(plan: &str) -> Self {
        let scratch = Self(TempDir::new().unwrap());
        scratch.write("plan.toml", plan);
        scratch
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.0.path().join(path)
    }

    pub fn write(&self, path: &str, text: &str) {
        fs::write(self.path(path), text).unwrap();
    }

    pub fn read(&self, path: &str) -> String {
        fs::read_to_string(self.path(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
    }

    pub fn json(&self, path: &str) -> Value {
        serde_json::from_str(&self.read(path)).unwrap()
    }

    /// The names in a folder, in order, without its record.
    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.retain(|name| name != ".proxmesh");
        names.sort();
        names
    }

    /// The arguments are split at white space.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_proxmesh"));
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command.env_remove("RUST_LOG").stdin(Stdio::null());
        command
    }

    pub fn run(&self, arguments: &str) -> Outcome {
        Outcome::of(&mut self.command(arguments))
    }

    /// The `result.json` of a command that must exit with this code.
    pub fn result(&self, arguments: &str, code: i32) -> Value {
        self.run(&format!("{arguments} --out out --force")).expect(code);
        self.json("out/result.json")
    }
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap().into()
    }

    #[track_caller]
    pub fn expect(self, code: i32) -> Self {
        assert!(
            self.code == Some(code) && !self.stderr.contains("panicked"),
            "expected exit {code}: {self:#?}"
        );
        self
    }

    /// Standard error holds all of these.
    #[track_caller]
    pub fn mentions(self, texts: &[&str]) -> Self {
        for text in texts {
            assert!(self.stderr.contains(text), "{text:?} is missing from:\n{}", self.stderr);
        }
        self
    }
}

impl From<std::process::Output> for Outcome {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { code: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

/// Of a CSV text with a header.
pub fn column(table: &str, name: &str) -> Vec<f64> {
    let mut rows = table.lines().map(|line| line.split(','));
    let index = rows.next().unwrap().position(|heading| heading == name).unwrap();
    rows.map(|mut cells| cells.nth(index).unwrap().parse().unwrap()).collect()
}

/// The numbers of a scalar, vector or matrix, in order.
pub fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        _ => vec![value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))],
    }
}

#[track_caller]
pub fn assert_near(value: &Value, expected: &[f64], within: f64) {
    let got = numbers(value);
    let is_near =
        got.len() == expected.len() && got.iter().zip(expected).all(|(a, b)| (a - b).abs() <= within);
    assert!(is_near, "{got:?} is not within {within:e} of {expected:?}");
}

/// Two results hold the same answer, bit for bit.
#[track_caller]
pub fn assert_same_bits(first: &Value, second: &Value) {
    for key in [
        "status",
        "rounds",
        "iterations",
        "objective",
        "bound",
        "conflict",
        "disagreement",
        "solution",
        "agents",
    ] {
        assert_eq!(first[key].to_string(), second[key].to_string(), "{key} differs");
    }
}
