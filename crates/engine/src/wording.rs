//! Numbers in messages.

use std::fmt::Display;

/// A number to this many significant digits, without trailing zeros.
pub fn rounded(number: f64, digits: usize) -> String {
    let number: f64 = format!("{number:.*e}", digits - 1).parse().unwrap_or(number);
    match number.abs() {
        0.0 => "0".into(),
        1e-4..1e9 => format!("{number}"),
        _ => format!("{number:e}"),
    }
}

pub fn counted(count: impl Display, noun: &str) -> String {
    let count = count.to_string();
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}
