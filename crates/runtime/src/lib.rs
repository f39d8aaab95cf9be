//! The agent and the coordinator of proxmesh, over TCP and in one process.
//!
//! Both are state machines with no I/O or clock. [`run_agent`] and [`run_coordinator`] drive them over TCP, and
//! a [`Simulation`] drives the same code in memory, so all give the same bits. The coordinator is built from a
//! [`JobSpec`], which cannot hold a problem, and no message from an agent to it can hold an iterate.

mod agent;
mod checkpoint;
mod coordinator;
#[cfg(test)]
mod faults;
mod feed;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod job;
mod member;
mod privacy;
mod protocol;
mod simulate;
mod storage;
mod tcp;
mod wire;

pub use agent::Answer;
pub use checkpoint::{Archive, CheckpointStore, MAGIC as CHECKPOINT_MAGIC};
pub use coordinator::{Event, Samples, Summary, TraceRow, Usage, recall_choice};
pub use feed::{Apply, Fed, Feed, Mark, Timing};
pub use job::{AgentSpec, CertificateOptions, JobSpec, RunOptions};
pub use member::{Local, Sketches};
pub use privacy::{Record, disclosure};
pub use protocol::Welcome;
pub use simulate::{Simulation, Stepped, Threads};
pub use tcp::{
    Activity, AgentOptions, AgentView, CoordinatorOptions, Host, Identity, KeyError, Overview, Security,
    fresh_secret, run_agent, run_coordinator,
};

/// The bytes of stack for any thread that works on an agent's problem.
pub const STACK: usize = 16 << 20;
