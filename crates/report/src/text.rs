//! Users' text made harmless, and numbers made readable.

/// Text for HTML or SVG, between tags or in a quoted attribute. What XML forbids, and what would reverse the text
/// that follows, becomes U+FFFD.
pub(crate) fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            '\n' | '\t' => escaped.push(character),
            '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}' => {
                escaped.push('\u{fffd}');
            }
            _ if character.is_control() => escaped.push('\u{fffd}'),
            _ => escaped.push(character),
        }
    }
    escaped
}

/// Text as one CSV cell. What a spreadsheet would take for a formula gets an apostrophe in front.
pub(crate) fn csv_cell(text: &str) -> String {
    let is_formula = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    let guard = if is_formula { "'" } else { "" };
    // Some spreadsheets split at semicolons and tabs.
    if text.contains([',', ';', '"', '\n', '\r', '\t']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

/// A number with all its digits, as a CSV cell.
pub(crate) fn exact(value: f64) -> String {
    if value == 0.0 || (1e-4..1e15).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
}

/// A whole number with its thousands set apart.
pub fn count(value: u64) -> String {
    match value {
        ..1000 => value.to_string(),
        _ => format!("{},{:03}", count(value / 1000), value % 1000),
    }
}

/// A number for the eye, with at most this many significant digits after its whole part: 0.0123, −4.5×10⁻⁷.
pub fn number(value: f64, digits: usize) -> String {
    if value.is_nan() {
        return "not a number".into();
    }
    let sign = if value < 0.0 { "−" } else { "" };
    let rounded = format!("{:.*e}", digits.saturating_sub(1), value.abs());
    let Some((mantissa, Ok(exponent))) = rounded.split_once('e').map(|(m, e)| (m, e.parse::<i32>())) else {
        return format!("{sign}∞");
    };
    if (-3..6).contains(&exponent) {
        let decimals = (digits as i32 - 1 - exponent).max(0) as usize;
        format!("{sign}{}", trimmed(&format!("{:.decimals$}", value.abs())))
    } else {
        format!("{sign}{}", scientific(trimmed(mantissa), exponent))
    }
}

fn trimmed(decimal: &str) -> &str {
    if decimal.contains('.') { decimal.trim_end_matches('0').trim_end_matches('.') } else { decimal }
}

pub(crate) fn scientific(mantissa: &str, exponent: i32) -> String {
    let raise = |plain| RAISED.iter().find(|pair| pair.0 == plain).map(|pair| pair.1);
    let power: String = exponent.to_string().replace('-', "−").chars().filter_map(raise).collect();
    if mantissa == "1" { format!("10{power}") } else { format!("{mantissa}×10{power}") }
}

const RAISED: [(char, char); 11] = [
    ('−', '⁻'),
    ('0', '⁰'),
    ('1', '¹'),
    ('2', '²'),
    ('3', '³'),
    ('4', '⁴'),
    ('5', '⁵'),
    ('6', '⁶'),
    ('7', '⁷'),
    ('8', '⁸'),
    ('9', '⁹'),
];

/// The text in runs, each with whether it is a superscript, which is then in plain characters. Few fonts have all
/// the raised ones.
pub(crate) fn runs(text: &str) -> Vec<(bool, String)> {
    let mut runs: Vec<(bool, String)> = Vec::new();
    for character in text.chars() {
        let lowered = RAISED.iter().find(|pair| pair.1 == character).map(|pair| pair.0);
        let plain = lowered.unwrap_or(character);
        match runs.last_mut() {
            Some((is_raised, run)) if *is_raised == lowered.is_some() => run.push(plain),
            _ => runs.push((lowered.is_some(), plain.into())),
        }
    }
    runs
}

/// About how wide the text is in Helvetica, in units of the font's size.
pub(crate) fn width(text: &str) -> f64 {
    text.chars().map(advance).sum()
}

fn advance(character: char) -> f64 {
    match character {
        'i' | 'j' | 'l' | 'f' | 't' | 'I' | ' ' | '.' | ',' | ':' | ';' | '\'' | '|' | '/' | '[' | ']' => {
            0.28
        }
        'r' | '-' | '(' | ')' => 0.34,
        '⁰'..='⁻' | '¹' | '²' | '³' => 0.43,
        'm' | 'w' | 'M' | 'W' | '%' | '@' | '…' | '\u{2e80}'.. => 0.95,
        'A'..='Z' | '&' => 0.7,
        _ => 0.57,
    }
}

/// The text, without its middle if it is wider than `room` times the font's size. Names that are alike mostly differ
/// at their ends.
pub fn fitted(text: &str, room: f64) -> String {
    if width(text) <= room {
        return text.into();
    }
    let half = |characters: &mut dyn Iterator<Item = char>| -> Vec<char> {
        let mut left = (room - advance('…')) / 2.0;
        let fits = |&character: &char| {
            left -= advance(character);
            left >= 0.0
        };
        characters.take_while(fits).collect()
    };
    let (head, tail) = (half(&mut text.chars()), half(&mut text.chars().rev()));
    head.into_iter().chain(['…']).chain(tail.into_iter().rev()).collect()
}
