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
    // The distance takes quadratic time.
    let comparable = |name: &str| name.chars().take(64).collect::<String>().to_lowercase();
    let unknown = comparable(unknown);
    let slips = (unknown.chars().count() + 1) / 3;
    let known = known.iter().map(AsRef::as_ref);
    let nearest = (known.clone().map(|name| (strsim::osa_distance(&unknown, &comparable(name)), name)))
        .min_by_key(|&(distance, _)| distance);
    match nearest {
        Some((distance, name)) if distance <= slips => format!("did you mean {}?", quoted(name)),
        _ => {
            let more = if known.len() > LISTED { ", ..." } else { "" };
            format!("there are {}{more}", known.take(LISTED).map(quoted).collect::<Vec<_>>().join(", "))
        }
    }
}
