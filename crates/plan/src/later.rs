//! Keys that belong to the plan format, but that this version cannot honour.
//!
//! To support one, delete its line here and add it to the known keys of its table.

use crate::Diagnostic;
use crate::tree::Node;

/// The table, as [`Node::only`] is told it, and the key.
const KEYS: &[(&str, &str)] = &[("a plan", "compare")];

pub(crate) fn refusal(table: &str, entry: &Node) -> Option<Diagnostic> {
    let key = entry.key();
    let message = || format!("`{key}` in {table} is not supported by this version of proxmesh");
    KEYS.contains(&(table, key)).then(|| entry.key_error(message()))
}
