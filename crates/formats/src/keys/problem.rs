//! The keys of `[problem]`.

use super::Type::{Defined, Either, Extended, Formula, List, Named, Switch, Table, Text, Whole, Words};
use super::{Key, NAME_OR_INDEX, SIZE, TEXTS, Type, VARIABLES, key, required};

const NUMBER: Type = Extended(&[]);
const NUMBERS: Type = Defined("numbers", &Either(&[NUMBER, List(&NUMBER), List(&List(&NUMBER))]));
const START: Type = Either(&[Text, NUMBERS]);
const DATA: Type =
    Named(&Defined("data", &Either(&[NUMBERS, Table(&[DATA_FILE]), Table(&[DRAW]), Table(&[STREAM])])));
const COLUMNS: Type = Either(&[NAME_OR_INDEX, List(&NAME_OR_INDEX)]);
const PER: Type = Words(&["agent", "sample"]);

pub const PROBLEM: &[Key] = &[
    key(
        "minimize",
        Formula,
        "This agent's cost: a convex formula, as in CVXPY without `cp.`. i is the agent's index, N the number \
         of agents, and t the sample.",
    ),
    key("cost", Text, "The name of a cost that is written in Rust."),
    key("subject_to", TEXTS, "Convex constraints, as in [\"0 <= x <= 1\"]."),
    key("private", VARIABLES, "Variables of this agent alone, with sizes. They are never sent."),
    key("data", DATA, "Named numbers, lists, lists of rows, files, draws and streams."),
    key("let", Named(&Formula), "Named formulas, usable in the others, in any order."),
    key("start", Named(&START), "Initial values by variable: numbers, or a constant formula."),
    key(
        "state",
        Named(&Table(&[STATE])),
        "Constants that each sample's decision moves on, as { initial, next }.",
    ),
    key("scenarios", TEXTS, "The names of the data that has a row for each sampled scenario."),
    key("held_out", DATA, "Other samples of the scenario data, which only test the answer."),
    key("contributes", Named(&Formula), "This agent's term of each coupling or aggregate; 0 if left out."),
];

/// What it has besides in a plan.
pub const IN_PLAN: &[Key] =
    &[key("file", Text, "A problem file with more of these keys. {i} and {name} are filled in.")];

pub const STATE: &[Key] = &[
    required("initial", START, "Its value in sample 0: numbers, or a constant formula."),
    required("next", Formula, "A formula for its next value, at the sample's last iterate."),
];

pub const DATA_FILE: &[Key] = &[
    required(
        "file",
        Text,
        "CSV, .xlsx, LIBSVM, .npy, .npz, JSON or Matrix Market, perhaps as .gz, relative to this file. {i} and \
         {name} are the agent's index and name.",
    ),
    key("sheet", NAME_OR_INDEX, "In a workbook, the sheet's name or its index from 0."),
    key(
        "columns",
        COLUMNS,
        "A name, an index from 0, a range such as \"2:13\", or a list of these. A single one gives a vector.",
    ),
    key("except", COLUMNS, "The columns to leave out, written like `columns`."),
    key("labels", Named(&NUMBER), "Numbers for texts, as in { M = 1, B = -1 }."),
    key("key", Text, "In JSON, a key or a dotted path of keys. In .npz, the array's name."),
    key("header", Switch, "Whether the first row names the columns. By default that is detected."),
    key("row_names", Switch, "The first column names the rows, and is not counted. Default: false."),
    key(
        "empty_rows",
        Words(&["skip", "keep"]),
        "Passes over rows without any value, or keeps them as empty cells.",
    ),
    key("decimal", Words(&[".", ","]), "The decimal mark. By default the chosen numbers must show it."),
    SEPARATOR,
    ENCODING,
    key(
        "first_index",
        Whole(0, Some(1)),
        "In LIBSVM, the first feature's index. Default: 1, or 0 if that occurs.",
    ),
    key("by_position", Switch, "Lets the agents' files have other names for the same columns."),
    key("split", Words(&["blocks", "interleave"]), "Deals the rows out to the agents: in runs, or in turn."),
];
pub const SEPARATOR: Key = key("separator", Text, "The character between cells. By default it is detected.");
pub const ENCODING: Key =
    key("encoding", Text, "That of a text file, such as \"windows-1252\". Default: \"utf-8\".");

pub const DRAW: &[Key] = &[
    required(
        "random",
        Words(&["normal", "uniform", "orthogonal"]),
        "The distribution to draw from, by the seed.",
    ),
    SIZE,
    key(
        "per",
        Either(&[PER, List(&PER)]),
        "What gets a draw of its own. Default: [\"agent\"]; [] gives everyone the same.",
    ),
];

pub const STREAM: &[Key] = &[
    required("stream", Text, "A file or pipe with a JSON line for each sample; \"-\" is standard input."),
    SIZE,
    key(
        "on_error",
        Words(&["stop", "keep"]),
        "After a bad line, stop or keep the last reading. Default: \"stop\".",
    ),
    key(
        "wait",
        Extended(&[("minimum", 0.0)]),
        "Seconds without growth after which a file has ended; may be inf.",
    ),
    key(
        "max_age",
        Extended(&[("exclusiveMinimum", 0.0)]),
        "Seconds after which a reading is stale, in real time; may be inf. Default: ten usual gaps.",
    ),
];
