//! One line of a stream as arrays. Errors go to logs and to the coordinator, so they quote no value.

use std::collections::{BTreeMap, BTreeSet};

use proxmesh_model::{Array, Shape};
use serde_json::{Map, Value};

pub type Reading = BTreeMap<String, Array>;
pub type Object = Map<String, Value>;

/// The line with only these keys. Others, such as a time stamp, may hold anything.
pub fn sift(line: &[u8], keys: &BTreeSet<String>) -> Result<String, String> {
    match serde_json::from_str(&without_special_numbers(&String::from_utf8_lossy(line))) {
        Ok(Value::Object(mut object)) => {
            object.retain(|key, _| keys.contains(key));
            Ok(Value::Object(object).to_string())
        }
        Ok(_) => Err(format!(
            "it is not a JSON object such as {{\"{}\": ...}}",
            keys.first().map_or("", |key| key)
        )),
        Err(error) => Err(format!("it is not valid JSON at column {}", error.column())),
    }
}

/// Replaces NaN and Infinity, which Python writes and JSON lacks, by `{}`, padded to keep the columns.
fn without_special_numbers(line: &str) -> String {
    let (mut plain, mut is_quoted, mut is_escaped) = (String::with_capacity(line.len()), false, false);
    let is_mark =
        |character: char| !character.is_ascii_alphanumeric() && !matches!(character, '+' | '-' | '.');
    for piece in line.split_inclusive(is_mark) {
        let (word, mark) = piece.split_at(piece.trim_end_matches(is_mark).len());
        if !is_quoted && word.parse().is_ok_and(|number: f64| !number.is_finite()) {
            plain += &format!("{:1$}{mark}", "{}", word.len());
        } else {
            plain += piece;
        }
        is_escaped &= word.is_empty();
        is_quoted ^= mark == "\"" && !is_escaped;
        is_escaped = mark == "\\" && !is_escaped;
    }
    plain
}

pub fn parse(object: &Object, expected: &[(String, Shape)]) -> Result<Reading, String> {
    let entry = |(name, shape): &(String, Shape)| {
        let value = object.get(name).ok_or_else(|| format!("it has no `{name}`"))?;
        let array = array(value, *shape).map_err(|found| format!("`{name}` must be {shape}, but {found}"))?;
        Ok((name.clone(), array))
    };
    expected.iter().map(entry).collect()
}

fn array(value: &Value, shape: Shape) -> Result<Array, String> {
    fn list(value: &Value, length: usize) -> Result<&[Value], String> {
        let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        if items.len() == length {
            Ok(items)
        } else {
            Err(format!("has size {} where {length} is expected", items.len()))
        }
    }
    let rows = match shape {
        Shape::Matrix(rows, columns) => list(value, rows)?.iter().map(|row| list(row, columns)).collect(),
        _ => list(value, shape.size()).map(|row| vec![row]),
    };
    let number = |entry: &Value| match entry {
        Value::Object(special) if special.is_empty() => Err("has an entry that is not finite"),
        _ => entry.as_f64().ok_or("has an entry that is not a finite number"),
    };
    Ok(Array::Dense(shape, rows?.into_iter().flatten().map(number).collect::<Result<_, _>>()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(line: &str) -> Result<Reading, String> {
        let kept = sift(line.as_bytes(), &["p".into(), "q".into()].into())?;
        parse(
            &serde_json::from_str(&kept).unwrap(),
            &[("p".into(), Shape::Vector(2)), ("q".into(), Shape::Scalar)],
        )
    }

    #[test]
    fn unused_keys_may_hold_anything_and_are_dropped() {
        let others: [&[u8]; 6] = [
            b"NaN",
            b"[-Infinity,inf,{\"deep\":-nan}, 1e999]",
            br#""a \" NaN \\", "more": NaN"#,
            br#""\n", "more": Infinity"#,
            b"\"caf\xe9\"",
            b"null",
        ];
        for other in others {
            let line = [br#"{"other":"#, other, br#","nan":0.1}"#].concat();
            assert_eq!(sift(&line, &["nan".into()].into()).unwrap(), r#"{"nan":0.1}"#);
        }
    }

    #[test]
    fn reads_what_is_expected_and_leaves_the_rest() {
        let reading = read(r#"{"time": "noon", "q": [3], "p": [1, 2.5]}"#).unwrap();
        let expected = [("p".into(), Array::vector(vec![1.0, 2.5])), ("q".into(), Array::scalar(3.0))];
        assert_eq!(reading, Reading::from(expected));
        let object = serde_json::from_str(r#"{"m": [[1, 2], [3, 4]]}"#).unwrap();
        let matrix = parse(&object, &[("m".into(), Shape::Matrix(2, 2))]).unwrap();
        assert_eq!(matrix["m"], Array::Dense(Shape::Matrix(2, 2), vec![1.0, 2.0, 3.0, 4.0]));
    }

    #[test]
    fn names_the_cause_and_no_value() {
        for (line, cause) in [
            (r#"{"p": [777, 2], "q": 1"#, "not valid JSON"),
            (r#"[777, 2]"#, "not a JSON object"),
            (r#"{"p": [777, 2]}"#, "no `q`"),
            (r#"{"p": [777, 2, 3], "q": 1}"#, "size 3 where 2"),
            (r#"{"p": 777, "q": 1}"#, "size 1 where 2"),
            (r#"{"p": [777, null], "q": 1}"#, "not a finite number"),
            (r#"{"p": [2, "777"], "q": 1}"#, "not a finite number"),
            (r#"{"p": [777, NaN], "q": 1}"#, "not finite"),
            (r#"{"p": [777, nan], "q": 1}"#, "not finite"),
            (r#"{"p": [777, -Infinity], "q": 1}"#, "not finite"),
            (r#"{"p": [777, 1e999], "q": 1}"#, "not finite"),
        ] {
            let error = read(line).unwrap_err();
            assert!(error.contains(cause) && !error.contains("777"), "{line}: {error}");
        }
    }
}
