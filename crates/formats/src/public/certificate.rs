//! `[certificate]`.

use proxmesh_runtime::CertificateOptions;

use super::Roster;
use crate::diagnostic::Result;
use crate::keys::public::CERTIFICATE;
use crate::tree::{Node, Value, list, number, string};

pub(super) fn read(table: &Node, names: &[String]) -> Result<CertificateOptions> {
    table.only("[certificate]", &[CERTIFICATE])?;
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
    Ok(CertificateOptions {
        beta: table.optional("beta", beta)?.unwrap_or(CertificateOptions::default().beta),
        support: table.optional("support", |node| node.whole(1..=CertificateOptions::MAX_SUPPORT))?,
        common: table.optional("common", lists)?.unwrap_or_default(),
        overlapping: table.optional("overlapping", lists)?,
    })
}

/// The entries of a table that reads as this.
pub(super) fn lines(options: &CertificateOptions, names: &[String]) -> Vec<String> {
    let lists = |lists: &Vec<Vec<usize>>| match &lists[..] {
        [] => "false".into(),
        [all] if all.iter().copied().eq(0..names.len()) => "true".into(),
        _ => list(lists.iter().map(|agents| list(agents.iter().map(|&agent| string(&names[agent]))))),
    };
    let entries = [
        ("beta", Some(number(options.beta))),
        ("support", options.support.map(|support| support.to_string())),
        ("common", Some(&options.common).filter(|common| !common.is_empty()).map(lists)),
        ("overlapping", options.overlapping.as_ref().map(lists)),
    ];
    entries.into_iter().filter_map(|(key, value)| Some(format!("{key} = {}", value?))).collect()
}
