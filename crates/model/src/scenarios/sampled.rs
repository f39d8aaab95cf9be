//! The constraints that hold scenario data, ready to be tried scenario by scenario.

use proxmesh_solver::Atom;

use super::roles::{Flaw, Role, Roles};
use crate::ModelError;
use crate::compile::Compiled;
use crate::graph::{Graph, Id, Op};
use crate::lower::Constraint;
use crate::origin::Origin;

#[derive(Clone, Debug)]
pub(super) struct Sampled {
    pub samples: usize,
    graph: Graph,
    roles: Vec<Role>,
    constraints: Vec<(Constraint, Role)>,
    /// The nodes to evaluate once at each point, and those to evaluate again for each scenario.
    steps: Vec<Id>,
    worst: Vec<Id>,
}

impl Sampled {
    /// Refuses what the theory does not cover.
    pub fn new(model: Compiled, samples: usize) -> Result<Self, ModelError> {
        let width = model.shared + model.private;
        let Compiled { mut graph, constraints, scenarios: data, .. } = model;
        let mut roles = vec![Role::Free; graph.len()];
        for &id in data.iter().filter(|&&id| graph[id].shape.size() > 0) {
            roles[id] = Role::Each { stride: graph[id].shape.size() / samples };
        }
        let sides = || constraints.iter().flat_map(|each| [each.left, each.right]);
        // Entries that are equal at an irregular point are equal everywhere.
        let irregular: Vec<f64> = (0..width).map(|j| 0.5 + (0.618 * (j + 1) as f64).sqrt().fract()).collect();
        graph.evaluate(&graph.needed_by(sides()), &irregular);
        for id in graph.inputs_of(sides()).filter(|id| !data.contains(id)) {
            let role = Roles { graph: &graph, samples, roles: &roles }.of_node(id);
            roles[id] = role.map_err(|flaw| refusal(flaw, &graph[id].origin, &graph))?;
        }
        let mut sampled = Vec::new();
        for each in &constraints {
            let known = Roles { graph: &graph, samples, roles: &roles };
            match known.of_gap([each.left, each.right], each.size, each.equality) {
                Ok(Role::Free) => {}
                Ok(role) => sampled.push((each.clone(), role)),
                Err(flaw) => return Err(refusal(flaw, &each.origin, &graph)),
            }
        }
        let (worst, mut steps): (Vec<Id>, Vec<Id>) = graph
            .inputs_of(sampled.iter().flat_map(|(each, _)| [each.left, each.right]))
            .partition(|&id| matches!(roles[id], Role::Worst { .. }));
        steps.retain(|&id| !graph[id].constant);
        Ok(Self { samples, graph, roles, constraints: sampled, steps, worst })
    }

    /// The variables that these constraints depend on.
    pub fn variables(&self) -> Vec<usize> {
        let block = |&id: &Id| match self.graph[id].op {
            Op::Variable(first) => first..first + self.graph[id].shape.size(),
            _ => 0..0,
        };
        self.steps.iter().flat_map(block).collect()
    }

    /// Marks each scenario that breaks a constraint by more than `allowed`, relative to the size of its sides.
    pub fn mark_broken(&mut self, variables: &[f64], allowed: f64, marks: &mut [bool]) {
        self.graph.evaluate(&self.steps, variables);
        for (constraint, role) in &self.constraints {
            if let Role::Each { stride } = role {
                let broken = self.broken(constraint, allowed);
                broken.for_each(|entry| marks[entry / stride % self.samples] = true);
            }
        }
        if self.worst.is_empty() {
            return;
        }
        for (scenario, mark) in marks.iter_mut().enumerate() {
            self.pretend_alone(scenario);
            let mut worst = self.constraints.iter().filter(|(_, role)| matches!(role, Role::Worst { .. }));
            *mark |= worst.any(|(constraint, _)| self.broken(constraint, allowed).next().is_some());
        }
    }

    fn broken(&self, constraint: &Constraint, allowed: f64) -> impl Iterator<Item = usize> {
        let [left, right] =
            [constraint.left, constraint.right].map(|side| self.graph.numbers(side).iter().cycle());
        let holds = move |left: f64, right: f64| {
            let gap = if constraint.equality { (left - right).abs() } else { left - right };
            gap <= allowed * left.abs().min(right.abs()).clamp(1.0, f64::MAX)
        };
        let entries = (0..constraint.size).zip(left.zip(right));
        entries.filter(move |&(_, (&left, &right))| !holds(left, right)).map(|(entry, _)| entry)
    }

    /// Gives each worst case the value that it would have if there were no other scenario.
    fn pretend_alone(&mut self, scenario: usize) {
        for &id in &self.worst {
            let (node, samples) = (&self.graph[id], self.samples);
            let (Op::Atom(atom, width), Role::Each { stride }) = (&node.op, self.roles[node.arguments[0]])
            else {
                self.graph.evaluate(&[id], &[]);
                continue;
            };
            let largest = |run: &[f64]| {
                let own =
                    run.chunks(stride * samples).flat_map(|block| &block[scenario * stride..][..stride]);
                own.map(|&u| if *atom == Atom::Max { u } else { u.abs() }).fold(f64::NEG_INFINITY, f64::max)
            };
            let values = self.graph.numbers(node.arguments[0]).chunks(*width).map(largest).collect();
            self.graph.assign(id, values);
        }
    }
}

fn refusal(flaw: Flaw, origin: &Origin, graph: &Graph) -> ModelError {
    let cause = match flaw {
        Flaw::Mixes => {
            "mixes one scenario with another; of all operations across scenarios, only `max`, `min` \
                        and `norm_inf` are allowed"
                .into()
        }
        Flaw::Picks => "leaves out or reorders scenarios; take whole columns, as in `A[:, 0]`".into(),
        Flaw::Uneven(id) if graph[id].constant => {
            "uses numbers that differ from one scenario to the next, but are not listed in `scenarios`".into()
        }
        Flaw::Uneven(_) => "treats the scenarios differently, by a variable for each or by data that is not \
                            listed in `scenarios`"
            .to_owned(),
        Flaw::MisusesWorst => {
            "does more with a worst case over the scenarios than to bound it; give each worst \
                               case a variable for its level, as in `max(A @ x) <= level`"
                .into()
        }
    };
    origin.error(format!(
        "{} {cause}. The scenario bounds need one condition that each scenario meets on its own",
        origin.quote()
    ))
}
