//! GraphML. Nested graphs are flattened.

use roxmltree::{Document, Node, ParsingOptions};

use super::builder::Builder;
use super::{GraphFile, GraphOptions, not_read};
use crate::data::error::{DataError, Result};
use crate::wording::quoted;

pub(super) fn parse(text: &str, options: &GraphOptions) -> Result<GraphFile> {
    let line_ends: Vec<usize> = text.match_indices('\n').map(|(offset, _)| offset).collect();
    let line_at = |offset: usize| 1 + line_ends.partition_point(|&end| end < offset);
    // A plain DOCTYPE is harmless, but entities can make a small file expand into a huge one.
    if let Some(offset) = text.find("<!ENTITY") {
        let message = "XML entity definitions are not read; write their text where it is used";
        return Err(DataError::at(line_at(offset), message));
    }
    let parsing = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(text, parsing).map_err(|error| {
        let line = match error {
            roxmltree::Error::UnclosedRootNode | roxmltree::Error::UnexpectedEndOfStream => {
                text.lines().count()
            }
            _ => error.pos().row as usize,
        };
        DataError::at(line.max(1), format!("this is not valid GraphML: {error}"))
    })?;
    let line = |element: Node| line_at(element.range().start);

    let root = document.root_element();
    if is(root, "gexf") {
        return Err(not_read(line(root), "a GEXF graph"));
    }
    if root.tag_name().namespace().is_some_and(|namespace| namespace.contains("sndlib")) {
        return Err(not_read(line(root), "a network in SNDlib's XML format"));
    }
    if !is(root, "graphml") {
        let message = format!("expected GraphML, but the root element is {}", quoted(root.tag_name().name()));
        return Err(DataError::at(line(root), message));
    }
    if let Some(second) = root.children().filter(|&child| is(child, "graph")).nth(1) {
        return Err(DataError::at(line(second), "the file holds more than one graph; keep one"));
    }
    let parts = |name| {
        root.descendants()
            .filter(move |&part| is(part, name) && part.parent().is_some_and(|up| is(up, "graph")))
    };
    if let Some(hyperedge) = parts("hyperedge").next() {
        return Err(DataError::at(line(hyperedge), "a link joins two agents, so hyperedges are not read"));
    }

    let mut builder = Builder::new(options.directed);
    for node in parts("node") {
        builder.declare(required(node, "id", line(node))?, line(node))?;
    }
    for edge in parts("edge") {
        let line = line(edge);
        let end = |name| builder.declared(required(edge, name, line)?, line);
        let directed = match edge.attribute("directed") {
            Some(flag) => matches!(flag, "true" | "1"),
            None => edge.parent().and_then(|graph| graph.attribute("edgedefault")) == Some("directed"),
        };
        builder.edge((end("source")?, end("target")?), directed, line)?;
    }
    let Some(attribute) = options.names.as_deref().filter(|&name| name != "id") else {
        return builder.finish();
    };
    let keys = root.children().filter(|&key| is(key, "key") && key.attribute("attr.name") == Some(attribute));
    let keys = Vec::from_iter(keys.filter_map(|key| key.attribute("id")));
    let names = parts("node").map(|node| {
        let data = node.children().find(|data| data.attribute("key").is_some_and(|key| keys.contains(&key)));
        let missing = || DataError::at(line(node), format!("this node has no {}", quoted(attribute)));
        Ok((data.and_then(|data| data.text()).ok_or_else(missing)?.trim(), line(node)))
    });
    builder.finish_renamed(&names.collect::<Result<Vec<_>>>()?)
}

fn is(element: Node, name: &str) -> bool {
    element.tag_name().name() == name
}

fn required<'a>(element: Node<'a, '_>, name: &str, line: usize) -> Result<&'a str> {
    let missing = || DataError::at(line, format!("this {} has no `{name}`", element.tag_name().name()));
    element.attribute(name).ok_or_else(missing)
}
