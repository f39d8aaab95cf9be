//! Variables by name and in their shapes, as results show them.

use indexmap::IndexMap;
use proxmesh_model::{Shape, Variable};
use serde::{Deserialize, Serialize};

use crate::console::rounded;

/// How many numbers fit a line of a terminal, and how many such lines of a variable are shown to a reader.
const SHOWN: (usize, usize) = (6, 6);

pub type Values = IndexMap<String, Value>;

/// JSON has only `null` for a number that is not finite.
type Entry = Option<f64>;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Value {
    Scalar(Entry),
    Vector(Vec<Entry>),
    Matrix(Vec<Vec<Entry>>),
}

/// Deals the numbers to the variables in turn. Entries that they do not reach are `null`.
pub fn named(variables: &[Variable], numbers: &[f64]) -> Values {
    let mut numbers = numbers.iter().copied();
    let mut entry = || numbers.next().filter(|number| number.is_finite());
    let mut row = |length: usize| (0..length).map(|_| entry()).collect::<Vec<Entry>>();
    let value = |variable: &Variable| {
        let value = match variable.shape {
            Shape::Scalar => Value::Scalar(row(1)[0]),
            Shape::Vector(length) => Value::Vector(row(length)),
            Shape::Matrix(rows, columns) => Value::Matrix((0..rows).map(|_| row(columns)).collect()),
        };
        (variable.name.clone(), value)
    };
    variables.iter().map(value).collect()
}

/// The mean of each of these variables, summed in the order given.
pub fn mean<'a>(variables: &[Variable], all: impl ExactSizeIterator<Item = &'a Values>) -> Values {
    let count = all.len() as f64;
    let mut sums = vec![0.0; variables.iter().map(|variable| variable.shape.size()).sum()];
    for values in all {
        let entries =
            variables.iter().filter_map(|variable| values.get(&variable.name)).flat_map(Value::entries);
        sums.iter_mut().zip(entries).for_each(|(sum, entry)| *sum += entry.unwrap_or(f64::NAN));
    }
    sums.iter_mut().for_each(|sum| *sum /= count);
    named(variables, &sums)
}

impl Value {
    fn entries(&self) -> Box<dyn Iterator<Item = &Entry> + '_> {
        match self {
            Self::Scalar(entry) => Box::new(std::iter::once(entry)),
            Self::Vector(entries) => Box::new(entries.iter()),
            Self::Matrix(rows) => Box::new(rows.iter().flatten()),
        }
    }

    /// Rounded and cut short, with a line for each row.
    pub fn lines(&self) -> Vec<String> {
        let number = |entry: &Entry| rounded(entry.unwrap_or(f64::NAN), 6);
        let row = |entries: &Vec<Entry>| format!("[{}]", first(SHOWN.0, entries, number).join(", "));
        match self {
            Self::Scalar(entry) => vec![number(entry)],
            Self::Vector(entries) => {
                let shown = first(SHOWN.0 * SHOWN.1, entries, number);
                let lines: Vec<String> = shown.chunks(SHOWN.0).map(|line| line.join(", ")).collect();
                format!("[{}]", lines.join(",\n ")).lines().map(String::from).collect()
            }
            Self::Matrix(rows) => first(SHOWN.1, rows, row),
        }
    }
}

fn first<T>(count: usize, items: &[T], text: impl Fn(&T) -> String) -> Vec<String> {
    let more = (items.len() > count).then(|| format!("... {} more", items.len() - count));
    items.iter().take(count).map(text).chain(more).collect()
}
