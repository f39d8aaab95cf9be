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
        if self.message.contains(char::REPLACEMENT_CHARACTER) {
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
    let comparable = |name: &str| name.chars().take(64).collect::<String>().to_lowercase();
    let unknown = comparable(unknown);
    let nearest = (known.clone().take(10_000))
        .map(|name| (strsim::normalized_damerau_levenshtein(&unknown, &comparable(name)), name))
        .max_by(|a, b| a.0.total_cmp(&b.0));
    match nearest {
        None => "there are none".to_owned(),
        Some((likeness, name)) if likeness >= 0.6 => format!("did you mean {}?", quoted(name)),
        Some(_) => format!("there are {}", listed(known)),
    }
}

/// The first few names, in quotes.
pub(crate) fn listed<'a>(mut names: impl Iterator<Item = &'a str>) -> String {
    let shown = names.by_ref().take(12).map(quoted).collect::<Vec<_>>().join(", ");
    if names.next().is_some() { shown + ", ..." } else { shown }
}
