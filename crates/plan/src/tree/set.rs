//! `--set KEY=VALUE`.

use std::sync::Arc;

use toml::de::DeValue;

use super::parse::{convert, syntax_error};
use super::{Key, Node, Value};
use crate::diagnostic::{Diagnostic, Result};
use crate::site::Site;

const FLAG: &str = "--set ";

/// No key of a plan lies deeper.
const MAX_KEYS: usize = 16;

impl Node {
    pub(super) fn set(&mut self, assignment: &str) -> Result<()> {
        let text = Site::whole(None, format!("{FLAG}{assignment}"));
        let malformed = || {
            let message = "`--set` takes KEY=VALUE, as in `--set method.momentum=0.5`";
            Diagnostic::new(&text.at(0..text.content().len()), message)
        };
        let (mut keys, value_start) = dotted_key(&text).ok_or_else(malformed)?;
        let last = keys.pop().ok_or_else(malformed)?;
        self.put(&keys, value(last, &text, value_start)?);
        Ok(())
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
        Ok(value) => convert(value, &key, text, start),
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
