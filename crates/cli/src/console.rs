//! Results go to standard output, and all else to standard error. A closed stream stops no run.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write, stderr, stdout};

use proxmesh_methods::Verdict;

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

/// Says why a run has no answer, if it has none.
pub fn explain(verdict: &Verdict) {
    if proxmesh_engine::exit_code(verdict.status) != 0 {
        note(format_args!("{}: {}", verdict.status, verdict.message));
    }
}
