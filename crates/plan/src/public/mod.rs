//! The tables that everybody may know.

mod graph;
mod method;
mod network;
mod online;
mod roster;
mod run;
mod topology;

use std::path::Path;

use proxmesh_methods::{Choice, Online, Remark};
use proxmesh_model::Variable;
use proxmesh_network::Network;

pub(crate) use roster::Roster;
pub use run::RunOptions;

use crate::diagnostic::{Diagnostic, Result};
use crate::tree::{self, FORMAT, Node, Value};
use crate::variables;

const PUBLIC_TABLES: [&str; 5] = ["network", "variables", "method", "run", "online"];
const PRIVATE_TABLES: [&str; 2] = ["problem", "agents"];

/// The public part of a plan, which is all that a coordinator needs.
#[derive(Clone, Debug)]
pub struct Public {
    /// Of the agents, by index.
    pub names: Vec<String>,
    pub network: Network,
    /// The shared variables, in the order written.
    pub variables: Vec<Variable>,
    pub choice: Choice,
    pub run: RunOptions,
    /// The public tables as written, with the keys of a topology file merged in.
    tables: Node,
    /// The lines of a `[network]` that names no file.
    network_lines: Vec<String>,
}

/// What an agent learns from the coordinator before it can compile its problem.
#[derive(Clone, Debug, PartialEq)]
pub struct Setup {
    pub name: String,
    /// `i` in formulas.
    pub agent: usize,
    /// `N` in formulas.
    pub agents: usize,
    pub seed: u64,
    pub variables: Vec<Variable>,
    pub online: Option<Online>,
}

impl Public {
    /// Each of `sets` is the `KEY=VALUE` of a `--set`. Private tables are ignored, and their files stay shut.
    pub fn read(path: impl AsRef<Path>, sets: &[String]) -> Result<Self> {
        Self::take(&mut tree::load(path.as_ref(), sets)?)
    }

    /// Takes the public tables out of a plan, and leaves the private ones.
    pub(crate) fn take(plan: &mut Node) -> Result<Self> {
        plan.only("a plan", &[&PUBLIC_TABLES[..], &PRIVATE_TABLES, &["format"]].concat())?;
        let public = PUBLIC_TABLES.iter().filter_map(|table| plan.remove(table)).collect();
        let mut tables = Node::implied("", &plan.site, Value::Table(public));
        let absent = Node::implied("", &plan.site, Value::Table(Vec::new()));

        let mut choice = method::read(tables.get("method").unwrap_or(&absent))?;
        let run = run::read(tables.get("run").unwrap_or(&absent), &mut choice)?;
        tables.optional("online", |table| online::read(table, tables.get("run"), &mut choice))?;
        let shared = tables.get("variables").unwrap_or(&absent);
        let variables = variables::read(shared)?;
        if variables.is_empty() {
            return Err(shared.error("the plan has no variables: list them under [variables], as in `x = 2`"));
        }
        let Some(written) = tables.remove("network") else {
            return Err(plan.error("the plan has no [network]: give it `agents` and a `graph`"));
        };
        let merged = topology::merge(written)?;
        let network::Built { names, network, lines } = network::read(&merged, run.seed)?;
        tables.insert(merged);
        Ok(Self { names, network, variables, choice, run, tables, network_lines: lines })
    }

    /// # Panics
    /// If there is no such agent.
    pub fn setup(&self, agent: usize) -> Setup {
        let (name, variables) = (self.names[agent].clone(), self.variables.clone());
        Setup {
            name,
            agent,
            agents: self.names.len(),
            seed: self.run.seed,
            variables,
            online: self.choice.online,
        }
    }

    /// Places a remark at its key, or else at the nearest table around it.
    pub fn error(&self, remark: &Remark) -> Diagnostic {
        let mut node = &self.tables;
        for key in remark.key.split('.') {
            match node.get(key) {
                Some(inner) => node = inner,
                None => return node.error(&remark.message),
            }
        }
        match &node.value {
            Value::Text(text) => {
                Diagnostic::in_formula(&node.site, text, remark.span.as_ref(), &remark.message)
            }
            _ => node.error(&remark.message),
        }
    }

    pub fn warning(&self, remark: &Remark) -> Diagnostic {
        self.error(remark).into_warning()
    }

    /// A public plan that names no other file, and reads as this one did. Later changes to fields are not in it.
    pub fn to_toml(&self) -> String {
        let mut lines = vec![format!("format = {FORMAT}"), "\n[network]".into()];
        lines.extend_from_slice(&self.network_lines);
        for table in self.tables.entries().iter().filter(|table| table.key() != "network") {
            lines.push(format!("\n[{}]", table.key()));
            lines.extend(table.entries().iter().map(Node::to_entry));
        }
        lines.join("\n") + "\n"
    }
}
