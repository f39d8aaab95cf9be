//! The referee's side of the diagnosis.

use serde::{Deserialize, Serialize};

use super::growth::Growth;
use super::{Halt, Survey, Vitals};
use crate::{Advice, Progress, Settings, Status, Step, Verdict};

/// No survey comes before this round. Each later one comes when the run is a quarter longer.
const FIRST_SURVEY: u64 = 20;
/// The round, or a quarter of the budget if that is less, by which weaker certificates come to count.
const PATIENCE: u64 = 2000;
/// How far the certificates look, relative to the iterates: at first, and from a quarter of that round, from that
/// round, and from twice it. Sets that meet far away look apart at first, and a distant optimum looks like none.
const REACHES: [f64; 4] = [1e8, 1e6, 1e4, 1e3];
/// Agents this close, relative to the size of their first iterates, show that their sets meet.
const MET: f64 = 1e-3;

/// The network at a ruling.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Reading {
    round: u64,
    objective: f64,
    disagreement: f64,
    /// The largest entry of an iterate, or 1.
    magnitude: f64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Doctor {
    step: Step,
    /// No advice may be to use the default method.
    #[serde(rename = "excludes_admm")]
    excludes_default: bool,
    /// [`Settings::margin`].
    #[serde(skip)]
    margin: f64,
    #[serde(skip)]
    patience: u64,
    #[serde(skip)]
    may_be_infeasible: bool,
    #[serde(skip)]
    may_be_unbounded: bool,
    growth: Growth,
    /// At the first ruling, and at the last survey.
    first: Option<Reading>,
    surveyed: Option<Reading>,
    /// What the agents are to do at the next ruling.
    survey: Option<Survey>,
    have_met: bool,
    /// The last survey separated the sets near the iterates.
    looks_apart: bool,
    /// The round in which a falling ray was found. From then on the only question is whether the sets meet.
    ray_since: Option<u64>,
}

impl Doctor {
    pub fn new(settings: &Settings, step: Step) -> Self {
        Self {
            step,
            excludes_default: !settings.advises_default,
            margin: settings.margin(),
            patience: PATIENCE.min(settings.rounds / 4),
            may_be_infeasible: settings.may_be_infeasible,
            may_be_unbounded: settings.may_be_unbounded,
            growth: Growth::default(),
            first: None,
            surveyed: None,
            survey: None,
            have_met: false,
            looks_apart: false,
            ray_since: None,
        }
    }

    /// Goes on from a saved doctor, under this one's tolerance and budget.
    pub fn succeed(&mut self, saved: Self) {
        let Self { margin, patience, may_be_infeasible, may_be_unbounded, .. } = *self;
        *self = Self { margin, patience, may_be_infeasible, may_be_unbounded, ..saved };
    }

    pub fn complete(&self, advice: &mut Advice) {
        advice.survey = self.survey;
        advice.has_no_optimum = self.ray_since.is_some();
    }

    /// Whether the sets may not meet, though that is not shown.
    pub fn suspects_infeasibility(&self) -> bool {
        self.looks_apart
    }

    pub fn examine(&mut self, progress: &Progress, names: &[String]) -> Option<Verdict> {
        let (&Progress { round, objective, disagreement, .. }, vitals) = (progress, &progress.tally.vitals);
        let now = Reading { round, objective, disagreement, magnitude: vitals.magnitude.max(1.0) };
        let first = *self.first.get_or_insert(now);
        let then = self.surveyed.unwrap_or(first);
        self.growth.record(progress);
        let mut verdict = vitals.halt.map(|halt| self.halted(halt, names));
        if self.survey.is_some() {
            self.surveyed = Some(now);
            verdict = verdict
                .or_else(|| self.infeasible(vitals, then, now))
                .or_else(|| self.unbounded(vitals, [first, then, now]));
        }
        self.survey = self.order([first, self.surveyed.unwrap_or(first), now]);
        verdict.or_else(|| self.exploding())
    }

