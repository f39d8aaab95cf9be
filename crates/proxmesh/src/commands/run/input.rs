//! Streams under `run`, where each agent is a process with a standard input of its own.

use std::collections::BTreeSet;
use std::io::{self, PipeWriter, Read, Write};

use proxmesh_plan::{Diagnostic, Part};

pub fn reads_standard_input(part: &Part) -> bool {
    part.streams().any(|(_, stream)| stream.path.is_none())
}

/// Each line of a pipe reaches only one of its readers.
pub fn refuse_shared_pipes(parts: &[Part]) -> Result<(), Diagnostic> {
    let mut taken = BTreeSet::new();
    for part in parts {
        let mut own = BTreeSet::new();
        for (_, stream) in part.streams() {
            let Some(pipe) = stream.path.as_ref().filter(|path| !path.is_file()) else { continue };
            if own.insert(pipe) && !taken.insert(pipe) {
                return Err(stream.error(
                    "several agents cannot read one pipe: give each its own with {name} in the path, or pipe it \
                     into `proxmesh run` and write stream = \"-\"",
                ));
            }
        }
    }
    Ok(())
}

/// Copies standard input to all of these agents, and closes theirs at its end.
pub fn broadcast(mut agents: Vec<PipeWriter>) {
    std::thread::spawn(move || {
        let mut chunk = [0; 4096];
        while !agents.is_empty() {
            match io::stdin().read(&mut chunk) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Ok(0) | Err(_) => break,
                Ok(length) => agents.retain_mut(|agent| agent.write_all(&chunk[..length]).is_ok()),
            }
        }
    });
}

pub struct Inputs(Vec<Option<io::PipeReader>>);

impl Inputs {
    pub fn new(parts: &[Part]) -> io::Result<Self> {
        let pipe = |part| reads_standard_input(part).then(io::pipe).transpose().map(Option::unzip);
        let (readers, writers): (Vec<_>, Vec<_>) = parts.iter().map(pipe).collect::<io::Result<_>>()?;
        broadcast(writers.into_iter().flatten().collect());
        Ok(Self(readers))
    }

    pub fn stdin_for(&self, agent: usize) -> io::Result<std::process::Stdio> {
        self.0[agent]
            .as_ref()
            .map_or(Ok(std::process::Stdio::null()), |pipe| pipe.try_clone().map(Into::into))
    }
}
