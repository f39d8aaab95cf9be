//! From values back to TOML that reads as the same bits.

use super::{Node, Value};

impl Node {
    /// `key = value`, on one line.
    pub fn to_entry(&self) -> String {
        format!("{} = {}", write_key(self.key()), self.to_value())
    }

    pub fn to_value(&self) -> String {
        match &self.value {
            Value::Text(text) => string(text),
            Value::Formula(formula) => string(formula.text()),
            Value::Integer(integer) => integer.to_string(),
            Value::Float(float) => number(*float),
            Value::Switch(on) => on.to_string(),
            Value::List(items) => list(items.iter().map(Self::to_value)),
            Value::Array(array) => string(&array.shape().to_string()),
            Value::Table(entries) => {
                format!("{{ {} }}", entries.iter().map(Self::to_entry).collect::<Vec<_>>().join(", "))
            }
        }
    }
}

pub(crate) fn list(items: impl IntoIterator<Item = String>) -> String {
    format!("[{}]", items.into_iter().collect::<Vec<_>>().join(", "))
}

/// The shortest digits that give the same bits.
pub(crate) fn number(number: f64) -> String {
    format!("{number:?}")
}

/// Always on one line, which the `toml` crate does not promise, so that it can serve as a key too.
pub(crate) fn string(text: &str) -> String {
    let mut written = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' | '\n' | '\t' => written.extend(character.escape_default()),
            _ if character.is_control() => written += &format!("\\u{:04X}", u32::from(character)),
            _ => written.push(character),
        }
    }
    written + "\""
}

pub(crate) fn write_key(key: &str) -> String {
    let is_bare =
        !key.is_empty() && key.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
    if is_bare { key.to_owned() } else { string(key) }
}
