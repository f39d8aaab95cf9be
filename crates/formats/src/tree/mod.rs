//! TOML values that remember where they were written.

mod expect;
mod given;
mod parse;
mod set;
mod slips;
mod write;

use std::sync::Arc;

use proxmesh_linalg::Array;
use proxmesh_model::Formula;

pub(crate) use parse::{FORMAT, load, load_named};
pub(crate) use set::DottedKey;
pub(crate) use write::{list, number, string, write_key};

use crate::Diagnostic;
use crate::site::Site;

#[derive(Clone, Debug)]
pub(crate) struct Node {
    /// The items of a list have the list's key.
    key: Arc<Key>,
    pub site: Site,
    pub value: Value,
}

#[derive(Debug)]
struct Key {
    name: String,
    site: Site,
}

#[derive(Clone, Debug)]
pub(crate) enum Value {
    Text(String),
    Integer(i128),
    Float(f64),
    Switch(bool),
    List(Vec<Node>),
    /// In the order written.
    Table(Vec<Node>),
    /// Only a plan in memory has these two.
    Array(Arc<Array>),
    Formula(Formula),
}

impl Node {
    /// A value that the user did not write out, blamed on `site`.
    pub fn implied(key: &str, site: &Site, value: Value) -> Self {
        Self { key: Arc::new(Key { name: key.to_owned(), site: site.clone() }), site: site.clone(), value }
    }

    pub fn key(&self) -> &str {
        &self.key.name
    }

    pub fn key_site(&self) -> &Site {
        &self.key.site
    }

    pub fn is_table(&self) -> bool {
        matches!(self.value, Value::Table(_))
    }

    /// The entries of a table. Other values have none.
    pub fn entries(&self) -> &[Node] {
        if let Value::Table(entries) = &self.value { entries } else { &[] }
    }

    pub fn get(&self, key: &str) -> Option<&Node> {
        self.entries().iter().find(|entry| entry.key() == key)
    }

    pub fn remove(&mut self, key: &str) -> Option<Node> {
        let Value::Table(entries) = &mut self.value else { return None };
        entries.iter().position(|entry| entry.key() == key).map(|at| entries.remove(at))
    }

    pub fn remove_from(&mut self, table: &str, key: &str) {
        if let Some(mut table) = self.get(table).cloned()
            && table.remove(key).is_some()
        {
            self.insert(table);
        }
    }

    /// Sets a key that the user did not write. What stands in the table's place and is none stays, to be refused.
    pub fn imply(&mut self, table: &str, key: &str, value: Value) {
        let absent = || Self::implied(table, &self.site, Value::Table(Vec::new()));
        let mut table = self.get(table).cloned().unwrap_or_else(absent);
        if table.is_table() {
            table.insert(Self::implied(key, &table.site, value));
            self.insert(table);
        }
    }

    /// Replaces the entry of the same key, or else adds one. Any other value gives way to a table.
    pub fn insert(&mut self, entry: Node) {
        let Value::Table(entries) = &mut self.value else {
            (self.site, self.value) = (entry.key_site().clone(), Value::Table(vec![entry]));
            return;
        };
        match entries.iter_mut().find(|old| old.key() == entry.key()) {
            Some(old) => *old = entry,
            None => entries.push(entry),
        }
    }

    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(&self.site, message)
    }

    pub fn key_error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(self.key_site(), message)
    }
}
