//! Decides from scalars alone when a run ends, and how.

mod certified;
mod suspicion;
mod wording;

use proxmesh_model::{Convexity, Loader, Saver, Unreadable};
use serde::{Deserialize, Serialize};

use suspicion::Doubts;
pub use suspicion::Suspicion;
pub use wording::Names;

use crate::key::RESTART;
use crate::runaway::Runaway;
use crate::search::{RaySearch, Residuals, Separation, Shortage, Symptom};
use crate::{
    Broadcast, Certified, Claim, Finding, Flow, Progress, Settings, Spec, Status, Step, StopRule, Verdict,
};

/// Rounds between checks, before they are rounded up to whole windows.
const EPOCH: u64 = 50;
/// How often `method.restart` halves the step before the run counts as diverged.
const MOST_RESTARTS: u32 = 30;
/// Multiples of the tolerance: what a certificate may leave, and the error below which entries are checked. Ten is
/// promised, but units are estimates, and differences add up along paths.
const SLACK: f64 = 3.0;
const NEAR: f64 = 1e4;

/// What follows from a check.
#[derive(Clone, Debug, PartialEq)]
pub enum Call {
    GoOn,
    End(Verdict),
    /// Have every node [prove](crate::Node::prove) it, and call [`Termination::judge`].
    Prove(Claim),
    /// Call [`Termination::hand_over`] if `interior-point` can be used, and else [`Termination::unsettled`].
    Settle(Suspicion),
}

/// Call [`next_check`](Self::next_check) and [`broadcast`](Self::broadcast), run the rounds up to there, call
/// [`check`](Self::check), follow its [`Call`], and repeat until the end.
pub struct Termination {
    settings: Settings,
    step: Step,
    flow: Flow,
    stop_rule: Option<Box<dyn StopRule>>,
    state: State,
    /// The progress at the last check, with rounds counted within the sample, and its findings yet to be acted on.
    progress: Progress,
    separation: Option<Separation>,
    suspicion: Option<Suspicion>,
    /// Why `interior-point` has taken over, if it has.
    preamble: String,
    /// The agents on which a proof of infeasibility rests.
    conflict: Vec<usize>,
}

/// With the stop rule, this is the coordinator's checkpoint.
#[derive(Default, Serialize, Deserialize)]
struct State {
    ray_search: RaySearch,
    doubts: Doubts,
    /// These outlive the samples.
    runaway: Runaway,
    shortage: Shortage,
    /// The rounds of earlier samples, and those of this one up to the last check.
    before: u64,
    round: u64,
    /// How often the step has been halved, in any sample, and the round of this one in which it last was.
    restarts: u32,
    restarted: u64,
    /// The method was given up at the last check, so the next sample must restart it.
    is_abandoned: bool,
}

impl Termination {
    pub fn new(settings: &Settings) -> Self {
        let spec = Spec::named(&settings.method);
        Self {
            settings: settings.clone(),
            step: spec.map_or(Step::None, |spec| spec.step),
            flow: spec.map_or(Flow::Mixing, |spec| spec.flow),
            stop_rule: spec.and_then(|spec| spec.stop_rule).map(|new| new(settings)),
            state: State::default(),
            progress: Progress::default(),
            separation: None,
            suspicion: None,
            preamble: String::new(),
            conflict: Vec::new(),
        }
    }

    /// Call it only when no [`Call`] is pending.
    pub fn save(&self, saver: &mut Saver) {
        saver.put(&self.state);
        self.stop_rule.iter().for_each(|rule| rule.save(saver));
    }

    /// Makes a new coordinator go on as the saved one would, but with its own budget and tolerance.
    pub fn load(&mut self, loader: &mut Loader) -> Result<(), Unreadable> {
        self.state = loader.take()?;
        self.stop_rule.iter_mut().try_for_each(|rule| rule.load(loader))
    }

    /// After a verdict: starts afresh on the next sample, with a budget of its own.
    pub fn begin_sample(&mut self) {
        let State { runaway, mut shortage, before, round, restarts, is_abandoned, .. } = self.state;
        shortage.begin_sample();
        let before = before + round;
        self.start_afresh(State { runaway, shortage, before, restarts, is_abandoned, ..State::default() });
    }

    fn start_afresh(&mut self, state: State) {
        *self = Self { state, ..Self::new(&self.settings) };
    }

    pub fn flow(&self) -> Flow {
        self.flow
    }

