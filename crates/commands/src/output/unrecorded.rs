//! Knows a run's files without their record, which a copy of the folder or an earlier release may lack.
//!
//! A name is not enough. The file must also begin as proxmesh begins it, and an agent must be one of the run.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use proxmesh_plan::Public;
use proxmesh_report::Page;
use proxmesh_runtime::CHECKPOINT_MAGIC;

use super::folder::{agent_of, escaped, files_in};
use super::{Folder, Owner, RunResult, read_json};
use crate::logging::rotated;

const JSON: &[u8] = b"{\n  \"format\": ";
const LOG: &[u8] = b"{\"timestamp\":";

impl Folder {
    /// `agent` is one that is about to write here, which may be alone in the folder.
    pub(super) fn recognise(&self, agent: Option<&str>) -> Vec<PathBuf> {
        let [slot, _] = self.slots(Owner::Coordinator);
        let mut openings: Vec<(PathBuf, &[u8])> = vec![
            (self.result(), JSON),
            (self.usage(), JSON),
            (self.findings(), JSON),
            (self.trials(), b"{\"format\":"),
            (self.events(), b"{\"time\":"),
            (self.trace(), b"round,t,objective,disagreement"),
            (self.tracking(), b"t,optimum,cost,error,"),
            (self.log(Owner::Coordinator), LOG),
            (self.log(Owner::Run(self.path())), LOG),
            (rotated(&self.log(Owner::Coordinator)), LOG),
            (rotated(&self.log(Owner::Run(self.path()))), LOG),
            (slot.with_extension("unfinished"), CHECKPOINT_MAGIC),
            (slot, CHECKPOINT_MAGIC),
        ];
        if self.events().exists() {
            openings.push((self.public_plan(), b"format = 1\n\n[network]\n"));
        }
        let agents = self.agents(agent);
        let all =
            [self.path().into(), self.logs(), self.checkpoints()].map(|folder| files_in(&folder, |_| true));
        for file in all.into_iter().flatten() {
            if let Some(agent) = agent_of(&file).filter(|agent| agents.contains(agent))
                && let Some(opening) = self.opening(&file, &agent)
            {
                openings.push((file, opening));
            }
        }
        // An empty file shows nothing, so it counts only beside others.
        let is_empty =
            |file: &Path| file.symlink_metadata().is_ok_and(|file| file.is_file() && file.len() == 0);
        let (empty, others): (Vec<_>, Vec<_>) = openings.into_iter().partition(|(file, _)| is_empty(file));
        let known = others.into_iter().filter(|(file, opening)| begins_with(file, opening));
        let mut files: Vec<PathBuf> = known.map(|(file, _)| file).collect();
        if !files.is_empty() {
            files.extend(empty.into_iter().map(|(file, _)| file));
        }
        files
            .extend(self.handouts().into_iter().filter(|parts| parts.join("coordinator/plan.toml").exists()));
        files.extend(self.recognise_report());
        files
    }

    /// The agents of the run, as files spell them.
    fn agents(&self, agent: Option<&str>) -> BTreeSet<String> {
        let planned = Some(self.public_plan()).filter(|file| file.is_file());
        let planned = planned.and_then(|file| Public::read(file, &[]).ok()).map(|public| public.names);
        let solved = || {
            let result: RunResult = self.result().is_file().then(|| read_json(&self.result()).ok())??;
            Some(result.agents.into_iter().map(|agent| agent.name).collect())
        };
        let saved = || {
            let files = files_in(&self.checkpoints(), |_| true).into_iter();
            files
                .filter(|file| begins_with(file, CHECKPOINT_MAGIC))
                .filter_map(|file| agent_of(&file))
                .collect()
        };
        let spell = |names: Vec<String>| names.iter().map(|name| escaped(name)).collect();
        let mut agents: BTreeSet<String> = planned.or_else(solved).map_or_else(saved, spell);
        agents.extend(agent.map(escaped));
        agents
    }

    /// How a file that is named after this agent begins.
    fn opening(&self, file: &Path, agent: &str) -> Option<&'static [u8]> {
        let (name, folder) = (file.file_name()?.to_str()?, file.parent()?);
        match (name.split('-').next()?, file.extension()?.to_str()?) {
            ("agent", "jsonl" | "old") if folder == self.logs() => Some(LOG),
            ("agent", "0" | "1" | "unfinished") if folder == self.checkpoints() => Some(CHECKPOINT_MAGIC),
            _ if folder != self.path() => None,
            ("agent", "json" | "unconfirmed") => Some(JSON),
            ("samples", "jsonl") => Some(b"{\"t\":"),
            // These hold the user's own keys, and go with the agent's decisions.
            ("readings" | "spool", _) => {
                let readings = self.path().join(format!("readings-{agent}.jsonl"));
                (readings.with_file_name(format!("samples-{agent}.jsonl")).is_file()
                    && has_positions(&readings))
                .then_some(b"")
            }
            _ => None,
        }
    }

    fn recognise_report(&self) -> Vec<PathBuf> {
        let html = self.report().is_file().then(|| fs::read_to_string(self.report()).ok()).flatten();
        let figures = html.and_then(|html| Page::figure_files(&html, &self.figures()));
        let files = figures.into_iter().flat_map(|figures| figures.into_iter().chain([self.report()]));
        files.filter(|file| file.is_file()).collect()
    }
}

fn begins_with(file: &Path, opening: &[u8]) -> bool {
    let mut start = vec![0; opening.len()];
    // Reading a pipe would wait for a writer.
    file.is_file()
        && File::open(file).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == opening
}

/// Each line of an agent's readings has the positions of its streams, under keys that no data can have.
fn has_positions(readings: &Path) -> bool {
    let first =
        || BufReader::new(File::open(readings).ok()?).lines().next().unwrap_or(Ok(String::new())).ok();
    readings.is_file() && first().is_some_and(|line| line.is_empty() || line.contains("\"@"))
}
