//! What the values of a varied key are called.

use std::collections::HashMap;

use crate::diagnostic::Result;
use crate::tree::{Node, Value};

/// In characters.
const LONGEST: usize = 60;

/// Those of `labels`, for a key with this many values.
pub(super) fn given(node: &Node, count: usize) -> Result<Vec<String>> {
    let what = format!("a list of {count} labels, one for each value");
    let items = node.list(&what)?;
    if items.len() != count {
        return Err(node.expected(&what));
    }
    let mut labels = Vec::new();
    for item in items {
        let is_line = |text: &str| {
            !text.trim().is_empty() && text.chars().count() <= LONGEST && !text.contains(char::is_control)
        };
        let label = match &item.value {
            Value::Text(text) if is_line(text) => text.clone(),
            Value::Integer(_) | Value::Float(_) => item.to_value(),
            _ => return Err(item.expected(&format!("a number, or one line of at most {LONGEST} characters"))),
        };
        if labels.contains(&label) {
            return Err(item.error("this label is given twice"));
        }
        labels.push(label);
    }
    Ok(labels)
}

/// From the values themselves. Those that would look alike are numbered.
pub(super) fn derived(values: &[Node]) -> Vec<String> {
    let labels: Vec<String> = values.iter().map(|value| shortened(&describe(value))).collect();
    let mut counts = HashMap::<&str, usize>::new();
    labels.iter().for_each(|label| *counts.entry(label).or_default() += 1);
    let distinct = |(index, label): (usize, &String)| match counts[label.as_str()] {
        1 => label.clone(),
        _ => format!("{label} #{}", index + 1),
    };
    labels.iter().enumerate().map(distinct).collect()
}

fn describe(value: &Node) -> String {
    match &value.value {
        Value::Text(text) => text.clone(),
        Value::Table(entries) if entries.is_empty() => format!("no {}", value.key()),
        Value::Table(entries) => {
            let (heads, rest): (Vec<_>, Vec<_>) =
                entries.iter().partition(|entry| ["name", "kind", "file"].contains(&entry.key()));
            let head = |entry: &Node| describe(entry).rsplit('/').next().unwrap_or_default().to_owned();
            let heads = Vec::from_iter(heads.into_iter().map(head)).join(" ");
            let setting = |entry: &Node| format!("{} = {}", entry.key(), describe(entry));
            let rest = Vec::from_iter(rest.into_iter().map(setting)).join(", ");
            if heads.is_empty() || rest.is_empty() { heads + &rest } else { format!("{heads} ({rest})") }
        }
        _ => value.to_value(),
    }
}

fn shortened(text: &str) -> String {
    let text = text.replace(char::is_control, " ");
    match text.char_indices().nth(LONGEST) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text,
    }
}
