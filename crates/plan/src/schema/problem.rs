//! The keys of `[problem]`.

use serde_json::{Value, json};

use super::parts::*;

pub fn keys() -> Vec<Entry> {
    let start = either([text(), reference("numbers")]);
    let state = [
        ("initial", "Its value in sample 0: numbers, or a constant formula.", start.clone()),
        ("next", "A formula for its next value, at the sample's last iterate.", formula()),
    ];
    vec![
        (
            "minimize",
            "This agent's cost: a convex formula, as in CVXPY without `cp.`. i is the agent's index, N the number \
             of agents, and t the sample.",
            formula(),
        ),
        ("cost", "The name of a cost that is written in Rust.", text()),
        ("subject_to", "Convex constraints, as in [\"0 <= x <= 1\"].", one_or_many(text())),
        ("private", "Variables of this agent alone, with sizes. They are never sent.", variables([])),
        ("data", "Named numbers, lists, lists of rows, files, draws and streams.", named(reference("data"))),
        ("let", "Named formulas, usable in the others, in any order.", named(formula())),
        ("start", "Initial values by variable: numbers, or a constant formula.", named(start)),
        (
            "state",
            "Constants that each sample's decision moves on, as { initial, next }.",
            named(table(state, &["initial", "next"])),
        ),
        ("scenarios", "The names of the data that has a row for each sampled scenario.", one_or_many(text())),
        (
            "held_out",
            "Other samples of the scenario data, which only test the answer.",
            named(reference("data")),
        ),
        ("contributes", "This agent's term of each coupling or aggregate; 0 if left out.", named(formula())),
    ]
}

pub fn definitions() -> Vec<(&'static str, Value)> {
    let row = list(maybe_infinite());
    vec![
        ("numbers", either([maybe_infinite(), row.clone(), list(row)])),
        ("data", either([reference("numbers"), file(), draw(), stream()])),
    ]
}

fn file() -> Value {
    let name_or_index = either([text(), whole(0)]);
    let columns = one_or_many(name_or_index.clone());
    let keys = [
        (
            "file",
            "CSV, .xlsx, LIBSVM, .npy, .npz, JSON or Matrix Market, perhaps as .gz, relative to this file. {i} and \
             {name} are the agent's index and name.",
            text(),
        ),
        (
            "columns",
            "A name, an index from 0, a range such as \"2:13\", or a list of these. A single one gives a vector.",
            columns.clone(),
        ),
        ("except", "The columns to leave out, written like `columns`.", columns),
        ("labels", "Numbers for texts, as in { M = 1, B = -1 }.", named(maybe_infinite())),
        ("key", "In JSON, a key or a dotted path of keys. In .npz, the array's name.", text()),
        ("sheet", "In a workbook, the sheet's name or its index from 0.", name_or_index),
        ("header", "Whether the first row names the columns. By default that is detected.", switch()),
        ("row_names", "The first column names the rows, and is not counted. Default: false.", switch()),
        (
            "empty_rows",
            "Passes over rows without any value, or keeps them as empty cells.",
            word(&["skip", "keep"]),
        ),
        ("decimal", "The decimal mark. By default the chosen numbers must show it.", word(&[".", ","])),
        separator(),
        encoding(),
        (
            "first_index",
            "In LIBSVM, the first feature's index. Default: 1, or 0 if that occurs.",
            with(whole(0), json!({ "maximum": 1 })),
        ),
        ("by_position", "Lets the agents' files have other names for the same columns.", switch()),
        ("split", "Deals the rows out to the agents: in runs, or in turn.", word(&["blocks", "interleave"])),
    ];
    table(keys, &["file"])
}

pub fn separator() -> Entry {
    ("separator", "The character between cells. By default it is detected.", text())
}

pub fn encoding() -> Entry {
    ("encoding", "That of a text file, such as \"windows-1252\". Default: \"utf-8\".", text())
}

fn draw() -> Value {
    let keys = [
        ("random", "The distribution to draw from, by the seed.", word(&["normal", "uniform", "orthogonal"])),
        size(),
        (
            "per",
            "What gets a draw of its own. Default: [\"agent\"]; [] gives everyone the same.",
            one_or_many(word(&["agent", "sample"])),
        ),
    ];
    table(keys, &["random"])
}

fn stream() -> Value {
    let keys = [
        ("stream", "A file or pipe with a JSON line for each sample; \"-\" is standard input.", text()),
        size(),
        (
            "on_error",
            "After a bad line, stop or keep the last reading. Default: \"stop\".",
            word(&["stop", "keep"]),
        ),
        (
            "wait",
            "Seconds without growth after which a file has ended; may be inf.",
            with(maybe_infinite(), json!({ "minimum": 0 })),
        ),
        (
            "max_age",
            "Seconds after which a reading is stale, in real time; may be inf. Default: ten usual gaps.",
            with(maybe_infinite(), json!({ "exclusiveMinimum": 0 })),
        ),
    ];
    table(keys, &["stream"])
}
