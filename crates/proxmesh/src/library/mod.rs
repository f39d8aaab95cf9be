//! The public interface. It wraps the inner crates' types, so that those stay free to change.

pub mod cost;
pub mod method;
mod outcome;
mod plan;

pub use outcome::Outcome;
pub use plan::{Error, Plan};
