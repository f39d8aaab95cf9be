//! Data files.
//!
//! A [`Reader`] turns a [`Source`] (a file and a choice of columns) into a [`Table`]. [`Split::share`] and [`save`]
//! hand each agent its own rows. Graph files are opened the same way, as a [`Document`], and their tables are cut into
//! the same cells.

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
mod reader;
mod save;
mod share;
mod source;
mod sparse;
mod text;
mod workbook;

pub use document::{Document, TextTable};
pub use encoding_rs::Encoding;
pub use error::DataError;
pub use names::{composed, folded, same_name};
pub use number::{Mark, is_missing, is_spreadsheet_error, number};
pub use reader::Reader;
pub use save::save;
pub use share::Split;
pub use source::{Column, Columns, EmptyRows, Sheet, Source, Table};
pub use text::{extension, read_text};
