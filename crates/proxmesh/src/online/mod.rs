//! Live data for an online agent, and its decisions.

mod feed;
mod lines;
mod reading;
mod sensor;

pub use feed::{AgentFeed, Outputs};
pub use lines::Sources;
