//! Picks a file's format, and remembers what has been read.

use std::collections::btree_map::{BTreeMap, Entry};
use std::path::PathBuf;
use std::sync::Arc;

use crate::data::columns::{choose, chooses, original_index};
use crate::data::delimited::Delimited;
use crate::data::error::{DataError, Result};
use crate::data::foreign::not_read;
use crate::data::npz::Npz;
use crate::data::opened::Opened;
use crate::data::text::{extension, read_bytes, unreadable};
use crate::data::workbook::Workbook;
use crate::data::{Encoding, Source, Table, json, libsvm};

/// Reads data files, each once however many sources name it.
///
/// It holds every file's content until it is dropped, and does not see later changes.
#[derive(Default)]
pub struct Reader {
    /// By their path, and the encoding and separator with which they were read.
    files: BTreeMap<(PathBuf, Option<&'static str>, Option<char>), File>,
}

struct File {
    content: Content,
    /// By the options that gave them.
    tables: BTreeMap<String, Arc<Table>>,
}

enum Content {
    Delimited(Box<Delimited>),
    Workbook(Box<Workbook>),
    Npz(Npz),
    Json(json::Node),
    /// Kept as text: labels and features are separate passes, so a fault in one does not spoil the other.
    Libsvm(String),
    Array {
        format: &'static str,
        whole: Arc<Table>,
    },
}

impl Reader {
    pub fn read(&mut self, source: &Source) -> Result<Arc<Table>> {
        self.table(source).map_err(|error| error.in_file(&source.path))
    }

    fn table(&mut self, source: &Source) -> Result<Arc<Table>> {
        let path = source.path.canonicalize().map_err(unreadable)?;
        let file = match self.files.entry((path, source.encoding.map(Encoding::name), source.separator)) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                entry.insert(File { content: Content::load(source)?, tables: BTreeMap::new() })
            }
        };
        let options = Source { path: PathBuf::new(), ..source.clone() };
        let table = match file.tables.entry(format!("{options:?}")) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(file.content.table(source)?),
        };
        Ok(Arc::clone(table))
    }
}

impl Content {
    fn load(source: &Source) -> Result<Self> {
        let mut bytes = read_bytes(&source.path)?;
        let text = match Opened::new(&mut bytes, source)? {
            Opened::Text(text) => text,
            Opened::Workbook(workbook) => return Ok(Self::Workbook(workbook)),
            Opened::Npz(npz) => return Ok(Self::Npz(npz)),
            Opened::Array(format, array) => return Ok(Self::Array { format, whole: Arc::new(array.into()) }),
        };
        let delimited = |text| Delimited::parse(text, source.separator).map(Box::new).map(Self::Delimited);
        match extension(&source.path).as_str() {
            "csv" | "tsv" => delimited(&text),
            "json" => json::parse(&text).map(Self::Json),
            "libsvm" | "svm" => Ok(Self::Libsvm(text.into_owned())),
            "jsonl" | "ndjson" => {
                Err(not_read("JSON Lines", "save it as one JSON list, or read it as a `stream`"))
            }
            _ if text.starts_with("<?xml") => Err(not_read("an XML document", "save it as CSV")),
            _ if json::recognises(&text) => json::parse(&text).map(Self::Json),
            _ if libsvm::recognises(&text) => Ok(Self::Libsvm(text.into_owned())),
            _ => delimited(&text),
        }
    }

    fn table(&mut self, source: &Source) -> Result<Arc<Table>> {
        match self {
            Self::Delimited(file) => file.table(source).map(Arc::new),
            Self::Workbook(workbook) => workbook.table(source).map(Arc::new),
            Self::Json(root) => json::table(root, source).map(Arc::new),
            Self::Libsvm(text) => libsvm::table(text, source).map(Arc::new),
            Self::Npz(npz) => {
                source.allow_only(&["columns", "except", "key"], "a .npz file")?;
                chosen(&Arc::new(npz.array(source.key.as_deref())?.into()), source)
            }
            Self::Array { format, whole } => {
                source.allow_only(&["columns", "except"], format)?;
                chosen(whole, source)
            }
        }
    }
}

/// The chosen columns of an array, which must hold no NaN.
fn chosen(whole: &Arc<Table>, source: &Source) -> Result<Arc<Table>> {
    let table =
        if chooses(source) { Arc::new(choose(&whole.array, source)?.into()) } else { Arc::clone(whole) };
    let Some((row, place)) = table.array.first_nan() else { return Ok(table) };
    let column = original_index(&whole.array, source, place);
    Err(DataError::new(format!("row {row}, column {column} (counting from 0) is NaN")))
}
