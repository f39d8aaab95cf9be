//! The referee's side of the diagnosis.

use super::growth::Growth;
use super::{Halt, Survey};
use crate::{Progress, Settings, Status, Step, Verdict};

/// No survey comes before this round. Each later one comes when the run is a quarter longer.
const FIRST_SURVEY: u64 = 20;
/// Until this round, or a quarter of the budget, only the stronger certificates count.
const PATIENCE: u64 = 2000;
/// How far the certificates look, relative to the iterates: at first, and from a quarter of that round, from that
/// round, and from twice it.
const REACHES: [f64; 4] = [1e8, 1e6, 1e4, 1e3];
/// Agents this close, relative to the size of their first iterates, show that their sets meet.
const MET: f64 = 1e-3;

/// The network at a ruling.
#[derive(Clone, Copy)]
struct Reading {
    round: u64,
    objective: f64,
    disagreement: f64,
    /// The largest entry of an iterate, or 1.
    magnitude: f64,
}

pub(crate) struct Doctor {
    step: Step,
    /// Sets that miss each other by less than this, relative to the iterates, count as meeting.
    tolerance: f64,
    patience: u64,
    growth: Growth,
    /// At the first ruling, and at the last survey.
    first: Option<Reading>,
    surveyed: Option<Reading>,
    have_met: bool,
    /// The last survey separated the sets near the iterates.
    looks_apart: bool,
    survey: Option<Survey>,
}

impl Doctor {
    pub fn new(settings: &Settings, step: Step) -> Self {
        Self {
            step,
            tolerance: settings.tolerance.unwrap_or(1e-6).clamp(1e-9, 1e-6),
            patience: PATIENCE.min(settings.rounds / 4),
            growth: Growth::default(),
            first: None,
            surveyed: None,
            have_met: false,
            looks_apart: false,
            survey: None,
        }
    }

    /// What the agents are to do at the next ruling.
    pub fn survey(&self) -> Option<Survey> {
        self.survey
    }

    /// Whether the sets may not meet, though that is not shown.
    pub fn suspects_infeasibility(&self) -> bool {
        self.looks_apart
    }

    pub fn examine(&mut self, progress: &Progress) -> Option<Verdict> {
        let Progress { round, objective, disagreement, .. } = *progress;
        let now = Reading { round, objective, disagreement, magnitude: progress.tally.magnitude().max(1.0) };
        let first = *self.first.get_or_insert(now);
        let apart = progress.tally.vitals.ray.map_or(disagreement, |ray| ray.across);
        let is_closing = self.step == Step::Falling && apart <= first.disagreement / 4.0;
        let is_close = apart <= MET * first.magnitude + 1e-13 * now.magnitude;
        self.have_met |= round > FIRST_SURVEY && (is_closing || is_close);
        self.growth.record(progress);
        if self.survey.is_some() {
            self.looks_apart = self.separated(progress).is_some_and(|[is_near, _]| is_near);
        }
        let verdict = (self.halted(progress))
            .or_else(|| self.infeasible(progress, now))
            .or_else(|| self.unbounded(progress, now))
            .or_else(|| self.exploding());
        if self.survey.is_some() {
            self.surveyed = Some(now);
        }
        self.survey = self.order(first, now);
        verdict
    }

    /// The certificates cost conic solves, so each is sought only if there are signs of it since `then`.
    fn order(&self, first: Reading, now: Reading) -> Option<Survey> {
        let then = self.surveyed.unwrap_or(first);
        let is_running_off = now.magnitude > 10.0 * then.magnitude;
        if now.round < FIRST_SURVEY.max(then.round + then.round / 4) && !is_running_off {
            return None;
        }
        // Sets that meet far away look apart at first, and a distant optimum looks like none.
        let stage = [1, 4, 8].iter().filter(|&&quarters| 4 * now.round >= quarters * self.patience).count();
        let reach = REACHES[stage];
        let is_falling = has_fallen(then, now) && now.magnitude > then.magnitude;
        // Iterates that run down a ray say nothing of where the sets might meet.
        let size = if is_falling { first.magnitude } else { now.magnitude };
        let is_apart = now.disagreement > (0.5 * then.disagreement).max(self.tolerance * size);
        Some(Survey {
            radii: (is_apart || is_falling).then_some([10.0 * size, reach * size]),
            slack: is_falling.then_some((1.0 / reach).min(1e-4)),
        })
    }

