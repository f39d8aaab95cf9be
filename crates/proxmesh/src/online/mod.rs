//! Live data for an online agent, and its decisions.

mod bound;
mod feed;
mod lines;
mod reading;
mod replay;
mod sensor;
mod verify;

pub use feed::{AgentFeed, Outputs};
pub use lines::Sources;
pub use replay::last_iterate;
pub use verify::verify;
