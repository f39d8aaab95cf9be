//! What the user chose.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{Form, Inexact, Setting};

pub(crate) const DEFAULT_TOLERANCE: f64 = 1e-6;

/// What a plan says about the method and when to stop.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Choice {
    pub name: Option<String>,
    pub values: BTreeMap<String, Setting>,
    /// The budget. Online, this and the tolerance are those of each sample.
    pub rounds: Option<u64>,
    pub tolerance: Option<f64>,
    pub online: Option<Online>,
    pub inexact: Inexact,
    pub form: Form,
    pub eligibility: Eligibility,
    /// Allows, for an experiment, too few rounds per sample for the agents to mix.
    pub allows_no_mixing: bool,
    /// `interior-point` may not take over from another method.
    pub forbids_handover: bool,
}

/// The problem changes with each sample.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Online {
    /// Without it, the run lasts until a stream ends.
    pub samples: Option<u64>,
    /// The time for each sample, in real time.
    pub interval: Option<Duration>,
}

/// What has been found out about the methods over the tree, beyond the plan's public tables.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Eligibility {
    #[default]
    Open,
    /// The run goes on from a checkpoint of this one.
    Resumed(String),
    Barred(String),
}
