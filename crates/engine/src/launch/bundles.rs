//! A bundle is a folder with all that one process may know: the public plan, or one agent's own problem.

use std::collections::HashSet;
use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use proxmesh_formats::Part;

use crate::checked::Checked;

pub const COORDINATOR: &str = "coordinator";
pub const AGENT_PREFIX: &str = "agent-";

/// Leaves room for a project's name in the 63 bytes of a host name.
const LONGEST_LABEL: usize = 40;

pub struct Bundle {
    /// Names the folder, and is fit to name a service.
    pub label: String,
    /// The file that the process is started with.
    pub file: PathBuf,
}

pub struct Bundles {
    pub coordinator: Bundle,
    pub agents: Vec<Bundle>,
    /// A label that tells this run from those of other plans.
    pub run: String,
}

impl Bundles {
    /// Makes their folders in `parent`, for their owner alone.
    pub fn write(checked: &Checked, parent: &Path) -> Result<Self> {
        let (plan, folder) = (checked.public().to_toml(), parent.join(COORDINATOR));
        let file = folder.join("plan.toml");
        (fs::create_dir_all(folder).and_then(|()| fs::write(&file, &plan)))
            .with_context(|| format!("cannot write {}", file.display()))?;
        let labels = labels(&checked.public().names);
        let files = Part::write_all(checked.parts.iter().zip(labels.iter().map(|label| parent.join(label))))?;
        let bundles = Self {
            coordinator: Bundle { label: COORDINATOR.into(), file },
            agents: labels.into_iter().zip(files).map(|(label, file)| Bundle { label, file }).collect(),
            run: format!("{:016x}", proxmesh_linalg::fingerprint(&plan)),
        };
        bundles
            .iter()
            .try_for_each(|bundle| bundle.set_modes(0o700, 0o600))
            .context("cannot make the bundles private")?;
        Ok(bundles)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Bundle> {
        [&self.coordinator].into_iter().chain(&self.agents)
    }
}

impl Bundle {
    /// Lets another user read it once it is mounted. On this machine, the folder of all bundles still guards it.
    pub fn open_to_all(&self) -> io::Result<()> {
        self.set_modes(0o755, 0o644)
    }

    fn set_modes(&self, of_folder: u32, of_files: u32) -> io::Result<()> {
        let folder = self.file.parent().expect("the file is in the bundle's folder");
        fs::set_permissions(folder, Permissions::from_mode(of_folder))?;
        fs::read_dir(folder)?
            .try_for_each(|file| fs::set_permissions(file?.path(), Permissions::from_mode(of_files)))
    }
}

/// `agent-NAME` in safe characters, distinct even where case is ignored. Safe names have the first choice.
pub fn labels(names: &[String]) -> Vec<String> {
    let clean = |name: &String| -> String {
        let safe = |each: char| if each.is_ascii_alphanumeric() || "_.".contains(each) { each } else { '-' };
        AGENT_PREFIX.chars().chain(name.chars().map(safe)).take(LONGEST_LABEL).collect()
    };
    let mut labels: Vec<String> = names.iter().map(clean).collect();
    let mut order: Vec<usize> = (0..names.len()).collect();
    order.sort_by_key(|&agent| labels[agent][AGENT_PREFIX.len()..] != names[agent]);
    let mut taken = HashSet::new();
    order.retain(|&agent| !taken.insert(labels[agent].to_lowercase()));
    for agent in order {
        loop {
            labels[agent] += &format!("-{agent}");
            if taken.insert(labels[agent].to_lowercase()) {
                break;
            }
        }
    }
    labels
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_stay_distinct_and_safe_names_keep_theirs() {
        let names = ["a b", "a-b", "A-b", "a-b-0", "../é"].map(String::from);
        assert_eq!(
            labels(&names),
            ["agent-a-b-0-0", "agent-a-b", "agent-A-b-2", "agent-a-b-0", "agent-..--"]
        );
    }
}
