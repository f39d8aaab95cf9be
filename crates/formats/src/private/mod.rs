//! What belongs to one agent alone.

mod agreement;
mod bundle;
mod data;
pub(crate) mod file_options;
mod fingerprint;
mod part;
mod problem_file;
mod scenarios;
mod statement;
mod store;
mod stream;

pub(crate) use bundle::unwritable;
pub(crate) use data::fill_in;
pub use part::Part;
pub use problem_file::ProblemFile;
pub(crate) use statement::Statement;
pub use store::DataFiles;
pub(crate) use store::Store;
pub use stream::Stream;
