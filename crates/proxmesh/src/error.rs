//! Why there was no run.

use std::fmt;
use std::path::Path;

use proxmesh_engine::{Level, Message};

/// Bad input, or a folder or program that cannot be used. It displays as the command would print it.
///
/// A run that began ends with an [`Outcome`](crate::Outcome), even if it fails.
pub struct Error(pub(crate) Message);

impl Error {
    /// Whether the input is at fault, and not the system.
    pub fn is_refusal(&self) -> bool {
        self.0.level == Level::Refusal
    }

    /// What is wrong, without the place.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    /// The file at fault, if it is a plan or a problem file.
    pub fn file(&self) -> Option<&Path> {
        self.0.place.as_ref()?.file.as_deref()
    }

    /// The line of that file, from 1.
    pub fn line(&self) -> Option<usize> {
        self.0.place.as_ref()?.line
    }

    /// The way to the value at fault, if an [`Agent`](crate::Agent) gave it: `["agents", "north", "subject_to", "0"]`.
    pub fn keys(&self) -> Option<&[String]> {
        self.0.place.as_ref()?.keys.as_deref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.to_string().trim_start_matches("error: "))
    }
}

/// As `Display`, since a `main` that returns an error prints this, and the message has several lines.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
