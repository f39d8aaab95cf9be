//! Where a plan comes from: a file, values in memory, or a file with values laid over it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use proxmesh_linalg::Array;
use proxmesh_model::Formula;
use serde::{Deserialize, Serialize};

use crate::diagnostic::Result;
use crate::tree::{self, Node};

/// The default is a plan with no key yet.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct PlanSource {
    pub path: Option<PathBuf>,
    /// In the order in which they are made.
    pub edits: Vec<Edit>,
}

/// Replaces whatever a key holds, and makes the tables that are missing.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Edit {
    /// The `KEY=VALUE` of a `--set`.
    Text(String),
    /// The way to the key through its tables, and its value.
    Value(Vec<String>, Given),
}

/// What TOML can hold, and arrays and formulas, which need no file and no text then.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Given {
    Text(String),
    Integer(i128),
    Float(f64),
    Switch(bool),
    List(Vec<Given>),
    Table(Vec<(String, Given)>),
    /// For an entry of `data`, `held_out` or `start`.
    Array(Arc<Array>),
    /// For `minimize`, or an entry of `subject_to`, `let` or `contributes`.
    Formula(Formula),
}

impl PlanSource {
    /// Each of `sets` is the `KEY=VALUE` of a `--set`.
    pub fn file(path: impl AsRef<Path>, sets: &[String]) -> Self {
        Self { path: Some(path.as_ref().into()), edits: sets.iter().cloned().map(Edit::Text).collect() }
    }

    pub fn set(&mut self, keys: &[&str], value: Given) {
        self.edits.push(Edit::Value(keys.iter().map(|&key| key.into()).collect(), value));
    }

    /// The name of its file without the extension, after which folders are named.
    pub fn stem(&self) -> String {
        self.path
            .as_deref()
            .and_then(Path::file_stem)
            .map_or("plan".into(), |stem| stem.to_string_lossy().into())
    }

    pub(crate) fn load(&self) -> Result<Node> {
        tree::load(self.path.as_deref(), &self.edits)
    }
}
