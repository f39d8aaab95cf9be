//! How messages name several agents.

/// "agent a", "agents a, b", or after the first `most` of them "agents a, b and 7 more".
pub fn name_agents(names: impl IntoIterator<Item = impl ToString>, most: usize) -> String {
    let mut names = names.into_iter();
    let listed = Vec::from_iter(names.by_ref().take(most).map(|name| name.to_string()));
    match (listed.len(), names.count()) {
        (1, 0) => format!("agent {}", listed[0]),
        (_, 0) => format!("agents {}", listed.join(", ")),
        (_, others) => format!("agents {} and {others} more", listed.join(", ")),
    }
}
