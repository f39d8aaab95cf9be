//! One agent's problem as its user wrote it, and what can be wrong with it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use proxmesh_interior::Role;
use proxmesh_linalg::{Array, Shape};
use serde::{Deserialize, Serialize};

use crate::Formula;

/// A named block of the decision vector. Blocks follow one another in the order given.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variable {
    pub name: String,
    pub shape: Shape,
}

/// The agents' contributions must sum to 0, or to at most 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Coupling {
    /// Its multiplier, which has its name and its shape.
    pub price: Variable,
    pub is_equality: bool,
}

impl Coupling {
    pub fn role(&self) -> Role {
        if self.is_equality { Role::Equality } else { Role::Inequality }
    }
}

/// The initial value of a variable. A scalar fills the whole variable.
#[derive(Clone, Debug, PartialEq)]
pub enum Start {
    Numbers(Array),
    Formula(String),
}

/// A constant within each sample, which the sample's last iterate moves on.
#[derive(Clone, Debug, PartialEq)]
pub struct State {
    /// The value in sample 0, which also sets the shape.
    pub initial: Start,
    /// Any formula: the convexity rules do not apply.
    pub next: String,
}

/// One agent's cost and constraints, with its data read.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Definition {
    /// `i` in formulas.
    pub agent: usize,
    /// `N` in formulas.
    pub agents: usize,
    pub shared: Vec<Variable>,
    pub private: Vec<Variable>,
    pub data: BTreeMap<String, Array>,
    /// More data, which is not copied, so that many problems can share it. It cannot change, or hold scenarios.
    pub tables: BTreeMap<String, Arc<Array>>,
    pub lets: BTreeMap<String, Formula>,
    /// Without one the cost is zero.
    pub minimize: Option<Formula>,
    /// The name of a [`Cost`](crate::Cost) that is added to it.
    pub cost: Option<String>,
    pub subject_to: Vec<Formula>,
    pub start: BTreeMap<String, Start>,
    pub earlier: Option<Arc<crate::Earlier>>,
    /// Its set is known not to be empty, which spares a solve.
    pub has_points: bool,
    /// `t` follows the samples. Otherwise it is always 0.
    pub is_online: bool,
    /// The names of the `data` that a sample may replace.
    pub changing: BTreeSet<String>,
    /// Data that has no value until a sample brings one.
    pub streams: BTreeMap<String, Shape>,
    pub state: BTreeMap<String, State>,
    /// The means of all agents' contributions. With them there are no shared variables.
    pub aggregates: Vec<Variable>,
    /// Those that this agent holds.
    pub couplings: Vec<Coupling>,
    /// This agent's term of each aggregate or coupling; zero if omitted.
    pub contributes: BTreeMap<String, Formula>,
    /// The names of the `data` that hold one row for each sampled scenario.
    pub scenarios: Vec<String>,
    /// Other samples of that data, which only test the answer.
    pub held_out: BTreeMap<String, Array>,
}

/// The part of a [`Definition`] that an error is about.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Place {
    Minimize,
    Cost,
    Constraint(usize),
    Let(String),
    Start(String),
    Data(String),
    Private(String),
    /// The `initial` of a state.
    Initial(String),
    /// The `next` of a state.
    Next(String),
    Contribution(String),
    /// An entry of `scenarios`.
    Scenario(usize),
    HeldOut(String),
}

/// Why a [`Definition`] is refused. The message may quote private data: show it to the owner only.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct ModelError {
    pub place: Place,
    /// The bytes of the formula at fault, where they are known.
    pub span: Option<Range<usize>>,
    pub message: String,
}
