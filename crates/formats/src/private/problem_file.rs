//! A problem in a file of its own.

use std::path::Path;
use std::sync::Arc;

use proxmesh_runtime::AgentSpec;

use super::data::Data;
use super::{Part, Statement, Store};
use crate::PlanSource;
use crate::diagnostic::{Diagnostic, Result};
use crate::keys::FORMAT;
use crate::tree::Node;

/// What an agent on its own is given.
#[derive(Clone, Debug)]
pub struct ProblemFile {
    statement: Arc<Statement>,
}

impl ProblemFile {
    /// Checks all that can be checked without a [`AgentSpec`]. Data files stay shut, as their names may need it.
    pub fn new(source: &PlanSource) -> Result<Self> {
        let statement = Statement::of_file(&source.load()?)?;
        for data in statement.data.values().chain(statement.held_out.values()) {
            if let Data::File(file) = &data.value
                && let Some((_, site)) = &file.split
            {
                return Err(Diagnostic::new(
                    site,
                    "`split` is refused in an agent's own file, which holds only its rows",
                )
                .note("`proxmesh deploy` applies a plan's splits when it makes each agent's bundle"));
            }
        }
        Ok(Self { statement: Arc::new(statement) })
    }

    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::new(&PlanSource::file(path, &[]))
    }

    /// Reads the data.
    pub fn part(&self, spec: &AgentSpec) -> Result<Part> {
        Part::load(&self.statement, spec, &mut Store::new(&mut super::DataFiles::default()))
    }
}

impl Statement {
    /// The keys may stand alone, or under `[problem]` as in a plan.
    pub fn of_file(file: &Node) -> Result<Self> {
        if let Some(table) = ["network", "variables", "agents"].iter().find_map(|key| file.get(key)) {
            return Err(table
                .key_error(format!(
                    "`{}` belongs in a plan, but this is to be one agent's problem",
                    table.key()
                ))
                .note("`proxmesh deploy` makes a problem file for each agent of a plan"));
        }
        let Some(problem) = file.get("problem") else { return Self::read(file, FORMAT) };
        match file.entries().iter().find(|entry| entry.key() != "problem") {
            Some(stray) => Err(stray.key_error("a file with a [problem] table has only `format` outside it")),
            None => Self::read(problem, &[]),
        }
    }
}
