//! What is asked of a file, and what comes back.

use std::path::PathBuf;
use std::sync::Arc;

use proxmesh_linalg::Array;

use crate::data::error::{DataError, Result};
use crate::data::{Encoding, Mark};

/// A file and the part of it to read. An option that does not apply to the file's format is refused.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Source {
    pub path: PathBuf,
    /// The columns to take, in this order. By default, all.
    pub columns: Option<Columns>,
    /// Columns to leave out.
    pub except: Option<Columns>,
    /// The numbers that texts stand for.
    pub labels: Vec<(String, f64)>,
    /// Where the data is in a JSON file: a key, or a dotted path. In a `.npz` file, the array's name.
    pub key: Option<String>,
    /// Whether a CSV file or a sheet has a header. By default it is detected.
    pub header: Option<bool>,
    /// The sheet of a workbook. By default, the only one with data.
    pub sheet: Option<Sheet>,
    /// The first column names the rows, and is no part of the table.
    pub row_names: bool,
    /// What becomes of rows without any value. By default they are refused between other rows.
    pub empty_rows: Option<EmptyRows>,
    /// By default, the one that the chosen numbers show.
    pub decimal: Option<Mark>,
    /// What stands between a CSV file's cells; a space stands for any run of them. By default it is detected.
    pub separator: Option<char>,
    /// Of a text without a byte-order mark. By default, UTF-8.
    pub encoding: Option<&'static Encoding>,
    /// The index of a LIBSVM file's first feature. By default 1, or 0 if that occurs.
    pub first_index: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EmptyRows {
    Skip,
    /// As rows of empty cells, to which `labels` must give a value.
    Keep,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Sheet {
    /// Counted from 0, without the hidden sheets.
    Index(usize),
    Name(String),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Columns {
    /// Gives a vector, unless it is a range.
    One(Column),
    /// Gives a matrix.
    Many(Vec<Column>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Column {
    /// Counted from 0.
    Index(usize),
    /// A name in the header, else a range such as `2:13`, `2:` or `:5`; for LIBSVM, `features` or `label`.
    Name(String),
}

/// The numbers read from a [`Source`].
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub array: Arc<Array>,
    /// The names of the chosen columns as the file spells them, if it has names.
    pub column_names: Option<Vec<String>>,
    /// Where a LIBSVM file's indices were taken to start, unless the source says so.
    pub assumed_first_index: Option<usize>,
}

impl Columns {
    pub fn as_slice(&self) -> &[Column] {
        match self {
            Self::One(column) => std::slice::from_ref(column),
            Self::Many(columns) => columns,
        }
    }
}

impl Source {
    /// Refuses the first option that is set but is not among those that `format` takes.
    pub fn allow_only(&self, allowed: &[&str], format: &str) -> Result<()> {
        let options = [
            ("columns", self.columns.is_some()),
            ("except", self.except.is_some()),
            ("labels", !self.labels.is_empty()),
            ("key", self.key.is_some()),
            ("header", self.header.is_some()),
            ("sheet", self.sheet.is_some()),
            ("row_names", self.row_names),
            ("empty_rows", self.empty_rows.is_some()),
            ("decimal", self.decimal.is_some()),
            ("separator", self.separator.is_some()),
            ("encoding", self.encoding.is_some()),
            ("first_index", self.first_index.is_some()),
        ];
        refuse_others(&options, allowed, format)
    }
}

/// Each of the `options` is a name, and whether it is set.
pub(crate) fn refuse_others(options: &[(&str, bool)], allowed: &[&str], format: &str) -> Result<()> {
    match options.iter().find(|(name, is_set)| *is_set && !allowed.contains(name)) {
        Some((name, _)) => Err(DataError::new(format!("`{name}` does not apply to {format}; remove it"))),
        None => Ok(()),
    }
}

impl From<Array> for Table {
    fn from(array: Array) -> Self {
        Self { array: array.into(), column_names: None, assumed_first_index: None }
    }
}
