//! Settings while a method checks and completes them.

use crate::key::Value;
use crate::{Facts, Key, Online, Remark, Setting, Settings};

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Configured {
    pub settings: Settings,
    /// The dotted keys, such as `method.step` and `run.rounds`, whose values were picked for the user.
    pub picked: Vec<String>,
    pub warnings: Vec<Remark>,
    /// The largest step that the method's theory allows, if any. In the settings' formula it is already substituted.
    pub step_max: Option<f64>,
    /// Why a plan that names no method does not get `interior-point`.
    pub passed_over: Option<String>,
}

/// Settings while a method completes them.
pub(crate) struct Tuning<'a> {
    pub facts: &'a Facts<'a>,
    pub configured: Configured,
    pub online: Option<Online>,
    pub allows_no_mixing: bool,
    /// Set where each agent has a `step_max` of its own. The one that is configured is then the least.
    pub largest_own_limit: Option<f64>,
}

impl Tuning<'_> {
    pub fn settings(&self) -> &Settings {
        &self.configured.settings
    }

    /// The value of a key of `[method]`: the user's, or else this one.
    pub fn pick<T: Value + Clone>(&mut self, key: Key<T>, value: impl FnOnce() -> T) -> T {
        let name = key.name;
        self.settings().get(key).unwrap_or_else(|| {
            let value = value();
            self.set(name, value.clone().into());
            value
        })
    }

    pub fn set(&mut self, key: &str, value: Setting) {
        self.configured.settings.values.insert(key.into(), value);
        self.configured.picked.push(format!("method.{key}"));
    }

    /// Refuses samples with fewer rounds than the agents need to mix. `why` follows the method's name.
    pub fn require_rounds(&self, least: u64, why: &str) -> Result<(), Remark> {
        let settings @ Settings { method, rounds, is_online, .. } = self.settings();
        if !is_online || *rounds >= least || self.allows_no_mixing || self.facts.names.len() == 1 {
            return Ok(());
        }
        let message = format!(
            "`{method}` {why}, so with `rounds_per_sample = {rounds}` the agents would never mix; give it at least \
             {least}, or set `online.allow_no_mixing = true` for an experiment"
        );
        Err(Remark::new(settings.budget_key(), message))
    }

    pub fn warn(&mut self, key: &str, message: impl Into<String>) {
        self.configured.warnings.push(Remark::new(key, message));
    }
}
