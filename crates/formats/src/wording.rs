//! Pieces of messages.

/// A user's text in backticks, cut short enough for a message.
pub(crate) fn quoted(text: &str) -> String {
    const LONGEST: usize = 60;
    match text.char_indices().nth(LONGEST) {
        Some((end, _)) => format!("`{}...`", &text[..end]),
        None => format!("`{text}`"),
    }
}

/// What to offer in place of an unknown name: the nearest known one, or else the first few.
pub(crate) fn hint(unknown: &str, known: &[impl AsRef<str>]) -> String {
    const LISTED: usize = 20;
    let known = known.iter().map(AsRef::as_ref);
    match proxmesh_model::nearest(unknown, known.clone()) {
        Some(name) => format!("did you mean {}?", quoted(name)),
        _ => {
            let more = if known.len() > LISTED { ", ..." } else { "" };
            format!("there are {}{more}", known.take(LISTED).map(quoted).collect::<Vec<_>>().join(", "))
        }
    }
}
