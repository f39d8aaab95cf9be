//! Opens a file of any format. Data files and graph files both start here.

use std::borrow::Cow;
use std::mem::take;

use proxmesh_linalg::Array;

use crate::data::error::{DataError, Result};
use crate::data::npz::{self, Npz};
use crate::data::text::{decode, extension};
use crate::data::workbook::Workbook;
use crate::data::{Source, foreign, matrix_market, npy};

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
