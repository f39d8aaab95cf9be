//! Live data for an online agent, and its decisions.

mod bound;
mod feed;
mod journal;
mod lines;
mod reading;
mod replay;
mod sensor;
mod spool;
#[cfg(test)]
pub mod tests;
mod verify;

pub use feed::{AgentFeed, Outputs};
pub use lines::Sources;
pub use replay::last_iterate;
pub use spool::open_at_once;
pub use verify::verify;
