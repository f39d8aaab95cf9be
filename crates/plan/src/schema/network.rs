//! The keys of `[network]`.

use serde_json::Value;

use super::parts::*;
use super::problem::{encoding, separator};

const PLAIN_GRAPHS: [&str; 5] = ["ring", "line", "star", "complete", "grid"];

pub fn keys() -> Vec<Entry> {
    vec![
        (
            "agents",
            "A number, which names them \"0\", \"1\", ..., or a list of names. A graph file implies it.",
            either([whole(1), list(text())]),
        ),
        ("directed", "An edge is [from, to], and carries messages one way. Default: false.", switch()),
        ("graph", "The links: a kind of graph, a list of edges, or a file.", graph()),
        ("schedule", "Which links are active in each round. Default: \"static\", all of them.", schedule()),
        (
            "weights",
            "How much each link counts. Default: \"metropolis\", or \"uniform\" on a directed network.",
            weights(),
        ),
    ]
}

pub fn definitions() -> Vec<(&'static str, Value)> {
    vec![("edges", list(sized(agent(), 2, 2)))]
}

fn graph() -> Value {
    let offsets = ("offsets", "Agent i is linked to i + offset, mod N.", one_or_many(whole(1)));
    let density = ("density", "The share of all possible edges.", share());
    let edges = ("edges", "Pairs of indices or names, as in [[0, 1], [1, 2]].", reference("edges"));
    let file = ("file", "An edge list, an adjacency matrix, GraphML, GML, DOT, or a topology file.", text());
    let sheet =
        ("sheet", "The sheet of a workbook: its name, or an index from 0.", either([text(), whole(0)]));
    let key = ("key", "The array of a .npz file.", text());
    let columns = (
        "columns",
        "The two columns of an edge list that hold the nodes: names, or indices from 0.",
        sized(either([text(), whole(0)]), 2, 2),
    );
    let header = ("header", "Whether an edge list has a header. By default that is detected.", switch());
    let names = (
        "names",
        "The attribute that names the nodes in GML or GraphML, such as \"id\" or \"label\".",
        text(),
    );
    either([
        word(&PLAIN_GRAPHS),
        kind(&PLAIN_GRAPHS, "The same as the name alone.", []),
        kind(&["circulant"], "Links at fixed distances around a ring.", [offsets]),
        kind(&["random"], "A connected graph, drawn from the seed.", [density]),
        table([edges], &["edges"]),
        table([file, sheet, key, columns, header, separator(), encoding(), names], &["file"]),
    ])
}

fn schedule() -> Value {
    let period = ("period", "Any this many rounds in a row are connected together.", whole(1));
    let probability = (
        "probability",
        "That an edge is active; [low, high] draws it afresh each round.",
        either([share(), sized(share(), 1, 2)]),
    );
    let phases = ("phases", "Lists of edges, one for each round in turn.", list(reference("edges")));
    either([
        word(&["static"]),
        kind(&["static"], "Every edge in every round.", []),
        kind(&["rotate"], "The edges are dealt into groups that take turns.", [period.clone()]),
        kind(&["random"], "Each round draws its edges.", [probability, period]),
        kind(&["cycle"], "The rounds' edges as listed; needs no graph.", [phases]),
    ])
}

fn weights() -> Value {
    let matrices = (
        "matrices",
        "Stochastic matrices, each a list of rows, used in turn. They imply the graph.",
        list(list(list(number()))),
    );
    either([word(&["metropolis", "lazy-metropolis", "uniform"]), table([matrices], &["matrices"])])
}
