//! Picks a file's format, and remembers what has been read.

use std::collections::btree_map::{BTreeMap, Entry};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::columns::{choose, chooses, original_index};
use crate::delimited::Delimited;
use crate::error::{DataError, Result};
use crate::text::{decode, read_bytes, unreadable};
use crate::workbook::Workbook;
use crate::{Array, Source, Table, json, libsvm, matrix_market, npy};

/// Reads data files, each once however many sources name it.
///
/// It holds every file's content until it is dropped, and does not see later changes.
#[derive(Default)]
pub struct Reader {
    files: BTreeMap<PathBuf, File>,
}

struct File {
    content: Content,
    /// By the options that gave them.
    tables: BTreeMap<String, Arc<Table>>,
}

enum Content {
    Delimited(Delimited),
    Workbook(Box<Workbook>),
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
        let Source { path, columns, except, labels, key, header, sheet } = source;
        let file = match self.files.entry(path.canonicalize().map_err(unreadable)?) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                entry.insert(File { content: Content::load(path)?, tables: BTreeMap::new() })
            }
        };
        let table = match file.tables.entry(format!("{:?}", (columns, except, labels, key, header, sheet))) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(file.content.table(source)?),
        };
        Ok(Arc::clone(table))
    }
}

impl Content {
    fn load(path: &Path) -> Result<Self> {
        let array = |format, array: Array| Self::Array { format, whole: Arc::new(array.into()) };
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let bytes = read_bytes(path)?;
        if extension == "npy" || bytes.starts_with(npy::MAGIC) {
            return Ok(array("a .npy file", npy::parse(&bytes)?));
        }
        match *bytes {
            [b'P', b'K', 3, 4, ..] => return Ok(Self::Workbook(Box::new(Workbook::open(bytes)?))),
            [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                return Err(DataError::new(
                    "this is an .xls workbook, or one with a password; save it as .xlsx without a password",
                ));
            }
            [0x1f, 0x8b, ..] | [0xfd, b'7', b'z', ..] | [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => {
                return Err(DataError::new("the file is compressed; unpack it first"));
            }
            _ => {}
        }
        let text = decode(&bytes)?;
        if text.trim().is_empty() {
            return Err(DataError::new("the file is empty"));
        }
        let format = match extension.as_str() {
            known @ ("csv" | "tsv" | "json" | "mtx" | "libsvm" | "svm") => known,
            _ if matrix_market::recognises(&text) => "mtx",
            _ if json::recognises(&text) => "json",
            _ if libsvm::recognises(&text) => "libsvm",
            _ => "csv",
        };
        Ok(match format {
            "json" => Self::Json(json::parse(&text)?),
            "mtx" => array("a Matrix Market file", matrix_market::parse(&text)?),
            "libsvm" | "svm" => Self::Libsvm(text.into_owned()),
            _ => Self::Delimited(Delimited::parse(&text)?),
        })
    }

    fn table(&mut self, source: &Source) -> Result<Arc<Table>> {
        match self {
            Self::Delimited(file) => file.table(source).map(Arc::new),
            Self::Workbook(workbook) => workbook.table(source).map(Arc::new),
            Self::Json(root) => json::table(root, source).map(Arc::new),
            Self::Libsvm(text) => libsvm::array(text, source).map(|array| Arc::new(array.into())),
            Self::Array { format, whole } => {
                source.allow_only(&["columns", "except"], format)?;
                let table = if chooses(source) {
                    Arc::new(choose(&whole.array, source)?.into())
                } else {
                    Arc::clone(whole)
                };
                let Some((row, place)) = table.array.first_nan() else { return Ok(table) };
                let column = original_index(&whole.array, source, place);
                Err(DataError::new(format!("row {row}, column {column} (counting from 0) is NaN")))
            }
        }
    }
}
