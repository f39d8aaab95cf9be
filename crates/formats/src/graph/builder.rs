//! Collects the nodes and edges that any of the formats finds.

use std::collections::HashMap;

use proxmesh_network::{MAX_AGENTS, MAX_EDGES, both_ways, tidy};

use super::GraphFile;
use super::rows::Row;
use crate::data::error::{DataError, Result};
use crate::data::{composed, folded};
use crate::wording::quoted;

/// A file may list each edge once in each direction.
const MAX_LISTED_EDGES: usize = 2 * MAX_EDGES;

#[derive(Default)]
pub(super) struct Builder {
    /// The graph is read as directed.
    pub(super) one_way: bool,
    names: Vec<String>,
    /// By the name with composed accents. `names` keeps the spelling that came first.
    indices: HashMap<String, usize>,
    edges: Vec<(usize, usize)>,
    /// The edges that go one way only, with their lines.
    arcs: Vec<((usize, usize), usize)>,
}

impl Builder {
    pub(super) fn new(one_way: bool) -> Self {
        Self { one_way, ..Self::default() }
    }

    /// The index of the node, which is added if it is new.
    pub(super) fn node(&mut self, name: &str, line: usize) -> Result<usize> {
        if let Some(index) = self.index(name) {
            return Ok(index);
        }
        if name.is_empty() {
            return Err(DataError::at(line, "a node has an empty name"));
        }
        if name.contains(char::REPLACEMENT_CHARACTER) {
            let remedy = "name the file's encoding, as with `encoding = \"windows-1252\"`";
            return Err(DataError::at(line, format!("the node {} is not in UTF-8; {remedy}", quoted(name))));
        }
        if self.names.len() == MAX_AGENTS {
            return Err(DataError::at(line, format!("the graph has more than {MAX_AGENTS} nodes")));
        }
        self.indices.insert(composed(name).into_owned(), self.names.len());
        self.names.push(name.to_owned());
        Ok(self.names.len() - 1)
    }

    /// Adds a node, in a format that lists each one once.
    pub(super) fn declare(&mut self, name: &str, line: usize) -> Result<usize> {
        if self.index(name).is_some() {
            return Err(DataError::at(line, format!("the node {} is declared twice", quoted(name))));
        }
        self.node(name, line)
    }

    /// The index of a node that must be there already.
    pub(super) fn declared(&self, name: &str, line: usize) -> Result<usize> {
        let unknown = || DataError::at(line, format!("the node {} is not declared", quoted(name)));
        self.index(name).ok_or_else(unknown)
    }

    fn index(&self, name: &str) -> Option<usize> {
        self.indices.get(&*composed(name)).copied()
    }

    pub(super) fn check_room(&self, edges: usize, line: usize) -> Result<()> {
        if self.edges.len() + self.arcs.len() + edges > MAX_LISTED_EDGES {
            return Err(DataError::at(line, format!("the graph has more than {MAX_EDGES} edges")));
        }
        Ok(())
    }

    pub(super) fn edge(&mut self, ends: (usize, usize), directed: bool, line: usize) -> Result<()> {
        if ends.0 == ends.1 {
            return Ok(());
        }
        self.check_room(1, line)?;
        if directed {
            self.arcs.push((ends, line));
        } else {
            self.edges.push(ends);
        }
        Ok(())
    }

    /// For tables, which people type: there `Bonn` and `bonn` are more likely a slip than two agents.
    pub(super) fn finish_typed(self, rows: &[Row]) -> Result<GraphFile> {
        let mut spellings = HashMap::new();
        for name in self.names.iter().filter(|name| name.contains(char::is_alphabetic)) {
            if let Some(first) = spellings.insert(String::from_iter(folded(name)), name) {
                let line =
                    rows.iter().find(|row| row.cells.contains(&name.as_str())).map_or(1, |row| row.line);
                let (first, name) = (quoted(first), quoted(name));
                let message = format!(
                    "the nodes {first} and {name} differ only in letter case, spacing or Unicode spelling; \
                     spell them alike, or rename one"
                );
                return Err(DataError::at(line, message));
            }
        }
        self.finish()
    }

    /// Calls the nodes by other names than the ids by which edges know them. Each has its line.
    pub(super) fn finish_renamed(mut self, names: &[(&str, usize)]) -> Result<GraphFile> {
        let mut renamed = Self::default();
        names.iter().try_for_each(|&(name, line)| renamed.declare(name, line).map(drop))?;
        self.names = renamed.names;
        self.finish()
    }

    pub(super) fn finish(self) -> Result<GraphFile> {
        if self.names.is_empty() {
            return Err(DataError::at(1, "the file holds no nodes"));
        }
        self.check_reverses()?;

        let mut order: Vec<(usize, String)> = self.names.into_iter().enumerate().collect();
        if order.iter().all(|(_, name)| name.parse::<i128>().is_ok()) {
            order.sort_by_cached_key(|(_, name)| name.parse::<i128>().ok());
        }
        let mut place = vec![0; order.len()];
        for (new, &(old, _)) in order.iter().enumerate() {
            place[old] = new;
        }
        let listed = both_ways(&self.edges).chain(self.arcs.into_iter().map(|(ends, _)| ends));
        let edges = tidy(listed.map(|(i, j)| (place[i], place[j])), self.one_way);
        Ok(GraphFile { names: order.into_iter().map(|(_, name)| name).collect(), edges })
    }

    fn check_reverses(&self) -> Result<()> {
        if self.one_way || self.arcs.is_empty() {
            return Ok(());
        }
        let mut present: Vec<_> = both_ways(&self.edges).collect();
        present.extend(self.arcs.iter().map(|&(ends, _)| ends));
        present.sort_unstable();
        match self.arcs.iter().find(|&&((from, to), _)| present.binary_search(&(to, from)).is_err()) {
            None => Ok(()),
            Some(&((from, to), line)) => {
                let (from, to) = (quoted(&self.names[from]), quoted(&self.names[to]));
                let message = format!(
                    "the graph is directed: the edge from {from} to {to} has no reverse; \
                     links work both ways, so add the reverse or save the graph as undirected, \
                     or else set `directed = true`"
                );
                Err(DataError::at(line, message))
            }
        }
    }
}
