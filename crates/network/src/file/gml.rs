//! GML: lists of `key value`, where a value is a number, a string or another list in brackets.

use super::builder::Builder;
use super::scanner::Scanner;
use super::{GraphFile, ParseError};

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

pub(super) fn parse(text: &str, one_way: bool) -> Result<GraphFile, ParseError> {
    let mut scanner = Scanner::new(text);
    let mut found = None;
    while !scanner.rest().is_empty() {
        if key(&mut scanner)? != "graph" {
            skip_value(&mut scanner)?;
        } else if found.is_some() {
            return Err(scanner.error("the file holds more than one graph; keep one"));
        } else {
            found = Some(graph(&mut scanner, one_way)?);
        }
    }
    found.ok_or_else(|| ParseError::new(1, "expected GML, but the file has no `graph [ ... ]`"))
}

fn graph(scanner: &mut Scanner, one_way: bool) -> Result<GraphFile, ParseError> {
    let mut builder = Builder::new(one_way);
    // An edge may come before its nodes, and before `directed`.
    let mut edges = Vec::new();
    let mut directed = false;
    scanner.expect("[")?;
    while !scanner.eat("]") {
        let line = scanner.line();
        match key(scanner)? {
            "node" => {
                let [id] = fields(scanner, "node", ["id"])?;
                builder.declare(id, line)?;
            }
            "edge" => edges.push((fields(scanner, "edge", ["source", "target"])?, line)),
            "directed" => directed = scalar(scanner)? != "0",
            _ => skip_value(scanner)?,
        }
    }
    for ([source, target], line) in edges {
        builder.edge((builder.declared(source, line)?, builder.declared(target, line)?), directed, line)?;
    }
    builder.finish()
}

/// Reads a list, and returns the values of the wanted keys.
fn fields<'a, const N: usize>(
    scanner: &mut Scanner<'a>,
    kind: &str,
    wanted: [&str; N],
) -> Result<[&'a str; N], ParseError> {
    let line = scanner.line();
    let mut values = [None; N];
    scanner.expect("[")?;
    while !scanner.eat("]") {
        let key = key(scanner)?;
        match wanted.iter().position(|&name| name == key) {
            Some(field) if values[field].is_none() => values[field] = Some(scalar(scanner)?),
            Some(_) => return Err(ParseError::new(line, format!("this {kind} has `{key}` twice"))),
            None => skip_value(scanner)?,
        }
    }
    match values.iter().position(Option::is_none) {
        Some(field) => Err(ParseError::new(line, format!("this {kind} has no `{}`", wanted[field]))),
        None => Ok(values.map(Option::unwrap_or_default)),
    }
}

/// Counts brackets instead of recursing, so that no depth of nesting can overflow the stack.
fn skip_value(scanner: &mut Scanner) -> Result<(), ParseError> {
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

fn key<'a>(scanner: &mut Scanner<'a>) -> Result<&'a str, ParseError> {
    let starts_well = scanner.rest().starts_with(|c: char| c.is_alphabetic() || c == '_');
    let key = if starts_well { scanner.take_while(is_in_word) } else { None };
    key.ok_or_else(|| scanner.expected("a GML key or `]`"))
}

fn scalar<'a>(scanner: &mut Scanner<'a>) -> Result<&'a str, ParseError> {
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
