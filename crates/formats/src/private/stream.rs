//! Data that arrives with each sample.

use std::fs;
use std::path::PathBuf;

use proxmesh_linalg::Shape;
use proxmesh_runtime::AgentSpec;

use super::fill_in;
use crate::diagnostic::{Diagnostic, Result};
use crate::keys::problem::STREAM;
use crate::site::Site;
use crate::tree::{Node, number, string};
use crate::variables::{self, write_shape};

const STANDARD_INPUT: &str = "-";

/// One entry of `data` that is read from JSON lines.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stream {
    /// A file or a named pipe. Without one, standard input.
    pub path: Option<PathBuf>,
    pub shape: Shape,
    /// After a bad line the last reading is kept, and the run goes on.
    pub keeps_going: bool,
    /// The seconds without growth after which a file has ended.
    pub wait: Option<f64>,
    /// The seconds after which a reading is too old, in real time.
    pub max_age: Option<f64>,
    /// With `{i}` and `{name}` still in it.
    written: String,
    /// The name of its copy, if it is to be written into a bundle.
    pub(super) copy: Option<String>,
    site: Site,
}

impl Stream {
    pub(super) fn read(table: &Node, stream: &Node) -> Result<Self> {
        table.only("a data table with `stream`", &[STREAM])?;
        let on_error = |node: &Node| node.word("value of `on_error`", &[("stop", false), ("keep", true)]);
        let seconds = |node: &Node| node.number_that("a number of seconds, or inf", |seconds| seconds >= 0.0);
        let age = |node: &Node| node.number_that("a number of seconds above 0, or inf", |age| age > 0.0);
        Ok(Self {
            path: None,
            shape: table.optional("size", variables::shape)?.unwrap_or(Shape::Scalar),
            keeps_going: table.optional("on_error", on_error)?.unwrap_or(false),
            wait: table.optional("wait", seconds)?,
            max_age: table.optional("max_age", age)?,
            written: stream.path()?.into(),
            copy: None,
            site: stream.site.clone(),
        })
    }

    /// With this agent's path, which must exist. It is not opened, as that would take a pipe's first line.
    pub(super) fn located(&self, spec: &AgentSpec) -> Result<Self> {
        if spec.online.is_none() {
            return Err(self.error("a stream gives a reading for each sample, so the plan needs [online]"));
        } else if self.written == STANDARD_INPUT {
            return Ok(self.clone());
        }
        let path = self.site.resolve(&fill_in(&self.written, spec.agent, &spec.name));
        let refuse = |cause: &str| self.error(&format!("{}: {cause}", path.display())).for_agent(&spec.name);
        match fs::metadata(&path) {
            Ok(found) if found.is_dir() => Err(refuse("this is a folder, not a file or a pipe")),
            Ok(_) => Ok(Self { path: Some(std::path::absolute(&path).unwrap_or(path)), ..self.clone() }),
            Err(_) => Err(refuse("no such file or pipe; make it, even if empty, before the run starts")),
        }
    }

    pub fn error(&self, message: &str) -> Diagnostic {
        Diagnostic::new(&self.site, message)
    }

    /// As an entry of a file in any folder of this machine, or else beside its copy.
    pub(super) fn to_toml(&self) -> String {
        let path = self.path.as_ref().map_or(STANDARD_INPUT.into(), |path| path.to_string_lossy());
        let path = self.copy.as_deref().unwrap_or(&path);
        let on_error = if self.keeps_going { ", on_error = \"keep\"" } else { "" };
        let times: String = ([("wait", self.wait), ("max_age", self.max_age)].into_iter())
            .filter_map(|(key, seconds)| Some(format!(", {key} = {}", number(seconds?))))
            .collect();
        format!("{{ stream = {}, size = {}{on_error}{times} }}", string(path), write_shape(self.shape))
    }
}
