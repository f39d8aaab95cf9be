//! Decides from scalars alone when a run ends, and how.

mod certified;
mod suspicion;
mod wording;

use proxmesh_model::{Loader, Saver, Unreadable};
use serde::{Deserialize, Serialize};

pub use certified::Certified;
use suspicion::Doubts;
pub use suspicion::Suspicion;

use crate::diagnosis::Doctor;
use crate::runaway::Runaway;
use crate::shortage::{Residuals, Shortage};
use crate::{Advice, Flow, Saved, Settings, Spec, Status, Step, Tally, Verdict};

/// Rounds between rulings, before they are rounded up to whole windows.
const EPOCH: u64 = 50;
/// How often `method.restart` halves the step before the run counts as diverged.
const MOST_RESTARTS: u32 = 30;
/// The promise is this many times the tolerance, and entries are checked from this many on.
const SLACK: f64 = 10.0;
const NEAR: f64 = 1e4;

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
///
/// A resumed run may have another tolerance, so each ruling brings it. It is 0 if none was asked for.
pub(crate) trait StopRule: Saved + Send {
    /// Rounds until the next ruling, where the method has its own view.
    fn epoch(&self) -> Option<u64> {
        None
    }

    fn advice(&self) -> Advice {
        Advice::default()
    }

    /// Is called after every whole epoch, even if no tolerance was asked for.
    fn has_converged(&mut self, progress: &Progress, tolerance: f64) -> bool;

    /// The relative error as last estimated, on the scale of the tolerance.
    fn error(&self) -> Option<f64> {
        None
    }

    /// The method's own proof that the problem is infeasible or unbounded.
    fn no_optimum(&self) -> Option<Verdict> {
        None
    }
}

/// Call [`next_ruling`](Self::next_ruling) and [`advice`](Self::advice), run the rounds up to there, call
/// [`rule`](Self::rule), and repeat until it gives a verdict.
pub struct Referee {
    settings: Settings,
    flow: Flow,
    stop_rule: Option<Box<dyn StopRule>>,
    doctor: Doctor,
    /// These outlive the samples.
    runaway: Runaway,
    shortage: Option<Shortage>,
    /// The rounds of earlier samples, and those of this one up to the last ruling.
    before: u64,
    round: u64,
    /// How often the step has been halved, in any sample, and the round of this one in which it last was.
    restarts: u32,
    restarted: u64,
    doubts: Doubts,
    /// Why `interior-point` has taken over, if it has.
    preamble: String,
}

/// The plain fields of a [`Referee`] that change in a run.
#[derive(Serialize, Deserialize)]
struct Kept {
    shortage: Option<Shortage>,
    runaway: Runaway,
    before: u64,
    round: u64,
    restarts: u32,
    restarted: u64,
    #[serde(default)]
    doubts: Doubts,
}

impl Referee {
    pub fn new(settings: &Settings) -> Self {
        let spec = Spec::named(&settings.method);
        let stop_rule = spec.and_then(|spec| spec.stop_rule).map(|new| new(settings));
        let doctor = Doctor::new(settings, spec.map_or(Step::None, |spec| spec.step));
        Self {
            settings: settings.clone(),
            flow: spec.map_or(Flow::Mixing, |spec| spec.flow),
            stop_rule,
            doctor,
            runaway: Runaway::default(),
            shortage: None,
            before: 0,
            round: 0,
            restarts: 0,
            restarted: 0,
            doubts: Doubts::default(),
            preamble: String::new(),
        }
    }

    pub fn save(&self, saver: &mut Saver) {
        // With every field named, a new one cannot be overlooked.
        let Self {
            settings: _,
            flow: _,
            ref stop_rule,
            ref doctor,
            shortage,
            runaway,
            before,
            round,
            restarts,
            restarted,
            doubts,
            preamble: _,
        } = *self;
        saver.put(&Kept { shortage, runaway, before, round, restarts, restarted, doubts });
        saver.put(doctor);
        stop_rule.iter().for_each(|rule| rule.save(saver));
    }

    /// Makes a new referee go on as the saved one would, but with its own budget and tolerance.
    pub fn load(&mut self, loader: &mut Loader) -> Result<(), Unreadable> {
        Kept {
            shortage: self.shortage,
            runaway: self.runaway,
            before: self.before,
            round: self.round,
            restarts: self.restarts,
            restarted: self.restarted,
            doubts: self.doubts,
        } = loader.take()?;
        self.doctor.succeed(loader.take()?);
        self.stop_rule.iter_mut().try_for_each(|rule| rule.load(loader))
    }

    /// After a verdict: starts afresh on the next sample, with a budget of its own.
    pub fn begin_sample(&mut self) {
        *self = Self {
            before: self.before + self.round,
            restarts: self.restarts,
            runaway: self.runaway,
            shortage: self.shortage,
            ..Self::new(&self.settings)
        };
    }

    pub fn flow(&self) -> Flow {
        self.flow
    }

    /// How many rounds will have run at the next ruling, or over the tree at the latest. It is never past the budget.
    pub fn next_ruling(&self) -> u64 {
        self.before + self.round.saturating_add(self.epoch()).min(self.settings.rounds)
    }

