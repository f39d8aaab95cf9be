//! A method's settings, once nothing is left open.

use std::collections::BTreeMap;

use proxmesh_model::{Convexity, SolveError};
use serde::{Deserialize, Serialize};

use crate::key::Value;
use crate::{Inexact, Key, Setting};

/// All that the agents and the coordinator need to run a method.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub method: String,
    pub values: BTreeMap<String, Setting>,
    /// The budget.
    pub rounds: u64,
    pub tolerance: Option<f64>,
    /// B: any B consecutive rounds are connected together.
    pub window: u64,
    /// The most hops between two agents.
    pub diameter: u64,
    pub inexact: Inexact,
    /// Why the method's stop rule proves nothing in this run, if so.
    pub doubt: Option<String>,
    /// Present if some agent has a solver of its own, which takes only a diagonal penalty. It is the weakest of their claims.
    pub own_solvers: Option<Convexity>,
    pub is_directed: bool,
    pub is_online: bool,
    /// Some agent's set limits the shared variables.
    pub is_constrained: bool,
    /// The default method is another, which would fit and could show a tolerance. Only the coordinator is told.
    #[serde(skip)]
    pub advises_default: bool,
    /// The problem may be infeasible, or unbounded, and the run can show it. Otherwise no proof is sought, as that
    /// costs conic solves.
    pub may_be_infeasible: bool,
    pub may_be_unbounded: bool,
}

impl Settings {
    pub fn get<T: Value>(&self, key: Key<T>) -> Option<T> {
        T::of(self.values.get(key.name)?)
    }

    /// For a key that the method's `tune` gives a value. Only a faulty coordinator can leave it out.
    pub fn require<T: Value>(&self, key: Key<T>) -> Result<T, SolveError> {
        let name = key.name;
        self.get(key).ok_or_else(|| SolveError::Inaccurate(format!("the settings lack `{name}`")))
    }

    /// The plan's key for the budget.
    pub fn budget_key(&self) -> &'static str {
        if self.is_online { "online.rounds_per_sample" } else { "run.rounds" }
    }

    /// `advice` to use the default method, where that could help.
    pub(crate) fn if_default_helps<'a>(&self, advice: &'a str) -> &'a str {
        if self.advises_default { advice } else { "" }
    }

    /// Sets that miss each other by less than this, relative to the iterates, count as meeting.
    pub(crate) fn margin(&self) -> f64 {
        self.tolerance.unwrap_or(1e-6).clamp(1e-9, 1e-6)
    }

    /// The round from which weak signs of infeasibility or unboundedness count.
    pub(crate) fn patience(&self) -> u64 {
        (self.rounds / 2).min(4000)
    }

    pub fn is_on(&self, key: Key<bool>) -> bool {
        self.get(key) == Some(true)
    }
}
