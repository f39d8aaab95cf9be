//! A [`Job`] is a plan and how to carry it out. The command, the Rust library and the Python package all call this.
//!
//! Nothing here exits, or takes over the process's signals or logging. What a job has to say is a [`Message`].

pub mod agent;
mod capacity;
mod central;
mod checked;
pub mod compare;
pub mod coordinator;
mod covariance;
mod earlier;
mod job;
pub mod launch;
pub mod logging;
mod message;
pub mod online;
pub mod process;
pub mod scenarios;
pub mod session;
mod simulation;
pub mod store;
mod verification;
pub mod wording;

pub use checked::Checked;
pub use earlier::read_earlier;
pub use job::{Ended, Endpoint, Job, Update};
pub use message::{Level, Message, Place, Refusal, Warnings};
pub use process::exit_code;
pub use simulation::Simulation;
