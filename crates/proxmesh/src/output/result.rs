//! `result.json`, and the part of it that each agent writes.

use proxmesh_methods::{Status, Verdict};
use proxmesh_model::Variable;
use proxmesh_runtime::Answer;
use serde::{Deserialize, Serialize};

use super::values::{Values, mean, named};

/// The version of the output folder's files.
const FORMAT: u32 = 1;

/// A figure that is not known, or not finite, is `null`.
#[derive(Debug, Serialize, Deserialize)]
pub struct RunResult {
    format: u32,
    #[serde(flatten)]
    pub verdict: Verdict,
    pub method: Option<String>,
    pub rounds: u64,
    /// Online: how many samples have a decision, and how many of them overran their interval.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub samples: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub late: Option<u64>,
    pub objective: Option<f64>,
    pub disagreement: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub optimum: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gap: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub distance: Option<f64>,
    pub solution: Values,
    pub agents: Vec<AgentResult>,
    pub seconds: Seconds,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Seconds {
    pub startup: f64,
    pub rounds: f64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct AgentResult {
    pub name: String,
    pub variables: Values,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub average: Option<Values>,
}

/// `agent-NAME.json`.
#[derive(Debug, Serialize, Deserialize)]
pub struct AgentFile {
    format: u32,
    name: String,
    pub status: Status,
    pub message: String,
    rounds: Option<u64>,
    variables: Option<Values>,
    #[serde(skip_serializing_if = "Option::is_none")]
    average: Option<Values>,
}

impl RunResult {
    /// With no figures yet.
    pub fn new(verdict: Verdict, method: Option<String>) -> Self {
        Self {
            format: FORMAT,
            verdict,
            method,
            rounds: 0,
            samples: None,
            late: None,
            objective: None,
            disagreement: None,
            optimum: None,
            gap: None,
            distance: None,
            solution: Values::new(),
            agents: Vec::new(),
            seconds: Seconds::default(),
        }
    }

    /// Takes in every agent's part, for whoever owns them all.
    pub fn gather(&mut self, shared: &[Variable], agents: Vec<AgentResult>) {
        if !agents.is_empty() {
            self.solution = mean(shared, agents.iter().map(|agent| &agent.variables));
        }
        self.agents = agents;
    }
}

impl AgentResult {
    pub fn new(name: &str, shared: &[Variable], private: &[Variable], answer: &Answer) -> Self {
        let mut variables = named(shared, &answer.shared);
        variables.extend(named(private, &answer.private));
        Self {
            name: name.into(),
            variables,
            average: answer.average.as_ref().map(|average| named(shared, average)),
        }
    }
}

impl AgentFile {
    /// `answer` is the rounds that ran and what they led to.
    pub fn new(name: &str, Verdict { status, message }: Verdict, answer: Option<(u64, AgentResult)>) -> Self {
        let (rounds, result) = answer.unzip();
        let (variables, average) =
            result.map_or((None, None), |result| (Some(result.variables), result.average));
        Self { format: FORMAT, name: name.into(), status, message, rounds, variables, average }
    }

    pub fn into_result(self) -> Option<AgentResult> {
        Some(AgentResult { name: self.name, variables: self.variables?, average: self.average })
    }
}