    pub fn advice(&self) -> Advice {
        let mut advice = self.stop_rule.as_ref().map(|rule| rule.advice()).unwrap_or_default();
        self.doctor.complete(&mut advice);
        advice.wants_start_cost = self.runaway.wants_start_cost;
        advice.restarts = self.restarts;
        if let Some(shortage) = self.shortage {
            (advice.look, advice.starts_afresh) = (shortage.look, self.round == 0 && shortage.is_shown());
        }
        let error = self.stop_rule.as_ref().and_then(|rule| rule.error());
        advice.wants_errors =
            error.zip(self.settings.tolerance).is_some_and(|(error, tolerance)| error <= NEAR * tolerance);
        advice
    }

    /// `names` are the agents', for a verdict that blames one.
    pub fn rule(&mut self, progress: &Progress, names: &[String]) -> Option<Verdict> {
        if let Some(certified) = &progress.tally.certified {
            let Settings { rounds, tolerance, .. } = self.settings;
            self.round = progress.round - self.before;
            let tolerance = tolerance.unwrap_or_default();
            let spent = || {
                (self.round >= rounds)
                    .then(|| certified.out_of_rounds(tolerance, rounds, self.settings.budget_key()))
            };
            let verdict = certified.verdict(tolerance, names).or_else(spent)?;
            return Some(Verdict::new(verdict.status, format!("{}{}", self.preamble, verdict.message)));
        }
        if let Some(tension) = progress.tally.tension.filter(|_| self.settings.may_be_infeasible) {
            self.shortage.get_or_insert_default().follow(progress, tension, &self.settings);
        }
        let verdict = self.rule_on_sample(progress, names)?;
        if matches!(verdict.status, Status::Completed | Status::NotConverged)
            && let Some(verdict) = self.shortage.as_ref().and_then(Shortage::verdict)
        {
            return Some(verdict);
        }
        // Iterates may run off on a problem that has no solution, and then start afresh.
        let has_solution = !matches!(verdict.status, Status::Infeasible | Status::Unbounded);
        Some(has_solution.then(|| self.runaway.examine(progress)).flatten().unwrap_or(verdict))
    }

    /// For the decisions of an online run of a mixing method.
    pub fn residuals(&self, progress: &Progress) -> Option<Residuals> {
        let violation = progress.tally.tension?.violation(&self.settings);
        Some(Residuals { disagreement: progress.disagreement, violation })
    }

    fn rule_on_sample(&mut self, progress: &Progress, names: &[String]) -> Option<Verdict> {
        let progress = &Progress { round: progress.round - self.before, ..progress.clone() };
        // A stop rule compares epochs, so one that the budget cut short would look like progress.
        let is_whole = progress.round >= self.round.saturating_add(self.epoch());
        self.round = progress.round;
        let since_restart = Progress { round: self.round - self.restarted, ..progress.clone() };
        if let Some(verdict) = self.doctor.examine(&since_restart, names) {
            return if verdict.status == Status::Diverged && self.restart() { None } else { Some(verdict) };
        }
        let tolerance = self.settings.tolerance.unwrap_or(0.0);
        let is_met =
            is_whole && self.stop_rule.as_mut().is_some_and(|rule| rule.has_converged(progress, tolerance));
        if let Some(verdict) = self.stop_rule.as_ref().and_then(|rule| rule.no_optimum()) {
            return Some(verdict);
        }
        let is_finite = progress.objective.is_finite() && progress.disagreement.is_finite();
        if let Some(tolerance) = self.settings.tolerance.filter(|_| is_met && is_finite) {
            if let Some(doubt) = &self.settings.doubt {
                return Some(Verdict::new(
                    Status::NotConverged,
                    format!("the iterates have settled, but {doubt}"),
                ));
            }
            if progress
                .tally
                .errors
                .is_some_and(|errors| errors.relative_to(progress.objective) <= SLACK * tolerance)
            {
                let message = format!("the tolerance of {tolerance:e} is met{}", self.halvings());
                return Some(Verdict::new(Status::Converged, message));
            }
            self.doubts.since.get_or_insert(self.round);
        }
        (self.round >= self.settings.rounds).then(|| match self.settings.tolerance {
            Some(tolerance) => Verdict::new(
                Status::NotConverged,
                self.shortfall(progress, tolerance, names) + &self.halvings(),
            ),
            None => Verdict::new(Status::Completed, self.completion(progress) + &self.halvings()),
        })
    }

    /// Has the agents start again with half the step, if the settings and the budget allow.
    fn restart(&mut self) -> bool {
        let Self { before, round, restarts, .. } = *self;
        let may = self.settings.is_on("restart") && restarts < MOST_RESTARTS && round < self.settings.rounds;
        if may {
            *self =
                Self { before, round, restarts: restarts + 1, restarted: round, ..Self::new(&self.settings) };
        }
        may
    }

    fn epoch(&self) -> u64 {
        let whole_windows = |rounds: u64| rounds.next_multiple_of(self.settings.window);
        match &self.stop_rule {
            _ if self.flow == Flow::Tree => u64::MAX,
            Some(rule) => rule.epoch().unwrap_or(whole_windows(EPOCH)),
            // Only the diagnosis needs rulings then, and each holds up the whole network.
            None => whole_windows(EPOCH * (self.round / (10 * EPOCH)).clamp(1, 20)),
        }
    }
}
