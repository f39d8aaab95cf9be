//! Methods that a program adds to the catalogue while it runs.

use std::sync::{PoisonError, RwLock};

use crate::key::STEP;
use crate::scale::{HALF_LIFE, harmonic, rounded};
use crate::spec::Start;
use crate::tuning::Tuning;
use crate::{Flow, Key, Need, Remark, Spec, Step, catalogue};

/// The catalogue, and then the users' methods.
static ALL: RwLock<&[&Spec]> = RwLock::new(catalogue::ALL);
/// The name and the parameters of each user's method.
static DEFAULTS: RwLock<Vec<(&str, Parameters)>> = RwLock::new(Vec::new());

/// Keys of `[method]`, each with its default.
type Parameters = &'static [(&'static str, f64)];

/// A user's method. Its theory is unknown, so it has no stop rule and no `step_max`.
pub struct UserMethod {
    pub name: &'static str,
    pub parameters: Parameters,
    pub step: Step,
    pub exchanges: usize,
    pub needs: Vec<Need>,
    pub start: Start,
}

impl Spec {
    pub fn all() -> &'static [&'static Spec] {
        *ALL.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn named(name: &str) -> Option<&'static Spec> {
        Self::all().iter().copied().find(|spec| spec.name == name)
    }

    /// Returns whether the name was free.
    pub fn register(UserMethod { name, parameters, step, exchanges, needs, start }: UserMethod) -> bool {
        let mut all = ALL.write().unwrap_or_else(PoisonError::into_inner);
        if all.iter().any(|spec| spec.name == name) {
            return false;
        }
        DEFAULTS.write().unwrap_or_else(PoisonError::into_inner).push((name, parameters));
        let keys = parameters.iter().map(|&(name, _)| parameter(name).untyped());
        let keys = Vec::from_iter((step != Step::None).then_some(STEP.untyped()).into_iter().chain(keys));
        let (keys, needs) = (keys.leak(), needs.leak());
        let spec =
            Self { name, keys, step, exchanges, flow: Flow::Mixing, needs, tune, start, stop_rule: None };
        *all = [*all, &[&*Box::leak(Box::new(spec))]].concat().leak();
        true
    }
}

/// The key of a parameter of a user's method.
pub const fn parameter(name: &'static str) -> Key<f64> {
    Key::new(name, "A setting.")
}

/// Picks the same cautious step as the catalogue's methods with that kind of step.
fn tune(tuning: &mut Tuning) -> Result<(), Remark> {
    let (facts, name) = (tuning.facts, tuning.settings().method.clone());
    match Spec::named(&name).map_or(Step::None, |spec| spec.step) {
        Step::Fixed => _ = tuning.pick(STEP, || rounded(facts.tracking_step()).into()),
        Step::Falling => _ = tuning.pick(STEP, || harmonic(facts.gradient_step(), HALF_LIFE)),
        Step::None => {}
    }
    let defaults = DEFAULTS.read().unwrap_or_else(PoisonError::into_inner);
    for &(key, default) in defaults.iter().filter(|(owner, _)| *owner == name).flat_map(|(_, all)| *all) {
        tuning.pick(parameter(key), || default);
    }
    Ok(())
}
