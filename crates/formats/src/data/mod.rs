//! Data files.
//!
//! A [`Reader`] turns a [`Source`] (a file and a choice of columns) into a [`Table`]. [`Split::share`] and [`save`]
//! hand each agent its own rows. Graph files are opened the same way, and their tables are cut into the same cells.

mod columns;
pub(crate) mod delimited;
pub(crate) mod error;
pub(crate) mod foreign;
pub(crate) mod grid;
mod json;
mod labels;
mod libsvm;
mod limits;
mod matrix_market;
mod names;
mod npy;
mod npz;
mod number;
pub(crate) mod opened;
mod reader;
mod save;
mod share;
mod source;
mod sparse;
pub(crate) mod text;
pub(crate) mod workbook;

pub use encoding_rs::Encoding;
pub use error::DataError;
pub use names::{composed, folded, same_name};
pub use number::{Mark, is_missing, is_spreadsheet_error, number};
pub use reader::Reader;
pub use save::save;
pub use share::Split;
pub(crate) use source::refuse_others;
pub use source::{Column, Columns, EmptyRows, Sheet, Source, Table};
pub use text::{extension, read_text};
