//! The keys of `[network]`.

use super::Type::{Defined, Either, Kinds, List, Number, Sized, Switch, Table, Text, Words};
use super::problem::{ENCODING, SEPARATOR};
use super::{COUNT, Key, Kind, NAME_OR_INDEX, SHARE, Type, key, kind, required};

const EDGES: Type = Defined("edges", &List(&Sized(&NAME_OR_INDEX, 2, 2)));

pub const NETWORK: &[Key] = &[
    key(
        "agents",
        Either(&[COUNT, List(&Text)]),
        "A number, which names them \"0\", \"1\", ..., or a list of names. A graph file implies it.",
    ),
    key("directed", Switch, "An edge is [from, to], and carries messages one way. Default: false."),
    key(
        "graph",
        Either(&[Kinds(GRAPHS), Table(&[EDGE_LIST]), Table(&[GRAPH_FILE])]),
        "The links: a kind of graph, a list of edges, or a file.",
    ),
    key(
        "schedule",
        Kinds(SCHEDULES),
        "Which links are active in each round. Default: \"static\", all of them.",
    ),
    key(
        "weights",
        Either(&[Words(&["metropolis", "lazy-metropolis", "uniform"]), Table(&[WEIGHTS])]),
        "How much each link counts. Default: \"metropolis\", or \"uniform\" on a directed network.",
    ),
];

/// What a topology file has besides.
pub const TOPOLOGY: &[Key] =
    &[key("edges", EDGES, "In place of `graph`: its edges, as in [[0, 1], [1, 2]].")];

pub const GRAPHS: &[Kind] = &[
    kind("ring", "Each agent is linked to the next, and the last to the first.", &[]),
    kind("line", "Each agent is linked to the next.", &[]),
    kind("star", "The first agent is linked to all others.", &[]),
    kind("complete", "All agents are linked.", &[]),
    kind("grid", "The agents fill a square, row by row.", &[]),
    kind("circulant", "Links at fixed distances around a ring.", &[OFFSETS]),
    kind("random", "A connected graph, drawn from the seed.", &[DENSITY]),
];
pub const OFFSETS: Key =
    required("offsets", Either(&[COUNT, List(&COUNT)]), "Agent i is linked to i + offset, mod N.");
pub const DENSITY: Key = required("density", SHARE, "The share of all possible edges.");
pub const EDGE_LIST: &[Key] =
    &[required("edges", EDGES, "Pairs of indices or names, as in [[0, 1], [1, 2]].")];

pub const FILE: Key =
    required("file", Text, "An edge list, an adjacency matrix, GraphML, GML, DOT, or a topology file.");
pub const GRAPH_FILE: &[Key] = &[
    FILE,
    key("sheet", NAME_OR_INDEX, "The sheet of a workbook: its name, or an index from 0."),
    key("key", Text, "The array of a .npz file."),
    key(
        "columns",
        Sized(&NAME_OR_INDEX, 2, 2),
        "The two columns of an edge list that hold the nodes: names, or indices from 0.",
    ),
    key("header", Switch, "Whether an edge list has a header. By default that is detected."),
    SEPARATOR,
    ENCODING,
    key("names", Text, "The attribute that names the nodes in GML or GraphML, such as \"id\" or \"label\"."),
];

pub const SCHEDULES: &[Kind] = &[
    kind("static", "Every edge in every round.", &[]),
    kind("rotate", "The edges are dealt into groups that take turns.", &[PERIOD]),
    kind("random", "Each round draws its edges.", &[PROBABILITY, PERIOD]),
    kind("cycle", "The rounds' edges as listed; needs no graph.", &[PHASES]),
];
const PERIOD: Key = required("period", COUNT, "Any this many rounds in a row are connected together.");
const PROBABILITY: Key = required(
    "probability",
    Either(&[SHARE, Sized(&SHARE, 1, 2)]),
    "That an edge is active; [low, high] draws it afresh each round.",
);
const PHASES: Key = required("phases", List(&EDGES), "Lists of edges, one for each round in turn.");

pub const WEIGHTS: &[Key] = &[required(
    "matrices",
    List(&List(&List(&Number(&[])))),
    "Stochastic matrices, each a list of rows, used in turn. They imply the graph.",
)];
