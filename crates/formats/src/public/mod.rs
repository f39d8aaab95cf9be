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

use std::ops::Deref;
use std::path::Path;

use proxmesh_methods::{Choice, Form, Remark};
use proxmesh_runtime::{CertificateOptions, JobSpec};

use crate::keys::public::{PRIVATE, PUBLIC};
use crate::{PlanSource, compare, keys, variables};

pub(crate) use roster::Roster;

use crate::diagnostic::{Diagnostic, Result};
use crate::tree::{FORMAT, Node, Value};

/// The public part of a plan: the job that it describes, and where each of its keys was written.
#[derive(Clone, Debug)]
pub struct PublicPlan {
    pub spec: JobSpec,
    /// The public tables as written, with the keys of a topology file merged in.
    tables: Node,
    /// The lines of a `[network]` that names no file.
    network_lines: Vec<String>,
}

impl Deref for PublicPlan {
    type Target = JobSpec;

    fn deref(&self) -> &JobSpec {
        &self.spec
    }
}

impl PublicPlan {
    /// Private tables are ignored, and their files stay shut.
    pub fn new(source: &PlanSource) -> Result<Self> {
        Self::take(&mut source.load()?)
    }

    /// Each of `sets` is the `KEY=VALUE` of a `--set`.
    pub fn read(path: impl AsRef<Path>, sets: &[String]) -> Result<Self> {
        Self::new(&PlanSource::file(path, sets))
    }

    /// Takes the public tables out of a plan, and leaves the private ones.
    pub(crate) fn take(plan: &mut Node) -> Result<Self> {
        plan.only("a plan", &[PUBLIC, PRIVATE, keys::FORMAT])?;
        // It may vary private keys, and has no bearing on one run.
        plan.remove("compare").as_ref().map(compare::Table::read).transpose()?;
        let public = PUBLIC.iter().filter_map(|table| plan.remove(table.name)).collect();
        let mut tables = Node::implied("", &plan.site, Value::Table(public));
        let absent = Node::implied("", &plan.site, Value::Table(Vec::new()));

        let merged = tables.remove("network").map(topology::merge).transpose()?;
        let is_directed = merged.as_ref().map_or(Ok(false), topology::is_directed)?;
        let (method, aggregates) = (tables.get("method").unwrap_or(&absent), tables.get("aggregates"));
        let inexact = noise::read(tables.get("noise").unwrap_or(&absent), method)?;
        let form = match tables.get("couplings").map(Node::entries) {
            _ if aggregates.is_some() => Form::Aggregative,
            Some([_, ..]) => Form::Coupled,
            _ => Form::Consensus,
        };
        let choice = Choice { inexact, form, ..Choice::default() };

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
        if variables.is_empty() && form != Form::Coupled {
            return Err(shared.error("the plan has no variables: list them under [variables], as in `x = 2`"));
        }
        let Some(merged) = merged else {
            return Err(plan.error("the plan has no [network]: give it `agents` and a `graph`"));
        };
        let network::Built { names, network, lines } = network::read(&merged, run.seed)?;
        tables.insert(merged);
        let holders = holders::read(&tables, &variables, &names, &network)?;
        if form == Form::Consensus && !holders.is_uniform() {
            choice.form = Form::Borders;
        }
        let certificate =
            certificate::read(tables.remove("certificate").as_ref().unwrap_or(&absent), &names)?;
        let spec = JobSpec { names, network, variables, holders, choice, run, certificate };
        Ok(Self { spec, tables, network_lines: lines })
    }

    /// The index of the agent with this name, which the user gave on the command line.
    pub fn agent(&self, name: &str) -> Result<usize> {
        Roster::new(&self.names).find(name, &self.tables.site)
    }

    /// The names of the entries of a shared variable, if the plan gives them.
    pub fn labels_of(&self, name: &str) -> Option<Vec<&str>> {
        let variable = self.variables.iter().find(|variable| variable.name == name)?;
        variables::labels(self.tables.get("variables")?.get(name)?, variable.shape).ok()?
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
        proxmesh_linalg::fingerprint(lines.join("\n"))
    }

    /// The entries of its `[certificate]`.
    pub fn certificate_lines(&self) -> Vec<String> {
        certificate::lines(&self.certificate, &self.names)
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
            lines.extend(self.certificate_lines());
        }
        lines.join("\n") + "\n"
    }
}
