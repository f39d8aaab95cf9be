//! The `proxmesh` command, used as a user would use it.

mod by_hand;
mod compose;
mod examples;
mod logs;
mod losses;
mod online;
mod processes;
mod proxy;
mod refusals;
mod reports;
mod runs;
mod signals;
mod strangers;
mod support;
