//! Sizes, and the tables of variables that give them.

use proxmesh_linalg::{MAX_ENTRIES, Shape};
use proxmesh_model::{Variable, check_name};

use crate::diagnostic::Result;
use crate::keys::public::{HOLDERS, LABELS};
use crate::keys::{Key, VARIABLE};
use crate::tree::{Node, Value};

/// In the order written.
pub(crate) fn read(table: &Node) -> Result<Vec<Variable>> {
    read_with(table, &[VARIABLE])
}

/// `[variables]`, whose `agents` are the caller's to read.
pub(crate) fn read_shared(table: &Node) -> Result<Vec<Variable>> {
    read_with(table, &[VARIABLE, HOLDERS, LABELS])
}

fn read_with(table: &Node, keys: &[&[Key]]) -> Result<Vec<Variable>> {
    let mut entries = 0;
    let variable = |node: &Node| {
        let name = name(node)?;
        let shape = if node.is_table() {
            node.only("a variable", keys)?;
            shape(node.require("size", "a variable")?)?
        } else {
            shape(node)?
        };
        labels(node, shape)?;
        entries += shape.size();
        if entries > MAX_ENTRIES {
            return Err(node.error(format!("the variables may have {MAX_ENTRIES} entries in all")));
        }
        Ok(Variable { name, shape })
    };
    table.table()?.iter().map(variable).collect()
}

/// Those of a variable of this shape, if it has any.
pub(crate) fn labels(variable: &Node, shape: Shape) -> Result<Option<Vec<&str>>> {
    let Some(list) = variable.get("labels") else { return Ok(None) };
    let labels = list.list("a list of names")?.iter().map(Node::text).collect::<Result<Vec<_>>>()?;
    if shape != Shape::Vector(labels.len()) {
        return Err(list.error(format!("there are {} labels, but the variable is {shape}", labels.len())));
    }
    Ok(Some(labels))
}

/// An entry's key, if formulas can use it as a name.
pub(crate) fn name(entry: &Node) -> Result<String> {
    check_name(entry.key()).map_err(|message| entry.key_error(message))?;
    Ok(entry.key().to_owned())
}

pub(crate) fn shape(size: &Node) -> Result<Shape> {
    let side = |node: &Node| node.count(1..=MAX_ENTRIES);
    let shape = match (&size.value, size.one_or_many()) {
        (Value::Integer(_) | Value::Float(_), _) => match side(size)? {
            1 => Shape::Scalar,
            length => Shape::Vector(length),
        },
        (Value::List(_), [length]) => Shape::Vector(side(length)?),
        (Value::List(_), [rows, columns]) => Shape::Matrix(side(rows)?, side(columns)?),
        _ => return Err(size.expected("a size (1, a length, or [rows, columns])")),
    };
    if shape.size() > MAX_ENTRIES {
        return Err(size.error(format!("{shape} is past the limit of {MAX_ENTRIES} entries")));
    }
    Ok(shape)
}

pub(crate) fn write_shape(shape: Shape) -> String {
    match shape {
        Shape::Scalar => "1".into(),
        Shape::Vector(1) => "[1]".into(),
        Shape::Vector(length) => length.to_string(),
        Shape::Matrix(rows, columns) => format!("[{rows}, {columns}]"),
    }
}
