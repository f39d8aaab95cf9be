//! The version of the output folder's files. Those without a field for it, such as the trace and an agent's
//! journals, have that of the files and checkpoints beside them.

use std::fs;
use std::path::Path;

use serde::Deserialize;

use super::{Folder, Owner};
use crate::{Refusal, refuse};

pub const FORMAT: u32 = 1;

/// What a JSON file or line of any format may have.
#[derive(Deserialize)]
struct Versioned {
    format: Option<u32>,
}

impl Folder {
    /// Refuses if a newer release wrote any of the owner's files. Unreadable ones are left to whoever needs them.
    pub fn refuse_if_newer(&self, owner: Owner) -> Result<(), Refusal> {
        let coordinators = vec![self.result(), self.events(), self.usage()];
        let files = match owner {
            Owner::Run(_) => [coordinators, self.parts()].concat(),
            Owner::Coordinator => coordinators,
            Owner::Agent(name) => vec![self.part(name)],
        };
        // Reading a pipe would wait for a writer.
        let mut files = files.into_iter().filter(|file| file.is_file());
        files.try_for_each(|file| refuse_newer(&file, &fs::read(&file).unwrap_or_default()))
    }
}

/// `json` is from this file: one object, or one on each line.
pub fn refuse_newer(file: &Path, json: &[u8]) -> Result<(), Refusal> {
    let objects = serde_json::Deserializer::from_slice(json).into_iter::<Versioned>().map_while(Result::ok);
    match objects.filter_map(|object| object.format).find(|&format| format > FORMAT) {
        Some(format) => {
            refuse!("{} has format {format}, which a newer proxmesh wrote; use that release", file.display())
        }
        None => Ok(()),
    }
}
