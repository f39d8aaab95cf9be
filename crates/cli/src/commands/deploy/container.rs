//! What Compose and Kubernetes share.

/// Without `localhost/` this would name an image on Docker Hub.
pub const IMAGE: &str = concat!("localhost/proxmesh:", env!("CARGO_PKG_VERSION"));
/// Each container has an address of its own, so all listen here.
pub const PORT: u16 = 7400;

/// A YAML string in which neither finds a variable to expand.
pub fn quoted(text: &str) -> String {
    let escape = |character| match character {
        '$' => "$$".into(),
        '"' | '\\' => format!("\\{character}"),
        ' '..='~' => character.into(),
        _ => format!("\\U{:08X}", u32::from(character)),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}