    /// Whether `interior-point` has taken this run or sample over.
    pub fn has_handed_over(&self) -> bool {
        !self.preamble.is_empty()
    }

    /// The agents on which the last verdict's proof of infeasibility rests.
    pub fn conflict(&self) -> &[usize] {
        &self.conflict
    }

    /// How many rounds will have run at the next check, or over the tree at the latest. It is never past the budget.
    pub fn next_check(&self) -> u64 {
        self.state.before + self.state.round.saturating_add(self.epoch()).min(self.settings.rounds)
    }

    pub fn broadcast(&self) -> Broadcast {
        let State { ray_search, runaway, shortage, before, round, restarts, is_abandoned, .. } = &self.state;
        let error = self.stop_rule.as_ref().and_then(|rule| rule.error()).unwrap_or(f64::INFINITY);
        // If the run may end unconverged, collect the errors so that the message can say where they are.
        let may_fall_short =
            self.next_check() - before >= self.settings.rounds || shortage.radius().is_some();
        Broadcast {
            probe: ray_search.probe,
            look: shortage.look,
            looks_apart: shortage.radius().is_some(),
            starts_afresh: *round == 0 && (*is_abandoned || shortage.is_shown()),
            wants_start_cost: runaway.wants_start_cost,
            wants_errors: self
                .settings
                .tolerance
                .is_some_and(|tolerance| error <= NEAR * tolerance || may_fall_short),
            restarts: *restarts,
            ..self.stop_rule.as_ref().map(|rule| rule.broadcast()).unwrap_or_default()
        }
    }

    pub fn check(&mut self, progress: Progress, names: Names) -> Call {
        self.progress = Progress { round: progress.round - self.state.before, ..progress };
        // A stop rule compares epochs, so one that the budget cut short would look like progress.
        let is_whole = self.progress.round >= self.state.round.saturating_add(self.epoch());
        (self.state.round, self.state.is_abandoned) = (self.progress.round, false);
        if let Some(certified) = self.progress.reduction.certified.clone() {
            let suspicion = self.suspect_over_tree(&certified, names);
            return suspicion.map_or_else(|| self.check_over_tree(certified, names), Call::Settle);
        }
        let Self { settings, state, progress, .. } = self;
        let since_restart = Progress { round: state.round - state.restarted, ..progress.clone() };
        let symptom = state.ray_search.examine(&since_restart, settings, self.step);
        let tension = progress.reduction.tension.filter(|_| settings.may_be_infeasible);
        self.separation = tension.and_then(|tension| state.shortage.follow(progress, tension, settings));
        if let Some(Symptom::Explosion(factor)) = symptom {
            return if self.restart() { Call::GoOn } else { Call::End(self.diverged(factor)) };
        }

        let tolerance = settings.tolerance.unwrap_or(0.0);
        let is_met = is_whole
            && self.stop_rule.as_mut().is_some_and(|rule| rule.has_converged(progress, tolerance))
            && settings.tolerance.is_some()
            && symptom.is_none()
            && (progress.objective + progress.disagreement).is_finite();
        if let Some(doubt) = settings.doubt.as_ref().filter(|_| is_met) {
            let message = format!("the iterates have settled, but {doubt}");
            return self.end(Verdict::new(Status::NotConverged, message));
        }
        let claim = progress.reduction.errors.map(|errors| errors.claim(names.agents.len()));
        let claim = claim.filter(|_| is_met && self.is_optimal(&Finding::default()) && self.may_claim());
        if is_met && claim.is_none() {
            self.state.doubts.come_to_rest(self.state.round);
        }
        self.suspicion = self.suspect(symptom, names);
        let conflict = self.separation.filter(|separation| separation.is_provable).map(|_| Claim::Conflict);
        conflict.or(claim).map_or_else(|| self.unproved(names), Call::Prove)
    }

