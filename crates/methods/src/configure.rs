//! From what the user chose to settings that fit the problem.

use std::collections::BTreeMap;
use std::ops::Range;

use proxmesh_network::Network;

use crate::{Setting, Settings, Sketch, Spec};

const DEFAULT_TOLERANCE: f64 = 1e-6;
const DEFAULT_ROUNDS: u64 = 100_000;

/// What a plan says about the method and when to stop.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Choice {
    pub name: Option<String>,
    pub values: BTreeMap<String, Setting>,
    pub rounds: Option<u64>,
    pub tolerance: Option<f64>,
}

/// What the coordinator knows before round 1.
#[derive(Clone, Copy, Debug)]
pub struct Facts<'a> {
    pub network: &'a Network,
    pub names: &'a [String],
    /// One for each agent.
    pub sketches: &'a [Sketch],
    /// The number of entries of the shared variables.
    pub size: usize,
}

/// A refusal or a warning about a key of the plan.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub struct Remark {
    /// A dotted path such as `method.step`, which the plan need not hold.
    pub key: String,
    /// The bytes at fault, if the key holds a formula.
    pub span: Option<Range<usize>>,
    pub message: String,
}

impl Remark {
    pub fn new(key: &str, message: impl Into<String>) -> Self {
        Self { key: key.into(), span: None, message: message.into() }
    }
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Configured {
    pub settings: Settings,
    /// The dotted keys, such as `method.step` and `run.rounds`, whose values were picked for the user.
    pub picked: Vec<String>,
    pub warnings: Vec<Remark>,
}

/// Refuses a method that does not fit, and picks what the user left open.
pub fn configure(choice: &Choice, facts: &Facts) -> Result<Configured, Remark> {
    let spec = match &choice.name {
        Some(name) => {
            Spec::named(name).ok_or_else(|| Remark::new("method.name", format!("unknown method `{name}`")))?
        }
        None => Spec::fallback(),
    };
    let tolerance = choice.tolerance.or(choice.rounds.is_none().then_some(DEFAULT_TOLERANCE));
    let settings = Settings {
        method: spec.name.into(),
        values: choice.values.clone(),
        rounds: choice.rounds.unwrap_or(DEFAULT_ROUNDS),
        tolerance,
        window: facts.network.window() as u64,
        diameter: facts.network.diameter() as u64,
    };
    let open = [
        ("method.name", choice.name.is_none()),
        ("run.rounds", choice.rounds.is_none()),
        ("run.tolerance", choice.tolerance != tolerance),
    ];
    let picked = open.iter().filter(|(_, is_open)| *is_open).map(|(key, _)| key.to_string()).collect();
    let mut tuning = Tuning { facts, configured: Configured { settings, picked, warnings: Vec::new() } };
    (spec.tune)(&mut tuning)?;
    Ok(tuning.configured)
}

/// Settings while a method completes them.
pub(crate) struct Tuning<'a> {
    pub facts: &'a Facts<'a>,
    configured: Configured,
}

impl Tuning<'_> {
    pub fn settings(&self) -> &Settings {
        &self.configured.settings
    }

    /// Gives a key of `[method]` this value, unless the user gave it one.
    pub fn pick(&mut self, key: &str, value: impl FnOnce() -> Setting) {
        if !self.settings().values.contains_key(key) {
            self.configured.settings.values.insert(key.into(), value());
            self.configured.picked.push(format!("method.{key}"));
        }
    }

    pub fn warn(&mut self, key: &str, message: impl Into<String>) {
        self.configured.warnings.push(Remark::new(key, message));
    }
}
