//! JSON schemas for editors, from the [keys](crate::keys).
//!
//! They are of draft 7. Taplo promises only draft 4, so they use no keyword that is newer. Every table says what
//! other keys it takes, as Tombi's default differs from the standard's.

use std::collections::BTreeMap;

use proxmesh_methods::{self as methods, Spec};
use serde_json::{Map, Value, json};

use crate::keys::{FORMAT, Key, Kind, Type, network, problem, public};

/// Of a whole plan, or of its public tables.
pub fn plan_schema() -> String {
    document("proxmesh plan", &[FORMAT, public::PUBLIC, public::PRIVATE])
}

/// Of one agent's problem in a file of its own.
pub fn problem_schema() -> String {
    let (meaning, takes) = ("The same keys, under a header as in a plan.", Type::Table(&[problem::PROBLEM]));
    let header = Key { name: "problem", meaning, takes, is_required: false };
    document("proxmesh problem file", &[FORMAT, &[header], problem::PROBLEM])
}

/// Of a `[network]` table in a file of its own.
pub fn topology_schema() -> String {
    document("proxmesh topology file", &[FORMAT, network::TOPOLOGY, network::NETWORK])
}

fn document(title: &str, keys: &[&[Key]]) -> String {
    let head = json!({ "$schema": "http://json-schema.org/draft-07/schema#", "title": title });
    let mut definitions = Definitions::default();
    let root = definitions.table(keys);
    format!("{:#}\n", with(with(head, root), json!({ "definitions": definitions.0 })))
}

/// Those that have been met.
#[derive(Default)]
struct Definitions(Map<String, Value>);

impl Definitions {
    fn of(&mut self, takes: Type) -> Value {
        let bounded =
            |kind, bounds: &[(&str, f64)]| with(json!({ "type": kind }), bounds.iter().copied().collect());
        match takes {
            Type::Any => json!({}),
            Type::Text => json!({ "type": "string" }),
            Type::Switch => json!({ "type": "boolean" }),
            Type::Number(bounds) => bounded(json!("number"), bounds),
            // Taplo hands `inf` to the validator as null.
            Type::Extended(bounds) => bounded(json!(["number", "null"]), bounds),
            // Not `integer`, as `1e4` is a float in TOML.
            Type::Whole(least, most) => {
                let whole = json!({ "type": "number", "minimum": least, "multipleOf": 1 });
                with(whole, most.map(|most| ("maximum", most)).into_iter().collect())
            }
            Type::Formula => json!({ "type": ["string", "number"] }),
            Type::Words(known) => words(known),
            Type::List(&each) => json!({ "type": "array", "items": self.of(each) }),
            Type::Sized(each, least, most) => {
                with(self.of(Type::List(each)), json!({ "minItems": least, "maxItems": most }))
            }
            Type::Either(choices) => either(choices.iter().map(|&choice| self.of(choice))),
            Type::Table(keys) => self.table(keys),
            Type::Named(&each) => json!({ "type": "object", "additionalProperties": self.of(each) }),
            Type::Kinds(kinds) => {
                let bare =
                    Vec::from_iter(kinds.iter().filter(|kind| kind.keys.is_empty()).map(|kind| kind.name));
                either([words(&bare)].into_iter().chain(kinds.iter().map(|kind| self.kind(kind))))
            }
            Type::Defined(name, &inner) => {
                let schema = self.of(inner);
                self.0.insert(name.into(), schema);
                json!({ "$ref": format!("#/definitions/{name}") })
            }
            Type::Method => self.method(),
        }
    }

    fn table(&mut self, keys: &[&[Key]]) -> Value {
        let keys = keys.concat();
        let properties: Value =
            keys.iter().map(|key| (key.name, described(key.meaning, self.of(key.takes)))).collect();
        let table = json!({ "type": "object", "properties": properties, "additionalProperties": false });
        let required = Vec::from_iter(keys.iter().filter(|key| key.is_required).map(|key| key.name));
        if required.is_empty() { table } else { with(table, json!({ "required": required })) }
    }

    fn kind(&mut self, kind: &'static Kind) -> Value {
        self.table(&[&[kind.key()], kind.keys])
    }

    /// From the catalogue, with the methods that a program has added.
    fn method(&mut self) -> Value {
        let mut method = self.table(&[public::METHOD]);
        let names = words(&Vec::from_iter(Spec::all().iter().map(|spec| spec.name)));
        method["properties"]["name"] = with(method["properties"]["name"].take(), names);
        let mut keys = BTreeMap::new();
        for (spec, key) in Spec::all().iter().flat_map(|spec| spec.keys.iter().map(move |key| (spec, key))) {
            let (_, takers, values) = keys.entry(key.name).or_insert((key.meaning, Vec::new(), Vec::new()));
            let value = self.of(match key.kind {
                methods::Kind::Number => Type::Number(&[]),
                methods::Kind::Rule => Type::Formula,
                methods::Kind::Switch => Type::Switch,
            });
            takers.push(spec.name);
            values.extend((!values.contains(&value)).then_some(value));
        }
        for (key, (meaning, takers, values)) in keys {
            method["properties"][key] =
                described(&format!("{meaning} A key of {}.", takers.join(", ")), either(values));
            method["dependencies"][key] =
                json!({ "properties": { "name": words(&takers) }, "additionalProperties": true });
        }
        method
    }
}

/// `schema` with the keywords of `more`.
fn with(mut schema: Value, more: Value) -> Value {
    if let (Value::Object(schema), Value::Object(more)) = (&mut schema, more) {
        schema.extend(more);
    }
    schema
}

fn described(description: &str, schema: Value) -> Value {
    // Beside `$ref`, all other keywords are ignored.
    let schema = if schema.get("$ref").is_some() { json!({ "allOf": [schema] }) } else { schema };
    with(json!({ "description": description }), schema)
}

/// Choices within choices are spread out, as editors then point to the nearest one.
fn either(choices: impl IntoIterator<Item = Value>) -> Value {
    let spread = |choice: Value| choice["anyOf"].as_array().cloned().unwrap_or_else(|| vec![choice]);
    json!({ "anyOf": Value::from_iter(choices.into_iter().flat_map(spread)) })
}

fn words(words: &[&str]) -> Value {
    json!({ "type": "string", "enum": words })
}
