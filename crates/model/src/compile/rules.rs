//! What the convexity rules ask of a whole problem, under the signs of one sample or of all.

use proxmesh_solver::Atom;

use super::Compiled;
use crate::ModelError;
use crate::build::{Built, check_base};
use crate::graph::{Bend, Graph, Id, Op};

pub(super) fn require_convex_cost(graph: &Graph, cost: Id) -> Built<()> {
    graph.require(cost, Bend::Convex, "the cost", "it is minimised")
}

impl Compiled {
    /// The breaches of the rules under the signs of `graph`, which is this problem's or an outline of it.
    pub fn breaches<'a>(&'a self, graph: &'a Graph, nodes: &'a [Id]) -> impl Iterator<Item = ModelError> {
        let bases = nodes.iter().map(|&id| check_base(graph, id));
        let cost = self.is_convex.then(|| require_convex_cost(graph, self.cost));
        let constraints = self.constraints.iter().map(|constraint| constraint.require_convex(graph));
        bases.chain(cost).chain(constraints).filter_map(Result::err)
    }

    /// Warns wherever some sample might break the rules.
    pub(super) fn warn_of_signs(&mut self, time: Id) {
        let mut nodes = self.graph.needed_by(self.roots());
        nodes.retain(|&id| self.graph[id].changes);
        if nodes.is_empty() {
            return;
        }
        let outline = self.graph.outline_for_all_samples(time);
        let message =
            "convexity rests here on the sign of something that changes, so it is checked at every sample";
        let signs =
            self.breaches(&outline, &nodes).map(|breach| ModelError { message: message.into(), ..breach });
        let forms = nodes.iter().map(|&id| &self.graph[id]).filter(|node| {
            matches!(node.op, Op::Atom(Atom::Quadratic(_), _)) && self.graph[node.arguments[1]].changes
        });
        let warnings: Vec<ModelError> = signs.chain(forms.map(|node| node.origin.error(message))).collect();
        self.warnings.extend(warnings);
    }
}
