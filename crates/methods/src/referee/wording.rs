//! What the referee says of a run that it ends, and what it advises.

use super::{Progress, Referee};
use crate::entrywise::Errors;
use crate::{Settings, Spec, Step};

/// A disagreement, relative to the iterates, that a completed run points out.
const LARGE_DISAGREEMENT: f64 = 1e-2;

impl Referee {
    pub(super) fn halvings(&self) -> String {
        match self.restarts {
            0 => String::new(),
            count => {
                format!(" (it diverged at first, and started again with 1/{} of the step)", 1u64 << count)
            }
        }
    }

    /// How far a run that spent its budget is from the tolerance.
    pub(super) fn shortfall(&self, progress: &Progress, tolerance: f64, names: &[String]) -> String {
        let (Settings { method, rounds, .. }, budget) = (&self.settings, self.settings.budget_key());
        let state = format!("after {rounds} rounds {}", state(progress));
        if self.doctor.suspects_infeasibility() {
            return format!(
                "{state}, and the agents' sets have no common point near their iterates, so they may not meet at \
                 all; look for constraints that conflict, or raise `{budget}`"
            );
        }
        if let Some(doubt) = &self.settings.doubt {
            return format!("{state}, and {doubt}; remove `run.tolerance` to run a fixed number of rounds");
        }
        let Some(rule) = &self.stop_rule else {
            return format!(
                "{state}, and `{method}` cannot show that it has converged, however close it is; {}remove \
                 `run.tolerance` to run a fixed number of rounds",
                self.settings.if_default_helps("use the default method, or ")
            );
        };
        let distance = match rule.error() {
            Some(error) if error > tolerance => {
                format!("the error may be {error:.1e}, against a tolerance of {tolerance:e}")
            }
            _ if let Some(Errors { worst, agent, .. }) = progress.tally.errors
                && let Some(name) = names.get(agent).filter(|_| worst > tolerance) =>
            {
                format!(
                    "an entry of agent `{name}` is off by {worst:.1e} of its own scale, against a tolerance of {tolerance:e}"
                )
            }
            _ => format!("the tolerance of {tolerance:e} is not yet shown"),
        };
        let otherwise = if self.settings.advises_default {
            "or use the default method"
        } else if Spec::named(method).is_some_and(|spec| spec.step == Step::None) {
            "rescale the data, or check that the problem has an optimum"
        } else if self.settings.is_directed {
            "or add edges that shorten the paths"
        } else {
            "or try another `method.step`"
        };
        format!("{state}, and {distance}; raise `{budget}`, loosen `run.tolerance`, {otherwise}")
    }

    pub(super) fn completion(&self, progress: &Progress) -> String {
        let rounds = match self.settings.rounds {
            1 => "the one round".into(),
            rounds => format!("all {rounds} rounds"),
        };
        let agree = progress.disagreement <= LARGE_DISAGREEMENT * progress.tally.magnitude().max(1.0);
        if agree && progress.objective.is_finite() {
            return format!("{rounds} ran; set `run.tolerance` to have the answer checked");
        }
        format!(
            "{rounds} ran, but {}, so this is not yet an answer; raise `{}`{}",
            state(progress),
            self.settings.budget_key(),
            self.settings.if_default_helps(", or use the default method with a `run.tolerance`")
        )
    }
}

fn state(progress: &Progress) -> String {
    let objective = if progress.objective.is_finite() { "" } else { "the objective is not finite and " };
    format!("{objective}neighbours differ by {:.1e}", progress.disagreement)
}
