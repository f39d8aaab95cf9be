//! Numbers as programs and people write them.

/// The character between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
}

/// A number as programs write it. Infinity counts if it is spelled out; NaN and overflow do not.
pub(crate) fn plain(text: &str) -> Option<f64> {
    let value: f64 = text.parse().ok()?;
    (value.is_finite() || value.is_infinite() && !text.contains(|c: char| c.is_ascii_digit()))
        .then_some(value)
}

/// A number with this decimal mark, its thousands possibly set off by the other mark, a space or an apostrophe.
pub(crate) fn with_mark(text: &str, mark: Mark) -> Option<f64> {
    let (decimal, other) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
    if let Some(value) = plain(text)
        && (mark == Mark::Point || !text.contains('.'))
    {
        return Some(value);
    }
    let (sign, unsigned) = match text.strip_prefix(['-', '\u{2212}']) {
        Some(rest) => (-1.0, rest),
        None => (1.0, text.strip_prefix('+').unwrap_or(text)),
    };
    if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == decimal) {
        return None;
    }
    let (whole, fraction) = unsigned.split_once(decimal).map_or((unsigned, None), |(w, f)| (w, Some(f)));
    let mut digits =
        match whole.chars().find(|&c| c == other || " '\u{2019}\u{a0}\u{202f}\u{2009}".contains(c)) {
            Some(gap) => ungroup(whole, gap)?,
            None => whole.to_owned(),
        };
    if let Some(fraction) = fraction {
        // "1," is a number and a stray separator.
        if fraction.is_empty() {
            return None;
        }
        digits.push('.');
        digits.push_str(fraction);
    }
    plain(&digits).map(|value| sign * value)
}

/// The digits of `1,234,567`, provided that the groups are thousands.
fn ungroup(whole: &str, gap: char) -> Option<String> {
    let mut groups = whole.split(gap);
    let first = groups.next()?;
    let valid = (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && groups.all(|group| group.len() == 3)
        && whole.chars().all(|c| c == gap || c.is_ascii_digit());
    valid.then(|| whole.replace(gap, ""))
}

/// A number with either decimal mark. `1,234` is above a thousand, so this suits only what needs no exact value.
pub fn number(text: &str) -> Option<f64> {
    with_mark(text, Mark::Point).or_else(|| with_mark(text, Mark::Comma))
}

pub(crate) fn is_number(text: &str) -> bool {
    number(text).is_some()
}

/// Whether the text is one of the usual ways to say that there is no value.
pub fn is_missing(text: &str) -> bool {
    const WORDS: [&str; 12] = ["", "nan", "-nan", "na", "n/a", "<na>", "null", "none", "?", "-", "--", "."];
    WORDS.iter().any(|word| word.eq_ignore_ascii_case(text)) || is_spreadsheet_error(text) || is_formula(text)
}

/// A formula that stands in place of its value.
pub(crate) fn is_formula(text: &str) -> bool {
    text.starts_with('=')
}

/// `#N/A`, `#DIV/0!`, `#NAME?` and their translations.
pub fn is_spreadsheet_error(text: &str) -> bool {
    text.strip_prefix('#').is_some_and(|code| {
        let shouts = code.chars().all(|c| c.is_uppercase() || "/0!?¡¿".contains(c));
        shouts && (code.contains(['/', '!', '?']) || code == "NV")
    })
}
