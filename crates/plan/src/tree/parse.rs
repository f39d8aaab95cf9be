//! From a file to a tree.

use std::path::Path;
use std::sync::Arc;

use proxmesh_data::read_text;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{Key, Node, Value};
use crate::diagnostic::{Diagnostic, Result};
use crate::site::Site;

/// The newest `format` of plans, problem files and topology files.
pub(crate) const FORMAT: u64 = 1;

/// Reads a file that the command line names, and applies each `--set`.
pub(crate) fn load(path: &Path, sets: &[String]) -> Result<Node> {
    let content = read_text(path).map_err(|error| {
        let message = format!("cannot read {}: {}", path.display(), error.message);
        Diagnostic::new(&Site::whole(Some(path), String::new()), message)
    })?;
    parse(path, content, sets)
}

/// Reads a file that another one names at `site`.
pub(crate) fn load_named(path: &Path, site: &Site) -> Result<Node> {
    parse(path, read_text(path).map_err(|error| Diagnostic::new(site, error.to_string()))?, &[])
}

/// The tree has no `format`: that is checked first, as a newer file may have keys that we do not know.
fn parse(path: &Path, content: String, sets: &[String]) -> Result<Node> {
    let site = Site::whole(Some(path), content);
    let table = DeTable::parse(site.content()).map_err(|error| syntax_error(&site, 0, &error))?;
    let mut root = Node::implied("", &site, entries(table.into_inner(), &site, 0)?);
    sets.iter().try_for_each(|set| root.set(set))?;
    if let Some(format) = root.remove("format") {
        let version = format.whole(1..=u64::MAX)?;
        if version > FORMAT {
            let message =
                format!("this file has format {version}, but this version of proxmesh reads format {FORMAT}");
            return Err(format.error(message).note("use a newer proxmesh"));
        }
    }
    Ok(root)
}

pub(super) fn syntax_error(text: &Site, offset: usize, error: &toml::de::Error) -> Diagnostic {
    let span = error.span().map_or(0..0, |span| offset + span.start..(offset + span.end).max(1));
    let diagnostic = Diagnostic::new(&text.at(span), format!("invalid TOML: {}", error.message()));
    if error.message().contains("escape") || error.message().contains("unicode") {
        return diagnostic
            .note("write a path with `/`, or in single quotes, where `\\` is a plain character");
    }
    diagnostic
}

/// The parser saw `text` from `offset` on. It also bounds the depth of this recursion.
pub(super) fn convert(value: Spanned<DeValue>, key: &Arc<Key>, text: &Site, offset: usize) -> Result<Node> {
    let site = text.at(offset + value.span().start..offset + value.span().end);
    let too_large = || Diagnostic::new(&site, "this number is too large");
    let value = match value.into_inner() {
        DeValue::String(string) => Value::Text(string.into_owned()),
        DeValue::Datetime(date) => Value::Text(date.to_string()),
        DeValue::Boolean(on) => Value::Switch(on),
        DeValue::Integer(digits) => {
            Value::Integer(i128::from_str_radix(digits.as_str(), digits.radix()).map_err(|_| too_large())?)
        }
        DeValue::Float(digits) => {
            let fits = |number: &f64| !number.is_infinite() || digits.as_str().contains("inf");
            Value::Float(digits.as_str().parse().ok().filter(fits).ok_or_else(too_large)?)
        }
        DeValue::Array(items) => Value::List(
            items.into_iter().map(|item| convert(item, key, text, offset)).collect::<Result<_>>()?,
        ),
        DeValue::Table(table) => entries(table, text, offset)?,
    };
    Ok(Node { key: Arc::clone(key), site, value })
}

fn entries(table: DeTable, text: &Site, offset: usize) -> Result<Value> {
    let entries = table.into_iter().map(|(key, value)| {
        let site = text.at(offset + key.span().start..offset + key.span().end);
        convert(value, &Arc::new(Key { name: key.into_inner().into_owned(), site }), text, offset)
    });
    let mut entries = entries.collect::<Result<Vec<_>>>()?;
    // The parser moves a table behind its siblings while it fills it.
    entries.sort_by_key(|entry| entry.key_site().span.start);
    Ok(Value::Table(entries))
}
