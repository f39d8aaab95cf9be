//! Arrays, data files and seeded draws for proxmesh.
//!
//! A [`Reader`] turns a [`Source`] (a file and a choice of columns) into a [`Table`]. [`draw`] makes an
//! [`Array`] from a seed instead. [`Array::share`] and [`Array::save`] hand each agent its own rows.

mod array;
mod columns;
mod delimited;
mod error;
mod grid;
mod json;
mod labels;
mod libsvm;
mod limits;
mod matrix_market;
mod npy;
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
pub use error::DataError;
pub use limits::MAX_ENTRIES;
pub use random::{Distribution, draw, extend_fingerprint, fingerprint, noise};
pub use reader::Reader;
pub use share::Split;
pub use source::{Column, Columns, Sheet, Source, Table};
pub use text::read_text;
pub use workbook::{SheetText, read_sheet};
