//! The aggregates, and this agent's contributions to them.

use proxmesh_linalg::Shape;

use super::{Compiler, fits};
use crate::build::Built;
use crate::graph::{Id, Layout, Op};
use crate::lower::Constraint;
use crate::origin::Origin;
use crate::{Definition, ModelError, Place, Variable, names};

pub(super) const ROLE: &str = "an aggregate";

#[derive(Debug)]
pub(crate) struct Aggregates {
    /// Each aggregate as a variable of the cost, and this agent's term of it.
    pub blocks: Vec<(Id, Id)>,
    /// All the terms, end to end.
    pub contribution: Id,
    /// The cost, and then all the terms.
    pub cost_and_contribution: Id,
}

/// Of the contribution to this sum, which may be left out.
pub(super) fn origin_of(definition: &Definition, name: &str) -> Origin {
    let formula = definition.contributes.get(name).cloned();
    Origin::new(Place::Contribution(name.into()), formula.unwrap_or_else(|| "".into()))
}

impl Compiler {
    /// Returns the number of their entries.
    pub(super) fn aggregates(&mut self, definition: &Definition) -> Built<usize> {
        if let ([shared, ..], [aggregate, ..]) = (&definition.shared[..], &definition.aggregates[..]) {
            return Err(Origin::new(Place::Minimize, "").error(format!(
                "the shared variable `{}` cannot go with the aggregate `{}`: with aggregates, each agent's decision is \
                 `private`",
                shared.name, aggregate.name
            )));
        }
        self.variables(&definition.aggregates, ROLE, |_| Place::Minimize)
    }

    pub(super) fn contributions(
        &mut self,
        definition: &Definition,
        cost: Id,
        constraints: &[Constraint],
    ) -> Built<Option<Aggregates>> {
        let prices = || definition.couplings.iter().map(|coupling| &coupling.price);
        let known = || definition.aggregates.iter().chain(prices()).map(|sum| sum.name.as_str());
        if let Some(name) = definition.contributes.keys().find(|&name| !known().any(|known| known == name)) {
            let kind = if definition.aggregates.is_empty() { "coupling" } else { "aggregate" };
            let message = names::unknown(kind, name, known());
            return Err(ModelError { place: Place::Contribution(name.clone()), span: None, message });
        } else if definition.aggregates.is_empty() {
            return Ok(None);
        }
        for constraint in constraints {
            self.refuse_aggregates(definition, &[constraint.left, constraint.right], &constraint.origin)?;
        }
        let mut blocks = Vec::new();
        for aggregate in &definition.aggregates {
            blocks.push((
                self.builder.scope[&aggregate.name].clone()?,
                self.contribution(definition, aggregate)?,
            ));
        }
        let terms: Vec<Id> = blocks.iter().map(|&(_, term)| term).collect();
        let contribution = self.end_to_end(&terms)?;
        Ok(Some(Aggregates {
            blocks,
            contribution,
            cost_and_contribution: self.end_to_end(&[cost, contribution])?,
        }))
    }

    /// This agent's term of a sum over all agents.
    pub(super) fn contribution(
        &mut self,
        definition: &Definition,
        Variable { name, shape }: &Variable,
    ) -> Built {
        let origin = origin_of(definition, name);
        if !definition.contributes.contains_key(name) {
            return self.builder.graph.zeros(*shape, &origin);
        }
        let id = self.formula(&origin)?;
        self.refuse_aggregates(definition, &[id], &origin)?;
        let graph = &mut self.builder.graph;
        if !fits(graph[id].shape, *shape) {
            return Err(
                origin.error(format!("`{name}` is {shape}, but this contribution is {}", graph[id].shape))
            );
        }
        graph.refuse_infinities(&[id], &origin)?;
        graph.dense(id, &origin)
    }

    fn end_to_end(&mut self, parts: &[Id]) -> Built {
        let graph = &mut self.builder.graph;
        let shape = Shape::Vector(parts.iter().map(|&id| graph[id].shape.size()).sum());
        graph.push(Op::Arrange(Layout::Join(1)), parts, shape, &graph[parts[0]].origin.clone())
    }

    fn refuse_aggregates(&self, definition: &Definition, roots: &[Id], origin: &Origin) -> Built<()> {
        let used = self.builder.graph.needed_by(roots.iter().copied());
        let is_used = |name: &str| self.builder.scope[name].as_ref().is_ok_and(|id| used.contains(id));
        match definition.aggregates.iter().find(|aggregate| is_used(&aggregate.name)) {
            Some(Variable { name, .. }) => {
                Err(origin.error(format!("the aggregate `{name}` can be used in `minimize`, but not here")))
            }
            None => Ok(()),
        }
    }
}