    /// The certificates cost conic solves, so each is sought only if there are signs of it since the last survey.
    fn order(&self, [first, then, now]: [Reading; 3]) -> Option<Survey> {
        let is_running_off = now.magnitude > 10.0 * then.magnitude;
        let is_due = now.round >= FIRST_SURVEY.max(then.round + then.round / 4) || is_running_off;
        if !is_due || !(self.may_be_infeasible || self.may_be_unbounded) {
            return None;
        }
        let stage = [1, 4, 8].iter().filter(|&&quarters| 4 * now.round >= quarters * self.patience).count();
        let reach = REACHES[stage];
        let is_falling =
            self.ray_since.is_some() || (has_fallen(then, now) && now.magnitude > then.magnitude);
        // Iterates that run down a ray say nothing of where the sets might meet.
        let size = if self.ray_since.is_some() { first.magnitude } else { now.magnitude };
        let is_apart = now.disagreement > (0.5 * then.disagreement).max(self.margin * size);
        Some(Survey {
            radii: (self.may_be_infeasible && (is_apart || self.ray_since.is_some()))
                .then_some([10.0 * size, reach * size]),
            slack: (self.may_be_unbounded && is_falling).then_some((1.0 / reach).min(1e-4)),
        })
    }

    fn halted(&self, halt: Halt, names: &[String]) -> Verdict {
        match halt {
            Halt::Exploded => self.diverged("the iterates overflowed"),
            Halt::Bottomless { agent } => Verdict::new(
                Status::Unbounded,
                format!(
                    "the cost of agent `{}` has no lower bound in its private variables; bound them, or look \
                     for a wrong sign in its cost",
                    names.get(agent).map_or("?", String::as_str)
                ),
            ),
        }
    }

    fn infeasible(&mut self, vitals: &Vitals, then: Reading, now: Reading) -> Option<Verdict> {
        self.looks_apart = false;
        let (radii, separation) = (self.survey?.radii?, vitals.separation?);
        let gap = self.margin * radii[0] / 10.0 * separation.length;
        let separates = |k: usize| separation.supports[k] < -gap - radii[k] * separation.imbalance.abs();
        self.looks_apart = separates(0);
        // Iterates that move outwards may be on their way to where the sets meet.
        let is_creeping = now.magnitude > 1.01 * then.magnitude && self.ray_since.is_none();
        (separates(1) && (!is_creeping || radii[1] >= 1e7 * now.magnitude)).then(|| {
            let message = format!(
                "the agents' sets have no common point with entries within {:.1e}, and neighbours stay {:.1e} \
                 apart; loosen the constraints that conflict, or rescale the variables if the sets meet further \
                 out",
                radii[1], now.disagreement
            );
            Verdict::new(Status::Infeasible, message)
        })
    }

    fn unbounded(&mut self, vitals: &Vitals, [first, then, now]: [Reading; 3]) -> Option<Verdict> {
        let apart = vitals.ray.map_or(now.disagreement, |ray| ray.across);
        let is_closing = self.step == Step::Falling && apart <= first.disagreement / 4.0;
        self.have_met |= is_closing || apart <= MET * first.magnitude;

        let Some(since) = self.ray_since else {
            // The slack lends a level ray a slight slope, so ask for half of the slope that was really seen.
            let ray = vitals.ray.filter(|_| has_fallen(then, now))?;
            let seen = (now.objective - then.objective) / ray.travel;
            self.ray_since = ray.slopes.iter().any(|&slope| slope <= seen / 2.0).then_some(now.round);
            return None;
        };
        // A fall that has ended was down a valley too flat to be told from a ray.
        if (then.objective - now.objective).abs() <= 1e-9 * now.objective.abs() {
            self.ray_since = None;
            return None;
        }
        // Agents that are dragged along may never quite agree. But by now a gap would have been separated.
        let has_waited = now.round >= self.patience.max(2 * since);
        ((self.have_met || has_waited) && !self.looks_apart).then(|| {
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
            _ if self.excludes_default => "try a smaller `method.step`",
            _ => "try a smaller `method.step` (or momentum), or the default method, which needs no step",
        };
        Verdict::new(Status::Diverged, format!("{symptom}; {remedy}"))
    }
}

fn has_fallen(then: Reading, now: Reading) -> bool {
    let fall = then.objective - now.objective;
    fall.is_finite() && fall > 1e-3 * now.objective.abs()
}
