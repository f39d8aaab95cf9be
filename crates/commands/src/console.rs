//! Results go to standard output, and all else to standard error. A closed stream stops no run.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write, stderr, stdout};

use proxmesh_methods::Verdict;
use proxmesh_plan::Diagnostic;

pub fn show(text: impl Display) {
    _ = writeln!(stdout().lock(), "{text}");
}

/// For output that is the command's whole job, so that a full disk is an error. A reader may stop early.
pub fn deliver(bytes: &[u8]) -> io::Result<()> {
    match stdout().write_all(bytes).and_then(|()| stdout().flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome,
    }
}

pub fn note(text: impl Display) {
    _ = writeln!(stderr().lock(), "{text}");
}

pub fn complain(error: &anyhow::Error) {
    note(complaint(error));
}

pub fn complaint(error: &anyhow::Error) -> String {
    error.downcast_ref::<Diagnostic>().map_or_else(|| format!("error: {error:#}"), Diagnostic::to_string)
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
