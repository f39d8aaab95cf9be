//! One agent's problem, from values.

use std::sync::Arc;

use proxmesh_formats::Given;
use proxmesh_linalg::{Array, Shape};

/// What a table `[agents.NAME]` of a plan holds. Mistakes in it show when the plan runs.
#[derive(Clone, Debug)]
#[must_use]
pub struct Agent {
    name: String,
    minimize: Option<Given>,
    cost: Option<Given>,
    subject_to: Vec<Given>,
    private: Entries,
    data: Entries,
    contributes: Entries,
}

type Entries = Vec<(String, Given)>;

/// A number, a vector or a matrix. The first two come from `f64` and `Vec<f64>`.
#[derive(Clone, Debug)]
pub struct Data(pub(crate) Given);

impl Agent {
    /// With no cost and no constraint.
    pub fn new(name: impl ToString) -> Self {
        let (minimize, cost, subject_to, private, data, contributes) = Default::default();
        Self { name: name.to_string(), minimize, cost, subject_to, private, data, contributes }
    }

    /// Its cost, as a formula.
    pub fn minimize(self, formula: &str) -> Self {
        Self { minimize: Some(Given::Text(formula.into())), ..self }
    }

    /// Adds the [registered](crate::cost::register) cost of this name to that.
    pub fn cost(self, name: &str) -> Self {
        Self { cost: Some(Given::Text(name.into())), ..self }
    }

    /// Adds a constraint.
    pub fn subject_to(mut self, constraint: &str) -> Self {
        self.subject_to.push(Given::Text(constraint.into()));
        self
    }

    /// Adds a variable of its own: a scalar if the size is 1, and else a vector.
    pub fn private(mut self, name: &str, size: usize) -> Self {
        set(&mut self.private, name, Given::Integer(size as i128));
        self
    }

    /// Numbers that its formulas know by this name.
    pub fn data(mut self, name: &str, data: impl Into<Data>) -> Self {
        set(&mut self.data, name, data.into().0);
        self
    }

    /// Its term of a coupling.
    pub fn contributes(mut self, coupling: &str, formula: &str) -> Self {
        set(&mut self.contributes, coupling, Given::Text(formula.into()));
        self
    }

    pub(crate) fn into_entry(self) -> (String, Given) {
        let entries = [
            ("minimize", self.minimize),
            ("cost", self.cost),
            ("subject_to", Some(Given::List(self.subject_to))),
            ("private", Some(Given::Table(self.private))),
            ("data", Some(Given::Table(self.data))),
            ("contributes", Some(Given::Table(self.contributes))),
        ];
        (
            self.name,
            Given::Table(entries.into_iter().filter_map(|(key, value)| Some((key.into(), value?))).collect()),
        )
    }
}

fn set(entries: &mut Entries, name: &str, value: Given) {
    entries.retain(|(other, _)| other != name);
    entries.push((name.into(), value));
}

impl Data {
    /// The entries come row by row.
    pub fn matrix(rows: usize, columns: usize, entries: Vec<f64>) -> Self {
        Self::of(Array::Dense(Shape::Matrix(rows, columns), entries))
    }

    fn of(array: Array) -> Self {
        Self(Given::Array(Arc::new(array)))
    }
}

impl From<f64> for Data {
    fn from(number: f64) -> Self {
        Self::of(Array::scalar(number))
    }
}

impl From<Vec<f64>> for Data {
    fn from(entries: Vec<f64>) -> Self {
        Self::of(Array::vector(entries))
    }
}
