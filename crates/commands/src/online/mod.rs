//! Live data for an online agent, and its decisions.

mod age;
mod bound;
mod complaint;
mod feed;
mod follower;
mod journal;
mod lines;
mod outlet;
mod pipe;
mod reading;
mod readings;
mod replay;
mod rotation;
mod sensor;
mod source;
mod sources;
mod spool;
mod tap;
#[cfg(test)]
mod tests;
mod tracker;
mod verify;

pub use complaint::Complaint;
pub use feed::{AgentFeed, Outputs};
pub use outlet::{BROKEN_OUTPUT, is_held};
pub use pipe::close_pipes;
pub use reading::Reading;
pub use replay::{Point, Step, last_iterate};
pub use sources::Sources;
pub use tap::Tap;
pub use tracker::{Balance, Central, Standing, Tracker};
pub use verify::verify;
