//! What passes between a launcher and others.

use std::path::Path;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::Update;
use crate::store::{Folder, RunResult, read_json};

/// A line from the coordinator to its launcher.
#[derive(Serialize, Deserialize)]
pub enum Notice {
    Listening(String),
    Started,
    Progress(Update),
    /// A key of the plan, and what is doubtful about it.
    Warning(String, String),
    Saving,
    Saved,
    Frozen(usize),
    Alive,
    Solved(Box<RunResult>),
    Ended(Box<RunResult>),
}

/// How to reach the coordinator of a local run. It is kept with the run's parts, which only their owner can read.
#[derive(Serialize, Deserialize)]
pub struct Contact {
    pub address: String,
    pub run: String,
}

impl Contact {
    pub const FILE: &str = "contact.json";

    pub fn of_run_in(folder: &Path) -> Result<Self> {
        let found =
            Folder::at(folder).handouts().iter().find_map(|parts| read_json(&parts.join(Self::FILE)).ok());
        found.with_context(|| {
            format!(
                "no `proxmesh run` is under way in {}; for a coordinator, give HOST:PORT",
                folder.display()
            )
        })
    }
}
