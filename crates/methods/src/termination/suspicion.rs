//! Outcomes that a method suspects but cannot prove. `interior-point` takes the run over to decide them.

use proxmesh_interior::Outcome;
use serde::{Deserialize, Serialize};

use super::{Call, Names, Termination, wording};
use crate::catalogue::FIRST_CHOICE;
use crate::search::Symptom;
use crate::{Certified, Flow, Iterations, Status, Step, Verdict};

/// If its stop rule is met in round k without a certificate, a method may go on until round 1.5 k plus this.
const PATIENCE: u64 = 200;
/// From a first mark on, the error must fall tenfold whenever the rounds double. Rounds cost more with more entries,
/// so that mark is at this number divided by the most entries that an agent holds, within these bounds.
const FIRST_MARK: (u64, [u64; 2]) = (40_000, [250, 5_000]);

/// What the coordinator keeps of the signs that a method will not meet the tolerance.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Doubts {
    /// The round since which the stop rule has been met without a certificate.
    since: Option<u64>,
    /// The last round in which the agents could not prove an optimum.
    refuted: Option<u64>,
    /// A round, and the error in it.
    mark: Option<(u64, f64)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Suspicion {
    /// What the problem looks like, if it seems to have no optimum.
    pub status: Option<Status>,
    /// The signs, worded as the start of a sentence.
    signs: String,
    /// The evidence, if it is strong enough to stop the method.
    evidence: Option<String>,
    /// It is about `quasi-newton`.
    pub(crate) is_over_tree: bool,
}

impl Doubts {
    pub fn come_to_rest(&mut self, round: u64) {
        self.since.get_or_insert(round);
    }

    pub fn refute(&mut self, round: u64) {
        self.come_to_rest(round);
        self.refuted = Some(round);
    }

    /// A proof costs each agent a solve, so after a failed one the next waits until the run is a tenth longer.
    pub fn may_claim(&self, round: u64) -> bool {
        self.refuted.is_none_or(|then| round >= then + then / 10)
    }

    fn has_waited(&mut self, round: u64) -> bool {
        self.since.take_if(|since| round >= *since + *since / 2 + PATIENCE).is_some()
    }

    fn has_stalled(&mut self, round: u64, error: f64, entries: usize) -> bool {
        let (work, [earliest, latest]) = FIRST_MARK;
        round
            >= self.mark.map_or((work / entries.max(1) as u64).clamp(earliest, latest), |(then, _)| 2 * then)
            && self.mark.replace((round, error)).is_some_and(|(_, before)| error > before / 10.0)
    }
}

impl Suspicion {
    pub fn ends_the_method(&self) -> bool {
        self.evidence.is_some()
    }
}

impl Termination {
    pub(super) fn suspect(&mut self, symptom: Option<Symptom>, names: Names) -> Option<Suspicion> {
        let (method, round, error) = (&self.settings.method, self.state.round, self.error_without_step());
        let looks = |status: Status, evidence| {
            Some(Suspicion {
                status: Some(status),
                signs: format!("to `{method}` the problem looked {status}"),
                evidence,
                is_over_tree: false,
            })
        };
        let signs = match (symptom, self.separation.filter(|separation| separation.is_last)) {
            (Some(Symptom::Bottomless(agent)), _) => {
                return looks(Status::Unbounded, Some(wording::bottomless(agent, names)));
            }
            (Some(Symptom::Ray), _) => {
                return looks(Status::Unbounded, Some(wording::ray(self.progress.objective)));
            }
            // Sets that intersect far away look disjoint at first.
            (_, Some(separation)) => {
                let evidence = || self.apart(separation.radius, names);
                return looks(Status::Infeasible, (round >= self.settings.patience()).then(evidence));
            }
            _ if self.state.doubts.has_waited(round) => {
                format!("`{method}` had come to rest with some entries outside the tolerance")
            }
            _ if self.state.doubts.has_stalled(round, error?, names.holders.widest()) => {
                format!("`{method}` had stalled")
            }
            _ => return None,
        };
        Some(Suspicion { status: None, signs, evidence: None, is_over_tree: false })
    }

    /// `quasi-newton` proves no ray, and can stall where the cost is badly conditioned.
    pub(super) fn suspect_over_tree(&mut self, certified: &Certified, names: Names) -> Option<Suspicion> {
        let (method, Iterations { iterations, error, outcome, .. }) =
            (&self.settings.method, certified.progress);
        let (doubts, has_ended) = (&mut self.state.doubts, matches!(outcome, Some(Outcome::Stalled(_))));
        let is_slow = outcome.is_none()
            && error.is_some_and(|error| doubts.has_stalled(iterations, error, names.holders.widest()));
        let may_hand_over = method != FIRST_CHOICE.name && self.preamble.is_empty();
        let signs = (may_hand_over && (has_ended || is_slow)).then(|| format!("`{method}` had stalled"))?;
        let evidence = certified.verdict(self.settings.tolerance?, names).map(|verdict| verdict.message);
        Some(Suspicion { status: None, signs, evidence, is_over_tree: true })
    }

    /// A method with a step may be slow because of that step, so only one without counts as stalled.
    fn error_without_step(&self) -> Option<f64> {
        let is_judged = self.settings.tolerance.is_some() && self.step == Step::None;
        Some(self.stop_rule.as_ref().filter(|_| is_judged)?.error().unwrap_or(f64::MAX))
    }

    /// For the rest of this run or sample, the agents run `interior-point`.
    pub fn hand_over(&mut self, Suspicion { signs, .. }: &Suspicion) {
        self.flow = Flow::Tree;
        self.preamble = format!("{signs}, so `interior-point` took over at round {}: ", self.state.round);
    }

    /// `interior-point` cannot take over, for this reason. Ends the run if there is evidence, and else goes on.
    pub fn unsettled(
        &mut self,
        Suspicion { signs, evidence, .. }: &Suspicion,
        reason: &str,
        names: Names,
    ) -> Call {
        let message = match (evidence, self.progress.reduction.certified.clone()) {
            (None, None) => return self.go_on(names),
            (None, Some(certified)) => return self.check_over_tree(certified, names),
            (Some(evidence), None) => format!(
                "{signs}, which is not proved, and `interior-point` cannot settle it, as {reason}. The signs: {evidence}"
            ),
            (Some(evidence), Some(_)) => {
                format!("{evidence}. `interior-point` cannot take over, as {reason}")
            }
        };
        self.state.is_abandoned = true;
        Call::End(Verdict::new(Status::NotConverged, message))
    }

    pub fn rounds_left(&self) -> u64 {
        self.settings.rounds.saturating_sub(self.state.round)
    }
}
