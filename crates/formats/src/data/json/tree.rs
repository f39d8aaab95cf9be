//! A JSON document as a tree. Unlike `serde_json::Value`, it keeps a key that is given twice, so that reading
//! it can be refused.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use crate::data::error::{DataError, Result};
use crate::data::limits::check_cells;

pub(crate) enum Node {
    Number(f64),
    /// A string, or `null`, which `labels` can map like one.
    Text(Box<str>),
    List(Box<[Node]>),
    Object(Box<[(String, Node)]>),
}

pub(crate) fn parse(text: &str) -> Result<Node> {
    check_cells(text.bytes().filter(|&byte| byte == b',').count())?;
    check_cells(text.bytes().filter(|byte| matches!(byte, b'[' | b'{')).count())?;
    serde_json::from_str(&quote_non_finite(text)).map_err(|error| {
        let message = error.to_string();
        let cause = message.split(" at line ").next().unwrap_or_default();
        if cause == "recursion limit exceeded" {
            return DataError::at(error.line(), "lists and objects are nested past the limit of 127 levels");
        }
        DataError::at(error.line(), format!("not valid JSON near character {}: {cause}", error.column()))
    })
}

/// Python writes `Infinity` and `NaN` bare, which JSON forbids. This turns them into strings.
fn quote_non_finite(text: &str) -> Cow<'_, str> {
    const WORDS: [&str; 3] = ["-Infinity", "Infinity", "NaN"];
    if !WORDS.iter().any(|word| text.contains(word)) {
        return text.into();
    }
    let mut result = String::with_capacity(text.len());
    let (mut rest, mut in_string, mut escaped) = (text, false, false);
    while let Some(next) = rest.chars().next() {
        if let Some(word) = WORDS.iter().find(|word| !in_string && rest.starts_with(**word)) {
            result.extend(["\"", word, "\""]);
            rest = &rest[word.len()..];
        } else {
            in_string ^= next == '"' && !escaped;
            escaped = next == '\\' && !escaped;
            result.push(next);
            rest = &rest[next.len_utf8()..];
        }
    }
    result.into()
}

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        deserializer.deserialize_any(NodeVisitor)
    }
}

struct NodeVisitor;

type Visited<E> = std::result::Result<Node, E>;

impl<'de> Visitor<'de> for NodeVisitor {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Visited<E> {
        Ok(Node::Text("null".into()))
    }

    fn visit_bool<E>(self, value: bool) -> Visited<E> {
        Ok(Node::Text(value.to_string().into()))
    }

    fn visit_i64<E>(self, value: i64) -> Visited<E> {
        Ok(Node::Number(value as f64))
    }

    fn visit_u64<E>(self, value: u64) -> Visited<E> {
        Ok(Node::Number(value as f64))
    }

    fn visit_f64<E>(self, value: f64) -> Visited<E> {
        Ok(Node::Number(value))
    }

    fn visit_str<E>(self, value: &str) -> Visited<E> {
        Ok(Node::Text(value.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Visited<A::Error> {
        std::iter::from_fn(|| items.next_element().transpose())
            .collect::<std::result::Result<_, _>>()
            .map(Node::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut items: A) -> Visited<A::Error> {
        std::iter::from_fn(|| items.next_entry().transpose())
            .collect::<std::result::Result<_, _>>()
            .map(Node::Object)
    }
}
