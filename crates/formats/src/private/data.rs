//! The entries of `data`: numbers, files, draws and streams.

use std::sync::{Arc, OnceLock};

use proxmesh_linalg::{Array, Distribution, Shape, draw};
use proxmesh_runtime::AgentSpec;

use super::file_options;
use super::stream::Stream;
use crate::data::{Reader, Sheet, Source, Split, Table};
use crate::diagnostic::{Diagnostic, Result};
use crate::keys::problem::{DATA_FILE, DRAW, STREAM};
use crate::site::Site;
use crate::tree::{Node, Value};
use crate::variables;

const SPLITS: [(&str, Split); 2] = [("blocks", Split::Blocks), ("interleave", Split::Interleave)];

pub(super) const DISTRIBUTIONS: [(&str, Distribution); 3] = [
    ("normal", Distribution::Normal),
    ("uniform", Distribution::Uniform),
    ("orthogonal", Distribution::Orthogonal),
];

/// Data as it is written.
#[derive(Clone, Debug)]
pub(super) enum Data {
    Ready(Ready),
    File(Arc<DataFile>),
}

/// Data that needs no file to be read now.
#[derive(Clone, Debug)]
pub(super) enum Ready {
    Numbers(Arc<Numbers>),
    Draw(Draw),
    Stream(Arc<Stream>),
}

#[derive(Debug)]
pub(super) struct Numbers {
    pub array: Arc<Array>,
    pub digest: OnceLock<u64>,
}

#[derive(Debug)]
pub(super) struct DataFile {
    /// With `{i}` and `{name}` still in it.
    path: String,
    pub site: Site,
    /// All but the path. The name of a sheet has `{i}` and `{name}` in it too.
    pub options: Source,
    /// Its columns stand for those of other agents' files, whatever their names.
    pub by_position: bool,
    pub split: Option<(Split, Site)>,
}

#[derive(Clone, Debug)]
pub(super) struct Draw {
    pub distribution: Distribution,
    pub shape: Shape,
    pub per_agent: bool,
    pub per_sample: bool,
    /// Present if other agents share it.
    pub first: Option<FirstDraw>,
}

/// The draw of sample 0, once it is made.
pub(super) type FirstDraw = Arc<OnceLock<std::result::Result<Array, String>>>;

impl Numbers {
    pub fn new(array: Arc<Array>) -> Arc<Self> {
        Arc::new(Self { array, digest: OnceLock::new() })
    }
}

impl Data {
    pub fn read(node: &Node) -> Result<Self> {
        match &node.value {
            Value::Table(_) => {}
            Value::Array(array) => return Ok(Self::Ready(Ready::Numbers(Numbers::new(Arc::clone(array))))),
            Value::Text(_) => {
                return Err(node
                    .expected("a number, a list or a table")
                    .note("a file is written { file = \"...\" }, and a formula belongs in `let`"));
            }
            _ => return Ok(Self::Ready(Ready::Numbers(Numbers::new(Arc::new(array(node)?))))),
        }
        node.only("a data table", &[DATA_FILE, DRAW, STREAM])?;
        if let Some(stream) = node.get("stream") {
            return Ok(Self::Ready(Ready::Stream(Arc::new(Stream::read(node, stream)?))));
        }
        match (node.get("file"), node.get("random")) {
            (Some(file), None) => Ok(Self::File(Arc::new(DataFile::read(node, file)?))),
            (None, Some(random)) => Ok(Self::Ready(Ready::Draw(Draw::read(node, random)?))),
            (Some(_), Some(random)) => Err(random.key_error("give `file` or `random`, not both")),
            (None, None) => Err(node
                .error("a data table needs `file`, `random` or `stream`")
                .note("an agent's own entry replaces the common one whole")),
        }
    }
}

