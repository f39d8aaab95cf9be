//! Dotted keys, and `--set KEY=VALUE`.

use std::fmt;
use std::sync::Arc;

use toml::de::DeValue;

use super::parse::{convert, syntax_error};
use super::{Key, Node, Value, write_key};
use crate::diagnostic::{Diagnostic, Result};
use crate::site::Site;

const FLAG: &str = "--set ";

/// No key of a plan lies deeper.
const MAX_KEYS: usize = 16;

/// The way to a key through its tables. It is never empty.
#[derive(Clone, Debug)]
pub(crate) struct DottedKey(pub(super) Vec<Arc<Key>>);

impl DottedKey {
    /// The key of this entry, read as `--set` would read it.
    pub fn of(entry: &Node) -> Result<Self> {
        let text = Site::whole(None, format!("{FLAG}{}=", entry.key()));
        let (keys, _) = (dotted_key(&text).filter(|&(_, end)| end == text.content().len()))
            .ok_or_else(|| entry.key_error("this is not a dotted key such as \"network.graph\""))?;
        let placed =
            |key: &Arc<Key>| Arc::new(Key { name: key.name.clone(), site: entry.key_site().clone() });
        Ok(Self(keys.iter().map(placed).collect()))
    }

    pub fn names(&self) -> Vec<&str> {
        self.0.iter().map(|key| key.name.as_str()).collect()
    }

    pub fn join(&self, inner: &Self) -> Self {
        Self([&self.0[..], &inner.0].concat())
    }
}

impl PartialEq for DottedKey {
    fn eq(&self, other: &Self) -> bool {
        self.names() == other.names()
    }
}

impl fmt::Display for DottedKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Vec::from_iter(self.names().into_iter().map(write_key)).join("."))
    }
}

/// Reads `KEY=VALUE`.
pub(super) fn assignment(written: &str) -> Result<(DottedKey, Node)> {
    let text = Site::whole(None, format!("{FLAG}{written}"));
    let malformed = || {
        let message = "`--set` takes KEY=VALUE, as in `--set method.momentum=0.5`";
        Diagnostic::new(&text.at(0..text.content().len()), message)
    };
    let (keys, value_start) = dotted_key(&text).ok_or_else(malformed)?;
    let value = value(Arc::clone(keys.last().ok_or_else(malformed)?), &text, value_start)?;
    Ok((DottedKey(keys), value))
}

impl Node {
    /// Replaces whatever the key holds, and makes the tables that are missing.
    pub fn assign(&mut self, DottedKey(keys): &DottedKey, value: Node) {
        if let Some((last, tables)) = keys.split_last() {
            self.put(tables, Node { key: Arc::clone(last), ..value });
        }
    }

    fn put(&mut self, tables: &[Arc<Key>], entry: Node) {
        let Some((key, deeper)) = tables.split_first() else { return self.insert(entry) };
        if let Value::Table(entries) = &mut self.value
            && let Some(table) = entries.iter_mut().find(|table| table.key() == key.name)
        {
            return table.put(deeper, entry);
        }
        let mut table = Node::implied(&key.name, &key.site, Value::Table(Vec::new()));
        table.put(deeper, entry);
        self.insert(table);
    }
}

/// The keys before the first `=`, and where the value starts. Only a key with `.` or `=` needs quotes.
fn dotted_key(text: &Site) -> Option<(Vec<Arc<Key>>, usize)> {
    let (mut keys, mut start, mut quote, mut escaped) = (Vec::new(), FLAG.len(), None, false);
    for (at, character) in text.content().char_indices().skip(FLAG.len()) {
        let written = text.content()[start..at].trim();
        match (quote, character) {
            _ if escaped => escaped = false,
            (Some('"'), '\\') => escaped = true,
            (Some(open), _) if character == open => quote = None,
            (None, '"' | '\'') if written.is_empty() => quote = Some(character),
            (None, '.' | '=') if written.is_empty() || keys.len() == MAX_KEYS => return None,
            (None, '.' | '=') => {
                let name = match written.starts_with(['"', '\'']) {
                    true => DeValue::parse(written).ok()?.get_ref().as_str()?.to_owned(),
                    false => written.to_owned(),
                };
                keys.push(Arc::new(Key { name, site: text.at(start..at) }));
                start = at + 1;
                if character == '=' {
                    return Some((keys, start));
                }
            }
            _ => {}
        }
    }
    None
}

/// A TOML value, or else plain text.
fn value(key: Arc<Key>, text: &Site, start: usize) -> Result<Node> {
    let start = text.content().len() - text.content()[start..].trim_start().len();
    let written = text.content()[start..].trim_end();
    match DeValue::parse(written) {
        Ok(value) => convert(value, &key, text, start, 0),
        // No formula looks like this, and a path such as `{name}.csv` has no `=`.
        Err(error) if written.starts_with('{') && written.contains('=') => {
            Err(syntax_error(text, start, &error)
                .note("put single quotes around KEY=VALUE, so that the shell keeps its double quotes"))
        }
        Err(_) => {
            let site = text.at(start..start + written.len());
            Ok(Node { key, site, value: Value::Text(written.to_owned()) })
        }
    }
}
