//! Where a value was written.

use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A TOML file, the text of one `--set`, or a value in memory.
struct Text {
    path: Option<PathBuf>,
    /// The way to a value in memory, through its tables and lists.
    keys: Option<Vec<String>>,
    content: String,
}

/// A stretch of a text. An empty one at the very start stands for the file as a whole.
#[derive(Clone)]
pub(crate) struct Site {
    text: Arc<Text>,
    pub span: Range<usize>,
}

impl Site {
    pub fn whole(path: Option<&Path>, content: String) -> Self {
        Self { text: Arc::new(Text { path: path.map(Path::to_owned), keys: None, content }), span: 0..0 }
    }

    pub fn given(keys: &[String], content: String) -> Self {
        let span = 0..content.len();
        Self { text: Arc::new(Text { path: None, keys: Some(keys.to_vec()), content }), span }
    }

    pub fn keys(&self) -> Option<&[String]> {
        self.text.keys.as_deref()
    }

    /// What a message calls the text.
    pub fn label(&self) -> String {
        match (self.path(), self.keys()) {
            (Some(path), _) => path.to_string_lossy().into(),
            (None, Some([])) => "the plan".into(),
            (None, Some(keys)) => keys.join("."),
            (None, None) => "command line".into(),
        }
    }

    /// Another stretch of the same text.
    pub fn at(&self, span: Range<usize>) -> Self {
        Self { text: Arc::clone(&self.text), span }
    }

    /// `None` unless it is in a file.
    pub fn path(&self) -> Option<&Path> {
        self.text.path.as_deref()
    }

    pub fn content(&self) -> &str {
        &self.text.content
    }

    /// What a path written here leads to. `\` separates folders as on Windows, unless there is a file with it in its name.
    pub fn resolve(&self, path: &str) -> PathBuf {
        let folder = self.path().and_then(Path::parent).unwrap_or(Path::new(""));
        let written = folder.join(path);
        if path.contains('\\') && !written.exists() { folder.join(path.replace('\\', "/")) } else { written }
    }

    /// Where some bytes of the string written here are, unless an escape has shifted them.
    pub fn within(&self, string: &str, bytes: &Range<usize>) -> Option<Self> {
        let written = self.content().get(self.span.clone())?;
        let quotes = ["\"\"\"\n", "'''\n", "\"\"\"", "'''", "\"", "'"];
        let opening = quotes.iter().find(|quote| written.starts_with(**quote)).map_or(0, |quote| quote.len());
        let start = self.span.start + opening;
        let exact =
            string.get(bytes.clone()).is_some() && written[opening..].starts_with(&string[..bytes.end]);
        exact.then(|| self.at(start + bytes.start..start + bytes.end))
    }
}

impl fmt::Debug for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}:{:?}", self.label(), self.span)
    }
}
