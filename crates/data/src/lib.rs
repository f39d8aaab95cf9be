//! Arrays, data files and seeded draws for proxmesh.
//!
//! A [`Reader`] turns a [`Source`] (a file and a choice of columns) into a [`Table`]. [`draw`] makes an
//! [`Array`] from a seed instead. [`Array::share`] and [`Array::save`] hand each agent its own rows.
//! Graph files are opened the same way, as a [`Document`], and their tables are cut into the same cells.

mod array;
mod columns;
mod delimited;
mod document;
mod error;
mod foreign;
mod grid;
mod json;
mod labels;
mod libsvm;
mod limits;
mod matrix_market;
mod names;
mod npy;
mod npz;
mod number;
mod random;
mod reader;
mod save;
mod share;
mod source;
mod sparse;
mod text;
mod workbook;

pub use array::{Array, Shape};
pub use document::{Document, TextTable};
pub use encoding_rs::Encoding;
pub use error::DataError;
pub use limits::MAX_ENTRIES;
pub use names::{composed, folded, same_name};
pub use number::{Mark, is_missing, is_spreadsheet_error, number};
pub use random::{Distribution, draw, extend_fingerprint, fingerprint, noise};
pub use reader::Reader;
pub use share::Split;
pub use source::{Column, Columns, EmptyRows, Sheet, Source, Table};
pub use text::{extension, read_text};
