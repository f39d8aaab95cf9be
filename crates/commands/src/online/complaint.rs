//! An agent under `run` has only a copy of its problem. So it hands what is wrong with a sample to the launcher, which
//! shows it in the file that the user wrote.

use std::io::{self, BufRead, BufReader, PipeReader, Write};

use proxmesh_model::ModelError;
use serde::{Deserialize, Serialize};

use crate::checked::Checked;
use crate::console;

/// A line of an agent's standard output.
#[derive(Serialize, Deserialize)]
pub struct Complaint {
    pub agent: usize,
    pub error: ModelError,
}

impl Complaint {
    /// In one write, as all agents share the pipe.
    pub fn send(&self) {
        let line = serde_json::to_string(self).expect("a complaint is plain data") + "\n";
        _ = io::stdout().write_all(line.as_bytes());
    }

    /// Until nobody can write any more. Any other line was printed by a user's cost or method, and is passed on.
    pub fn show_all(agents: PipeReader, checked: &Checked) {
        for line in BufReader::new(agents).split(b'\n').map_while(Result::ok) {
            if let Ok(Self { agent, error }) = serde_json::from_slice(&line)
                && let Some(part) = checked.parts.get(agent)
            {
                console::note(part.error(&checked.public().setup(agent), &error));
            } else {
                console::show(String::from_utf8_lossy(&line));
            }
        }
    }
}
