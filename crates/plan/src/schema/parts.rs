//! What schemas are made of.

use serde_json::{Value, json};

/// A key, what it means, and the values that it takes.
pub type Entry = (&'static str, &'static str, Value);

/// `schema` with the keywords of `more`.
pub fn with(mut schema: Value, more: Value) -> Value {
    if let (Value::Object(schema), Value::Object(more)) = (&mut schema, more) {
        schema.extend(more);
    }
    schema
}

pub fn described(description: &str, schema: Value) -> Value {
    // Beside `$ref`, all other keywords are ignored.
    let schema = if schema.get("$ref").is_some() { json!({ "allOf": [schema] }) } else { schema };
    with(json!({ "description": description }), schema)
}

/// A table with these keys and no others.
pub fn table(entries: impl IntoIterator<Item = Entry>, required: &[&str]) -> Value {
    let properties: Value =
        entries.into_iter().map(|(key, description, schema)| (key, described(description, schema))).collect();
    let table = json!({ "type": "object", "properties": properties, "additionalProperties": false });
    if required.is_empty() { table } else { with(table, json!({ "required": required })) }
}

/// A table whose keys are the user's.
pub fn named(each: Value) -> Value {
    json!({ "type": "object", "additionalProperties": each })
}

pub fn list(each: Value) -> Value {
    json!({ "type": "array", "items": each })
}

pub fn sized(each: Value, least: usize, most: usize) -> Value {
    with(list(each), json!({ "minItems": least, "maxItems": most }))
}

pub fn either(choices: impl IntoIterator<Item = Value>) -> Value {
    json!({ "anyOf": Value::from_iter(choices) })
}

pub fn one_or_many(each: Value) -> Value {
    either([each.clone(), list(each)])
}

pub fn reference(name: &str) -> Value {
    json!({ "$ref": format!("#/definitions/{name}") })
}

pub fn word(words: &[&str]) -> Value {
    json!({ "type": "string", "enum": words })
}

/// `{ kind = "name", ... }`, which needs all of its keys.
pub fn kind(names: &[&str], description: &'static str, entries: impl IntoIterator<Item = Entry>) -> Value {
    let entries: Vec<Entry> = [("kind", description, word(names))].into_iter().chain(entries).collect();
    let keys: Vec<&str> = entries.iter().map(|entry| entry.0).collect();
    table(entries, &keys)
}

pub fn text() -> Value {
    json!({ "type": "string" })
}

pub fn switch() -> Value {
    json!({ "type": "boolean" })
}

pub fn number() -> Value {
    json!({ "type": "number" })
}

/// Taplo hands `inf` to the validator as null.
pub fn maybe_infinite() -> Value {
    json!({ "type": ["number", "null"] })
}

pub fn at_least(least: f64) -> Value {
    json!({ "type": "number", "minimum": least })
}

pub fn positive() -> Value {
    json!({ "type": "number", "exclusiveMinimum": 0 })
}

pub fn share() -> Value {
    json!({ "type": "number", "minimum": 0, "maximum": 1 })
}

/// Not `integer`, as `1e4` is a float in TOML.
pub fn whole(least: u64) -> Value {
    json!({ "type": "number", "minimum": least, "multipleOf": 1 })
}

pub fn formula() -> Value {
    json!({ "type": ["string", "number"] })
}

/// By index or name.
pub fn agent() -> Value {
    either([json!({ "type": "integer", "minimum": 0 }), text()])
}

pub fn shape() -> Value {
    either([whole(1), sized(whole(1), 1, 2)])
}

pub fn size() -> Entry {
    ("size", "1 is a scalar, n a vector, and [rows, columns] a matrix.", shape())
}

/// Names with their sizes, each alone or in a table with `more` keys.
pub fn variables(more: impl IntoIterator<Item = Entry>) -> Value {
    let (_, description, _) = size();
    named(described(description, either([shape(), table([size()].into_iter().chain(more), &["size"])])))
}
