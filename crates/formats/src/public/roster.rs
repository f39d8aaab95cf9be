//! The agents' names.

use std::borrow::Cow;
use std::collections::BTreeMap;

use proxmesh_network::MAX_AGENTS;

use crate::data::composed;
use crate::diagnostic::{Diagnostic, Result};
use crate::site::Site;
use crate::tree::{Node, Value};
use crate::wording::{hint, quoted};

const MAX_NAME_BYTES: usize = 128;

/// `network.agents`: a number, or a list of names.
pub(super) fn read(agents: &Node) -> Result<Vec<String>> {
    let items = match &agents.value {
        Value::Integer(_) | Value::Float(_) => return Ok(numbered(agents.count(1..=MAX_AGENTS)?)),
        Value::List(items) if (1..=MAX_AGENTS).contains(&items.len()) => items,
        _ => return Err(agents.expected(&format!("a number, or a list of 1 to {MAX_AGENTS} names"))),
    };
    let mut seen = BTreeMap::new();
    let name = |(index, item): (usize, &Node)| {
        let name = item.text()?.to_owned();
        check_name(&name).map_err(|message| item.error(message))?;
        match seen.insert(composed(&name).into_owned(), index) {
            Some(first) => {
                Err(item.error(format!("agents {first} and {index} are both named {}", quoted(&name))))
            }
            None => Ok(name),
        }
    };
    items.iter().enumerate().map(name).collect()
}

pub(super) fn numbered(agents: usize) -> Vec<String> {
    (0..agents).map(|agent| agent.to_string()).collect()
}

pub(super) fn is_numbered(names: &[String]) -> bool {
    names.iter().enumerate().all(|(agent, name)| *name == agent.to_string())
}

pub(super) fn check_name(name: &str) -> std::result::Result<(), String> {
    if name.trim().is_empty() {
        Err("an agent's name cannot be empty".into())
    } else if name.contains(char::is_control) {
        Err(format!(
            "the agent's name {} holds a control character",
            quoted(&name.escape_debug().to_string())
        ))
    } else if name.len() > MAX_NAME_BYTES {
        Err(format!("the agent's name {} is longer than {MAX_NAME_BYTES} bytes", quoted(name)))
    } else {
        Ok(())
    }
}

/// Finds agents by name, however its accents are composed.
pub(crate) struct Roster<'a> {
    names: &'a [String],
    indices: BTreeMap<Cow<'a, str>, usize>,
}

impl<'a> Roster<'a> {
    pub fn new(names: &'a [String]) -> Self {
        Self { names, indices: names.iter().map(|name| composed(name)).zip(0..).collect() }
    }

    pub fn agents(&self) -> usize {
        self.names.len()
    }

    pub fn find(&self, name: &str, site: &Site) -> Result<usize> {
        self.indices.get(&*composed(name)).copied().ok_or_else(|| {
            let hint = match is_numbered(self.names) {
                true => format!("the agents are named `0` to `{}`", self.agents() - 1),
                false => hint(name, self.names),
            };
            Diagnostic::new(site, format!("unknown agent {}: {hint}", quoted(name)))
        })
    }

    /// An integer is an index, and text is a name.
    pub fn agent(&self, node: &Node) -> Result<usize> {
        match &node.value {
            Value::Text(name) => self.find(name, &node.site),
            Value::Integer(index) if (0..self.agents() as i128).contains(index) => Ok(*index as usize),
            Value::Integer(index) => {
                let last = self.agents() - 1;
                Err(node
                    .error(format!("there is no agent {index}: indices run from 0 to {last}"))
                    .note("a number is an index, and a name goes in quotes"))
            }
            _ => Err(node.expected("an agent's index or name")),
        }
    }
}
