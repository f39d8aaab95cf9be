//! The `proxmesh` command, used as a user would use it.

mod by_hand;
mod compose;
mod coupled;
mod deploy;
mod examples;
mod keys;
mod logs;
mod losses;
mod one_way;
mod online;
mod parties;
mod processes;
mod proxy;
mod refusals;
mod reports;
mod runs;
mod scenarios;
mod signals;
mod strangers;
mod support;
mod sweep;
mod tls;
mod tracking;
