//! `result.json`, and the part of it that each agent writes.

use proxmesh_formats::PublicPlan;
use proxmesh_methods::{Iterations, Verdict};
use proxmesh_model::{Proof, Shape, Variable};
use proxmesh_runtime::{AgentSpec, Answer};
use serde::{Deserialize, Serialize};

use super::FORMAT;
use super::values::{Value, Values, mean, named, only};
use crate::scenarios::ScenarioReport;

/// A figure that is not known, or not finite, is `null`.
#[derive(Debug, Serialize, Deserialize)]
pub struct RunResult {
    format: u32,
    /// In a coordinator's own result: what tells its agents' results from those of any other run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run_id: Option<String>,
    #[serde(flatten)]
    pub verdict: Verdict,
    pub method: Option<String>,
    pub rounds: u64,
    /// The steps of a method that takes several rounds for one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub iterations: Option<u64>,
    /// `interior-point` has taken over from the method.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub handed_over: bool,
    /// Online: how many samples have a decision, and how many of them overran their interval.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub samples: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub late: Option<u64>,
    /// In real time: how many rest on a reading older than its `max_age`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stale: Option<u64>,
    pub objective: Option<f64>,
    /// A proved lower bound on the optimum.
    pub bound: Option<f64>,
    /// The agents on which a proof of infeasibility rests.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub conflict: Option<Vec<String>>,
    pub disagreement: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub optimum: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gap: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub distance: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tracking: Option<Tracking>,
    pub solution: Values,
    #[serde(default, skip_serializing_if = "Values::is_empty")]
    pub prices: Values,
    pub agents: Vec<AgentResult>,
    #[serde(flatten)]
    pub scenarios: ScenarioReport,
    /// How often the run went back to a checkpoint.
    #[serde(default)]
    pub recoveries: u64,
    /// The links that passed through the coordinator, by their ends.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub relayed: Vec<[String; 2]>,
    pub seconds: Seconds,
}

/// The comparison of an online run with the central optimum of each sample.
#[derive(Debug, Serialize, Deserialize)]
pub struct Tracking {
    /// In the last sample, and the mean over all.
    pub error: Option<f64>,
    pub cumulative_error: Option<f64>,
    /// Sums over the samples.
    pub regret: Option<f64>,
    pub violation: Option<f64>,
    /// On the error of DPGM in the long run.
    pub error_bound: Option<f64>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Seconds {
    pub startup: f64,
    pub rounds: f64,
    #[serde(default)]
    pub checkpoints: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AgentResult {
    pub name: String,
    pub variables: Values,
    #[serde(default, skip_serializing_if = "Values::is_empty")]
    pub prices: Values,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub average: Option<Values>,
    #[serde(flatten)]
    pub proof: OwnProof,
}

/// A [`Proof`], as results show it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct OwnProof {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duals: Option<Vec<Value>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub conflict: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub multipliers: Option<Values>,
}

/// `agent-NAME.json`.
#[derive(Debug, Serialize, Deserialize)]
pub struct AgentFile {
    format: u32,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run_id: Option<String>,
    pub name: String,
    #[serde(flatten)]
    pub verdict: Verdict,
    pub rounds: Option<u64>,
    variables: Option<Values>,
    #[serde(default, skip_serializing_if = "Values::is_empty")]
    prices: Values,
    #[serde(skip_serializing_if = "Option::is_none")]
    average: Option<Values>,
    #[serde(flatten)]
    proof: OwnProof,
    /// Where the agent stood when a run without an answer was cut off.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_iterate: Option<Iterate>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Iterate {
    pub rounds: u64,
    pub variables: Values,
    #[serde(default, skip_serializing_if = "Values::is_empty")]
    pub prices: Values,
}

impl RunResult {
    /// With no figures yet.
    pub fn new(verdict: Verdict, method: Option<String>) -> Self {
        Self {
            format: FORMAT,
            run_id: None,
            verdict,
            method,
            rounds: 0,
            iterations: None,
            handed_over: false,
            samples: None,
            late: None,
            stale: None,
            objective: None,
            bound: None,
            conflict: None,
            disagreement: None,
            optimum: None,
            gap: None,
            distance: None,
            tracking: None,
            solution: Values::new(),
            prices: Values::new(),
            agents: Vec::new(),
            scenarios: ScenarioReport::default(),
            recoveries: 0,
            relayed: Vec::new(),
            seconds: Seconds::default(),
        }
    }

    pub fn take_certificate(&mut self, progress: Option<Iterations>, conflict: &[usize], names: &[String]) {
        self.iterations = progress.map(|progress| progress.iterations);
        self.bound = progress.and_then(|progress| progress.bound);
        let agents = conflict.iter().filter_map(|&agent| names.get(agent).cloned());
        self.conflict = (!conflict.is_empty()).then(|| agents.collect());
    }

