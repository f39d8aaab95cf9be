//! How each node depends on the scenarios.
//!
//! The bounds hold if the constraints are one and the same condition, asked of each scenario on its own. So an
//! operation may work within a scenario, or take the worst over all of them, and nothing else.

use proxmesh_linalg::Array;
use proxmesh_solver::Atom;

use crate::graph::{ConstantOp, Graph, Id, Layout, Op, entry, grid};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    /// It holds no scenario data.
    Free,
    /// Entry e belongs to scenario (e / stride) % samples, and to no other.
    Each { stride: usize },
    /// Each entry is set by one scenario, the worst. More scenarios can only raise it, or only lower it.
    Worst { rises: bool },
}

/// Why the theory does not cover an operation.
#[derive(Clone, Copy, Debug)]
pub(super) enum Flaw {
    Mixes,
    Picks,
    /// This node holds no scenario data, and yet differs between scenarios.
    Uneven(Id),
    MisusesWorst,
}

type Found = Result<Role, Flaw>;

pub(super) struct Roles<'a> {
    /// With every node evaluated at a point that is in no way special.
    pub graph: &'a Graph,
    pub samples: usize,
    /// By node, as far as they are known.
    pub roles: &'a [Role],
}

impl Roles<'_> {
    pub fn of_node(&self, id: Id) -> Found {
        let node = &self.graph[id];
        let (size, roles) = (node.shape.size(), node.arguments.iter().map(|&id| self.roles[id]));
        if size == 0 || roles.clone().all(|role| role == Role::Free) {
            return Ok(Role::Free);
        } else if self.samples == 1 {
            return Ok(Role::Each { stride: 1 });
        }
        let roles: Vec<Role> = roles.collect();
        if roles.iter().any(|role| matches!(role, Role::Worst { .. })) {
            let is_dense = |&id: &Id| matches!(self.graph.value(id), Array::Dense(..));
            let found =
                self.after_worst(&node.op, &node.arguments).filter(|_| node.arguments.iter().all(is_dense));
            return found.map(|rises| Role::Worst { rises }).ok_or(Flaw::MisusesWorst);
        }
        let each = |stride| Ok(Role::Each { stride });
        match (&node.op, &roles[..]) {
            (Op::Add | Op::Subtract | Op::Multiply | Op::Divide | Op::Constant(ConstantOp::Zip(_)), _) => {
                self.entrywise(&node.arguments, size)
            }
            (Op::Negate | Op::Constant(ConstantOp::Map(_) | ConstantOp::Densify), &[role]) => Ok(role),
            (Op::Product(size), &[Role::Each { stride }, Role::Free])
                if stride.is_multiple_of(size.inner) =>
            {
                each(stride / size.inner * size.columns)
            }
            (Op::Product(size), &[Role::Free, Role::Each { stride }]) if self.spans(size.columns, stride) => {
                each(stride)
            }
            (
                Op::Sum(width) | Op::Atom(_, width),
                &[Role::Each { stride }] | &[Role::Each { stride }, Role::Free],
            ) if stride.is_multiple_of(*width) => each(stride / width),
            (Op::RunningSum(width), &[Role::Each { stride }]) if stride.is_multiple_of(*width) => {
                each(stride)
            }
            (Op::Atom(Atom::Max | Atom::Norm(f64::INFINITY), width), &[Role::Each { stride }])
                if self.spans(*width, stride) =>
            {
                Ok(Role::Worst { rises: true })
            }
            // Each scenario says which entries are meant.
            (Op::Arrange(Layout::Select), &[Role::Free, Role::Free, Role::Each { stride }]) => each(stride),
            (Op::Arrange(Layout::Select), &[Role::Free, Role::Each { stride }, Role::Free]) => {
                each(stride * self.graph[node.arguments[2]].shape.size())
            }
            (Op::Arrange(Layout::Select), [_, rows, columns]) if [rows, columns] != [&Role::Free; 2] => {
                Err(Flaw::Mixes)
            }
            (Op::Arrange(layout), _) => self.arranged(*layout, id),
            _ => Err(Flaw::Mixes),
        }
    }

    /// The role of left - right, which is held at or below zero.
    pub fn of_gap(&self, sides: [Id; 2], size: usize, is_equality: bool) -> Found {
        if !sides.iter().any(|&side| matches!(self.roles[side], Role::Worst { .. })) {
            return self.entrywise(&sides, size);
        }
        match self.after_worst(&Op::Subtract, &sides) {
            Some(true) if !is_equality => Ok(Role::Worst { rises: true }),
            _ => Err(Flaw::MisusesWorst),
        }
    }

    /// Whether a run of this many entries holds every scenario equally often.
    fn spans(&self, width: usize, stride: usize) -> bool {
        width.is_multiple_of(stride * self.samples)
    }

    fn scenario(&self, entry: usize, stride: usize) -> usize {
        entry / stride % self.samples
    }

    fn entrywise(&self, arguments: &[Id], size: usize) -> Found {
        let mut roles = arguments.iter().map(|&id| self.roles[id]).filter(|&role| role != Role::Free);
        let Some(role @ Role::Each { stride }) = roles.next() else { return Ok(Role::Free) };
        if self.samples > 1 && roles.any(|other| other != role) {
            return Err(Flaw::Mixes);
        }
        for &id in arguments.iter().filter(|&&id| self.roles[id] == Role::Free) {
            let length = self.graph[id].shape.size();
            let is_even = |entry: usize| {
                let first = entry - stride * self.scenario(entry, stride);
                self.are_equal(id, entry % length, first % length)
            };
            if length > 1 && !(0..size).all(is_even) {
                return Err(Flaw::Uneven(id));
            }
        }
        Ok(role)
    }

    /// Every scenario must be there, and be laid out as the first one is.
    fn arranged(&self, layout: Layout, id: Id) -> Found {
        let owner = |source: Id, from: usize| match self.roles[source] {
            Role::Each { stride } => Some((self.scenario(from, stride), stride)),
            _ => None,
        };
        let mut firsts = [None; 2];
        self.graph.trace(layout, id, |entry, source, from| {
            if let Some((scenario @ 0..2, _)) = owner(source, from) {
                firsts[scenario].get_or_insert(entry);
            }
        });
        let stride = firsts[1].zip(firsts[0]).map_or(0, |(second, first)| second.saturating_sub(first));
        if !self.spans(self.graph[id].shape.size(), stride) {
            return Err(Flaw::Picks);
        }
        // Where the first scenario's entries in the present block of all scenarios come from.
        let mut pattern = vec![(0, 0); stride];
        let mut found = Ok(Role::Each { stride });
        self.graph.trace(layout, id, |entry, source, from| {
            let scenario = self.scenario(entry, stride);
            if scenario == 0 {
                pattern[entry % stride] = (source, from);
            }
            let (first_source, first) = pattern[entry % stride];
            match owner(source, from) {
                _ if source != first_source => found = Err(Flaw::Picks),
                Some((own, step)) if own != scenario || from != first + own * step => {
                    found = Err(Flaw::Picks)
                }
                None if !self.are_equal(source, from, first) => found = Err(Flaw::Uneven(source)),
                _ => {}
            }
        });
        found
    }

    /// Whether the result rises with more scenarios. None unless it is still set by one scenario alone.
    fn after_worst(&self, op: &Op, arguments: &[Id]) -> Option<bool> {
        use Role::{Free, Worst};
        let roles: Vec<Role> = arguments.iter().map(|&id| self.roles[id]).collect();
        let scaled = |rises: bool, factor: Id| {
            let sign = self.graph[factor].sign;
            (sign.nonnegative || sign.nonpositive).then_some(rises == sign.nonnegative)
        };
        match (op, &roles[..]) {
            (Op::Add | Op::Subtract, &[Worst { rises }, Free]) | (Op::Add, &[Free, Worst { rises }]) => {
                Some(rises)
            }
            (Op::Negate, &[Worst { rises }]) | (Op::Subtract, &[Free, Worst { rises }]) => Some(!rises),
            (Op::Multiply | Op::Divide, &[Worst { rises }, Free]) => scaled(rises, arguments[1]),
            (Op::Multiply, &[Free, Worst { rises }]) => scaled(rises, arguments[0]),
            (Op::Sum(1) | Op::Atom(Atom::Pos | Atom::Exp | Atom::Logistic, _), &[Worst { rises }]) => {
                Some(rises)
            }
            (Op::Atom(Atom::Max, _), [Worst { rises: true }]) => Some(true),
            (Op::Atom(Atom::Square, _), [Worst { rises: true }] | [Worst { rises: true }, Free]) => {
                self.graph[arguments[0]].sign.nonnegative.then_some(true)
            }
            (Op::Arrange(layout), _) => {
                let (sources, indices) = roles.split_at(layout.sources(arguments).len());
                let is_all = |rises| sources.iter().all(|&role| role == Free || role == Worst { rises });
                [true, false]
                    .into_iter()
                    .find(|&rises| is_all(rises) && indices.iter().all(|&role| role == Free))
            }
            _ => None,
        }
    }

    fn are_equal(&self, id: Id, first: usize, second: usize) -> bool {
        let (array, columns) = (self.graph.value(id), grid(self.graph[id].shape).1);
        let [a, b] = [first, second].map(|at| entry(array, at / columns, at % columns));
        a.to_bits() == b.to_bits() || (a - b).abs() <= 1e-12 * a.abs().min(b.abs())
    }
}
