//! Knows a run's files by how they begin. A copy of a folder or an earlier release may lack the record, and a user may
//! have put a file of their own in the place of a recorded one.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use proxmesh_formats::PublicPlan;
use proxmesh_runtime::CHECKPOINT_MAGIC;

use super::folder::{agent_of, escaped, files_in};
use super::{Folder, RunResult, read_json};

impl Folder {
    /// The files whose name and first bytes are those of a run's, leaving out any named after an agent of
    /// another run. `agent` is one that is about to write here, and may be alone in the folder.
    pub(super) fn recognise(&self, agent: Option<&str>) -> Vec<PathBuf> {
        let agents = self.agents(agent);
        let all =
            [self.path().into(), self.logs(), self.checkpoints()].map(|folder| files_in(&folder, |_| true));
        let named = all.into_iter().flatten().filter(|file| {
            agent_of(file).is_none_or(|agent| agents.contains(&agent))
                // A deployment has public plans too.
                && (*file != self.public_plan() || self.events().exists())
        });
        let mut files: Vec<_> = named.filter(|file| self.begins_as_own(file) == Some(true)).collect();
        // An empty file shows nothing, so it counts only beside others.
        if files.iter().all(|file| file.metadata().is_ok_and(|file| file.len() == 0)) {
            files.clear();
        }
        let is_handout = |parts: &PathBuf| parts.join("coordinator/plan.toml").exists();
        files.extend(self.handouts().into_iter().filter(is_handout));
        files.extend(self.recognise_report());
        files
    }

    /// The agents of the run, as files spell them.
    fn agents(&self, agent: Option<&str>) -> BTreeSet<String> {
        let planned = Some(self.public_plan()).filter(|file| file.is_file());
        let planned =
            planned.and_then(|file| PublicPlan::read(file, &[]).ok()).map(|public| public.spec.names);
        let solved = || {
            let result: RunResult = self.result().is_file().then(|| read_json(&self.result()).ok())??;
            Some(result.agents.into_iter().map(|agent| agent.name).collect())
        };
        let saved = || {
            let files = files_in(&self.checkpoints(), |_| true).into_iter();
            files
                .filter(|file| self.begins_as_own(file) == Some(true))
                .filter_map(|file| agent_of(&file))
                .collect()
        };
        let spell = |names: Vec<String>| names.iter().map(|name| escaped(name)).collect();
        let mut agents: BTreeSet<String> = planned.or_else(solved).map_or_else(saved, spell);
        agents.extend(agent.map(escaped));
        agents
    }

    /// Whether a user has replaced this recorded file. A checkpoint with other first bytes counts as damaged instead.
    pub(super) fn is_replaced(&self, file: &Path) -> bool {
        if file == self.report() {
            return file.is_file() && self.recognise_report().is_empty();
        }
        let is_checked = !file.starts_with(self.checkpoints()) && !is_spool(file);
        is_checked && self.begins_as_own(file) == Some(false)
    }

    /// Whether its first bytes are those of a run's file of that name. `None` for other names, or if it is no
    /// plain file.
    fn begins_as_own(&self, file: &Path) -> Option<bool> {
        // Reading a pipe would wait for a writer.
        let within = file.strip_prefix(self.path()).ok().filter(|_| file.is_file())?.to_str()?;
        let ((stem, extension), agent) = (within.rsplit_once('.')?, agent_of(file));
        let kind = if agent.is_some() { stem.split('-').next()? } else { stem };
        let opening: &[u8] = match (kind, extension) {
            ("result" | "usage" | "compare" | "agent", "json") | ("agent", "unconfirmed") => {
                b"{\n  \"format\": "
            }
            ("trials", "jsonl") => b"{\"format\":",
            ("events", "jsonl") => b"{\"time\":",
            ("trace", "csv") => b"round,t,objective,disagreement",
            ("tracking", "csv") => b"t,optimum,cost,error,",
            ("public-plan", "toml") => b"format = 1\n\n[network]\n",
            ("samples", "jsonl") => b"{\"t\":",
            ("logs/coordinator" | "logs/simulation" | "logs/agent", "jsonl" | "old") => b"{\"timestamp\":",
            ("checkpoints/coordinator" | "checkpoints/agent", "0" | "1" | "unfinished") => CHECKPOINT_MAGIC,
            ("readings", "jsonl") => return Some(has_positions(file)),
            // A spool starts with the user's own text, so judge it by the agent's readings.
            ("spool", _) if is_spool(file) => {
                return Some(has_positions(&self.path().join(format!("readings-{}.jsonl", agent?))));
            }
            _ => return None,
        };
        // A kill may have cut it short.
        first_bytes(file, opening.len()).map(|start| opening.starts_with(&start))
    }

    fn recognise_report(&self) -> Vec<PathBuf> {
        let html = self.report().is_file().then(|| fs::read_to_string(self.report()).ok()).flatten();
        let figures = html.and_then(|html| figure_files(&html, &self.figures()));
        let files = figures.into_iter().flat_map(|figures| figures.into_iter().chain([self.report()]));
        files.filter(|file| file.is_file()).collect()
    }
}

fn first_bytes(file: &Path, most: usize) -> Option<Vec<u8>> {
    let mut start = Vec::new();
    File::open(file).ok()?.take(most as u64).read_to_end(&mut start).ok().map(|_| start)
}

fn is_spool(file: &Path) -> bool {
    file.file_name()
        .and_then(|name| name.to_str())
        .is_some_and(|name| name.starts_with("spool-") && name.contains('@'))
}

/// Each line of an agent's readings has the positions of its streams, under keys that no data can have.
fn has_positions(readings: &Path) -> bool {
    let first =
        || BufReader::new(File::open(readings).ok()?).lines().next().unwrap_or(Ok(String::new())).ok();
    readings.is_file() && first().is_some_and(|line| line.is_empty() || line.contains("\"@"))
}

/// Every page that proxmesh draws has this in its head.
pub const GENERATOR: &str = r#"<meta name="generator" content="proxmesh">"#;

/// The files of the figures in this HTML page. `None` if proxmesh did not write the page.
pub fn figure_files(html: &str, folder: &Path) -> Option<Vec<PathBuf>> {
    let names = html.split("<figure id=\"figure-").skip(1).filter_map(|rest| rest.split('"').next());
    let names = names.filter(|name| name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-'));
    let files = names.flat_map(|name| ["svg", "csv"].map(|extension| format!("{name}.{extension}")));
    html.contains(GENERATOR).then(|| files.map(|file| folder.join(file)).collect())
}
