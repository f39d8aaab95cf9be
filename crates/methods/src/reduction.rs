//! The scalars that pass between the agents and the coordinator.

use proxmesh_interior::Outcome;
use serde::{Deserialize, Serialize};

use crate::Total;
use crate::catalogue::admm::{AndersonStep, Residuals as AdmmResiduals};
use crate::certificate::Errors;
use crate::search::{Look, Motion, Probe, Tension};
use crate::{Certified, settling};

/// One agent's scalars, or those of all agents merged.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Reduction {
    /// For the method's stop rule. An agent that has halted has none.
    pub(crate) residuals: Option<StopResiduals>,
    /// What every method reports. The node fills it in.
    pub(crate) motion: Motion,
    /// The cost at the start, if the broadcast asked for it.
    pub(crate) start_cost: Option<f64>,
    /// If the broadcast asked for them.
    pub(crate) errors: Option<Errors>,
    /// Online, or where the sets may not meet.
    pub(crate) tension: Option<Tension>,
    /// In place of all else, from a method that reaches its own verdicts.
    pub certified: Option<Certified>,
}

impl Total for Reduction {
    fn sums(&mut self, visit: &mut dyn FnMut(&mut f64)) {
        if self.certified.is_some() {
            return;
        }
        self.motion.sums(visit);
        self.start_cost.sums(visit);
        self.errors.sums(visit);
        self.tension.sums(visit);
        match &mut self.residuals {
            Some(StopResiduals::Admm(residuals)) => residuals.sums(visit),
            Some(StopResiduals::FixedStep(residuals)) => residuals.sums(visit),
            None => {}
        }
    }

    fn merge(&mut self, other: Self) {
        match (&mut self.residuals, other.residuals) {
            (Some(StopResiduals::Admm(all)), Some(StopResiduals::Admm(other))) => all.merge(*other),
            (Some(StopResiduals::FixedStep(all)), Some(StopResiduals::FixedStep(other))) => all.merge(other),
            (all, _) => *all = None,
        }
        self.motion.merge(other.motion);
        self.start_cost.merge(other.start_cost);
        self.errors.merge(other.errors);
        self.tension.merge(other.tension);
        if let Some((all, other)) = self.certified.as_mut().zip(other.certified) {
            all.conflict.extend(other.conflict);
            all.conflict.sort_unstable();
            all.farthest = all.farthest.larger(other.farthest);
        }
    }
}

/// What each stop rule asks of an agent.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum StopResiduals {
    Admm(Box<AdmmResiduals>),
    FixedStep(settling::Residuals),
}

impl Reduction {
    /// Whether it is the same at all agents, and so tells nothing of one.
    pub fn is_common(&self) -> bool {
        let is_plain = |own: &Certified| matches!(own.progress.outcome, None | Some(Outcome::Converged));
        self.certified.as_ref().is_some_and(is_plain)
    }

    /// The largest entry of any iterate.
    pub(crate) fn magnitude(&self) -> f64 {
        self.motion.magnitude
    }
}

/// What the coordinator tells all agents for the rounds up to its next check.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Broadcast {
    pub(crate) anderson_step: Option<AndersonStep>,
    /// For the node, whatever its method.
    pub(crate) probe: Option<Probe>,
    /// The sets have no common point near the iterates, so a method should stop adapting itself.
    pub(crate) looks_apart: bool,
    pub(crate) wants_start_cost: bool,
    /// The run may be about to end, so each entry is to be checked.
    pub(crate) wants_errors: bool,
    pub(crate) look: Option<Look>,
    /// The last sample had no solution, or the method was given up on it, so the method's state would only
    /// mislead it.
    pub(crate) starts_afresh: bool,
    /// How often the run has diverged, and started again with half the step.
    pub(crate) restarts: u32,
}