/// A number, a list, or a list of rows.
pub(super) fn array(node: &Node) -> Result<Array> {
    let Value::List(items) = &node.value else { return Ok(Array::scalar(node.number()?)) };
    let Some(Value::List(first)) = items.first().map(|item| &item.value) else {
        return Ok(Array::vector(node.each("a list", Node::number)?));
    };
    let mut values = Vec::new();
    for (index, row) in items.iter().enumerate() {
        let entries = row.each("a row in brackets", Node::number)?;
        if entries.len() != first.len() {
            let (name, length, width) = (node.key(), entries.len(), first.len());
            return Err(row.error(format!(
                "row {index} of `{name}` has length {length}, but row 0 has length {width}"
            )));
        }
        values.extend(entries);
    }
    Ok(Array::Dense(Shape::Matrix(items.len(), first.len()), values))
}

/// The name goes in last, so that braces in it stay as they are.
pub(crate) fn fill_in(path: &str, agent: usize, name: &str) -> String {
    path.replace("{i}", &agent.to_string()).replace("{name}", name)
}

impl DataFile {
    fn read(table: &Node, file: &Node) -> Result<Self> {
        table.only("a data table with `file`", &[DATA_FILE])?;
        let options = file_options::read(table)?;
        let by_position = table.optional("by_position", Node::switch)? == Some(true);
        let split =
            table.optional("split", |node| Ok((node.word("split", &SPLITS)?, node.key_site().clone())))?;
        Ok(Self { path: file.path()?.to_owned(), site: file.site.clone(), options, by_position, split })
    }

    pub fn source(&self, spec: &AgentSpec) -> Source {
        let filled = |text: &str| fill_in(text, spec.agent, &spec.name);
        let mut source = Source { path: self.site.resolve(&filled(&self.path)), ..self.options.clone() };
        if let Some(Sheet::Name(name)) = &mut source.sheet {
            *name = filled(name);
        }
        source
    }

    /// All rows, before any split.
    pub fn load(&self, reader: &mut Reader, spec: &AgentSpec) -> Result<Arc<Table>> {
        let source = self.source(spec);
        reader.read(&source).map_err(|error| {
            let diagnostic = Diagnostic::new(&self.site, error.to_string());
            let is_own = self.path.contains('{') || source.sheet != self.options.sheet;
            if is_own { diagnostic.for_agent(&spec.name) } else { diagnostic }
        })
    }

    /// What tells its rows from those of any other file.
    pub fn identity(&self, spec: &AgentSpec) -> String {
        let Source { path, key, sheet, .. } = self.source(spec);
        format!("{:?}", (path.canonicalize().unwrap_or(path), key, sheet))
    }

    /// Nothing unless it is split.
    pub fn share(&self, whole: &Table, spec: &AgentSpec) -> Result<Option<Array>> {
        let Some((split, site)) = &self.split else { return Ok(None) };
        match split.share(&whole.array, spec.agent, spec.agents) {
            Some(share) => Ok(Some(share)),
            None => Err(Diagnostic::new(site, "this data is a single number, so it has no rows to split")),
        }
    }
}

impl Draw {
    fn read(table: &Node, random: &Node) -> Result<Self> {
        table.only("a data table with `random`", &[DRAW])?;
        let mut per = [table.get("per").is_none(), false];
        for word in table.get("per").map_or(&[][..], Node::one_or_many) {
            per[word.word("value of `per`", &[("agent", 0), ("sample", 1)])?] = true;
        }
        Ok(Self {
            distribution: random.word("distribution", &DISTRIBUTIONS)?,
            shape: table.optional("size", variables::shape)?.unwrap_or(Shape::Scalar),
            per_agent: per[0],
            per_sample: per[1],
            first: None,
        })
    }

    pub fn array(&self, name: &str, spec: &AgentSpec, sample: u64) -> std::result::Result<Array, String> {
        let (agent, sample) = (self.per_agent.then_some(spec.agent), self.per_sample.then_some(sample));
        let make = || draw(self.distribution, self.shape, spec.seed, name, agent, sample);
        match (&self.first, sample) {
            (Some(first), None | Some(0)) => first.get_or_init(make).clone(),
            _ => make(),
        }
    }
}
