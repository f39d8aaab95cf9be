//! One line of a stream as arrays. Errors go to logs and to the coordinator, so they quote no value.

use std::collections::BTreeMap;

use proxmesh_model::{Array, Shape};
use serde_json::Value;

pub type Reading = BTreeMap<String, Array>;

/// Other keys, such as a time stamp, are left alone.
pub fn parse(line: &[u8], expected: &[(String, Shape)]) -> Result<Reading, String> {
    let object = match serde_json::from_slice(line) {
        Ok(Value::Object(object)) => object,
        Ok(_) => return Err(format!("it is not a JSON object such as {{\"{}\": ...}}", expected[0].0)),
        Err(error) => return Err(syntax(line, &error)),
    };
    let entry = |(name, shape): &(String, Shape)| {
        let value = object.get(name).ok_or_else(|| format!("it has no `{name}`"))?;
        let array = array(value, *shape).map_err(|found| format!("`{name}` must be {shape}, but {found}"))?;
        Ok((name.clone(), array))
    };
    expected.iter().map(entry).collect()
}

fn syntax(line: &[u8], error: &serde_json::Error) -> String {
    let column = error.column();
    let rest = line.get(column.saturating_sub(1)..).unwrap_or_default().to_ascii_lowercase();
    // Python writes NaN and Infinity, which JSON does not have; `nan` is given up at its second letter.
    let is_special = [&b"nan"[..], b"an", b"inf"].iter().any(|word| rest.starts_with(word));
    if is_special || error.to_string().starts_with("number out of range") {
        format!("the number at column {column} is not finite")
    } else {
        format!("it is not valid JSON at column {column}")
    }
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
    let number = |entry: &Value| entry.as_f64().ok_or("has an entry that is not a finite number");
    Ok(Array::Dense(shape, rows?.into_iter().flatten().map(number).collect::<Result<_, _>>()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(line: &str) -> Result<Reading, String> {
        parse(line.as_bytes(), &[("p".into(), Shape::Vector(2)), ("q".into(), Shape::Scalar)])
    }

    #[test]
    fn reads_what_is_expected_and_leaves_the_rest() {
        let reading = read(r#"{"time": "noon", "q": [3], "p": [1, 2.5]}"#).unwrap();
        let expected = [("p".into(), Array::vector(vec![1.0, 2.5])), ("q".into(), Array::scalar(3.0))];
        assert_eq!(reading, Reading::from(expected));
        let matrix = parse(br#"{"m": [[1, 2], [3, 4]]}"#, &[("m".into(), Shape::Matrix(2, 2))]).unwrap();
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
