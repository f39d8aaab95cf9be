//! The scalars that pass between the agents and the coordinator.

use serde::{Deserialize, Serialize};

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

/// What each stop rule asks of an agent.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum StopResiduals {
    Admm(Box<AdmmResiduals>),
    FixedStep(settling::Residuals),
}

impl Reduction {
    /// Merges in another agent's reduction. A NaN or a missing part on either side propagates.
    pub fn merge(&mut self, other: &Self) {
        match (&mut self.residuals, &other.residuals) {
            (Some(StopResiduals::Admm(all)), Some(StopResiduals::Admm(other))) => all.merge(other),
            (Some(StopResiduals::FixedStep(all)), Some(StopResiduals::FixedStep(other))) => all.merge(other),
            (all, _) => *all = None,
        }
        self.motion.merge(&other.motion);
        if let Some((all, other)) = self.certified.as_mut().zip(other.certified.as_ref()) {
            all.conflict.extend(&other.conflict);
            all.farthest = all.farthest.larger(other.farthest);
        }
        self.errors = self.errors.zip(other.errors).map(|(all, other)| all.merged(other));
        self.tension = self.tension.zip(other.tension).map(|(all, other)| all.merged(other));
        self.start_cost = self.start_cost.zip(other.start_cost).map(|(sum, term)| sum + term);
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
