//! `[certificate]`.

use super::Roster;
use crate::diagnostic::Result;
use crate::tree::{Node, Value, list, number, string};

const KEYS: [&str; 4] = ["beta", "support", "common", "overlapping"];

/// How a plan with `scenarios` is certified. Agents are given by index.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CertificateOptions {
    /// The bounds hold with confidence 1 - beta.
    pub beta: f64,
    /// A bound on the number of support scenarios. By default it is the number of scalar variables.
    pub support: Option<u64>,
    /// Lists of agents that hold one and the same set of samples.
    pub common: Vec<Vec<usize>>,
    /// Lists of agents that have some samples in common, if anybody has looked or said.
    pub overlapping: Option<Vec<Vec<usize>>>,
}

impl Default for CertificateOptions {
    fn default() -> Self {
        Self { beta: 1e-6, support: None, common: Vec::new(), overlapping: None }
    }
}

impl CertificateOptions {
    pub const MAX_SUPPORT: u64 = 1_000_000;

    pub(super) fn read(table: &Node, names: &[String]) -> Result<Self> {
        table.only("[certificate]", &KEYS)?;
        let beta =
            |node: &Node| node.number_that("a probability strictly between 0 and 1", |p| p > 0.0 && p < 1.0);
        let lists = |node: &Node| match node.value {
            Value::Switch(true) => Ok(vec![(0..names.len()).collect()]),
            Value::Switch(false) => Ok(Vec::new()),
            _ => {
                let (what, roster) = ("true, false, or lists of agents such as [[0, 1]]", Roster::new(names));
                node.each(what, |agents| agents.each(what, |agent| roster.agent(agent)))
            }
        };
        Ok(Self {
            beta: table.optional("beta", beta)?.unwrap_or(Self::default().beta),
            support: table.optional("support", |node| node.whole(1..=Self::MAX_SUPPORT))?,
            common: table.optional("common", lists)?.unwrap_or_default(),
            overlapping: table.optional("overlapping", lists)?,
        })
    }

    /// The entries of a table that reads as this.
    pub fn lines(&self, names: &[String]) -> Vec<String> {
        let lists = |lists: &Vec<Vec<usize>>| match &lists[..] {
            [] => "false".into(),
            [all] if all.iter().copied().eq(0..names.len()) => "true".into(),
            _ => list(lists.iter().map(|agents| list(agents.iter().map(|&agent| string(&names[agent]))))),
        };
        let entries = [
            ("beta", Some(number(self.beta))),
            ("support", self.support.map(|support| support.to_string())),
            ("common", Some(&self.common).filter(|common| !common.is_empty()).map(lists)),
            ("overlapping", self.overlapping.as_ref().map(lists)),
        ];
        entries.into_iter().filter_map(|(key, value)| Some(format!("{key} = {}", value?))).collect()
    }
}
