//! Works out the [`Profile`] of a problem.

use std::borrow::Cow;

use proxmesh_solver::{Atom, Layer, Program};

use crate::aggregates::Composition;
use crate::graph::{Graph, Id};
use crate::lower::{Constraint, Frame, Outline, lower, lower_local};
use crate::split::constants::{operator_norm, steepest_slope, strong_convexity};
use crate::{AggregativeProfile, Problem, Profile, Split};

impl Problem {
    /// The figures take eigenvalues, and the flags only a look at the structure.
    pub(crate) fn describe(&self, wants_figures: bool) -> Profile {
        let model = &self.model;
        // A weight that is 0 in this sample may hide a kink or a constraint that the next one has.
        let is_open = self.awaits_data() || model.roots().any(|id| model.graph[id].changes);
        let generic = is_open.then(|| model.graph.generic());
        let graph = generic.as_ref().filter(|_| self.awaits_data()).unwrap_or(&model.graph);
        if model.aggregates.is_some() {
            return self.describe_aggregative(graph, generic.as_ref().unwrap_or(graph));
        }
        let general =
            generic.as_ref().and_then(|generic| self.structure(generic, model.frame(), Some(model.cost)));
        // The flat form is several times the size of the data, and many methods never ask for it again.
        let is_kept = model.private > 0 || self.solvers.whole.get().is_some() || self.awaits_data();
        let current = match is_kept {
            true => self.program().ok().map(|program| Outline::of(Cow::Borrowed(program), model.private)),
            false => outline(&model.graph, model.frame(), Some(model.cost), &model.constraints),
        };
        let current = current.as_ref();
        let Some(structure) = general.as_ref().or(current) else {
            let set = self.structure(generic.as_ref().unwrap_or(graph), model.frame(), None);
            return Profile {
                constrained: set.is_none_or(|set| set.is_constrained()),
                limited_domain: self.has_domain,
                too_large: true,
                ..Profile::default()
            };
        };
        let may_cancel = graph.has_moving_index();
        let constrained = structure.is_constrained() || may_cancel && !model.constraints.is_empty();
        let flags = Profile {
            smooth: structure.is_smooth() && !(may_cancel && model.parts.rest.is_some()),
            constrained,
            limited_domain: structure.has_limited_domain() || may_cancel && self.has_domain,
            tied: structure.is_tied(),
            ..Profile::default()
        };
        if !wants_figures {
            return flags;
        }
        let lipschitz = structure.lipschitz();
        let lipschitz = current
            .filter(|_| general.is_some() && lipschitz.is_some())
            .map_or(lipschitz, Outline::lipschitz);
        let is_plain = model.private == 0 && !self.has_domain;

        // Layers that only constraints use have no weight in the cost, so they change none of its constants.
        let whole = current.filter(|_| model.parts.smooth == model.cost && model.private == 0);
        let part =
            whole.is_none().then(|| outline(graph, model.frame(), Some(model.parts.smooth), &[])).flatten();
        let smooth = whole.or(part.as_ref());
        let rest = |rest| outline(graph, model.frame(), Some(rest), &[]).as_deref().and_then(steepest_slope);
        // Only these terms count towards strong convexity, so without them no eigenvalue is needed.
        let is_quadratic = |layer: &Layer| matches!(layer.atom, Atom::Square | Atom::Quadratic(_));
        let split = Split {
            lipschitz: lipschitz.filter(|_| is_plain).or_else(|| smooth?.lipschitz()),
            strong_convexity: smooth
                .filter(|smooth| smooth.layers.iter().any(is_quadratic))
                .map_or(0.0, |smooth| strong_convexity(smooth)),
            rest_lipschitz: if constrained { None } else { model.parts.rest.map_or(Some(0.0), rest) },
        };
        let curvature_changes = graph.drift(if is_plain { model.parts.smooth } else { model.cost }).curvature;
        Profile { lipschitz, split, curvature_changes, ..flags }
    }

    fn describe_aggregative(&self, graph: &Graph, generic: &Graph) -> Profile {
        let model = &self.model;
        let Some(aggregates) = &model.aggregates else { return Profile::default() };
        let decision_first = Frame { private: model.shared, ..model.set_frame() };
        let curvature = |frame| {
            program(generic, frame, model.cost)?.lipschitz()?;
            program(graph, frame, model.cost)?.lipschitz()
        };
        let both = program(generic, model.frame(), aggregates.cost_and_contribution);
        let is_affine =
            program(generic, model.frame(), aggregates.contribution).is_some_and(|all| all.layers.is_empty());
        let terms = program(graph, model.frame(), aggregates.contribution).filter(|_| is_affine);
        let outline = model.graph.outline_for_all_samples(model.inputs.time.unwrap_or(Id::MAX));
        let aggregative = AggregativeProfile {
            decision_curvature: curvature(decision_first),
            aggregate_curvature: curvature(model.frame()),
            jacobian_norm: terms.map(|terms| operator_norm(&terms.cost, 0..terms.cost.rows())),
            composition: Composition::of(model, &outline),
        };
        Profile {
            smooth: both.as_ref().is_some_and(|both| {
                let smooth = both.smooth_columns();
                both.cost.matrix.col_indices().iter().all(|&column| smooth[column])
            }),
            constrained: !model.constraints.is_empty(),
            limited_domain: both
                .is_none_or(|both| both.layers.iter().any(|layer| layer.atom.has_limited_domain())),
            curvature_changes: graph.drift(model.cost).curvature
                || graph.drift(aggregates.contribution).slopes,
            aggregative: Some(aggregative),
            ..Profile::default()
        }
    }

    /// The program for stand-in numbers, which need not meet the constraints that have no variables.
    fn structure(&self, graph: &Graph, frame: Frame, cost: Option<Id>) -> Option<Outline<'static>> {
        outline(graph, frame, cost, &self.model.constraints).or_else(|| {
            let mut constraints = self.model.constraints.clone();
            constraints.retain(|one| lower_local(graph, frame, None, std::slice::from_ref(one)).is_ok());
            outline(graph, frame, cost, &constraints)
        })
    }
}

fn outline(graph: &Graph, frame: Frame, cost: Option<Id>, set: &[Constraint]) -> Option<Outline<'static>> {
    let flat = lower_local(graph, frame, cost, set).ok()?;
    Some(Outline::of(Cow::Owned(flat.program), frame.private))
}

/// The program of a node, without constraints.
fn program(graph: &Graph, frame: Frame, node: Id) -> Option<Program> {
    lower(graph, frame, Some(node), &[]).ok().map(|flat| flat.program)
}
