//! Small changes to well-formed bytes, which get much further than arbitrary ones.

use ciborium::Value;
use proxmesh_model::{Loader, Saver};

/// Each edit is a place, how many bytes go, how many come, and those bytes.
pub fn splice(bytes: &mut Vec<u8>, mut edits: &[u8]) {
    while let Some((&[low, high, removed, added], rest)) = edits.split_first_chunk() {
        let start = usize::from(u16::from_le_bytes([low, high])) % (bytes.len() + 1);
        let (new, later) = rest.split_at(usize::from(added % 16).min(rest.len()));
        // Most fields have a fixed width, so half of all edits keep the length.
        let removed = if removed < 128 { new.len() } else { usize::from(removed % 32) };
        bytes.splice(start..bytes.len().min(start + removed), new.iter().copied());
        edits = later;
    }
}

/// For CBOR. Each edit is the number of a value, and what becomes of it.
pub fn reshape(bytes: &mut Vec<u8>, edits: &[u8]) {
    for &[low, high, how] in edits.as_chunks().0 {
        let mut count = 0;
        each_value(bytes, |_| count += 1);
        let mut before = Some(usize::from(u16::from_le_bytes([low, high])) % count);
        each_value(bytes, |value| {
            if before == Some(0) {
                change(value, how);
            }
            before = before.and_then(|before| before.checked_sub(1));
        });
    }
}

/// Lets `act` change the CBOR values of the bytes, at any depth.
pub fn each_value(bytes: &mut Vec<u8>, mut act: impl FnMut(&mut Value)) {
    let mut loader = Loader::new(bytes);
    let mut items: Vec<Value> = std::iter::from_fn(|| loader.take().ok()).collect();
    visit(&mut items, &mut act);
    let mut saver = Saver::default();
    items.iter().for_each(|item| saver.put(item));
    *bytes = saver.into_bytes();
}

fn visit<'a>(values: impl IntoIterator<Item = &'a mut Value>, act: &mut impl FnMut(&mut Value)) {
    for value in values {
        act(value);
        match value {
            Value::Array(items) => visit(items, act),
            Value::Map(fields) => visit(fields.iter_mut().map(field), act),
            _ => {}
        }
    }
}

fn field((_, value): &mut (Value, Value)) -> &mut Value {
    value
}

fn change(value: &mut Value, how: u8) {
    const FLOATS: [f64; 7] = [0.0, -1.0, 1e-300, 1e300, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
    const COUNTS: [u64; 7] = [0, 1, 2, 77, 1 << 20, u32::MAX as u64, u64::MAX];
    match (value, usize::from(how % 8)) {
        (value, 7) => *value = Value::Null,
        (Value::Float(float), how) => *float = FLOATS[how],
        (Value::Integer(count), how) => *count = COUNTS[how].into(),
        (Value::Bool(on), _) => *on = !*on,
        (Value::Array(items), 0) => items.clear(),
        (Value::Array(items), 1..=3) => drop(items.pop()),
        (Value::Array(items), _) => items.push(items.last().cloned().unwrap_or(1.into())),
        (Value::Map(fields), _) => drop(fields.pop()),
        (value, how) => *value = COUNTS[how].into(),
    }
}
