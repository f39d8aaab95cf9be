//! Streams under `run`, where each agent is a process with a standard input of its own.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, PipeWriter, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::{Arc, Weak};
use std::time::Duration;

use proxmesh_plan::{Diagnostic, Part};
use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{Mode, OFlags};

use crate::online::open_at_once;

/// How often the end of a named pipe is shown again.
const REPEAT_INTERVAL: Duration = Duration::from_millis(50);

/// Holds the agents' pipes open for a whole run. So a writer never sees an agent die, and what that agent had not
/// read waits for the one that takes its place.
pub struct Inputs {
    /// For each agent that reads standard input, its own.
    standard: Vec<Option<File>>,
    /// The threads that hold named pipes end once this is gone.
    _life: Arc<()>,
}

impl Inputs {
    pub fn new(parts: &[Part]) -> io::Result<Self> {
        Self::reading(io::stdin().as_fd().try_clone_to_owned()?.into(), parts)
    }

    fn reading(input: File, parts: &[Part]) -> io::Result<Self> {
        let (mut standard, mut writers, life) = (Vec::new(), Vec::new(), Arc::new(()));
        for part in parts {
            let paths: BTreeSet<_> = part.streams().map(|(_, stream)| stream.path.as_deref()).collect();
            standard.push(if !paths.contains(&None) {
                None
            } else if input.metadata()?.is_file() {
                // Agents read a file by position, so all can have the same one.
                Some(input.try_clone()?)
            } else {
                let (reader, writer) = io::pipe()?;
                writers.push(writer);
                Some(OwnedFd::from(reader).into())
            });
            for pipe in paths.into_iter().flatten().filter(|path| is_named_pipe(path)) {
                hold(pipe.into(), Arc::downgrade(&life))?;
            }
        }
        broadcast(input, writers);
        Ok(Self { standard, _life: life })
    }

    /// Call it for each start of the agent.
    pub fn stdin_for(&self, agent: usize) -> io::Result<Stdio> {
        self.standard[agent].as_ref().map_or(Ok(Stdio::null()), |input| input.try_clone().map(Stdio::from))
    }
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

fn is_named_pipe(path: &Path) -> bool {
    path.metadata().is_ok_and(|found| found.file_type().is_fifo())
}

/// Keeps a named pipe open without reading it.
fn hold(path: PathBuf, life: Weak<()>) -> io::Result<()> {
    let held = open_at_once(&path)
        .map_err(|error| io::Error::other(format!("cannot read {}: {error}", path.display())))?;
    std::thread::spawn(move || {
        // An agent that opens the pipe after its writer has gone would wait for another. So from then on, play one.
        let has_ended =
            rustix::io::retry_on_intr(|| poll(&mut [PollFd::new(&held, PollFlags::HUP)], None)).is_ok();
        while life.strong_count() > 0 {
            if has_ended {
                _ = rustix::fs::open(
                    &path,
                    OFlags::WRONLY | OFlags::NONBLOCK | OFlags::CLOEXEC,
                    Mode::empty(),
                );
            }
            std::thread::sleep(REPEAT_INTERVAL);
        }
    });
    Ok(())
}

/// Copies the input to all of these agents, and closes theirs at its end.
fn broadcast(mut input: File, mut agents: Vec<PipeWriter>) {
    std::thread::spawn(move || {
        let mut chunk = [0; 4096];
        while !agents.is_empty() {
            match input.read(&mut chunk) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Ok(0) | Err(_) => break,
                Ok(length) => agents.retain_mut(|agent| agent.write_all(&chunk[..length]).is_ok()),
            }
        }
    });
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::*;
    use crate::online::tests::Site;

    #[test]
    fn a_restarted_agent_has_standard_input_from_where_the_last_stopped() {
        let site = Site::new("data.a.stream = '-'");
        let (input, mut writer) = io::pipe().unwrap();
        let inputs = Inputs::reading(OwnedFd::from(input).into(), &[site.part.clone(), site.part]).unwrap();
        let run = |agent, script| {
            let mut command = Command::new("sh");
            command.args(["-c", script]).stdin(inputs.stdin_for(agent).unwrap()).output().unwrap().stdout
        };
        writer.write_all(b"1\n2\n").unwrap();
        assert_eq!(run(0, "read line; echo $line; kill -9 $$"), b"1\n");
        writer.write_all(b"3\n").unwrap();
        drop(writer);
        assert_eq!(run(0, "cat"), b"2\n3\n");
        assert_eq!(run(1, "cat"), b"1\n2\n3\n");
    }

    #[test]
    fn a_named_pipe_keeps_its_lines_and_its_end_while_its_agent_is_away() {
        for (lines, readings) in [("{\"a\": 1}\n{\"a\": 2}\n", &["a=1", "a=2"][..]), ("", &[])] {
            let site = Site::new("data.a.stream = 'pipe'");
            let _inputs = Inputs::new(std::slice::from_ref(&site.part)).unwrap();
            std::fs::write(site.path("pipe"), lines).unwrap();
            assert_eq!(site.feed("out").follow(0..9), [readings, &["Ended"]].concat());
        }
    }
}
