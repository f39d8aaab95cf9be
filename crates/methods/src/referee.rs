//! Decides from scalars alone when a run ends, and how.

use crate::{Advice, Settings, Spec, Status, Tally, Verdict};

/// Rounds between rulings, before they are rounded up to whole windows.
const EPOCH: u64 = 50;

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

    /// The last ruling of a run may come after fewer rounds than [`epoch`](Self::epoch) asked for.
    fn has_converged(&mut self, progress: &Progress) -> bool;
}

/// Call [`next_ruling`](Self::next_ruling) and [`advice`](Self::advice), run the rounds up to there, call
/// [`rule`](Self::rule), and repeat until it gives a verdict.
pub struct Referee {
    settings: Settings,
    stop_rule: Option<Box<dyn StopRule>>,
    round: u64,
}

impl Referee {
    pub fn new(settings: &Settings) -> Self {
        let stop_rule =
            Spec::named(&settings.method).and_then(|spec| spec.stop_rule).map(|new| new(settings));
        Self { settings: settings.clone(), stop_rule, round: 0 }
    }

    /// How many rounds will have run at the next ruling. It is never past the budget.
    pub fn next_ruling(&self) -> u64 {
        let epoch = self.stop_rule.as_ref().and_then(|rule| rule.epoch());
        let epoch = epoch.unwrap_or(EPOCH.next_multiple_of(self.settings.window));
        (self.round + epoch).min(self.settings.rounds)
    }

    pub fn advice(&self) -> Advice {
        self.stop_rule.as_ref().map(|rule| rule.advice()).unwrap_or_default()
    }

    pub fn rule(&mut self, progress: &Progress) -> Option<Verdict> {
        self.round = progress.round;
        if self.stop_rule.as_mut().is_some_and(|rule| rule.has_converged(progress)) {
            return Some(Verdict::new(Status::Converged, "the tolerance is met"));
        }
        (self.round >= self.settings.rounds).then(|| match self.settings.tolerance {
            Some(_) => Verdict::new(Status::NotConverged, "the budget is spent"),
            None => Verdict::new(Status::Completed, "all rounds ran"),
        })
    }
}
