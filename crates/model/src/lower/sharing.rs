//! Finds the rows that would be copied so often that each is worth a variable of its own: a link.

use super::Constraint;
use super::rows::Rows;
use crate::graph::{Graph, Id, Layout, Op};

/// A row or a running sum of no more terms than this is always written out.
const SHORT: usize = 8;
/// A longer row is linked once this many copies of its coefficients would be kept.
const MANY: f64 = 16.0;

/// Which rows may become links.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Links {
    None,
    /// Those that the local solver can take.
    Affine,
    All,
}

pub(super) struct Sharing {
    links: Links,
    /// How many entries of other nodes and of constraints each node goes into.
    reads: Vec<usize>,
    /// The copies of each node's long rows, with those made on the way to it. They add up in a loop such as
    /// `level = level + x[k]`, where each row is used just twice.
    copies: Vec<f64>,
    /// The nodes that must keep a private variable in each row to be linked. The cost at shared variables outside
    /// the set is found without the constraints on those alone, and a link would hide that a constraint is one.
    guarded: Vec<bool>,
}

impl Sharing {
    pub fn new(
        graph: &Graph,
        steps: &[Id],
        constraints: &[Constraint],
        links: Links,
        private: usize,
    ) -> Self {
        let (mut reads, mut guarded) = (vec![0; graph.len()], vec![false; graph.len()]);
        for node in steps.iter().map(|&id| &graph[id]) {
            let size = node.shape.size();
            for &argument in &node.arguments {
                reads[argument] += match node.op {
                    Op::Arrange(Layout::Interleave) => size / node.arguments.len(),
                    Op::Arrange(Layout::Join(_)) | Op::Sum(_) | Op::Atom(..) => graph[argument].shape.size(),
                    _ => size,
                };
            }
        }
        let sides = || constraints.iter().flat_map(|all| [(all.left, all.size), (all.right, all.size)]);
        sides().for_each(|(side, size)| reads[side] += size);
        if links == Links::Affine && private > 0 {
            graph.inputs_of(sides().map(|(side, _)| side)).for_each(|id| guarded[id] = true);
        }
        Self { links, reads, copies: vec![0.0; graph.len()], guarded }
    }

    pub fn is_long_sum(&self, op: &Op) -> bool {
        self.links != Links::None && matches!(*op, Op::RunningSum(width) if width > SHORT)
    }

    /// The most links that a node can take.
    pub fn room(&self, graph: &Graph, id: Id) -> usize {
        let (op, size) = (&graph[id].op, graph[id].shape.size());
        let is_shared = self.links != Links::None && self.reads[id] > size;
        if self.is_long_sum(op) || is_shared && !matches!(op, Op::Variable(_) | Op::Atom(..)) {
            size
        } else {
            0
        }
    }

    /// Whether these rows may be links of a node. `ends` are those of the shared variables and of all variables.
    pub fn allows(&self, id: Id, rows: &Rows, [shared, variables]: [usize; 2]) -> bool {
        let least = if self.guarded[id] { shared } else { 0 };
        let mut lasts = (0..rows.len()).filter_map(|row| rows.columns(row..row + 1).last());
        self.links == Links::All || lasts.all(|last| (least..variables).contains(last))
    }

    /// Whether the long rows of a node become links. It must be told of each node in turn.
    pub fn wants(&mut self, graph: &Graph, id: Id, rows: &Rows, ends: [usize; 2]) -> bool {
        if !(0..rows.len()).any(|row| is_long(rows, row)) {
            return false;
        }
        let before = graph[id].arguments.iter().map(|&argument| self.copies[argument]).fold(0.0, f64::max);
        let copies = before + (self.reads[id] as f64 / rows.len() as f64 - 1.0).max(0.0);
        let is_linked = copies >= MANY && self.room(graph, id) > 0 && self.allows(id, rows, ends);
        self.copies[id] = if is_linked { 0.0 } else { copies };
        is_linked
    }
}

pub(super) fn is_long(rows: &Rows, row: usize) -> bool {
    rows.columns(row..row + 1).len() > SHORT
}
