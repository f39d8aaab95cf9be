//! The schemas know the same keys and words as the reader, which lists its own when it refuses another.

use std::collections::BTreeSet;

use proxmesh_formats::{plan_schema, problem_schema, topology_schema};
use proxmesh_methods::Spec;
use serde_json::Value;

use crate::{COST, Folder, HEAD};

const UNKNOWN: &str = "zzzzzzzzzzzzzzzzzzzzzzzz";

type Names = BTreeSet<String>;

/// Each sets up one table with `?` as a key, or one value as `?`. It is found in the schema at the place given,
/// where `*` is any name and a number is that choice.
const PROBES: [(&str, &str); 36] = [
    ("", "?=1"),
    ("network", "network.?=1"),
    ("network.graph.1.kind", "network.graph='?'"),
    ("network.graph.1", "network.graph={ kind = 'ring', ? = 1 }"),
    ("network.graph.6", "network.graph={ kind = 'circulant', ? = 1 }"),
    ("network.graph.7", "network.graph={ kind = 'random', ? = 1 }"),
    ("network.graph.8", "network.graph={ kind = 'ring', edges = [] }"),
    ("network.graph.9", "network.graph={ file = 'a.xlsx', ? = 1 }"),
    ("network.schedule.1.kind", "network.schedule='?'"),
    ("network.schedule.1", "network.schedule={ kind = 'static', ? = 1 }"),
    ("network.schedule.2", "network.schedule={ kind = 'rotate', ? = 1 }"),
    ("network.schedule.3", "network.schedule={ kind = 'random', ? = 1 }"),
    ("network.schedule.4", "network.schedule={ kind = 'cycle', ? = 1 }"),
    ("network.weights.1", "network.weights={ ? = 1 }"),
    ("variables.*.2", "variables.x={ ? = 1 }"),
    ("couplings.*", "couplings.c={ ? = 1 }"),
    ("couplings.*.relation", "couplings.c={ size = 1, relation = '?' }"),
    ("method.gradient.1.kind", "method.gradient='?'"),
    ("method.gradient.1", "method.gradient={ kind = 'exact', ? = 1 }"),
    ("method.gradient.2", "method.gradient={ kind = 'two-point', ? = 1 }"),
    ("run", "run.?=1"),
    ("online", "online.?=1"),
    ("noise", "noise.?=1"),
    ("certificate", "certificate.?=1"),
    ("compare", "compare.?=1"),
    ("problem", "problem.?=1"),
    ("agents.*", "agents.0.?=1"),
    ("problem.private.*.2", "problem.private.y={ ? = 1 }"),
    ("problem.state.*", "problem.state.y={ ? = 1 }"),
    ("problem.data.*.1", "problem.data.y={ file = 'a', size = 1 }"),
    ("problem.data.*.1.split", "problem.data.y={ file = 'a', split = '?' }"),
    ("problem.data.*.2", "problem.data.y={ random = 'normal', wait = 1 }"),
    ("problem.data.*.2.random", "problem.data.y={ random = '?' }"),
    ("problem.data.*.2.per.0", "problem.data.y={ random = 'normal', per = '?' }"),
    ("problem.data.*.3", "problem.data.y={ stream = 'a', per = 1 }"),
    ("problem.data.*.3.on_error", "problem.data.y={ stream = 'a', on_error = '?' }"),
];

struct Schema(Value);

impl Schema {
    fn of(text: &str) -> Self {
        Self(serde_json::from_str(text).unwrap())
    }

    fn at(&self, place: &str) -> &Value {
        place.split_terminator('.').fold(&self.0, |schema, step| {
            let inner = match step.parse::<usize>() {
                Ok(choice) => &schema["anyOf"][choice],
                _ if step == "*" => &schema["additionalProperties"],
                _ => &schema["properties"][step],
            };
            let reference = inner["$ref"].as_str().or(inner["allOf"][0]["$ref"].as_str());
            reference.map_or(inner, |reference| self.0.pointer(&reference[1..]).unwrap())
        })
    }