    /// Those that it has, each with its name and the digits worth showing.
    pub fn figures(&self) -> impl Iterator<Item = (&'static str, f64, usize)> {
        let tracked = |figure: fn(&Tracking) -> Option<f64>| self.tracking.as_ref().and_then(figure);
        let figures = [
            ("objective", self.objective, 10),
            ("bound", self.bound, 10),
            ("disagreement", self.disagreement, 2),
            ("optimum", self.optimum, 10),
            ("gap", self.gap, 2),
            ("distance", self.distance, 2),
            ("last error", tracked(|tracking| tracking.error), 4),
            ("mean error", tracked(|tracking| tracking.cumulative_error), 4),
            ("error bound", tracked(|tracking| tracking.error_bound), 4),
            ("regret", tracked(|tracking| tracking.regret), 10),
            ("violation", tracked(|tracking| tracking.violation), 4),
        ];
        figures.into_iter().filter_map(|(name, figure, digits)| Some((name, figure?, digits)))
    }

    /// It ended before anything was measured.
    pub fn is_void(&self) -> bool {
        self.objective.is_none() && self.rounds == 0
    }

    /// Takes in every agent's part, for whoever owns them all.
    pub fn gather(&mut self, public: &PublicPlan, agents: Vec<AgentResult>) {
        if !agents.is_empty() {
            let held = |agent: usize| public.holders.variables_of(agent);
            let own = |(agent, result): (usize, &AgentResult)| only(&held(agent), &result.variables);
            let variables: Vec<Values> = agents.iter().enumerate().map(own).collect();
            self.solution = mean(&public.variables, variables.iter());
            let prices: Vec<_> =
                public.holders.couplings().iter().map(|coupling| coupling.price.clone()).collect();
            self.prices = mean(&prices, agents.iter().map(|agent| &agent.prices));
        }
        self.agents = agents;
    }
}

impl AgentResult {
    /// As the result of a whole run, for an owner who knows of no other agent. It holds these variables.
    pub fn alone(self, verdict: Verdict, rounds: u64, shared: &[Variable]) -> RunResult {
        let (solution, prices) = (only(shared, &self.variables), self.prices.clone());
        let conflict = self.proof.conflict.as_ref().map(|_| vec![self.name.clone()]);
        RunResult { rounds, solution, prices, conflict, agents: vec![self], ..RunResult::new(verdict, None) }
    }

    pub fn new(spec: &AgentSpec, private: &[Variable], answer: &Answer) -> Self {
        let AgentSpec { name, variables: shared, .. } = spec;
        let mut variables = named(shared, &answer.shared);
        variables.extend(named(private, &answer.private));
        Self {
            name: name.into(),
            variables,
            prices: named(&spec.prices(), &answer.prices),
            average: answer.average.as_ref().map(|average| named(shared, average)),
            proof: OwnProof::new(&answer.proof, spec),
        }
    }
}

/// Each agent in a conflict, with its own constraints in it, as far as these results tell.
pub fn conflicts(agents: &[AgentResult]) -> impl Iterator<Item = (&str, &[String])> {
    agents.iter().filter_map(|agent| Some((agent.name.as_str(), agent.proof.conflict.as_deref()?)))
}

impl OwnProof {
    fn new(Proof { duals, conflict, multipliers }: &Proof, spec: &AgentSpec) -> Self {
        let value = |(shape, numbers): &(Shape, Vec<f64>)| Value::new(*shape, &mut numbers.iter().copied());
        Self {
            duals: duals.as_ref().map(|duals| duals.iter().map(value).collect()),
            conflict: conflict.clone(),
            multipliers: multipliers
                .as_ref()
                .map(|all| named(&[&spec.variables[..], &spec.prices()].concat(), all)),
        }
    }
}

impl AgentFile {
    /// `answer` is the rounds that ran and what they led to.
    pub fn new(name: &str, verdict: Verdict, answer: Option<(u64, AgentResult)>) -> Self {
        let (rounds, result) = answer.unzip();
        let (variables, prices, average, proof) = result.map_or_else(Default::default, |result| {
            (Some(result.variables), result.prices, result.average, result.proof)
        });
        Self {
            format: FORMAT,
            run_id: None,
            name: name.into(),
            verdict,
            rounds,
            variables,
            prices,
            average,
            proof,
            last_iterate: None,
        }
    }

    pub fn has_iterate(&self) -> bool {
        self.rounds.is_some() || self.last_iterate.is_some()
    }

    pub fn into_result(self) -> Option<AgentResult> {
        Some(AgentResult {
            name: self.name,
            variables: self.variables?,
            prices: self.prices,
            average: self.average,
            proof: self.proof,
        })
    }
}
