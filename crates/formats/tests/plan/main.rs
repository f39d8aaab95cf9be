mod comparisons;
mod diagnostics;
mod fingerprints;
mod fuzzed;
mod limits;
mod networks;
mod parts;
mod refusals;
mod round_trips;
mod saved_forms;
mod schemas;
mod settings;

use std::fs;
use std::path::PathBuf;

use proxmesh_formats::{Diagnostic, Part, Plan, PublicPlan};
use proxmesh_model::Definition;
use proxmesh_runtime::AgentSpec;
use tempfile::TempDir;

/// Five lines each test can build on.
const HEAD: &str = "[network]\nagents = 3\ngraph = 'ring'\n[variables]\nx = 2\n";
const COST: &str = "[problem]\nminimize = 'sum_squares(x)'\n";

struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        files.iter().for_each(|(name, content)| drop(folder.write(name, content)));
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        path
    }

    fn public(&self, text: &str, sets: &[&str]) -> Result<PublicPlan, Diagnostic> {
        PublicPlan::read(self.write("plan.toml", text), &owned(sets))
    }

    fn plan(&self, text: &str, sets: &[&str]) -> Result<Plan, Diagnostic> {
        Plan::read(self.write("plan.toml", text), &owned(sets))
    }

    /// Every agent's definition, once it is known to compile.
    fn check(&self, text: &str, sets: &[&str]) -> Result<Vec<Definition>, Diagnostic> {
        let plan = self.plan(text, sets)?;
        let mut definitions = Vec::new();
        for (agent, part) in plan.parts()?.iter().enumerate() {
            let spec = plan.public().agent_spec(agent);
            part.compile(&spec)?;
            definitions.push(definition(part, &spec));
        }
        Ok(definitions)
    }

    /// As the user sees it from within this folder.
    fn show(&self, diagnostic: &Diagnostic) -> String {
        diagnostic.to_string().replace(&*self.path("").to_string_lossy(), "")
    }

    /// Checks a plan in which `§` marks where the refusal must point.
    #[track_caller]
    fn refuses(&self, marked: &str, cause: &str) {
        let (before, _) = marked.split_once('§').expect("the plan marks a place");
        let lines: Vec<&str> = before.split('\n').collect();
        let place = format!("plan.toml:{}:{}\n", lines.len(), lines[lines.len() - 1].chars().count() + 1);
        self.refuses_with(&marked.replace('§', ""), &[], &[&place, cause]);
    }

    #[track_caller]
    fn refuses_with(&self, text: &str, sets: &[&str], mentions: &[&str]) {
        let Err(error) = self.check(text, sets) else { panic!("accepted, with {sets:?}:\n{text}") };
        let shown = self.show(&error);
        assert!(shown.starts_with("error: "), "{shown}");
        for mention in mentions {
            assert!(shown.contains(mention), "no {mention:?} in:\n{shown}");
        }
    }
}

/// With the shared tables among the rest of its `data`.
fn definition(part: &Part, spec: &AgentSpec) -> Definition {
    let mut definition = part.definition(spec).unwrap();
    let tables = std::mem::take(&mut definition.tables);
    definition.data.extend(tables.into_iter().map(|(name, table)| (name, (*table).clone())));
    definition
}

fn owned(texts: &[&str]) -> Vec<String> {
    texts.iter().map(|text| text.to_string()).collect()
}

fn empty() -> Folder {
    Folder::with(&[])
}

/// A plan around the keys of a `[network]`.
fn with_network(keys: &str) -> String {
    format!("[network]\n{keys}\n[variables]\nx = 2\n{COST}")
}