    /// Whether this ruling's survey has separated the sets, within its short and its long radius.
    fn separated(&self, progress: &Progress) -> Option<[bool; 2]> {
        let (radii, separation) = (self.survey?.radii?, progress.tally.vitals.separation?);
        let gap = self.tolerance * radii[0] / 10.0 * separation.length;
        Some([0, 1].map(|k| separation.supports[k] < -gap - radii[k] * separation.imbalance.abs()))
    }

    fn halted(&self, progress: &Progress) -> Option<Verdict> {
        Some(match progress.tally.vitals.halt? {
            Halt::Exploded => self.diverged("the iterates overflowed"),
            Halt::Bottomless { agent } => Verdict::new(
                Status::Unbounded,
                format!(
                    "the cost of the agent with index {agent} has no lower bound in its private variables; \
                     bound them, or look for a wrong sign in its cost"
                ),
            ),
        })
    }

    fn infeasible(&self, progress: &Progress, now: Reading) -> Option<Verdict> {
        let (then, [_, radius], [_, is_separated]) =
            (self.surveyed?, self.survey?.radii?, self.separated(progress)?);
        // Iterates that move outwards with no gain may be on their way to where the sets meet.
        let is_creeping = now.magnitude > 1.01 * then.magnitude && !has_fallen(then, now);
        (is_separated && (!is_creeping || radius >= 1e7 * now.magnitude)).then(|| {
            let message = format!(
                "the agents' sets have no common point with entries within {radius:.1e}, and neighbours stay \
                 {:.1e} apart; loosen the constraints that conflict, or rescale the variables if the sets meet \
                 further out",
                now.disagreement
            );
            Verdict::new(Status::Infeasible, message)
        })
    }

    fn unbounded(&self, progress: &Progress, now: Reading) -> Option<Verdict> {
        let (then, ray) = (self.surveyed?, progress.tally.vitals.ray?);
        // The slack lends a level ray a slight slope, so ask for half of the slope that was really seen.
        let seen = (now.objective - then.objective) / ray.travel;
        let is_steep = ray.slopes.iter().any(|&slope| slope <= seen / 2.0);
        (self.have_met && !self.looks_apart && has_fallen(then, now) && is_steep).then(|| {
            let message = format!(
                "the objective has fallen to {:.3e}, and falls for ever along a direction that every agent's \
                 set allows; add a constraint or a regulariser, or look for a wrong sign in a cost",
                now.objective
            );
            Verdict::new(Status::Unbounded, message)
        })
    }

    fn exploding(&self) -> Option<Verdict> {
        // A method without a step lengthens its own stride on a long way, which is exponential for a while.
        let limit = if self.step == Step::None { 1e20 } else { 10.0 };
        let factor = self.growth.explosion().filter(|&factor| factor >= limit)?;
        Some(self.diverged(&format!(
            "the iterates grow exponentially, by a factor of {factor:.1e} in the second half of the run"
        )))
    }

    fn diverged(&self, symptom: &str) -> Verdict {
        let remedy = match self.step {
            Step::None => "leave the method's settings to their defaults, or rescale the data",
            _ => "try a smaller `method.step` (or momentum), or the method `admm`, which needs no step",
        };
        Verdict::new(Status::Diverged, format!("{symptom}; {remedy}"))
    }
}

fn has_fallen(then: Reading, now: Reading) -> bool {
    let fall = then.objective - now.objective;
    fall.is_finite() && fall > 1e-3 * now.objective.abs()
}
