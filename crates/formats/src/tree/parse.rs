//! From a file to a tree.

use std::path::Path;
use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{Key, Node, Value, slips};
use crate::diagnostic::{Diagnostic, Result};
use crate::site::Site;
use crate::{Edit, Machine, text};

/// The newest `format` of plans, problem files and topology files.
pub(crate) const FORMAT: u64 = 1;

/// The deepest nesting of tables and lists. The parser bounds brackets and dotted keys each, but not their product.
pub(super) const MAX_DEPTH: usize = 32;

/// Up to these bytes, asking the machine would take longer than parsing.
const SMALL_TREE: u64 = 1 << 20;

/// Reads a file that the user names, if any, and makes the edits.
pub(crate) fn load(path: Option<&Path>, edits: &[Edit]) -> Result<Node> {
    let Some(path) = path else { return parse(Site::given(&[], String::new()), edits) };
    let content = text::read(path).map_err(|cause| {
        let message = format!("cannot read {}: {cause}", path.display());
        Diagnostic::new(&Site::whole(Some(path), String::new()), message)
    })?;
    parse(Site::whole(Some(path), content), edits)
}

/// Reads a file that another one names at `site`.
pub(crate) fn load_named(path: &Path, site: &Site) -> Result<Node> {
    let content =
        text::read(path).map_err(|cause| Diagnostic::new(site, format!("{}: {cause}", path.display())))?;
    parse(Site::whole(Some(path), content), &[])
}

/// The tree has no `format`: that is checked first, as a newer file may have keys that we do not know.
fn parse(site: Site, edits: &[Edit]) -> Result<Node> {
    check_memory(&site)?;
    let table = DeTable::parse(site.content()).map_err(|error| syntax_error(&site, 0, &error))?;
    let mut root = Node::implied("", &site, entries(table.into_inner(), &site, 0, 0)?);
    edits.iter().try_for_each(|edit| edit.read().map(|(key, value)| root.assign(&key, value)))?;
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

/// The parser and the tree take some hundreds of bytes for each value, however short it is.
fn check_memory(text: &Site) -> Result<()> {
    let bytes = |mark| match mark {
        b',' | b'=' | b'[' | b'{' => 450,
        b'\n' | b'.' => 80,
        _ => 4,
    };
    let need: u64 = text.content().bytes().map(bytes).sum();
    let room = (need > SMALL_TREE).then(|| Machine::this().own_memory()).flatten();
    match room.and_then(|room| room.lack_of_bytes(need, "memory")) {
        Some(lack) => Err(Diagnostic::new(text, format!("reading this file takes {lack}"))
            .note("long lists of numbers belong in data files, and those of edges in graph files")),
        None => Ok(()),
    }
}

pub(super) fn syntax_error(text: &Site, offset: usize, error: &toml::de::Error) -> Diagnostic {
    let span = error.span().map_or(0..0, |span| offset + span.start..(offset + span.end).max(1));
    if error.message().contains("recurs") {
        return too_deep(&text.at(span));
    }
    let advice = slips::advice(error.message(), text.content(), &span);
    let diagnostic = Diagnostic::new(&text.at(span), format!("invalid TOML: {}", error.message()));
    advice.into_iter().fold(diagnostic, Diagnostic::note)
}

pub(super) fn too_deep(site: &Site) -> Diagnostic {
    Diagnostic::new(site, format!("tables and lists are nested more than {MAX_DEPTH} deep"))
}

/// The parser saw `text` from `offset` on.
pub(super) fn convert(
    value: Spanned<DeValue>,
    key: &Arc<Key>,
    text: &Site,
    offset: usize,
    depth: usize,
) -> Result<Node> {
    let site = text.at(offset + value.span().start..offset + value.span().end);
    if depth > MAX_DEPTH {
        return Err(too_deep(&site));
    }
    // Bytes that are no text do no harm in a comment, but in a name they would.
    let is_damaged = |text: &str| text.contains(char::REPLACEMENT_CHARACTER);
    if is_damaged(&key.name) || value.get_ref().as_str().is_some_and(is_damaged) {
        let site = if is_damaged(&key.name) { &key.site } else { &site };
        return Err(Diagnostic::new(site, "this text is not in UTF-8").note("save the file as UTF-8"));
    }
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
            items
                .into_iter()
                .map(|item| convert(item, key, text, offset, depth + 1))
                .collect::<Result<_>>()?,
        ),
        DeValue::Table(table) => entries(table, text, offset, depth)?,
    };
    Ok(Node { key: Arc::clone(key), site, value })
}

fn entries(table: DeTable, text: &Site, offset: usize, depth: usize) -> Result<Value> {
    let entries = table.into_iter().map(|(key, value)| {
        let site = text.at(offset + key.span().start..offset + key.span().end);
        convert(value, &Arc::new(Key { name: key.into_inner().into_owned(), site }), text, offset, depth + 1)
    });
    let mut entries = entries.collect::<Result<Vec<_>>>()?;
    // The parser moves a table behind its siblings while it fills it.
    entries.sort_by_key(|entry| entry.key_site().span.start);
    Ok(Value::Table(entries))
}
