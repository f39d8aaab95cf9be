//! The output folder, and what is written to it and read from it.

mod agent_folder;
mod checkpoints;
mod claim;
mod events;
mod folder;
mod format;
mod gather;
mod json;
mod lines;
mod origin;
mod ownership;
mod read;
mod recognise;
mod record;
mod recorder;
mod result;
mod trace;
mod usage;
mod values;

pub use agent_folder::AgentFolder;
pub use claim::{Claim, Out, new_folder};
pub use events::{Entry, Events, Logged};
pub use folder::{Folder, Owner, PARTS};
pub use format::{FORMAT, refuse_newer};
pub use gather::gather_parts;
pub use json::read_json;
pub use lines::keep_whole_lines;
pub use read::{Decisions, Run, Table};
pub use recognise::{GENERATOR, figure_files};
pub use record::{Record, set_aside};
pub use recorder::Recorder;
pub use result::{AgentFile, AgentResult, Iterate, RunResult, Tracking, conflicts};
pub use usage::UsageFile;
pub use values::{Value, Values, flat};
