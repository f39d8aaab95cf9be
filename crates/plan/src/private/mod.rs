//! What belongs to one agent alone.

mod bundle;
mod column_order;
mod data;
mod part;
mod problem_file;
mod scenarios;
mod statement;
mod store;
mod stream;

pub(crate) use data::{fill_in, sheet};
pub use part::Part;
pub use problem_file::ProblemFile;
pub(crate) use statement::Statement;
pub use store::DataFiles;
pub(crate) use store::Store;
pub use stream::Stream;
