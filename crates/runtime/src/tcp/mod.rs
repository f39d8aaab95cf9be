//! The drivers over TCP.
//!
//! Each agent has a link to each neighbour and two to the coordinator: one for orders, and one for heartbeats. The
//! second is served by another thread than the rounds, so a slow agent is not taken for a dead one.

mod acceptor;
mod agent;
mod anonymous;
mod connect;
mod connections;
mod coordinator;
mod failure_detector;
mod generation;
mod heartbeat;
mod identity;
mod line;
mod link;
mod linking;
mod mesh;
mod overview;
mod relay;
mod secret;
mod security;
mod shield;
mod socket;
#[cfg(test)]
mod steady;
mod waiter;

pub use agent::{AgentOptions, Host, run_agent};
pub use coordinator::{CoordinatorOptions, run_coordinator};
pub use identity::Identity;
pub use overview::{Activity, AgentView, Overview};
pub(crate) use secret::entropy;
pub use secret::fresh_secret;
pub(crate) use security::Signature;
pub use security::{KeyError, Security};
