//! Results go to standard output, and all else to standard error. A closed stream stops no run.

use std::fmt::Display;
use std::io::{Write, stderr, stdout};

use indicatif::{ProgressBar, ProgressStyle};
use proxmesh_methods::Verdict;
use proxmesh_runtime::TraceRow;

pub fn show(text: impl Display) {
    _ = writeln!(stdout().lock(), "{text}");
}

pub fn note(text: impl Display) {
    _ = writeln!(stderr().lock(), "{text}");
}

/// Says why a run has no answer, if it has none.
pub fn explain(verdict: &Verdict) {
    if crate::exit_code(verdict.status) != 0 {
        note(format_args!("{}: {}", verdict.status, verdict.message));
    }
}

/// A number to this many significant digits, without trailing zeros.
pub fn rounded(number: f64, digits: usize) -> String {
    let number: f64 = format!("{number:.*e}", digits - 1).parse().unwrap_or(number);
    match number.abs() {
        0.0 => "0".into(),
        1e-4..1e9 => format!("{number}"),
        _ => format!("{number:e}"),
    }
}

pub fn counted(count: impl Display, noun: &str) -> String {
    let count = count.to_string();
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

/// Is drawn only where standard error is a terminal, and is wiped when it is dropped.
pub struct Progress(ProgressBar);

impl Progress {
    pub fn new(budget: u64) -> Self {
        let style = ProgressStyle::with_template("{wide_bar} round {pos}/{len}  {msg}");
        Self(ProgressBar::new(budget).with_style(style.expect("the template is valid")))
    }

    pub fn describe(row: &TraceRow) -> String {
        format!("objective {}  disagreement {}", rounded(row.objective, 7), rounded(row.disagreement, 2))
    }

    pub fn set(&self, round: u64, description: String) {
        self.0.set_position(round);
        self.0.set_message(description);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
