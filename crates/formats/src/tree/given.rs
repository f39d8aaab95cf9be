//! From values in memory to a tree.

use std::sync::Arc;

use super::parse::{MAX_DEPTH, too_deep};
use super::set::assignment;
use super::{DottedKey, Key, Node, Value};
use crate::diagnostic::Result;
use crate::site::Site;
use crate::{Edit, Given};

impl Edit {
    pub(crate) fn read(&self) -> Result<(DottedKey, Node)> {
        match self {
            Self::Text(text) => assignment(text),
            Self::Value(keys, value) => {
                let way = (1..=keys.len()).map(|depth| key(&keys[..depth])).collect();
                Ok((DottedKey(way), convert(value, &key(keys), &mut keys.clone())?))
            }
        }
    }
}

fn key(way: &[String]) -> Arc<Key> {
    Arc::new(Key { name: way.last().cloned().unwrap_or_default(), site: Site::given(way, String::new()) })
}

/// `way` leads to the value. A text or a formula has a site of its own, so that an error can point into it.
fn convert(given: &Given, own_key: &Arc<Key>, way: &mut Vec<String>) -> Result<Node> {
    let mut site = own_key.site.clone();
    if way.len() > MAX_DEPTH {
        return Err(too_deep(&site));
    }
    let mut below = |name: String, value, is_entry: bool| {
        way.push(name);
        let node = convert(value, &if is_entry { key(way) } else { Arc::clone(own_key) }, way);
        way.pop();
        node
    };
    let value = match given {
        Given::Text(text) => {
            site = Site::given(way, text.clone());
            Value::Text(text.clone())
        }
        Given::Formula(formula) => {
            site = Site::given(way, String::new());
            Value::Formula(formula.clone())
        }
        Given::Integer(integer) => Value::Integer(*integer),
        Given::Float(float) => Value::Float(*float),
        Given::Switch(on) => Value::Switch(*on),
        Given::Array(array) => Value::Array(Arc::clone(array)),
        Given::List(items) => {
            let items = items.iter().enumerate().map(|(index, item)| below(index.to_string(), item, false));
            Value::List(items.collect::<Result<_>>()?)
        }
        Given::Table(entries) => Value::Table(
            entries.iter().map(|(name, entry)| below(name.clone(), entry, true)).collect::<Result<_>>()?,
        ),
    };
    Ok(Node { key: Arc::clone(own_key), site, value })
}