    /// The keys of a table, or the words of a value. Those of a `kind` are spread over the choices around it.
    fn names(&self, place: &str) -> Names {
        let words = |schema: &Value| -> Vec<String> {
            schema["enum"]
                .as_array()
                .into_iter()
                .flatten()
                .map(|word| word.as_str().unwrap().into())
                .collect()
        };
        if let Some(outer) = place.strip_suffix(".1.kind") {
            let choices = self.at(outer)["anyOf"].as_array().unwrap();
            return choices.iter().flat_map(|choice| words(&choice["properties"]["kind"])).collect();
        }
        let schema = self.at(place);
        let Some(keys) = schema["properties"].as_object() else { return Names::from_iter(words(schema)) };
        assert_eq!(schema["additionalProperties"], false, "{place}");
        keys.keys().cloned().collect()
    }
}

#[track_caller]
fn accepted(folder: &Folder, plan: &str, sets: &[&str]) -> Names {
    let sets: Vec<String> = sets.iter().map(|set| set.replace('?', UNKNOWN)).collect();
    let refusal =
        folder.plan(plan, &Vec::from_iter(sets.iter().map(String::as_str))).unwrap_err().to_string();
    let list = refusal.lines().next().and_then(|line| line.split_once("there are `"));
    let (_, list) = list.unwrap_or_else(|| panic!("no list in:\n{refusal}"));
    assert!(!list.ends_with("..."), "the list is cut short: {list}");
    list.trim_end_matches('`').split("`, `").map(String::from).collect()
}

fn accepted_with(sets: &[&str]) -> Names {
    accepted(&crate::empty(), &format!("{HEAD}{COST}"), sets)
}

#[test]
fn each_table_of_a_plan_has_the_readers_keys_and_words() {
    let schema = Schema::of(&plan_schema());
    for (place, probe) in PROBES {
        assert_eq!(schema.names(place), accepted_with(&[probe]), "{place}");
    }
    let aggregate = accepted(&crate::empty(), COST, &["aggregates.sigma.?=1"]);
    assert_eq!(schema.names("aggregates.*.2"), aggregate);
    let [two_way, one_way] = ["network.directed=false", "network.directed=true"]
        .map(|way| accepted_with(&[way, "network.weights='?'"]));
    assert_eq!(schema.names("network.weights.0"), &two_way | &one_way);
}

#[test]
fn each_method_has_the_readers_keys() {
    let schema = Schema::of(&plan_schema());
    assert_eq!(schema.names("method.name"), Spec::all().iter().map(|spec| spec.name.into()).collect());
    for name in schema.names("method.name") {
        let mut keys = schema.names("method");
        keys.retain(|key| {
            let takers = schema.at("method")["dependencies"][key]["properties"]["name"]["enum"].as_array();
            takers.is_none_or(|takers| takers.contains(&name.as_str().into()))
        });
        assert_eq!(keys, accepted_with(&[&format!("method.name={name}"), "method.?=1"]), "{name}");
    }
}

#[test]
fn problem_and_topology_files_have_the_readers_keys() {
    let (alone, headed) = (format!("{UNKNOWN} = 1"), format!("problem.{UNKNOWN} = 1"));
    let folder = Folder::with(&[("alone.toml", &alone), ("headed.toml", &headed)]);
    let accepted = |set| accepted(&folder, &format!("{HEAD}{COST}"), &[set]);
    let file = |key, name| format!("{key}={{ file = '{}' }}", folder.path(name).display());
    let sets =
        [file("network.graph", "alone.toml"), file("problem", "alone.toml"), file("problem", "headed.toml")];

    assert_eq!(Schema::of(&topology_schema()).names(""), accepted(&sets[0]));
    let problem = Schema::of(&problem_schema());
    assert_eq!(problem.names(""), &accepted(&sets[1]) | &Names::from(["problem".into()]));
    assert_eq!(problem.names("problem"), accepted(&sets[2]));
}
