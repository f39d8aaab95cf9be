//! Running a plan from a program.

use std::ffi::OsStr;
use std::fmt::Display;
use std::path::PathBuf;

use proxmesh_commands::embedded::Job;

use crate::Outcome;

/// A plan file and how to run it. Nothing is read until it runs, and warnings then go to standard error.
#[derive(Clone, Debug)]
#[must_use]
pub struct Plan(Job);

/// Why there was no run: bad input, with its file, line and cause, or a folder or program that cannot be used.
///
/// A run that began ends with an [`Outcome`], even if it fails.
#[derive(thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Plan {
    /// The plan in this TOML file.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self(Job { plan: path.into(), sets: Vec::new(), out: None, verify: false })
    }

    /// Overrides a dotted key, as `--set` does. The value is TOML, or else plain text.
    pub fn set(mut self, key: &str, value: impl Display) -> Self {
        self.0.sets.push(format!("{key}={value}"));
        self
    }

    /// Keeps the result and the trace in this folder, which must hold no earlier result. By default no file is kept.
    pub fn out(mut self, folder: impl Into<PathBuf>) -> Self {
        self.0.out = Some(folder.into());
        self
    }

    /// Solves centrally too, as `--verify` does. The outcome then has a [`gap`](Outcome::gap), and no status that the
    /// central solve contradicts.
    pub fn verify(mut self) -> Self {
        self.0.verify = true;
        self
    }

    /// Runs all agents in this process, with the same bits as [`run`](Self::run).
    pub fn simulate(&self) -> Result<Outcome, Error> {
        self.0.simulate().map(Outcome).map_err(Error)
    }

    /// Runs one process for each agent. `program` is the `proxmesh` command or, where the plan names a cost or a
    /// method of your own, a program that registers them and then calls [`main`](crate::main).
    pub fn run(&self, program: impl AsRef<OsStr>) -> Result<Outcome, Error> {
        self.0.run(program.as_ref()).map(Outcome).map_err(Error)
    }
}

/// As `Display`, since a `main` that returns an error prints this, and the message has several lines.
impl std::fmt::Debug for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}
