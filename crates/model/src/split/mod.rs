//! The cost as a smooth part, which gives gradients, plus a rest, which goes into the prox with the constraints.

pub(crate) mod constants;
mod rest;
mod smooth;
mod variation;

use proxmesh_solver::Atom;

use crate::build::Built;
use crate::graph::{Graph, Id, Op};
use crate::lower::{Frame, lower_local};

pub(crate) use rest::Rest;
pub(crate) use smooth::Smooth;

/// Two nodes that add up to the cost.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Parts {
    pub smooth: Id,
    pub rest: Option<Id>,
}

/// Why a node may not belong to the smooth part, from the mildest reason on.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
enum Obstacle {
    None,
    /// A smooth atom can heal it, as the square does for `pos(x)`.
    Kink,
    /// A private variable, which only the prox can minimise out, or a domain, which a gradient step would leave.
    Lasting,
}

impl Parts {
    /// All of the cost counts as smooth.
    pub fn whole(cost: Id) -> Self {
        Self { smooth: cost, rest: None }
    }

    /// Splits each linear operation between the atoms and the cost in two. The parts hold for every sample.
    pub fn new(graph: &mut Graph, cost: Id, frame: Frame) -> Built<Self> {
        let obstacles = obstacles(graph, cost, frame);
        let is_smooth = |id: Id| obstacles.get(id).is_none_or(|&obstacle| obstacle == Obstacle::None);
        // The nodes that the cost reaches through linear operations alone.
        let mut is_outer = vec![false; graph.len()];
        is_outer[cost] = true;
        for id in (0..=cost).rev().filter(|&id| !is_smooth(id) && !matches!(graph[id].op, Op::Atom(..))) {
            if is_outer[id] {
                graph[id].arguments.iter().for_each(|&argument| is_outer[argument] = true);
            }
        }
        // A part that is missing is zero.
        let mut parts: Vec<[Option<Id>; 2]> = (0..graph.len()).map(|id| [Some(id), None]).collect();
        for id in (0..=cost).filter(|&id| is_outer[id] && !is_smooth(id)) {
            let node = graph[id].clone();
            let operands = node.operands(graph);
            if matches!(node.op, Op::Atom(..)) || operands.iter().all(|&id| parts[id][0].is_none()) {
                parts[id] = [None, Some(id)];
                continue;
            }
            let mut part = |side: usize| {
                let mut arguments = node.arguments.clone();
                let is_operand = |id: &Id| operands.len() == node.arguments.len() || operands.contains(id);
                for argument in arguments.iter_mut().filter(|id| is_operand(id)) {
                    let shape = graph[*argument].shape;
                    *argument =
                        parts[*argument][side].map_or_else(|| graph.zeros(shape, &node.origin), Ok)?;
                }
                graph.push(node.op.clone(), &arguments, node.shape, &node.origin)
            };
            parts[id] = [Some(part(0)?), Some(part(1)?)];
        }
        Ok(match parts[cost] {
            [_, None] => Self::whole(cost),
            [Some(smooth), rest] => Self { smooth, rest },
            [None, rest] => Self { smooth: graph.literal(0.0, &graph[cost].origin.clone()), rest },
        })
    }

    pub fn roots(self) -> impl Iterator<Item = Id> {
        self.rest.into_iter().chain([self.smooth])
    }
}

fn obstacles(graph: &Graph, cost: Id, frame: Frame) -> Vec<Obstacle> {
    let mut obstacles = vec![Obstacle::None; graph.len()];
    let generic = std::cell::LazyCell::new(|| graph.generic());
    for id in graph.needed_by([cost]) {
        let node = &graph[id];
        let inner = node.arguments.iter().map(|&id| obstacles[id]).max().unwrap_or(Obstacle::None);
        let exponent_changes = || node.arguments.get(1).is_some_and(|&exponent| graph[exponent].changes);
        obstacles[id] = match &node.op {
            Op::Variable(first) if *first >= frame.shared => Obstacle::Lasting,
            Op::Atom(atom, _) if atom.has_limited_domain() => Obstacle::Lasting,
            Op::Atom(Atom::Square | Atom::Power(_), _) if exponent_changes() => inner.max(Obstacle::Kink),
            Op::Atom(atom, _) if !atom.is_smooth() => inner.max(Obstacle::Kink),
            Op::Atom(..)
                if inner == Obstacle::Kink
                    && heals(if node.changes { &generic } else { graph }, id, frame) =>
            {
                Obstacle::None
            }
            _ => inner,
        };
    }
    obstacles
}

fn heals(graph: &Graph, atom: Id, frame: Frame) -> bool {
    lower_local(graph, frame, Some(atom), &[]).is_ok_and(|flat| {
        let smooth = flat.program.smooth_columns();
        flat.program.cost.matrix.col_indices().iter().all(|&column| smooth[column])
    })
}
