//! The keys that say how to read a data file or a graph file.

use crate::data::{Column, Columns, EmptyRows, Encoding, Mark, Sheet, Source};
use crate::diagnostic::Result;
use crate::tree::{Node, Value};

/// All but the path. The caller has refused the keys that it does not take.
pub(crate) fn read(table: &Node) -> Result<Source> {
    let label = |entry: &Node| Ok((entry.key().to_owned(), entry.number()?));
    let empty_rows = [("skip", EmptyRows::Skip), ("keep", EmptyRows::Keep)];
    Ok(Source {
        columns: table.optional("columns", columns)?,
        except: table.optional("except", columns)?,
        labels: table
            .optional("labels", |node| node.table()?.iter().map(label).collect())?
            .unwrap_or_default(),
        key: table.optional("key", Node::text)?.map(str::to_owned),
        header: table.optional("header", Node::switch)?,
        sheet: table.optional("sheet", sheet)?,
        row_names: table.optional("row_names", Node::switch)? == Some(true),
        empty_rows: table.optional("empty_rows", |node| node.word("value of `empty_rows`", &empty_rows))?,
        decimal: table.optional("decimal", |node| {
            node.word("decimal mark", &[(".", Mark::Point), (",", Mark::Comma)])
        })?,
        separator: table.optional("separator", separator)?,
        encoding: table.optional("encoding", encoding)?,
        first_index: table.optional("first_index", |node| node.count(0..=1))?,
        ..Source::default()
    })
}

fn separator(node: &Node) -> Result<char> {
    let mark = node.text()?.parse().ok().filter(|mark| !matches!(mark, '"' | '\n' | '\r'));
    mark.ok_or_else(|| node.expected("one character, such as \";\" or \"\\t\""))
}

fn encoding(node: &Node) -> Result<&'static Encoding> {
    Encoding::for_label_no_replacement(node.text()?.as_bytes())
        .ok_or_else(|| node.expected("an encoding, such as \"windows-1252\", \"latin1\" or \"shift_jis\""))
}

fn sheet(node: &Node) -> Result<Sheet> {
    match &node.value {
        Value::Text(name) => Ok(Sheet::Name(name.clone())),
        Value::Integer(_) | Value::Float(_) => node.count(0..=usize::MAX).map(Sheet::Index),
        _ => Err(node.expected("a sheet's name or index")),
    }
}

pub(crate) fn columns(node: &Node) -> Result<Columns> {
    let column = |node: &Node| match &node.value {
        Value::Text(name) => Ok(Column::Name(name.clone())),
        Value::Integer(_) | Value::Float(_) => node.count(0..=usize::MAX).map(Column::Index),
        _ => Err(node.expected("a column's name or index")),
    };
    match &node.value {
        Value::List(items) => items.iter().map(column).collect::<Result<_>>().map(Columns::Many),
        _ => column(node).map(Columns::One),
    }
}
