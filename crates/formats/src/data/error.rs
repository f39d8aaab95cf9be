//! What is wrong with a file, and where.

use std::fmt;
use std::path::{Path, PathBuf};

/// A file that cannot be used, displayed as `path:line: message`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct DataError {
    pub path: PathBuf,
    /// Counted from 1.
    pub line: Option<usize>,
    pub message: String,
}

pub(crate) type Result<T> = std::result::Result<T, DataError>;

impl DataError {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { path: PathBuf::new(), line: None, message: message.into() }
    }

    pub(crate) fn at(line: usize, message: impl Into<String>) -> Self {
        Self { line: Some(line), ..Self::new(message) }
    }

    /// The same error, attributed to `path`.
    pub(crate) fn in_file(mut self, path: &Path) -> Self {
        if self.message.contains(char::REPLACEMENT_CHARACTER) && !self.message.contains("UTF-8") {
            self.message +=
                "; the file is not in UTF-8, so name its encoding, as with `encoding = \"windows-1252\"`";
        }
        Self { path: path.to_owned(), ..self }
    }
}

impl fmt::Display for DataError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}:{line}: ", self.path.display())?,
            None => write!(f, "{}: ", self.path.display())?,
        }
        f.write_str(&self.message)
    }
}

/// A user's text in quotes, cut short enough for a message.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// What to offer in place of an unknown name: the nearest known one, or else the first few.
pub(crate) fn suggestion<'a>(unknown: &str, known: impl Iterator<Item = &'a str> + Clone) -> String {
    match proxmesh_model::nearest(unknown, known.clone()) {
        Some(name) => format!("did you mean {}?", quoted(name)),
        None if known.clone().next().is_none() => "there are none".to_owned(),
        None => format!("there are {}", listed(known)),
    }
}

/// The first few names, in quotes.
pub(crate) fn listed<'a>(mut names: impl Iterator<Item = &'a str>) -> String {
    let shown = names.by_ref().take(12).map(quoted).collect::<Vec<_>>().join(", ");
    if names.next().is_some() { shown + ", ..." } else { shown }
}
