//! Live data for an online agent, and its decisions.

mod age;
mod feed;
mod follower;
mod journal;
mod lines;
mod outlet;
mod pipe;
mod reading;
mod readings;
mod rotation;
mod sensor;
mod source;
mod sources;
mod spool;
mod tap;
#[cfg(test)]
mod tests;

pub use feed::{AgentFeed, Complaint, Outputs};
pub(crate) use journal::gap;
pub use outlet::BROKEN_OUTPUT;
pub use pipe::close_pipes;
pub use reading::Reading;
pub(crate) use readings::recalled;
pub use sources::Sources;
pub use tap::Tap;