    /// Decides a claim from the merged findings of all agents.
    pub fn judge(&mut self, claim: Claim, finding: Finding, names: Names) -> Call {
        match (claim, self.separation) {
            (Claim::Optimum { .. }, _)
                if self.is_optimal(&finding) && self.settings.own_solvers == Some(Convexity::Unknown) =>
            {
                let message = "the agents agree on a stationary point; as a problem may not be convex, there may be better ones";
                return self.end(Verdict::new(Status::Completed, message));
            }
            (Claim::Optimum { .. }, _) if self.is_optimal(&finding) => {
                let message = format!("{}{}", wording::met(self.settings.tolerance), self.halvings());
                return self.end(Verdict::new(Status::Converged, message));
            }
            (Claim::Optimum { .. }, _) => self.state.doubts.refute(self.state.round),
            (Claim::Conflict, Some(separation)) if finding.is_contradiction() => {
                self.state.shortage.keep(separation);
                self.conflict = finding.conflict;
                return Call::End(wording::infeasible(&self.conflict, names));
            }
            (Claim::Conflict, _) => {}
        }
        self.unproved(names)
    }

    /// Ends the run or the sample after so many rounds in all, as its time is up.
    pub fn out_of_time(&mut self, rounds: u64) -> Verdict {
        self.state.round = rounds - self.state.before;
        let error = match &self.progress.reduction.certified {
            Some(certified) => certified.progress.error,
            None => self.stop_rule.as_ref().and_then(|rule| rule.error()),
        };
        let error = error.filter(|error| error.is_finite());
        let known = error
            .map_or("nothing is known of the error".into(), |error| format!("the error may be {error:.1e}"));
        let message = format!("the time limit was reached after {} rounds, and {known}", self.state.round);
        Verdict { timed_out: true, error, ..Verdict::new(Status::NotConverged, message) }
    }

    /// For the decisions of an online run of a mixing method.
    pub fn residuals(&self) -> Option<Residuals> {
        let violation = self.progress.reduction.tension?.violation(&self.settings);
        Some(Residuals { disagreement: self.progress.disagreement, violation })
    }

    fn check_over_tree(&mut self, certified: Certified, names: Names) -> Call {
        let Settings { rounds, tolerance, .. } = self.settings;
        let tolerance =
            if self.has_handed_over() { self.settings.for_settling().tolerance } else { tolerance };
        let tolerance = tolerance.unwrap_or_default();
        let spent = || {
            (self.state.round >= rounds)
                .then(|| certified.out_of_rounds(tolerance, rounds, self.settings.budget_key()))
        };
        let Some(Verdict { status, message, .. }) = certified.verdict(tolerance, names).or_else(spent) else {
            return Call::GoOn;
        };
        self.conflict = certified.conflict;
        Call::End(Verdict::new(status, format!("{}{message}", self.preamble)))
    }

    fn is_optimal(&self, own: &Finding) -> bool {
        let Progress { objective, reduction, .. } = &self.progress;
        let both = reduction.errors.zip(self.settings.tolerance);
        both.is_some_and(|(errors, tolerance)| errors.relative_to(*objective, own) <= SLACK * tolerance)
    }

    fn may_claim(&self) -> bool {
        self.state.doubts.may_claim(self.state.round) || self.state.round >= self.settings.rounds
    }

    fn unproved(&mut self, names: Names) -> Call {
        self.suspicion.take().map_or_else(|| self.go_on(names), Call::Settle)
    }

    /// Goes on, unless the budget is spent.
    fn go_on(&mut self, names: Names) -> Call {
        if self.state.round < self.settings.rounds { Call::GoOn } else { self.end(self.spent(names)) }
    }

    /// Ends a sample that may have a solution, checking for divergence across samples. On one without, growth
    /// is normal.
    fn end(&mut self, verdict: Verdict) -> Call {
        Call::End(self.state.runaway.examine(&self.progress).unwrap_or(verdict))
    }

    /// Has the agents start again with half the step, if the settings and the budget allow.
    fn restart(&mut self) -> bool {
        let State { before, round, restarts, .. } = self.state;
        let may = self.settings.is_on(RESTART) && restarts < MOST_RESTARTS && round < self.settings.rounds;
        if may {
            self.start_afresh(State {
                before,
                round,
                restarts: restarts + 1,
                restarted: round,
                ..State::default()
            });
        }
        may
    }

    fn epoch(&self) -> u64 {
        let whole_windows = |rounds: u64| rounds.next_multiple_of(self.settings.window);
        match &self.stop_rule {
            _ if self.flow == Flow::Tree => u64::MAX,
            Some(rule) => rule.epoch().unwrap_or(whole_windows(EPOCH)),
            // Without a stop rule, only the certificate search needs checks, and each holds up all agents.
            None => whole_windows(EPOCH * (self.state.round / (10 * EPOCH)).clamp(1, 20)),
        }
    }
}
