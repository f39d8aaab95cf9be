//! What a mixing method has signs of and cannot prove. `interior-point` takes the run over to settle it.

use serde::{Deserialize, Serialize};

use super::Referee;
use crate::{Flow, Spec, Status, Step, Verdict};

/// The rounds, beyond half as many again, for which a method may go on once its own stop rule is met.
const PATIENCE: u64 = 200;
/// From this round on, the error must fall tenfold whenever the rounds double.
const FIRST_MARK: u64 = 5_000;

/// What the referee keeps of the signs that a method will not meet the tolerance.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Doubts {
    /// The round since which the stop rule has been met, and some entry has been outside the tolerance.
    pub since: Option<u64>,
    /// A round, and the error in it.
    mark: Option<(u64, f64)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Suspicion {
    /// As a sentence would begin.
    signs: String,
    /// Why the problem seems to have no optimum. Otherwise the method can go on.
    evidence: Option<String>,
}

impl Doubts {
    fn has_waited(&mut self, round: u64) -> bool {
        self.since.take_if(|since| round >= *since + *since / 2 + PATIENCE).is_some()
    }

    fn has_stalled(&mut self, round: u64, error: f64) -> bool {
        round >= self.mark.map_or(FIRST_MARK, |(then, _)| 2 * then)
            && self.mark.replace((round, error)).is_some_and(|(_, before)| error > before / 10.0)
    }
}

impl Suspicion {
    /// How the run ends if `interior-point` cannot be used for this reason. Without a verdict, it goes on.
    pub fn unsettled(&self, reason: &str) -> Option<Verdict> {
        let Self { signs, evidence } = self;
        let message = format!(
            "{signs}, which is not proved, and `interior-point` cannot settle it, as {reason}. The signs: {}",
            evidence.as_ref()?
        );
        Some(Verdict::new(Status::NotConverged, message))
    }

    pub fn ends_the_method(&self) -> bool {
        self.evidence.is_some()
    }
}

impl Referee {
    /// Call it after each ruling, with the verdict of that. A suspicion takes the verdict's place.
    pub fn suspicion(&mut self, verdict: Option<&Verdict>) -> Option<Suspicion> {
        let method = &self.settings.method;
        match verdict {
            _ if self.flow == Flow::Tree => None,
            Some(Verdict { status: status @ (Status::Infeasible | Status::Unbounded), message }) => {
                let signs = format!("to `{method}` the problem looked {status}");
                Some(Suspicion { signs, evidence: Some(message.clone()) })
            }
            Some(_) => None,
            None => {
                let signs = if self.doubts.has_waited(self.round) {
                    format!("`{method}` had come to rest with some entries outside the tolerance")
                } else if self.doubts.has_stalled(self.round, self.error_without_step()?) {
                    format!("`{method}` had stalled")
                } else {
                    return None;
                };
                Some(Suspicion { signs, evidence: None })
            }
        }
    }

    /// A method with a step is as slow as its user has made it, so only one without can stall.
    fn error_without_step(&self) -> Option<f64> {
        let is_judged =
            self.settings.tolerance.is_some() && Spec::named(&self.settings.method)?.step == Step::None;
        Some(self.stop_rule.as_ref().filter(|_| is_judged)?.error().unwrap_or(f64::MAX))
    }

    /// From now on the agents run `interior-point`.
    pub fn hand_over(&mut self, suspicion: &Suspicion) {
        self.settings = self.settings.for_settling();
        self.flow = Flow::Tree;
        self.preamble =
            format!("{}, so `interior-point` took over at round {}: ", suspicion.signs, self.round);
    }

    pub fn rounds_left(&self) -> u64 {
        self.settings.rounds.saturating_sub(self.round)
    }
}
