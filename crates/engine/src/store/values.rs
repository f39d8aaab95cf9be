//! Variables by name and in their shapes, as results show them.

use indexmap::IndexMap;
use proxmesh_model::{Shape, Variable};
use serde::{Deserialize, Serialize};

use crate::wording::rounded;

/// How many lines of a variable are shown to a reader, and what a narrow terminal leaves for each.
const LINES: usize = 6;
const WIDTH: usize = 61;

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

/// Splits the numbers among the variables, in order. Entries beyond the last number are `null`.
pub fn named(variables: &[Variable], numbers: &[f64]) -> Values {
    let mut numbers = numbers.iter().copied();
    variables
        .iter()
        .map(|variable| (variable.name.clone(), Value::new(variable.shape, &mut numbers)))
        .collect()
}

/// The entries of these variables, end to end, with NaN for `null`.
pub fn flat<'a>(variables: &'a [Variable], values: &'a Values) -> impl Iterator<Item = f64> {
    let entries = variables.iter().filter_map(|variable| values.get(&variable.name)).flat_map(Value::entries);
    entries.map(|entry| entry.unwrap_or(f64::NAN))
}

/// Those of the values that belong to these variables.
pub fn only(variables: &[Variable], values: &Values) -> Values {
    variables
        .iter()
        .filter_map(|Variable { name, .. }| Some((name.clone(), values.get(name)?.clone())))
        .collect()
}

/// The mean of each of these variables over those who have it, summed in the order given. Equal values keep their bits.
pub fn mean<'a>(variables: &[Variable], all: impl Iterator<Item = &'a Values>) -> Values {
    let mut copies: IndexMap<&str, Vec<Vec<f64>>> = IndexMap::new();
    for (name, value) in all.flatten() {
        copies
            .entry(name)
            .or_default()
            .push(value.entries().map(|entry| entry.unwrap_or(f64::NAN)).collect());
    }
    let average = |Variable { name, shape }: &Variable| {
        let copies = copies.get(name.as_str()).map_or(&[][..], Vec::as_slice);
        let entry = |index: usize| {
            let mut entries = copies.iter().map(|copy| copy.get(index).copied().unwrap_or(f64::NAN));
            let mean = entries.clone().sum::<f64>() / copies.len() as f64;
            entries.next().filter(|&first| entries.all(|other| other == first)).unwrap_or(mean)
        };
        (name.clone(), Value::new(*shape, &mut (0..).map(entry)))
    };
    variables.iter().map(average).collect()
}

impl Value {
    pub fn new(shape: Shape, numbers: &mut impl Iterator<Item = f64>) -> Self {
        let mut entry = || numbers.next().filter(|number| number.is_finite());
        let mut row = |length: usize| (0..length).map(|_| entry()).collect::<Vec<Entry>>();
        match shape {
            Shape::Scalar => Self::Scalar(row(1)[0]),
            Shape::Vector(length) => Self::Vector(row(length)),
            Shape::Matrix(rows, columns) => Self::Matrix((0..rows).map(|_| row(columns)).collect()),
        }
    }

    fn entries(&self) -> Box<dyn Iterator<Item = &Entry> + '_> {
        match self {
            Self::Scalar(entry) => Box::new(std::iter::once(entry)),
            Self::Vector(entries) => Box::new(entries.iter()),
            Self::Matrix(rows) => Box::new(rows.iter().flatten()),
        }
    }

    /// Row by row, with NaN for `null`.
    pub fn numbers(&self) -> impl Iterator<Item = f64> {
        self.entries().map(|entry| entry.unwrap_or(f64::NAN))
    }

    /// What follows the variable's name in a formula, to pick one of its [`numbers`](Self::numbers).
    pub fn subscript(&self, index: usize) -> String {
        match self {
            Self::Scalar(_) => String::new(),
            Self::Vector(_) => format!("[{index}]"),
            Self::Matrix(rows) => {
                let width = rows.first().map_or(0, Vec::len).max(1);
                format!("[{}, {}]", index / width, index % width)
            }
        }
    }

    /// Rounded and cut short, with a line for each row.
    pub fn lines(&self) -> Vec<String> {
        match self {
            Self::Scalar(entry) => vec![number(entry)],
            Self::Vector(entries) => list(entries, LINES).lines().map(String::from).collect(),
            Self::Matrix(rows) => {
                let more = (rows.len() > LINES).then(|| format!("... {} more rows", rows.len() - LINES));
                rows.iter().take(LINES).map(|row| list(row, 1)).chain(more).collect()
            }
        }
    }
}

fn number(entry: &Entry) -> String {
    rounded(entry.unwrap_or(f64::NAN), 6)
}

/// As many entries as fit these lines.
fn list(entries: &[Entry], lines: usize) -> String {
    let mut shown = vec![String::new()];
    for (index, entry) in entries.iter().enumerate() {
        let (text, left, last) = (number(entry), entries.len() - index, shown.len() - 1);
        let more = format!("... {left} more");
        let reserved = if shown.len() == lines && left > 1 { more.len() + 2 } else { 0 };
        if shown[last].len() + text.len() + reserved <= WIDTH {
            shown[last] += &format!("{text}, ");
        } else if shown.len() < lines {
            shown.push(format!("{text}, "));
        } else {
            shown[last] += &more;
            break;
        }
    }
    let shown: Vec<&str> = shown.iter().map(|line| line.trim_end_matches([',', ' '])).collect();
    format!("[{}]", shown.join(",\n "))
}
