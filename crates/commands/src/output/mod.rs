//! The output folder, and what is written to it and shown of it.

mod claim;
mod events;
mod folder;
mod format;
mod gather;
mod json;
mod lines;
mod record;
mod recorder;
mod result;
mod summary;
mod trace;
mod usage;
mod values;

pub use claim::{OutArgs, ResumableOut, new_folder};
pub use events::{Entry, Events, Happening};
pub use folder::{Folder, Owner, PARTS};
pub use format::{FORMAT, refuse_newer};
pub use gather::{gather_parts, remove_parts};
pub use json::{read_json, write_json, write_text};
pub use lines::keep_whole_lines;
pub use record::{Record, sync_folder};
pub use recorder::Recorder;
pub use result::{AgentFile, AgentResult, RunResult, Tracking};
pub use summary::present;
pub use usage::UsageFile;
pub use values::{Value, Values, flat};
