//! The `proxmesh` command, used as a user would use it.

mod runs;
mod support;
