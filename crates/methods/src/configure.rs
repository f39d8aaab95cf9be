//! From what the user chose to settings that fit the problem.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use proxmesh_model::unknown;
use proxmesh_network::Network;
use serde::{Deserialize, Serialize};

use crate::{Kind, Setting, Settings, Sketch, Spec, step};

const DEFAULT_TOLERANCE: f64 = 1e-6;
const DEFAULT_ROUNDS: u64 = 100_000;

/// What a plan says about the method and when to stop.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Choice {
    pub name: Option<String>,
    pub values: BTreeMap<String, Setting>,
    /// The budget. Online, this and the tolerance are those of each sample.
    pub rounds: Option<u64>,
    pub tolerance: Option<f64>,
    pub online: Option<Online>,
}

/// The problem changes with each sample.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Online {
    /// Without it, the run lasts until a stream ends.
    pub samples: Option<u64>,
    /// The time for each sample, in real time.
    pub interval: Option<Duration>,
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

impl Facts<'_> {
    /// "agent `name`", for the first whose sketch passes the test.
    pub(crate) fn agent(&self, test: impl Fn(&Sketch) -> bool) -> Option<String> {
        let (name, _) = self.names.iter().zip(self.sketches).find(|(_, sketch)| test(sketch))?;
        Some(format!("agent `{name}`"))
    }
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
    /// The largest step that the method's theory allows, if there is one. The settings hold it by value.
    pub step_max: Option<f64>,
}

/// Refuses a method that does not fit, and picks what the user left open.
pub fn configure(choice: &Choice, facts: &Facts) -> Result<Configured, Remark> {
    let spec = chosen(choice, facts)?;
    let remark = |text| Remark::new("method.name", format!("{text}; {}", alternatives(spec, facts)));
    let warnings = spec.fit(facts).map_err(remark)?.into_iter().map(remark).collect();
    choice.values.iter().try_for_each(|(key, value)| check_key(spec, key, value))?;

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
    let mut tuning = Tuning { facts, configured: Configured { settings, picked, warnings, step_max: None } };
    (spec.tune)(&mut tuning)?;
    step::check(spec, &mut tuning)?;
    if tolerance.is_some() && spec.stop_rule.is_none() {
        let able = Spec::fitting(facts).find(|other| other.stop_rule.is_some());
        let message = format!(
            "`{}` cannot show that a tolerance is met, so the run will end as not-converged: give `run.rounds` \
             and no tolerance{}",
            spec.name,
            able.map(|able| format!(", or use `{}`", able.name)).unwrap_or_default()
        );
        tuning.warn("run.tolerance", message);
    }
    Ok(tuning.configured)
}

fn chosen(choice: &Choice, facts: &Facts) -> Result<&'static Spec, Remark> {
    let Some(name) = &choice.name else { return Ok(Spec::fitting(facts).next().unwrap_or(Spec::fallback())) };
    let known = Spec::all().iter().map(|spec| spec.name);
    Spec::named(name).ok_or_else(|| Remark::new("method.name", unknown("method", name, known)))
}

/// Names the first method that fits, and the first that also has the same kind of step as `spec`.
fn alternatives(spec: &Spec, facts: &Facts) -> String {
    let mut fitting = Spec::fitting(facts);
    match (fitting.next(), fitting.find(|other| other.step == spec.step)) {
        (Some(first), Some(alike)) => format!("`{}` and `{}` fit this problem", first.name, alike.name),
        (Some(first), None) => format!("`{}` fits this problem", first.name),
        (None, _) => "no method is sure to fit this problem".into(),
    }
}

fn check_key(spec: &Spec, key: &str, value: &Setting) -> Result<(), Remark> {
    let kind_in = |spec: &Spec| spec.keys.iter().find(|(known, _)| *known == key).map(|&(_, kind)| kind);
    let message = match (kind_in(spec), value) {
        (Some(Kind::Number | Kind::Rule), Setting::Number(_))
        | (Some(Kind::Rule), Setting::Formula(_))
        | (Some(Kind::Switch), Setting::Switch(_)) => return Ok(()),
        (Some(Kind::Number), _) => format!("`{key}` takes a number"),
        (Some(Kind::Rule), _) => format!("`{key}` takes a number or a formula"),
        (Some(Kind::Switch), _) => format!("`{key}` takes true or false"),
        (None, _) => match Spec::all().iter().find(|other| kind_in(other).is_some()) {
            Some(other) => format!("`{}` takes no `{key}`; `{}` does", spec.name, other.name),
            None => unknown("key", key, spec.keys.iter().map(|&(known, _)| known).chain(["name"])),
        },
    };
    Err(Remark::new(&format!("method.{key}"), message))
}

/// Settings while a method completes them.
pub(crate) struct Tuning<'a> {
    pub facts: &'a Facts<'a>,
    pub configured: Configured,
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
