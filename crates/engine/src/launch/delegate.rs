//! Has another program launch a job, as only that program may know the costs and methods which the plan names.

use std::fs::{self, File};
use std::io::BufReader;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use crate::store::{RunResult, read_json};
use crate::{Ended, Job, Message};

/// Is set for such a program. It must not delegate in turn, or processes would be spawned without end.
const STARTED: &str = "PROXMESH_STARTED_BY_PLAN";
/// The two files of the folder through which they talk.
const JOB: &str = "job.cbor";
const ANSWER: &str = "answer.json";

impl Job {
    /// The program has the commands of `proxmesh`. Its warnings go to standard error.
    pub fn delegate(&self, program: &Path) -> Result<RunResult, Message> {
        self.ask(program)?
    }

    fn ask(&self, program: &Path) -> Result<Result<RunResult, Message>> {
        ensure!(
            std::env::var_os(STARTED).is_none(),
            "a program that `Plan::run` starts must call `proxmesh::main`, and run no plan before that"
        );
        let (folder, mut job) = (self.temporary_folder()?, Vec::new());
        ciborium::into_writer(self, &mut job)?;
        fs::write(folder.path().join(JOB), job)?;
        let mut command = Command::new(program);
        command.arg("launch").arg(folder.path()).env(STARTED, "1").stdin(Stdio::null());
        let status = command.status().with_context(|| format!("cannot start {}", program.display()))?;
        read_json(&folder.path().join(ANSWER))
            .map_err(|_| anyhow::anyhow!("{} left no result ({status})", program.display()))
    }
}

/// The other program's side.
pub fn serve(folder: &Path, launch: impl FnOnce(Job) -> Result<Ended, Message>) -> Result<()> {
    let job = ciborium::from_reader(BufReader::new(File::open(folder.join(JOB))?))?;
    let answer = launch(job).and_then(|ended| ended.failure.map_or(Ok(ended.result), Err));
    Ok(fs::write(folder.join(ANSWER), serde_json::to_vec(&answer)?)?)
}
