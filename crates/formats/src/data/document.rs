//! Opens a file of any format. Data files and graph files both start here.

use std::borrow::Cow;
use std::mem::take;

use proxmesh_linalg::Array;

use crate::data::error::{DataError, Result};
use crate::data::grid::Cells;
use crate::data::npz::{self, Npz};
use crate::data::text::{decode, extension, read_bytes};
use crate::data::workbook::Workbook;
use crate::data::{Source, delimited, foreign, matrix_market, npy};

/// A file, before any part of it is chosen.
pub(crate) enum Opened<'a> {
    Text(Cow<'a, str>),
    Workbook(Box<Workbook>),
    Npz(Npz),
    /// With the format's name.
    Array(&'static str, Array),
}

impl<'a> Opened<'a> {
    /// A text borrows the file's `bytes`, and an archive takes them.
    pub fn new(bytes: &'a mut Vec<u8>, source: &Source) -> Result<Self> {
        let extension = extension(&source.path);
        if extension == "npy" || bytes.starts_with(npy::MAGIC) {
            return Ok(Self::Array("a .npy file", npy::parse(bytes)?));
        }
        if bytes.starts_with(b"PK\x03\x04") {
            return match npz::names(bytes) {
                Some(names) => Npz::open(take(bytes), names).map(Self::Npz),
                None if extension == "npz" => Err(DataError::new("the .npz file is damaged")),
                None => Ok(Self::Workbook(Box::new(Workbook::open(take(bytes))?))),
            };
        }
        foreign::check_bytes(bytes, &extension)?;
        let text = decode(bytes, source.encoding)?;
        if text.trim().is_empty() {
            return Err(DataError::new("the file is empty"));
        }
        foreign::check_text(&text)?;
        if extension == "mtx" || matrix_market::recognises(&text) {
            return Ok(Self::Array("a Matrix Market file", matrix_market::parse(&text)?));
        }
        Ok(Self::Text(text))
    }
}

/// What a file holds, for readers of other things than data.
pub enum Document {
    Text(String),
    /// With its name.
    Sheet(String, Box<TextTable>),
    Array(Array),
}

impl Document {
    /// Heeds the source's `encoding`, `sheet` and `key`. By default the sheet is the only one that holds anything.
    pub fn open(source: &Source) -> Result<Self> {
        let open = || match Opened::new(&mut read_bytes(&source.path)?, source)? {
            Opened::Text(text) => {
                source.allow_only(&["encoding", "separator", "columns", "header"], "a text file")?;
                Ok(Self::Text(text.into_owned()))
            }
            Opened::Workbook(workbook) => {
                source.allow_only(&["sheet", "columns", "header"], "a workbook")?;
                let (name, cells) = workbook.into_sheet(source.sheet.as_ref())?;
                Ok(Self::Sheet(name, Box::new(TextTable(cells))))
            }
            Opened::Npz(mut npz) => {
                source.allow_only(&["key"], "a .npz file")?;
                npz.array(source.key.as_deref()).map(Self::Array)
            }
            Opened::Array(format, array) => source.allow_only(&[], format).map(|()| Self::Array(array)),
        };
        open().map_err(|error| error.in_file(&source.path))
    }
}

/// The cells of a CSV file or a sheet, without quotes and padding.
pub struct TextTable(Cells);

impl TextTable {
    /// Without a separator or a `sep=` line, the text shows which it is. An error has no path.
    pub fn parse(text: &str, separator: Option<char>) -> Result<Self> {
        delimited::read(text, separator).map(|(cells, _)| Self(cells))
    }

    /// The line and the cells of each row that is neither empty nor a comment. Where R leaves out the cell above
    /// its row names, there is an empty one.
    pub fn rows(&self) -> impl Iterator<Item = (usize, Vec<&str>)> {
        let lacks_corner = self.0.has_quoted_row_names();
        self.0.rows().enumerate().map(move |(index, row)| {
            let corner = (lacks_corner && index == 0).then_some("");
            (row.line(), corner.into_iter().chain((0..row.len()).map(|column| row.get(column))).collect())
        })
    }

    /// How many cells the rows have, empty ones included.
    pub fn size(&self) -> usize {
        self.0.rows().map(|row| row.len()).sum()
    }
}
