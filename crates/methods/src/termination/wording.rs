//! What the coordinator says of a run that it ends, and what it advises.

use proxmesh_network::name_agents;

use super::{Progress, Termination};
use crate::certificate::Errors;
use crate::{Holders, Settings, Spot, Status, Step, Verdict};

/// A disagreement, relative to the iterates, that a completed run points out.
const LARGE_DISAGREEMENT: f64 = 1e-2;
/// A variable whose relative growth per unit of ln(rounds) exceeds this is pointed out.
const GROWING: f64 = 0.03;
/// How many agents of a conflict a message names.
const LISTED: usize = 10;

/// The public names of the agents and of what they hold.
#[derive(Clone, Copy)]
pub struct Names<'a> {
    pub agents: &'a [String],
    pub holders: &'a Holders,
}

impl Names<'_> {
    fn agent(&self, agent: usize) -> String {
        format!("`{}`", self.agents.get(agent).map_or("?", String::as_str))
    }

    pub(super) fn entry(&self, Spot { agent, entry, .. }: Spot) -> String {
        let held = entry.and_then(|entry| self.holders.name(agent, entry));
        held.unwrap_or_else(|| format!("a private variable of agent {}", self.agent(agent)))
    }
}

pub(super) fn met(tolerance: Option<f64>) -> String {
    format!("the tolerance of {:e} is met", tolerance.unwrap_or_default())
}

pub(super) fn infeasible(conflict: &[usize], names: Names) -> Verdict {
    let who = match conflict.is_empty() {
        true => "the agents".into(),
        false => name_agents(conflict.iter().filter_map(|&agent| names.agents.get(agent)), LISTED),
    };
    let message = format!(
        "no point meets all constraints, as those of {who} contradict each other; the result of each lists its own \
         under `conflict`, so loosen one of them"
    );
    Verdict::new(Status::Infeasible, message)
}

pub(super) fn bottomless(agent: usize, names: Names) -> String {
    format!(
        "the cost of agent {} has no lower bound in its private variables; bound them, or look for a wrong sign in its \
         cost",
        names.agent(agent)
    )
}

pub(super) fn ray(objective: f64) -> String {
    format!(
        "the objective has fallen to {objective:.3e}, and falls for ever along a direction that every agent's set \
         allows; add a constraint or a regulariser, or look for a wrong sign in a cost"
    )
}

impl Termination {
    pub(super) fn halvings(&self) -> String {
        match self.state.restarts {
            0 => String::new(),
            count => {
                format!(" (it diverged at first, and started again with 1/{} of the step)", 1u64 << count)
            }
        }
    }

    /// The iterates have overflowed, or grown by this factor.
    pub(super) fn diverged(&self, factor: Option<f64>) -> Verdict {
        let symptom = factor.map_or("the iterates overflowed".into(), |factor| {
            format!(
                "the iterates grow exponentially, by a factor of {factor:.1e} in the second half of the run"
            )
        });
        let remedy = match self.step {
            Step::None => "leave the method's settings to their defaults, or rescale the data",
            _ if !self.settings.advises_default => "try a smaller `method.step`",
            _ => "try a smaller `method.step` (or momentum), or the default method, which needs no step",
        };
        Verdict::new(Status::Diverged, format!("{symptom}; {remedy}"))
    }

    pub(super) fn apart(&self, radius: f64, names: Names) -> String {
        format!(
            "no point with entries within {radius:.1e} meets all constraints{}; look for a demand beyond all capacity, \
             or loosen the constraints that conflict",
            self.place(names).map(|place| format!(", and {place}")).unwrap_or_default()
        )
    }

    /// The verdict on a run or a sample that has used all its rounds.
    pub(super) fn spent(&self, names: Names) -> Verdict {
        let Settings { rounds, tolerance, is_online, .. } = self.settings;
        let radius = self.state.shortage.radius().filter(|_| is_online || tolerance.is_some());
        let (status, message) = match (radius, tolerance) {
            (Some(radius), _) => {
                (Status::NotConverged, format!("after {rounds} rounds, {}", self.apart(radius, names)))
            }
            (None, Some(tolerance)) => (Status::NotConverged, self.shortfall(tolerance, names)),
            (None, None) => (Status::Completed, self.completion()),
        };
        Verdict::new(status, message + &self.halvings())
    }

    /// Where the residuals are largest, each relative to its own scale.
    fn place(&self, names: Names) -> Option<String> {
        let Errors { apart, unbalanced, .. } = self.progress.reduction.errors?;
        let spot @ Spot { size, agent, .. } = apart.larger(unbalanced);
        let (entry, agent) = (names.entry(spot), names.agent(agent));
        let place = match spot.neighbour.map(|other| names.agent(other)) {
            Some(other) => format!("agents {agent} and {other} stay apart in {entry}"),
            None => format!("{entry} is out of balance at agent {agent}"),
        };
        (size > self.settings.tolerance?).then(|| format!("{place}, by {size:.1e} of its scale"))
    }

    /// How far a run that spent its budget is from the tolerance.
    fn shortfall(&self, tolerance: f64, names: Names) -> String {
        let (Settings { method, rounds, .. }, budget) = (&self.settings, self.settings.budget_key());
        let state =
            format!("after {rounds} rounds {}", self.place(names).unwrap_or_else(|| state(&self.progress)));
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
            _ => format!("the tolerance of {tolerance:e} is not yet shown"),
        };
        let otherwise = if self.settings.advises_default {
            "or use the default method"
        } else if self.step == Step::None {
            "rescale the data, or check that the problem has an optimum"
        } else if self.settings.is_directed {
            "or add edges that shorten the paths"
        } else {
            "or try another `method.step`"
        };
        let growth =
            self.progress.reduction.errors.map(|errors| errors.growth).filter(|spot| spot.size > GROWING);
        let growth = growth.map(|spot| {
            let entry = names.entry(spot);
            format!(". {entry} keeps growing: if it never stops, as on separable data, add a regulariser or a bound")
        });
        format!(
            "{state}, and {distance}; raise `{budget}`, loosen `run.tolerance`, {otherwise}{}",
            growth.unwrap_or_default()
        )
    }

    fn completion(&self) -> String {
        let rounds = match self.settings.rounds {
            1 => "the one round".into(),
            rounds => format!("all {rounds} rounds"),
        };
        let progress = &self.progress;
        let agree = progress.disagreement <= LARGE_DISAGREEMENT * progress.reduction.magnitude().max(1.0);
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
