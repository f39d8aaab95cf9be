//! Scenario certificates: from a plan's settings and the agents' counts to what is written and said.

pub mod certify;
mod holdings;
pub mod wording;

use std::collections::BTreeMap;

use proxmesh_formats::PublicPlan;
use proxmesh_methods::Status;
use proxmesh_model::Audit;
use proxmesh_scenario::{Bound, Study, confidence_interval};
use serde::{Deserialize, Serialize};

pub use holdings::{Holdings, find_sharing};

use crate::wording::{counted, rounded};
use wording::{ASSUMPTIONS, sentence, upward};

/// Of the interval around a held-out violation rate.
const CONFIDENCE: f64 = 0.95;

/// What a run with scenarios adds to `result.json`.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct ScenarioReport {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub certificate: Option<Certificate>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub scenarios: Vec<AgentScenarios>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Certificate {
    pub a_posteriori: f64,
    pub beta: f64,
    pub support: u64,
    /// The bounds that were known before the run.
    #[serde(flatten)]
    pub a_priori: BTreeMap<String, f64>,
    /// Which agents share samples, in words.
    pub sharing: Vec<String>,
    /// If it is unknown which agents share samples: a bound that holds whichever do.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub if_shared: Option<f64>,
    pub statement: String,
    pub assumptions: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct AgentScenarios {
    pub name: String,
    pub samples: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub support: Option<u64>,
    /// The bound on the probability of violating this agent's own constraints.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bound: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub held_out: Option<Validation>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Validation {
    pub samples: u64,
    pub violations: u64,
    pub rate: f64,
    pub interval: [f64; 2],
    pub confidence: f64,
}

impl ScenarioReport {
    /// `audits` has one for each agent, or none.
    pub fn new(public: &PublicPlan, status: Status, audits: &[Audit]) -> Self {
        let samples: Vec<_> = audits.iter().map(|audit| audit.samples).collect();
        let private = audits.iter().map(|audit| audit.private).sum();
        let Some(holdings) = Holdings::new(public, &samples, private) else { return Self::default() };
        let is_certified = status == Status::Converged;
        // A scenario that supports two holders is counted twice, which is safe.
        let count = |group: &Vec<Vec<usize>>| group.iter().flatten().map(|&i| audits[i].support).sum();
        let observed: Vec<u64> = holdings.groups.iter().map(count).collect();

        let mut scenarios = BTreeMap::new();
        for ((holders, sets), &observed) in holdings.groups.iter().zip(&holdings.study.groups).zip(&observed)
        {
            for (&agent, &set) in
                holders.iter().zip(sets).flat_map(|(all, set)| all.iter().map(move |i| (i, set)))
            {
                let entry = AgentScenarios {
                    name: public.names[agent].clone(),
                    samples: set.samples,
                    support: is_certified.then_some(audits[agent].support),
                    bound: is_certified.then(|| holdings.study.epsilon(set, observed)),
                    held_out: Validation::of(&audits[agent]),
                };
                scenarios.insert(agent, entry);
            }
        }
        Self {
            certificate: is_certified.then(|| Certificate::new(public, &holdings, &observed)),
            scenarios: scenarios.into_values().collect(),
        }
    }

    /// Drops the certificate, as a launcher may find that the run failed after the coordinator has certified it.
    pub fn withdraw_unless(&mut self, has_converged: bool) {
        if !has_converged && self.certificate.is_some() {
            *self = Self::default();
        }
    }

    /// For the summary.
    pub fn lines(&self) -> Vec<String> {
        let mut lines = match &self.certificate {
            Some(certificate) => certificate.lines(),
            None if self.scenarios.is_empty() => return Vec::new(),
            None => vec![
                "no certificate: the bounds speak of the optimiser, and the run has not converged".into(),
            ],
        };
        let listed = self.scenarios.iter().take(wording::LISTED);
        lines.extend(listed.map(|agent| format!("  {}", agent.line())));
        if let Some(others @ 1..) = self.scenarios.len().checked_sub(wording::LISTED) {
            lines.push(format!("  and {} in result.json", counted(others, "more agent")));
        }
        lines.extend(self.certificate.as_ref().map(|_| wording::assumptions()).unwrap_or_default());
        lines
    }
}

impl Certificate {
    fn new(public: &PublicPlan, holdings: &Holdings, observed: &[u64]) -> Self {
        let (study, beta) = (&holdings.study, public.certificate.beta);
        let a_posteriori = study.a_posteriori(observed).min(1.0);
        let is_on_trust = public.certificate.overlapping.is_none() && study.groups.len() > 1;
        let if_shared = is_on_trust.then(|| {
            let one_group = Study { groups: vec![study.groups.concat()], ..study.clone() };
            one_group.a_posteriori(&[observed.iter().sum()]).min(1.0)
        });
        let value = |&bound: &Bound| (wording::key(bound).to_owned(), study.bound(bound).min(1.0));
        Self {
            a_posteriori,
            beta,
            support: study.support,
            a_priori: holdings.bounds().iter().map(value).collect(),
            sharing: holdings.remarks(&public.names),
            if_shared,
            statement: sentence(a_posteriori, beta, study),
            assumptions: ASSUMPTIONS.map(String::from).into(),
        }
    }

    fn lines(&self) -> Vec<String> {
        let best = self.a_priori.values().copied().fold(1.0, f64::min);
        let figures = format!(
            "  a posteriori {}; before the run {}, for support {}",
            upward(self.a_posteriori),
            upward(best),
            self.support
        );
        let trust = self.if_shared.map(|bound| {
            format!(
                "this coordinator sees only counts, and takes on trust that no agents share samples; if any do, \
                 the bound is {}, and `proxmesh check` prints what to add to [certificate]",
                upward(bound)
            )
        });
        let remarks = self.sharing.iter().cloned().chain(trust).map(|line| format!("  {line}"));
        [self.statement.clone(), figures].into_iter().chain(remarks).collect()
    }
}

impl AgentScenarios {
    fn line(&self) -> String {
        let mut line = format!("agent {}: {}", self.name, counted(self.samples, "sample"));
        if let Some((support, bound)) = self.support.zip(self.bound) {
            line += &format!(", {support} of support, bound {}", upward(bound));
        }
        if let Some(Validation { samples, violations, rate, interval, confidence }) = &self.held_out {
            let [rate, low, high] = [*rate, interval[0], interval[1]].map(|figure| rounded(figure, 2));
            let percent = 100.0 * confidence;
            line +=
                &format!("; breaks {violations} of {samples} held out: {rate} ({percent}%: {low} to {high})");
            if self.bound.is_some_and(|bound| interval[0] > bound) {
                line += ", ABOVE THE BOUND: the assumptions are in doubt";
            }
        }
        line
    }
}

impl Validation {
    fn of(&Audit { held_out: samples, violations, .. }: &Audit) -> Option<Self> {
        (samples > 0).then(|| Self {
            samples,
            violations,
            rate: violations as f64 / samples as f64,
            interval: confidence_interval(violations, samples, CONFIDENCE),
            confidence: CONFIDENCE,
        })
    }
}
