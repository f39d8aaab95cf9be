//! What the configuration has to say about a plan.

use std::ops::Range;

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
