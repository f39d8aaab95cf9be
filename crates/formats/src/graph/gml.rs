//! GML: lists of `key value`, where a value is a number, a string or another list in brackets.

use std::collections::HashSet;

use super::builder::Builder;
use super::scanner::Scanner;
use super::{GraphFile, GraphOptions};
use crate::data::error::{DataError, Result};

/// Whether the first list in the text is `graph [`. Keys such as `Creator` may come before it.
pub(super) fn recognises(text: &str) -> bool {
    let mut scanner = Scanner::new(text);
    while let Ok(key) = key(&mut scanner) {
        if scanner.eat("[") {
            return key == "graph";
        }
        if scalar(&mut scanner).is_err() {
            break;
        }
    }
    false
}

pub(super) fn parse(text: &str, options: &GraphOptions) -> Result<GraphFile> {
    let mut scanner = Scanner::new(text);
    let mut found = None;
    while !scanner.rest().is_empty() {
        if key(&mut scanner)? != "graph" {
            skip_value(&mut scanner)?;
        } else if found.is_some() {
            return Err(scanner.error("the file holds more than one graph; keep one"));
        } else {
            found = Some(graph(&mut scanner, options)?);
        }
    }
    found.ok_or_else(|| DataError::at(1, "expected GML, but the file has no `graph [ ... ]`"))
}

fn graph(scanner: &mut Scanner, options: &GraphOptions) -> Result<GraphFile> {
    // NetworkX and igraph number the ids as they go, and put the node itself in `label` or in `name`.
    let [label, name] = options.names.as_deref().map_or(["label", "name"], |key| [key; 2]);
    // An edge may come before its nodes, and before `directed`.
    let (mut nodes, mut edges) = (Vec::new(), Vec::new());
    let mut directed = false;
    scanner.expect("[")?;
    while !scanner.eat("]") {
        let line = scanner.line();
        match key(scanner)? {
            "node" => {
                let [id, label, name] = fields(scanner, "node", ["id", label, name])?;
                nodes.push((required(id, "node", "id", line)?, label.or(name).map(unescaped), line));
            }
            "edge" => {
                let [source, target] = fields(scanner, "edge", ["source", "target"])?;
                edges.push((
                    required(source, "edge", "source", line)?,
                    required(target, "edge", "target", line)?,
                    line,
                ));
            }
            "directed" => directed = scalar(scanner)? != "0",
            _ => skip_value(scanner)?,
        }
    }
    nodes.sort_by_cached_key(|(id, ..)| id.parse::<i128>().ok());
    let mut builder = Builder::new(options.directed);
    nodes.iter().try_for_each(|&(id, _, line)| builder.declare(id, line).map(drop))?;
    for (source, target, line) in edges {
        builder.edge((builder.declared(source, line)?, builder.declared(target, line)?), directed, line)?;
    }
    let names =
        nodes.iter().map(|(_, name, line)| Ok((required(name.as_deref(), "node", label, *line)?, *line)));
    let names = names.collect::<Result<Vec<_>>>();
    // Labels that are missing, repeated or several lines long are captions, and name no node.
    let mut seen = HashSet::new();
    let mut is_name = |name| seen.insert(name) && !str::is_empty(name) && !name.contains(char::is_control);
    if options.names.is_some()
        || names.as_ref().is_ok_and(|names| names.iter().all(|&(name, _)| is_name(name)))
    {
        builder.finish_renamed(&names?)
    } else {
        builder.finish()
    }
}

fn required<'a>(value: Option<&'a str>, kind: &str, key: &str, line: usize) -> Result<&'a str> {
    value.ok_or_else(|| DataError::at(line, format!("this {kind} has no `{key}`")))
}

/// GML is ASCII, and writes other characters as `&#246;`.
fn unescaped(text: &str) -> String {
    let character = |entity: &str| match entity {
        "amp" => Some('&'),
        "quot" => Some('"'),
        "apos" => Some('\''),
        "lt" => Some('<'),
        "gt" => Some('>'),
        _ => char::from_u32(match entity.strip_prefix("#x") {
            Some(digits) => u32::from_str_radix(digits, 16).ok()?,
            None => entity.strip_prefix('#')?.parse().ok()?,
        }),
    };
    let mut pieces = text.split('&');
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let entity = piece.split_once(';').and_then(|(entity, rest)| Some((character(entity)?, rest)));
        let (character, rest) = entity.unwrap_or(('&', piece));
        plain.push(character);
        plain.push_str(rest);
    }
    plain
}

/// Reads a list, and returns the values of the wanted keys.
fn fields<'a, const N: usize>(
    scanner: &mut Scanner<'a>,
    kind: &str,
    wanted: [&str; N],
) -> Result<[Option<&'a str>; N]> {
    let line = scanner.line();
    let mut values = [None; N];
    scanner.expect("[")?;
    while !scanner.eat("]") {
        let key = key(scanner)?;
        if !wanted.contains(&key) || scanner.rest().starts_with('[') {
            skip_value(scanner)?;
            continue;
        }
        let value = scalar(scanner)?;
        for (_, field) in wanted.iter().zip(&mut values).filter(|(name, _)| **name == key) {
            if field.replace(value).is_some() {
                return Err(DataError::at(line, format!("this {kind} has `{key}` twice")));
            }
        }
    }
    Ok(values)
}

/// Counts brackets instead of recursing, so that no depth of nesting can overflow the stack.
fn skip_value(scanner: &mut Scanner) -> Result<()> {
    let mut depth = 0;
    loop {
        if scanner.eat("[") {
            depth += 1;
        } else if depth > 0 && scanner.eat("]") {
            depth -= 1;
        } else {
            scalar(scanner)?;
        }
        if depth == 0 {
            return Ok(());
        }
    }
}

fn key<'a>(scanner: &mut Scanner<'a>) -> Result<&'a str> {
    let starts_well = scanner.rest().starts_with(|c: char| c.is_alphabetic() || c == '_');
    let key = if starts_well { scanner.take_while(is_in_word) } else { None };
    key.ok_or_else(|| scanner.expected("a GML key or `]`"))
}

fn scalar<'a>(scanner: &mut Scanner<'a>) -> Result<&'a str> {
    if let Some(inside) = scanner.rest().strip_prefix('"') {
        let length = inside.find('"').ok_or_else(|| scanner.error("this string has no closing quote"))?;
        scanner.take(length + 2);
        return Ok(&inside[..length]);
    }
    scanner.take_while(is_in_word).ok_or_else(|| scanner.expected("a value"))
}

fn is_in_word(c: char) -> bool {
    !c.is_whitespace() && !matches!(c, '[' | ']' | '"')
}
