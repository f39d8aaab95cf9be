//! Carries new inputs through the graph, to the nodes that depend on them and no others.

use proxmesh_linalg::Array;

use crate::build::{Built, recheck};
use crate::compile::Compiled;
use crate::graph::{Graph, Id, Op, Sign};

#[derive(Debug)]
pub(crate) struct Update {
    /// The current sample.
    pub t: u64,
    /// Starts and initial states still follow their formulas.
    pub at_start: bool,
    /// The nodes in use that can change, in order.
    nodes: Vec<Id>,
    /// The same for the states' `next`.
    feedback: Vec<Id>,
    /// For each node, whether the last run changed it.
    changed: Vec<bool>,
    /// The signs under which the rules were last applied.
    signs: Vec<Sign>,
}

impl Update {
    pub fn new(model: &Compiled) -> Self {
        let (graph, feedback) = (&model.graph, &model.inputs.feedback);
        let starts =
            model.starts.iter().map(|start| start.value).chain(feedback.iter().map(|entry| entry.state));
        Self {
            t: 0,
            at_start: true,
            nodes: changing(graph, model.roots().chain(model.parts.roots()).chain(starts)),
            feedback: changing(graph, feedback.iter().map(|entry| entry.next)),
            changed: vec![false; graph.len()],
            signs: (0..graph.len()).map(|id| graph[id].sign).collect(),
        }
    }

    /// From now on starts are no longer evaluated, and only `next` moves a state.
    pub fn leave_start(&mut self, model: &mut Compiled) {
        if std::mem::take(&mut self.at_start) {
            model.inputs.feedback.iter().for_each(|entry| model.graph.detach(entry.state));
            self.nodes = changing(&model.graph, model.roots().chain(model.parts.roots()));
            self.feedback = changing(&model.graph, model.inputs.feedback.iter().map(|entry| entry.next));
        }
    }

    pub fn has_changed(&self, id: Id) -> bool {
        self.changed[id]
    }

    /// Puts new values in the graph, and leaves the old ones in their place.
    pub fn swap(&mut self, model: &mut Compiled, values: &mut [(Id, Array)]) {
        self.changed.fill(false);
        for (id, value) in values {
            let empty = Array::vector(Vec::new());
            *value = model.graph.replace(*id, std::mem::replace(value, empty));
            self.changed[*id] = true;
        }
    }

    /// Brings the graph up to date after a `swap`, with every check that compiling makes.
    pub fn run(&mut self, model: &mut Compiled, everything: bool) -> Built<()> {
        let graph = &mut model.graph;
        // An exponent matters to the rules as a sign does.
        let mut is_in_doubt = everything;
        for &id in &self.nodes {
            if everything || graph[id].arguments.iter().any(|&argument| self.changed[argument]) {
                self.changed[id] = true;
                refresh(graph, id)?;
            }
            let node = &graph[id];
            is_in_doubt |= match (&node.op, &node.arguments[..]) {
                _ if node.constant => node.sign != self.signs[id],
                (Op::Atom(..), &[_, parameter]) => self.changed[parameter],
                _ => false,
            };
        }
        if is_in_doubt {
            graph.infer();
            self.nodes.iter().for_each(|&id| self.signs[id] = graph[id].sign);
            model.breaches(&model.graph, &self.nodes).next().map_or(Ok(()), Err)?;
        }
        let graph = &model.graph;
        for id in [model.cost].into_iter().chain(model.aggregates.as_ref().map(|all| all.contribution)) {
            graph.refuse_infinities(&[id], &graph[id].origin)?;
        }
        model.starts.iter().filter(|_| self.at_start).try_for_each(|start| start.require_finite(graph))
    }

    pub fn run_feedback(&self, graph: &mut Graph) -> Built<()> {
        self.feedback.iter().try_for_each(|&id| refresh(graph, id))
    }
}

fn changing(graph: &Graph, roots: impl IntoIterator<Item = Id>) -> Vec<Id> {
    graph.inputs_of(roots).filter(|&id| graph[id].changes).collect()
}

fn refresh(graph: &mut Graph, id: Id) -> Built<()> {
    recheck(graph, id)?;
    if graph[id].constant && !graph[id].arguments.is_empty() { graph.recompute(id) } else { Ok(()) }
}
