//! What a site may add, so that it need not take the run on trust.

use std::fs::OpenOptions;
use std::io::{BufRead, BufReader, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use proxmesh_formats::PublicPlan;
use proxmesh_runtime::{JobSpec, Record};

use crate::{Refusal, refuse};

#[derive(Default)]
pub struct Safeguards {
    /// Its own copy of the public plan.
    pub plan: Option<PathBuf>,
    /// Where to keep an account of all that it sends.
    pub record: Option<PathBuf>,
}

impl Safeguards {
    /// For the agent with this name.
    pub fn open(self, name: &str) -> Result<(Option<Arc<JobSpec>>, Record)> {
        let plan = self.plan.map(|path| PublicPlan::read(path, &[])).transpose()?;
        plan.iter().try_for_each(|plan| plan.agent(name).map(drop))?;
        let record = self.record.map(|path| open_record(&path)).transpose()?;
        Ok((plan.map(|plan| plan.spec.into()), record.unwrap_or_default()))
    }
}

/// An agent that is started again goes on in the same file.
fn open_record(path: &Path) -> Result<Record> {
    let unfit = |error| Refusal(format!("cannot keep a record in {}: {error}", path.display()));
    let file =
        OpenOptions::new().read(true).append(true).create(true).mode(0o600).open(path).map_err(unfit)?;
    let mut first = Vec::new();
    if file.metadata()?.is_file() {
        BufReader::new((&file).take(64)).read_until(b':', &mut first).map_err(unfit)?;
    }
    if !first.is_empty() && first != br#"{"time":"# {
        refuse!("{} holds something other than a record; name another file", path.display());
    }
    Ok(Record::to(file))
}
