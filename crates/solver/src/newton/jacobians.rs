//! The derivatives of the arguments and rows in the free variables, by the chain rule.

use super::lift::Lifted;
use super::point::Point;
use crate::rows::{Row, Rows};

#[derive(Clone, Debug, Default)]
pub(super) struct Jacobians {
    /// None where the lifted rows use free variables only, and so are their own derivatives.
    arguments: Option<Rows>,
    rows: Option<Rows>,
    /// Whether an argument or a row uses each output.
    is_nested: Vec<bool>,
    /// The derivatives of the nested outputs.
    outputs: Rows,
    sum: Sum,
}

impl Jacobians {
    pub fn new(lifted: &Lifted) -> Self {
        let mut is_nested = vec![false; lifted.columns() - lifted.variables];
        for row in lifted.arguments.iter().chain(lifted.rows.iter()) {
            let outputs = row.terms().filter_map(|(column, _)| column.checked_sub(lifted.variables));
            outputs.for_each(|output| is_nested[output] = true);
        }
        let own = |rows: &Rows| rows.iter().any(|row| row.reaches(lifted.free)).then(Rows::default);
        Self { arguments: own(&lifted.arguments), rows: own(&lifted.rows), is_nested, ..Self::default() }
    }

    pub fn arguments<'a>(&'a self, lifted: &'a Lifted) -> &'a Rows {
        self.arguments.as_ref().unwrap_or(&lifted.arguments)
    }

    pub fn rows<'a>(&'a self, lifted: &'a Lifted) -> &'a Rows {
        self.rows.as_ref().unwrap_or(&lifted.rows)
    }

    /// Whether the arguments' derivatives are known to be the same at every point.
    pub fn arguments_are_constant(&self) -> bool {
        self.arguments.is_none()
    }

    /// The same for the arguments and the rows.
    pub fn are_constant(&self) -> bool {
        self.arguments.is_none() && self.rows.is_none()
    }

    pub fn update(&mut self, lifted: &Lifted, point: &Point) {
        if self.are_constant() {
            return;
        }
        self.sum.values.resize(lifted.free, 0.0);
        self.outputs.clear();
        self.arguments.iter_mut().chain(&mut self.rows).for_each(Rows::clear);
        for stage in &lifted.stages {
            if let Some(arguments) = &mut self.arguments {
                for index in stage.arguments.clone() {
                    self.sum.chain(lifted, lifted.arguments.row(index), &self.outputs, arguments);
                }
            }
            let arguments = self.arguments.as_ref().unwrap_or(&lifted.arguments);
            for (output, first) in stage.outputs.clone().zip(stage.arguments.clone().step_by(stage.width)) {
                if self.is_nested[output - lifted.variables] {
                    (first..first + stage.width)
                        .for_each(|k| self.sum.add(point.slopes[k], arguments.row(k)));
                }
                self.sum.move_to(&mut self.outputs);
            }
        }
        if let Some(rows) = &mut self.rows {
            lifted.rows.iter().for_each(|row| self.sum.chain(lifted, row, &self.outputs, rows));
        }
    }
}

/// Adds up sparse rows in time that does not depend on the number of columns.
#[derive(Clone, Debug, Default)]
struct Sum {
    values: Vec<f64>,
    touched: Vec<usize>,
}

impl Sum {
    fn add(&mut self, scale: f64, row: Row) {
        for (column, value) in row.terms() {
            if self.values[column] == 0.0 {
                self.touched.push(column);
            }
            self.values[column] += scale * value;
        }
    }

    fn move_to(&mut self, rows: &mut Rows) {
        self.touched.sort_unstable();
        let terms = self.touched.drain(..).map(|column| (column, std::mem::take(&mut self.values[column])));
        rows.push(terms.filter(|&(_, value)| value != 0.0), 0.0);
    }

    /// Appends the derivative of a lifted row, given those of the outputs.
    fn chain(&mut self, lifted: &Lifted, row: Row, outputs: &Rows, derivatives: &mut Rows) {
        let direct = row.first(row.columns.partition_point(|&column| (column as usize) < lifted.free));
        if !row.reaches(lifted.variables) {
            return derivatives.push(direct.terms(), 0.0);
        }
        self.add(1.0, direct);
        for (column, value) in row.terms().filter(|&(column, _)| column >= lifted.variables) {
            self.add(value, outputs.row(column - lifted.variables));
        }
        self.move_to(derivatives);
    }
}
