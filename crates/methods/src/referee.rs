//! Decides from scalars alone when a run ends, and how.

use crate::diagnosis::Doctor;
use crate::{Advice, Settings, Spec, Status, Step, Tally, Verdict};

/// Rounds between rulings, before they are rounded up to whole windows.
const EPOCH: u64 = 50;
/// A disagreement, relative to the iterates, that a completed run points out.
const LARGE_DISAGREEMENT: f64 = 1e-2;

/// The whole network at a ruling.
#[derive(Clone, Debug, PartialEq)]
pub struct Progress {
    /// How many rounds have run.
    pub round: u64,
    /// The sum of each agent's cost at its own iterate.
    pub objective: f64,
    /// The largest difference in any entry between two neighbours.
    pub disagreement: f64,
    /// All agents' tallies, merged in agent order.
    pub tally: Tally,
}

/// The coordinator's side of a method.
pub trait StopRule: Send {
    /// Rounds until the next ruling, where the method has its own view.
    fn epoch(&self) -> Option<u64> {
        None
    }

    fn advice(&self) -> Advice {
        Advice::default()
    }

    /// Is called after every whole epoch, even if no tolerance was asked for.
    fn has_converged(&mut self, progress: &Progress) -> bool;

    /// The relative error as last estimated, on the scale of the tolerance.
    fn error(&self) -> Option<f64> {
        None
    }
}

/// Call [`next_ruling`](Self::next_ruling) and [`advice`](Self::advice), run the rounds up to there, call
/// [`rule`](Self::rule), and repeat until it gives a verdict.
pub struct Referee {
    settings: Settings,
    stop_rule: Option<Box<dyn StopRule>>,
    doctor: Doctor,
    /// The rounds of earlier samples, and those of this one up to the last ruling.
    before: u64,
    round: u64,
}

impl Referee {
    pub fn new(settings: &Settings) -> Self {
        let spec = Spec::named(&settings.method);
        let stop_rule = spec.and_then(|spec| spec.stop_rule).map(|new| new(settings));
        let doctor = Doctor::new(settings, spec.map_or(Step::None, |spec| spec.step));
        Self { settings: settings.clone(), stop_rule, doctor, before: 0, round: 0 }
    }

    /// After a verdict: starts afresh on the next sample, with a budget of its own.
    pub fn begin_sample(&mut self) {
        *self = Self { before: self.before + self.round, ..Self::new(&self.settings) };
    }

    /// How many rounds will have run at the next ruling. It is never past the budget.
    pub fn next_ruling(&self) -> u64 {
        self.before + self.round.saturating_add(self.epoch()).min(self.settings.rounds)
    }

    pub fn advice(&self) -> Advice {
        let mut advice = self.stop_rule.as_ref().map(|rule| rule.advice()).unwrap_or_default();
        self.doctor.complete(&mut advice);
        advice
    }

    pub fn rule(&mut self, progress: &Progress) -> Option<Verdict> {
        let progress = &Progress { round: progress.round - self.before, ..progress.clone() };
        // A stop rule compares epochs, so one that the budget cut short would look like progress.
        let is_whole = progress.round >= self.round.saturating_add(self.epoch());
        self.round = progress.round;
        if let Some(verdict) = self.doctor.examine(progress) {
            return Some(verdict);
        }
        let is_met = is_whole && self.stop_rule.as_mut().is_some_and(|rule| rule.has_converged(progress));
        let is_finite = progress.objective.is_finite() && progress.disagreement.is_finite();
        if let Some(tolerance) = self.settings.tolerance.filter(|_| is_met && is_finite) {
            return Some(Verdict::new(Status::Converged, format!("the tolerance of {tolerance:e} is met")));
        }
        (self.round >= self.settings.rounds).then(|| match self.settings.tolerance {
            Some(tolerance) => Verdict::new(Status::NotConverged, self.shortfall(progress, tolerance)),
            None => Verdict::new(Status::Completed, self.completion(progress)),
        })
    }

    fn epoch(&self) -> u64 {
        let epoch = self.stop_rule.as_ref().and_then(|rule| rule.epoch());
        epoch.unwrap_or(EPOCH.next_multiple_of(self.settings.window))
    }

    /// How far a run that spent its budget is from the tolerance.
    fn shortfall(&self, progress: &Progress, tolerance: f64) -> String {
        let Settings { method, rounds, .. } = &self.settings;
        let state = format!("after {rounds} rounds {}", state(progress));
        if self.doctor.suspects_infeasibility() {
            return format!(
                "{state}, and the agents' sets have no common point near their iterates, so they may not meet at \
                 all; look for constraints that conflict, or raise `run.rounds`"
            );
        }
        let Some(rule) = &self.stop_rule else {
            return format!(
                "{state}, and `{method}` cannot show that it has converged, however close it is; use the method \
                 `admm`, or remove `run.tolerance` to run a fixed number of rounds"
            );
        };
        let distance = match rule.error() {
            Some(error) if error > tolerance => {
                format!("the error may be {error:.1e}, against a tolerance of {tolerance:e}")
            }
            _ => format!("the tolerance of {tolerance:e} is not yet shown"),
        };
        let otherwise = if method == Spec::fallback().name {
            "rescale the data, or check that the problem has an optimum"
        } else {
            "or use the method `admm`"
        };
        format!("{state}, and {distance}; raise `run.rounds`, loosen `run.tolerance`, {otherwise}")
    }

    fn completion(&self, progress: &Progress) -> String {
        let rounds = self.settings.rounds;
        let agree = progress.disagreement <= LARGE_DISAGREEMENT * progress.tally.magnitude().max(1.0);
        if agree && progress.objective.is_finite() {
            return format!("all {rounds} rounds ran; set `run.tolerance` to have the answer checked");
        }
        format!(
            "all {rounds} rounds ran, but {}, so this is not yet an answer; raise `run.rounds`, or use the \
             method `admm` with a `run.tolerance`",
            state(progress)
        )
    }
}

fn state(progress: &Progress) -> String {
    let objective = if progress.objective.is_finite() { "" } else { "the objective is not finite and " };
    format!("{objective}neighbours differ by {:.1e}", progress.disagreement)
}
