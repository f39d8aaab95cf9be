//! The tables that everybody may know.

mod certificate;
mod graph;
mod graph_file;
mod holders;
mod method;
mod network;
mod noise;
mod online;
mod roster;
mod run;
mod topology;

use std::path::Path;

use proxmesh_methods::{Choice, Holders, Online, Remark};
use proxmesh_model::{Coupling, Variable};
use proxmesh_network::Network;

pub use certificate::CertificateOptions;
pub(crate) use roster::Roster;
pub use run::RunOptions;

use crate::diagnostic::{Diagnostic, Result};
use crate::tree::{self, FORMAT, Node, Value};
use crate::{compare, variables};

pub(crate) const PUBLIC_TABLES: [&str; 9] =
    ["network", "variables", "couplings", "method", "run", "online", "certificate", "noise", "aggregates"];
pub(crate) const PRIVATE_TABLES: [&str; 2] = ["problem", "agents"];

/// The public part of a plan, which is all that a coordinator needs.
#[derive(Clone, Debug)]
pub struct Public {
    /// Of the agents, by index.
    pub names: Vec<String>,
    pub network: Network,
    /// The shared variables or the aggregates, in the order written.
    pub variables: Vec<Variable>,
    /// The couplings, and who holds them and the variables.
    pub holders: Holders,
    pub choice: Choice,
    pub run: RunOptions,
    pub certificate: CertificateOptions,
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
    /// Those that it holds.
    pub variables: Vec<Variable>,
    pub couplings: Vec<Coupling>,
    /// Some variable or coupling of the plan is held by some agents only.
    pub has_borders: bool,
    pub online: Option<Online>,
    /// The `variables` are aggregates.
    pub has_aggregates: bool,
}

impl Setup {
    /// The multipliers of its couplings.
    pub fn prices(&self) -> Vec<Variable> {
        self.couplings.iter().map(|coupling| coupling.price.clone()).collect()
    }
}

impl Public {
    /// Each of `sets` is the `KEY=VALUE` of a `--set`. Private tables are ignored, and their files stay shut.
    pub fn read(path: impl AsRef<Path>, sets: &[String]) -> Result<Self> {
        Self::take(&mut tree::load(path.as_ref(), sets)?)
    }

    /// Takes the public tables out of a plan, and leaves the private ones.
    pub(crate) fn take(plan: &mut Node) -> Result<Self> {
        plan.only("a plan", &[&PUBLIC_TABLES[..], &PRIVATE_TABLES, &["compare", "format"]].concat())?;
        // It may vary private keys, and has no bearing on one run.
        plan.remove("compare").as_ref().map(compare::Table::read).transpose()?;
        let public = PUBLIC_TABLES.iter().filter_map(|table| plan.remove(table)).collect();
        let mut tables = Node::implied("", &plan.site, Value::Table(public));
        let absent = Node::implied("", &plan.site, Value::Table(Vec::new()));

        let merged = tables.remove("network").map(topology::merge).transpose()?;
        let is_directed = merged.as_ref().map_or(Ok(false), topology::is_directed)?;
        let (method, aggregates) = (tables.get("method").unwrap_or(&absent), tables.get("aggregates"));
        let inexact = noise::read(tables.get("noise").unwrap_or(&absent), method)?;
        let has_couplings = tables.get("couplings").is_some_and(|table| !table.entries().is_empty());
        let choice =
            Choice { inexact, has_couplings, has_aggregates: aggregates.is_some(), ..Choice::default() };

        let mut choice = method::read(method, choice, is_directed)?;
        let run = run::read(tables.get("run").unwrap_or(&absent), &mut choice)?;
        choice.inexact.seed = run.seed;
        tables.optional("online", |table| online::read(table, tables.get("run"), &mut choice))?;
        if let Some(shared) = tables.get("variables").filter(|_| aggregates.is_some()) {
            return Err(
                shared.key_error("a plan with [aggregates] has no shared variables: make them `private`")
            );
        }
        if let Some(empty) = aggregates.filter(|table| table.is_table() && table.entries().is_empty()) {
            return Err(empty.error("[aggregates] is empty: give each its size, as in `sigma = 2`"));
        }
        let shared = tables.get("variables").unwrap_or(&absent);
        let variables = aggregates.map_or_else(|| variables::read_shared(shared), variables::read)?;
        if variables.is_empty() && !has_couplings {
            return Err(shared.error("the plan has no variables: list them under [variables], as in `x = 2`"));
        }
        let Some(merged) = merged else {
            return Err(plan.error("the plan has no [network]: give it `agents` and a `graph`"));
        };
        let network::Built { names, network, lines } = network::read(&merged, run.seed)?;
        tables.insert(merged);
        let holders = holders::read(&tables, &variables, &names, &network)?;
        let certificate =
            CertificateOptions::read(tables.remove("certificate").as_ref().unwrap_or(&absent), &names)?;
        Ok(Self {
            names,
            network,
            variables,
            holders,
            choice,
            run,
            certificate,
            tables,
            network_lines: lines,
        })
    }

    /// # Panics
    /// If there is no such agent.
    pub fn setup(&self, agent: usize) -> Setup {
        let (name, variables) = (self.names[agent].clone(), self.holders.variables_of(agent));
        Setup {
            name,
            agent,
            agents: self.names.len(),
            seed: self.run.seed,
            variables,
            couplings: self.holders.couplings_of(agent),
            has_borders: self.holders.has_borders(),
            online: self.choice.online,
            has_aggregates: self.choice.has_aggregates,
        }
    }

    /// The index of the agent with this name, which the user gave on the command line.
    pub fn agent(&self, name: &str) -> Result<usize> {
        Roster::new(&self.names).find(name, &self.tables.site)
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

    /// Of all that can change a bit of the run or of its trace. What only says when the run ends, how it is carried
    /// out or how its answer is certified is left out, so a resumed run may change that.
    pub fn fingerprint(&self) -> u64 {
        let mut lines = self.network_lines.clone();
        lines.push(format!("seed = {}", self.run.seed));
        lines.extend(self.run.trace_every.map(|rounds| format!("trace_every = {rounds}")));
        lines.extend(self.choice.online.map(|_| "[online]".into()));
        for table in self.tables.entries().iter().filter(|table| !["network", "run"].contains(&table.key())) {
            let is_free = |key| matches!((table.key(), key), ("online", "samples" | "allow_no_mixing"));
            let entries = table.entries().iter().filter(|entry| !is_free(entry.key()));
            let mut own: Vec<_> =
                entries.map(|entry| format!("{}.{}", table.key(), entry.to_entry())).collect();
            // In the other tables, the order is that of the entries of the iterate.
            if ["method", "noise", "online"].contains(&table.key()) {
                own.sort();
            }
            lines.append(&mut own);
        }
        proxmesh_data::fingerprint(lines.join("\n"))
    }

    /// A public plan that names no other file, and reads as this one did. Of later changes to fields, only
    /// those to `certificate` are in it.
    pub fn to_toml(&self) -> String {
        let mut lines = vec![format!("format = {FORMAT}"), "\n[network]".into()];
        lines.extend_from_slice(&self.network_lines);
        for table in self.tables.entries().iter().filter(|table| table.key() != "network") {
            lines.push(format!("\n[{}]", table.key()));
            lines.extend(table.entries().iter().map(Node::to_entry));
        }
        if self.certificate != CertificateOptions::default() {
            lines.push("\n[certificate]".into());
            lines.extend(self.certificate.lines(&self.names));
        }
        lines.join("\n") + "\n"
    }
}
