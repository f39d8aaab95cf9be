//! Every key of a plan, with its meaning and its type. The readers refuse all others, and the [schema](crate::schema)
//! is written from the same tables. The keys of `[method]` stand beside their methods.

pub mod network;
pub mod problem;
pub mod public;

use Type::{Either, List, Sized, Whole};

#[derive(Clone, Copy)]
pub struct Key {
    pub name: &'static str,
    pub meaning: &'static str,
    pub takes: Type,
    pub is_required: bool,
}

/// It may allow more than the reader does, and never less.
#[derive(Clone, Copy)]
pub enum Type {
    Any,
    Text,
    Switch,
    /// With these bounds, by their names in JSON Schema.
    Number(&'static [(&'static str, f64)]),
    /// The same, or `inf`.
    Extended(&'static [(&'static str, f64)]),
    /// From the first up to the second.
    Whole(u64, Option<u64>),
    /// Text or a number.
    Formula,
    Words(&'static [&'static str]),
    List(&'static Type),
    /// A list whose length lies between these.
    Sized(&'static Type, usize, usize),
    Either(&'static [Type]),
    /// With these keys and no others.
    Table(&'static [&'static [Key]]),
    /// A table whose keys are the user's.
    Named(&'static Type),
    /// `"name"` or `{ kind = "name", ... }`.
    Kinds(&'static [Kind]),
    /// Is written out once in a schema, under this name.
    Defined(&'static str, &'static Type),
    Method,
}

/// It needs all of its keys.
pub struct Kind {
    pub name: &'static str,
    pub meaning: &'static str,
    pub keys: &'static [Key],
}

impl Kind {
    pub fn key(&'static self) -> Key {
        required("kind", Type::Words(std::slice::from_ref(&self.name)), self.meaning)
    }
}

const fn key(name: &'static str, takes: Type, meaning: &'static str) -> Key {
    Key { name, meaning, takes, is_required: false }
}

const fn required(name: &'static str, takes: Type, meaning: &'static str) -> Key {
    Key { name, meaning, takes, is_required: true }
}

const fn kind(name: &'static str, meaning: &'static str, keys: &'static [Key]) -> Kind {
    Kind { name, meaning, keys }
}

const COUNT: Type = Whole(1, None);
const POSITIVE: Type = Type::Number(&[("exclusiveMinimum", 0.0)]);
const NONNEGATIVE: Type = Type::Number(&[("minimum", 0.0)]);
const SHARE: Type = Type::Number(&[("minimum", 0.0), ("maximum", 1.0)]);
const NAME_OR_INDEX: Type = Either(&[Type::Text, Whole(0, None)]);
const TEXTS: Type = Either(&[Type::Text, List(&Type::Text)]);
const SHAPE: Type = Either(&[COUNT, Sized(&COUNT, 1, 2)]);
const SIZE: Key = key("size", SHAPE, "1 is a scalar, n a vector, and [rows, columns] a matrix.");
pub const VARIABLE: &[Key] = &[Key { is_required: true, ..SIZE }];
const VARIABLES: Type = Type::Named(&Either(&[SHAPE, Type::Table(&[VARIABLE])]));
pub const FORMAT: &[Key] =
    &[key("format", Whole(1, Some(crate::tree::FORMAT)), "The version of the file format.")];
