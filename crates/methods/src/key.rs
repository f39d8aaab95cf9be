//! The keys of `[method]`. Each is declared once, beside its method, for both the plan reader and the schema.

use serde::{Deserialize, Serialize};
use std::fmt;

use std::marker::PhantomData;

/// A key whose values are of type `T`. In a [`Spec`](crate::Spec), the type is left out.
#[derive(Clone, Copy, Debug)]
pub struct Key<T = ()> {
    pub name: &'static str,
    pub kind: Kind,
    /// One sentence, for editors.
    pub meaning: &'static str,
    value: PhantomData<T>,
}

/// What a key takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Number,
    /// A number, or a formula in `k` and `step_max`.
    Rule,
    Switch,
}

/// A type that a key can have.
pub trait Value: Into<Setting> + Sized {
    const KIND: Kind;

    fn of(setting: &Setting) -> Option<Self>;
}

pub(crate) const STEP: Key<Setting> =
    Key::new("step", "A number, or a formula in k and step_max, as in \"1 / (k + 1)\".");
pub(crate) const RESTART: Key<bool> = Key::new("restart", "Halve the step and start again after diverging.");

impl<T: Value> Key<T> {
    pub const fn new(name: &'static str, meaning: &'static str) -> Self {
        Self { name, kind: T::KIND, meaning, value: PhantomData }
    }

    pub const fn untyped(&self) -> Key {
        Key { name: self.name, kind: self.kind, meaning: self.meaning, value: PhantomData }
    }
}

impl Value for f64 {
    const KIND: Kind = Kind::Number;

    fn of(setting: &Setting) -> Option<Self> {
        if let Setting::Number(number) = setting { Some(*number) } else { None }
    }
}

impl Value for bool {
    const KIND: Kind = Kind::Switch;

    fn of(setting: &Setting) -> Option<Self> {
        if let Setting::Switch(on) = setting { Some(*on) } else { None }
    }
}

impl Value for Setting {
    const KIND: Kind = Kind::Rule;

    fn of(setting: &Setting) -> Option<Self> {
        Some(setting.clone())
    }
}

impl From<f64> for Setting {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<bool> for Setting {
    fn from(on: bool) -> Self {
        Self::Switch(on)
    }
}

/// The value of a key of `[method]`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Setting {
    Number(f64),
    Formula(String),
    Switch(bool),
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => write!(f, "{number:?}"),
            Self::Formula(text) => write!(f, "{text:?}"),
            Self::Switch(on) => write!(f, "{on}"),
        }
    }
}
