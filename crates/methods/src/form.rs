//! What ties the agents' problems together.

use proxmesh_model::Variable;
use serde::{Deserialize, Serialize};

/// The form of a joint problem. It is public, and each method lists those that it takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Form {
    /// Everybody holds every shared variable.
    #[default]
    Consensus,
    /// Some shared variables are held by some agents only.
    Borders,
    /// The agents' contributions must sum to 0, or to at most 0. There may be shared variables and borders too.
    Coupled,
    /// Each agent decides its private variables, and its cost depends on means of all agents' contributions.
    Aggregative,
}

impl Form {
    /// What the plan's public variables are called.
    pub fn noun(self) -> &'static str {
        if self == Self::Aggregative { "aggregate" } else { "variable" }
    }

    /// The plan's public variables, as the shared variables and the aggregates. One of the two is empty.
    pub fn split(self, variables: &[Variable]) -> [&[Variable]; 2] {
        self.steered_first(variables, &[])
    }

    /// Of an agent's shared and private values, those that its set limits and its method moves, and then the others.
    pub fn steered_first<T>(self, shared: T, private: T) -> [T; 2] {
        if self == Self::Aggregative { [private, shared] } else { [shared, private] }
    }

    /// Why a method that takes only these forms cannot take this one. The text follows the method's name.
    pub(crate) fn misfit(self, taken: &[Self]) -> Option<&'static str> {
        Some(match (self, taken) {
            _ if taken.contains(&self) => return None,
            (Self::Aggregative, _) => "cannot take [aggregates]",
            (Self::Coupled, _) => "would ignore the couplings",
            (_, [Self::Coupled]) => "is for plans with [couplings], and this one has none",
            (Self::Borders, _) => "needs every agent to hold every variable, and `agents` limits some",
            (Self::Consensus, _) => "is for plans with [aggregates]",
        })
    }
}
