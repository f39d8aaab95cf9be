//! Live data for an online agent, and its decisions.

mod bound;
mod complaint;
mod feed;
mod journal;
mod lines;
mod reading;
mod replay;
mod sensor;
mod spool;
#[cfg(test)]
pub mod tests;
mod tracker;
mod verify;

pub use complaint::Complaint;
pub use feed::{AgentFeed, Outputs};
pub use lines::Sources;
pub use reading::Reading;
pub use replay::{Point, Step, last_iterate};
pub use spool::open_at_once;
pub use tracker::{Balance, Central, Standing, Tracker};
pub use verify::verify;
