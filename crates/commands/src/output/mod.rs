//! The output folder, and what is written to it and shown of it.

mod claim;
mod events;
mod folder;
mod format;
mod gather;
mod json;
mod lines;
mod origin;
mod ownership;
mod pages;
mod recognise;
mod record;
mod recorder;
mod result;
mod shelf;
mod summary;
mod tenancy;
mod trace;
mod usage;
mod values;

pub use claim::{Claim, OutArgs, ResumableOut, new_folder};
pub use events::{Entry, Events, Happening};
pub use folder::{Folder, Owner, PARTS};
pub use format::{FORMAT, refuse_newer};
pub use gather::{gather_parts, remove_parts};
pub use json::read_json;
pub use lines::keep_whole_lines;
pub use record::{Record, set_aside};
pub use recorder::Recorder;
pub use result::{AgentFile, AgentResult, Iterate, RunResult, Tracking, conflicts};
pub use summary::present;
pub use tenancy::Tenancy;
pub use usage::UsageFile;
pub use values::{Value, Values, flat};
