//! Why a text is not TOML, where a word processor, a locale or Windows is the cause.

use std::ops::Range;

pub(super) const BACKSLASH: &str =
    "write a path with `/`, or in single quotes, where `\\` is a plain character";

const TYPOGRAPHY: [(&str, &str); 4] = [
    ("“”„‘’‚«»", "these are typographic quotes: write a plain `\"` at both ends"),
    ("−–—‐‑", "this is a typographic dash: write `-`"),
    ("\u{a0}\u{202f}\u{2009}\u{3000}", "there is a non-breaking or special space here: type a plain one"),
    ("\u{200b}\u{200e}\u{2060}\u{feff}\u{ad}", "there is an invisible character here: type the line again"),
];

/// Advice on an error of the TOML parser, which is about these bytes of the text.
pub(super) fn advice(error: &str, text: &str, span: &Range<usize>) -> Option<&'static str> {
    let (before, guilty) = (text.get(..span.start)?, text.get(span.clone())?);
    let (line, rest) = (before.rsplit('\n').next()?, text[span.start..].lines().next().unwrap_or_default());
    let typography = |part: &str| TYPOGRAPHY.iter().find(|(marks, _)| part.contains(|c| marks.contains(c)));
    let is_digit = |c: char| c.is_ascii_digit();
    if error.contains("escape") || error.contains("unicode") {
        Some(BACKSLASH)
    } else if let Some((_, advice)) = typography(guilty).or(typography(rest)).or(typography(line)) {
        Some(advice)
    } else if line.ends_with(is_digit)
        && rest.strip_prefix(',').is_some_and(|rest| rest.starts_with(is_digit))
    {
        Some("a number has a decimal point and no other mark, as in 1500.25")
    } else if guilty.contains(';') {
        Some("items are separated by commas, and a number has a decimal point")
    } else if guilty.starts_with('.') || error.contains("mantissa") || error.contains("fraction") {
        Some("a decimal point needs a digit on each side, as in 0.5 or 2.0")
    } else if line.ends_with(": ") && !line.contains('=') {
        Some("a key is followed by `=`, as in `rounds = 100`")
    } else {
        None
    }
}
