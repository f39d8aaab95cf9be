//! Takes a value as the kind that its key needs, or refuses it.

use std::ops::RangeInclusive;

use super::{Node, Value, number, slips};
use crate::diagnostic::{Diagnostic, Result};
use crate::keys::{Key, Kind};
use crate::wording::{hint, quoted};

impl Node {
    pub fn expected(&self, what: &str) -> Diagnostic {
        let found = match &self.value {
            Value::Text(text) if text.is_empty() => "empty text".into(),
            Value::Text(text) => format!("the text {}", quoted(text)),
            Value::List(items) => format!("a list of length {}", items.len()),
            Value::Table(_) => "a table".into(),
            Value::Array(array) => array.shape().to_string(),
            Value::Formula(_) => "a formula".into(),
            Value::Float(float) if float.is_nan() => "NaN".into(),
            Value::Float(float) => number(*float),
            Value::Integer(integer) => integer.to_string(),
            Value::Switch(on) => on.to_string(),
        };
        self.error(format!("{} needs {what}, not {found}", quoted(self.key())))
    }

    pub fn table(&self) -> Result<&[Node]> {
        if self.is_table() { Ok(self.entries()) } else { Err(self.expected("a table")) }
    }

    /// Refuses all but a table of known keys. `table` is what messages call it.
    pub fn only(&self, table: &str, keys: &[&[Key]]) -> Result<()> {
        self.only_named(table, &Vec::from_iter(keys.iter().copied().flatten().map(|key| key.name)))
    }

    pub fn only_named(&self, table: &str, known: &[&str]) -> Result<()> {
        let Some(entry) = self.table()?.iter().find(|entry| !known.contains(&entry.key())) else {
            return Ok(());
        };
        let key = entry.key();
        Err(entry.key_error(format!("unknown key {} in {table}: {}", quoted(key), hint(key, known))))
    }

    /// The entry `key`, which `owner` cannot do without.
    pub fn require(&self, key: &str, owner: &str) -> Result<&Node> {
        self.get(key).ok_or_else(|| self.error(format!("{owner} needs `{key}`")))
    }

    pub fn optional<'a, T>(
        &'a self,
        key: &str,
        read: impl FnOnce(&'a Node) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    pub fn list(&self, what: &str) -> Result<&[Node]> {
        if let Value::List(items) = &self.value { Ok(items) } else { Err(self.expected(what)) }
    }

    pub fn each<T>(&self, what: &str, read: impl FnMut(&Node) -> Result<T>) -> Result<Vec<T>> {
        self.list(what)?.iter().map(read).collect()
    }

    /// The items of a list, or else this value alone.
    pub fn one_or_many(&self) -> &[Node] {
        if let Value::List(items) = &self.value { items } else { std::slice::from_ref(self) }
    }

    pub fn text(&self) -> Result<&str> {
        if let Value::Text(text) = &self.value { Ok(text) } else { Err(self.expected("text in quotes")) }
    }

    /// As it is written: see [`Site::resolve`](crate::site::Site::resolve).
    pub fn path(&self) -> Result<&str> {
        let path = self.text().ok().filter(|path| !path.is_empty());
        let path = path.ok_or_else(|| self.expected("a path in quotes"))?;
        if path.contains(char::is_control) {
            let refusal =
                self.error("this path holds a control character, as `\\` starts an escape in double quotes");
            return Err(refusal.note(slips::BACKSLASH));
        }
        if matches!(path.as_bytes(), [b'A'..=b'Z' | b'a'..=b'z', b':', b'\\', ..]) {
            let refusal = self.error("this path starts with a drive of Windows");
            return Err(refusal.note("write it from the folder of this file on, as in \"data/table.csv\""));
        }
        Ok(path)
    }

    pub fn switch(&self) -> Result<bool> {
        if let Value::Switch(on) = self.value { Ok(on) } else { Err(self.expected("true or false")) }
    }

    /// It may be infinite, but is not NaN.
    pub fn number(&self) -> Result<f64> {
        self.number_that("a number", |_| true)
    }

    pub fn number_that(&self, what: &str, fits: impl FnOnce(f64) -> bool) -> Result<f64> {
        let number = match self.value {
            Value::Integer(integer) => integer as f64,
            Value::Float(float) => float,
            _ => f64::NAN,
        };
        if !number.is_nan() && fits(number) { Ok(number) } else { Err(self.expected(what)) }
    }

    /// `1e4` counts as whole.
    pub fn whole(&self, range: RangeInclusive<u64>) -> Result<u64> {
        let integer = match self.value {
            Value::Integer(integer) => Some(integer),
            Value::Float(float) if float.fract() == 0.0 => Some(float as i128),
            _ => None,
        };
        let (least, most) = range.into_inner();
        match integer {
            Some(integer) if integer > most.into() => {
                Err(self.expected(&format!("a whole number of at most {most}")))
            }
            Some(integer) if integer >= least.into() => Ok(integer as u64),
            _ => Err(self.expected(&format!("a whole number of at least {least}"))),
        }
    }

    pub fn count(&self, range: RangeInclusive<usize>) -> Result<usize> {
        self.whole(*range.start() as u64..=*range.end() as u64).map(|count| count as usize)
    }

    /// What one of the given words stands for.
    pub fn word<T: Copy>(&self, what: &str, words: &[(&str, T)]) -> Result<T> {
        let text = self.text()?;
        words.iter().find(|(word, _)| *word == text).map(|(_, meaning)| *meaning).ok_or_else(|| {
            let known: Vec<&str> = words.iter().map(|(word, _)| *word).collect();
            self.error(format!("unknown {what} {}: {}", quoted(text), hint(text, &known)))
        })
    }

    /// Reads `"name"` or `{ kind = "name", ... }`, and returns the name.
    pub fn kind(&self, what: &str, kinds: &'static [Kind]) -> Result<&'static str> {
        let name = match self.value {
            Value::Text(_) => self,
            Value::Table(_) => self.require("kind", &format!("a {what} table"))?,
            _ => return Err(self.expected("a name or a table")),
        };
        let kind @ &Kind { name, keys, .. } =
            name.word(what, &Vec::from_iter(kinds.iter().map(|kind| (kind.name, kind))))?;
        if self.is_table() {
            self.only(&format!("a {name} {what}"), &[&[kind.key()], keys])?;
        }
        if let Some(missing) = keys.iter().map(|key| key.name).find(|key| self.get(key).is_none()) {
            let form: String = keys.iter().map(|key| format!(", {} = ...", key.name)).collect();
            return Err(
                self.error(format!("a {name} {what} needs `{missing}`: write {{ kind = \"{name}\"{form} }}"))
            );
        }
        Ok(name)
    }
}
