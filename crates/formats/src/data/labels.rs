//! The user's map from texts to numbers.

use std::collections::BTreeMap;

use crate::data::error::{DataError, Result, quoted, suggestion};
use crate::data::names::folded;
use crate::data::number::{is_formula, is_missing, plain};

pub(crate) struct Labels<'a> {
    exact: BTreeMap<&'a str, f64>,
    /// By [`loose`] spelling; `None` where labels with different numbers share one.
    loose: BTreeMap<String, Option<f64>>,
}

impl<'a> Labels<'a> {
    pub fn new(pairs: &'a [(String, f64)]) -> Result<Self> {
        let mut labels = Self { exact: BTreeMap::new(), loose: BTreeMap::new() };
        for (text, value) in pairs {
            if value.is_nan() {
                return Err(DataError::new(format!("`labels` maps {} to NaN", quoted(text))));
            }
            labels.exact.insert(text, *value);
            let shared = labels.loose.entry(loose(text)).or_insert(Some(*value));
            *shared = shared.filter(|earlier| earlier == value);
        }
        Ok(labels)
    }

    /// A spreadsheet's `TRUE` and `FALSE` are 1 and 0, unless the user says otherwise.
    pub fn get(&self, text: &str) -> Option<f64> {
        let truth = match text {
            "TRUE" => Some(1.0),
            "FALSE" => Some(0.0),
            _ => None,
        };
        if self.exact.is_empty() {
            return truth;
        }
        self.exact.get(text).copied().or_else(|| self.loose.get(&loose(text)).copied().unwrap_or(truth))
    }

    pub fn get_number(&self, value: f64) -> Option<f64> {
        if self.exact.is_empty() { None } else { self.get(&value.to_string()) }
    }

    /// Why `text`, which is neither a number nor a label, is refused.
    pub fn complaint(&self, text: &str) -> String {
        let shown = quoted(text);
        let label = format!("`labels = {{ {shown} = ... }}`");
        if is_formula(text) {
            formula_complaint(text)
        } else if is_missing(text) {
            let what =
                if text.is_empty() { "the cell is empty".to_owned() } else { format!("{shown} is no value") };
            format!("{what}; fill it in, or say what it stands for with {label}")
        } else if text.parse::<f64>().is_ok() {
            format!("{shown} is not a number that 64 bits can hold")
        } else if self.exact.is_empty() {
            format!("{shown} is not a number; correct it, leave the column out, or map it with {label}")
        } else {
            format!(
                "{shown} is neither a number nor in `labels`; {}",
                suggestion(text, self.exact.keys().copied())
            )
        }
    }
}

pub(crate) fn formula_complaint(formula: &str) -> String {
    let shown = quoted(formula);
    format!("the formula {shown} has no saved value; recalculate and save the file in a spreadsheet program")
}

/// One spelling for `Yes` and `yes`, and for `+1`, `1` and `1.0`.
fn loose(text: &str) -> String {
    plain(text).map_or_else(|| folded(text).collect(), |value| format!("{value:e}"))
}
