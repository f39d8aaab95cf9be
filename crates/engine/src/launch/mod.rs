//! Starts the processes that a deployment would, on this machine, and gathers their results.

pub mod bundles;
mod children;
mod delegate;
mod notice;
mod supervise;

use std::io::{self, BufRead, BufReader, PipeReader, Write};
use std::net::TcpListener;
use std::path::PathBuf;
use std::thread;
use std::time::Instant;

use crate::capacity::fit_processes;
use crate::job::{Records, Storage};
use crate::logging::Console;
use crate::online::Complaint;
use crate::process::{block_on, raise_file_limit};
use crate::store::gather_parts;
use crate::verification::Verification;
use crate::{Checked, Ended, Job, Message, Update, Warnings};
use children::{Children, Handout};
pub use delegate::serve;
pub use notice::{Contact, Notice};
use supervise::supervise;

/// Ends the reading of the children's output. A fork of this process may keep a pipe open long after they have gone.
const END: &str = "\0the children have gone";

/// A job that is checked, and has yet to touch a file.
pub struct Launcher<'a> {
    job: &'a Job,
    pub checked: Checked,
    /// The `proxmesh` command, or a program with its commands. By default it is this one.
    pub program: Option<PathBuf>,
    /// The port of the live page, which each coordinator is handed in turn.
    pub dashboard: Option<TcpListener>,
    launched: Instant,
}

impl Job {
    pub fn launcher(&self) -> Result<Launcher<'_>, Message> {
        let launched = Instant::now();
        raise_file_limit();
        Ok(Launcher {
            job: self,
            checked: self.check_for(fit_processes)?,
            program: None,
            dashboard: None,
            launched,
        })
    }
}

impl Launcher<'_> {
    /// `catch` is called within tokio's runtime, just before the first child starts. What it returns completes at each
    /// request to stop, and says whether that cuts short a run that is already stopping, as Ctrl-C does.
    pub fn run<I: AsyncFnMut() -> bool>(
        mut self,
        catch: impl FnOnce() -> io::Result<I>,
        mut observe: impl FnMut(Update),
    ) -> Result<Ended, Message> {
        let Job { verify, warnings, console, .. } = self.job;
        let storage = self.job.storage(self.checked.public(), &self.checked.parts)?;
        let Storage { folder, .. } = &storage;
        let verification = verify.then(|| Verification::prepare(&self.checked, warnings)).transpose()?;
        self.checked.drop_problems();
        let (launcher, checked) = (&self, &self.checked);
        let mut result = thread::scope(|scope| {
            let (heard, output) = io::pipe()?;
            thread::Builder::new().spawn_scoped(scope, || pass_output_on(heard, checked, warnings))?;
            let (heard, errors) = (*console == Some(Console::Warnings)).then(io::pipe).transpose()?.unzip();
            if let Some(heard) = heard {
                thread::Builder::new()
                    .spawn_scoped(scope, || lines(heard).for_each(|line| warnings.warn(line.trim())))?;
            }
            let ends = [Some(&output), errors.as_ref()].into_iter().flatten().map(io::PipeWriter::try_clone);
            let ends = ends.collect::<io::Result<Vec<_>>>()?;
            let result = block_on(async {
                let interrupts = catch()?;
                let handout =
                    Handout::write(checked, folder, verification.as_ref().and_then(Verification::optimum))?;
                let children = Children::new(launcher, &handout, folder, output, errors)?;
                supervise(launcher, children, folder, interrupts, &mut observe).await
            });
            ends.into_iter().for_each(|mut end| _ = end.write_all(format!("{END}\n").as_bytes()));
            result
        })?;
        gather_parts(&mut result, checked.public(), folder);
        if let Some(verification) = verification {
            verification.conclude(checked, Some(folder), &mut result, warnings);
        }
        let folder = folder.clone();
        Ok(Ended::new(result, Records::Files(storage), Ok(())).without_parts(&folder))
    }
}

/// The agents' standard output has their complaints, and whatever a user's cost or method prints.
fn pass_output_on(agents: PipeReader, checked: &Checked, warnings: &Warnings) {
    for line in lines(agents) {
        if let Ok(Complaint { agent, error }) = serde_json::from_str(&line)
            && let Some(part) = checked.parts.get(agent)
        {
            warnings.send(part.error(&checked.public().agent_spec(agent), &error));
        } else {
            _ = writeln!(io::stdout(), "{line}");
        }
    }
}

fn lines(pipe: PipeReader) -> impl Iterator<Item = String> {
    let (mut lines, mut has_ended) = (BufReader::new(pipe).split(b'\n'), false);
    std::iter::from_fn(move || {
        let line = String::from_utf8_lossy(&(!has_ended).then(|| lines.next())??.ok()?).into_owned();
        let Some(unfinished) = line.strip_suffix(END) else { return Some(line) };
        has_ended = true;
        (!unfinished.is_empty()).then(|| unfinished.into())
    })
}
