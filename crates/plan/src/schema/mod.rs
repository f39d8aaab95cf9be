//! JSON schemas for editors. They know keys and kinds of values, and refuse nothing that the reader takes.
//!
//! They are of draft 7. Taplo promises only draft 4, so they use no keyword that is newer. Every table says what
//! other keys it takes, as Tombi's default differs from the standard's.

mod method;
mod network;
mod parts;
mod problem;
mod public;

use serde_json::{Value, json};

use crate::tree::FORMAT;
use parts::{Entry, named, reference, table, with};

/// Of a whole plan, or of its public tables.
pub fn plan_schema() -> String {
    let private = [
        ("problem", "What every agent minimises, with its data. Private.", reference("problem")),
        (
            "agents",
            "For one agent, as [agents.NAME]: constraints are added to those of [problem], tables merge by name, \
             and the rest is replaced. Private.",
            named(reference("problem")),
        ),
    ];
    let network = ("network", "Who talks to whom, and when.", table(network::keys(), &[]));
    let keys = [format(), network].into_iter().chain(public::tables()).chain(private);
    let file =
        ("file", "A problem file with more of these keys. {i} and {name} are filled in.", parts::text());
    let problem = table(problem::keys().into_iter().chain([file]), &[]);
    let definitions = [network::definitions(), problem::definitions(), vec![("problem", problem)]].concat();
    document("proxmesh plan", table(keys, &["network"]), definitions)
}

/// Of one agent's problem in a file of its own.
pub fn problem_schema() -> String {
    let header = ("problem", "The same keys, under a header as in a plan.", table(problem::keys(), &[]));
    let keys = [format(), header].into_iter().chain(problem::keys());
    document("proxmesh problem file", table(keys, &[]), problem::definitions())
}

/// Of a `[network]` table in a file of its own.
pub fn topology_schema() -> String {
    let edges = ("edges", "In place of `graph`: its edges, as in [[0, 1], [1, 2]].", reference("edges"));
    let keys = [format(), edges].into_iter().chain(network::keys());
    document("proxmesh topology file", table(keys, &[]), network::definitions())
}

fn format() -> Entry {
    ("format", "The version of the file format.", with(parts::whole(1), json!({ "maximum": FORMAT })))
}

fn document(title: &str, root: Value, definitions: Vec<(&str, Value)>) -> String {
    let head = json!({ "$schema": "http://json-schema.org/draft-07/schema#", "title": title });
    let document = with(with(head, root), json!({ "definitions": Value::from_iter(definitions) }));
    format!("{document:#}\n")
}
