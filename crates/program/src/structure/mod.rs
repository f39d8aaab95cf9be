//! What a program's shape says about it, without solving anything.

mod lipschitz;
mod restrict;
mod scales;
mod smoothness;
mod unfold;

pub use unfold::unfolded;

use std::ops::{BitOr, Range};

use crate::{Affine, Atom, Program};

/// One output of a layer.
#[derive(Clone, Copy)]
pub struct Output<'a> {
    /// Its place in z.
    pub column: usize,
    pub atom: &'a Atom,
    pub argument: &'a Affine,
    first_row: usize,
    width: usize,
}

impl<'a> Output<'a> {
    /// The rows of `argument` that it takes.
    pub fn rows(&self) -> Range<usize> {
        self.first_row..self.first_row + self.width
    }

    /// The columns that those rows use.
    pub fn inputs(&self) -> impl Iterator<Item = usize> + use<'a> {
        let argument = self.argument;
        self.rows().flat_map(move |row| argument.terms(row)).map(|(j, _)| j)
    }

    pub fn is_square(&self) -> bool {
        matches!(self.atom, Atom::Square | Atom::Power(2.0))
    }
}

/// Finds outputs by their column.
pub struct Outputs<'a> {
    program: &'a Program,
    /// The first column of each layer.
    starts: Vec<usize>,
}

impl<'a> Outputs<'a> {
    pub fn of(program: &'a Program) -> Self {
        let next = |column: &mut usize, outputs| Some(std::mem::replace(column, *column + outputs));
        let starts = program.layers.iter().map(|layer| layer.outputs()).scan(program.variables(), next);
        Self { program, starts: starts.collect() }
    }

    pub fn at(&self, column: usize) -> Output<'a> {
        let index = self.starts.partition_point(|&start| start <= column) - 1;
        let layer = &self.program.layers[index];
        let first_row = (column - self.starts[index]) * layer.width;
        Output { column, atom: &layer.atom, argument: &layer.argument, first_row, width: layer.width }
    }

    /// Every output, each after those that it uses.
    pub fn in_order(self) -> impl DoubleEndedIterator<Item = Output<'a>> {
        (self.program.variables()..self.program.columns()).map(move |column| self.at(column))
    }
}

/// The kinds of variable that something depends on.
#[derive(Clone, Copy, Default)]
pub struct Dependence {
    pub shared: bool,
    pub private: bool,
}

impl BitOr for Dependence {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self { shared: self.shared | other.shared, private: self.private | other.private }
    }
}

impl Dependence {
    /// Of a row, given that of each column.
    pub fn of_row(map: &Affine, row: usize, columns: &[Self]) -> Self {
        map.terms(row).fold(Self::default(), |all, (j, _)| all | columns[j])
    }
}

impl Program {
    /// Some constraint involves the shared variables.
    pub fn is_constrained(&self) -> bool {
        self.any_constraint(|on| on.shared)
    }

    /// Some constraint involves both shared and private variables.
    pub fn is_tied(&self) -> bool {
        self.private > 0 && self.any_constraint(|on| on.shared && on.private)
    }

    /// The cost applies an atom that is infinite at some points, such as a logarithm, to shared variables.
    pub fn has_limited_domain(&self) -> bool {
        let (used, dependence) = (self.used_by(self.cost.terms(0).map(|(j, _)| j)), self.dependence());
        self.outputs().any(|output| {
            output.atom.has_limited_domain() && used[output.column] && dependence[output.column].shared
        })
    }

    pub fn outputs(&self) -> impl DoubleEndedIterator<Item = Output<'_>> {
        Outputs::of(self).in_order()
    }

    /// Marks these columns and all that they are computed from.
    pub fn used_by(&self, columns: impl Iterator<Item = usize>) -> Vec<bool> {
        let mut used = vec![false; self.columns()];
        columns.for_each(|j| used[j] = true);
        for output in self.outputs().rev() {
            if used[output.column] {
                output.inputs().for_each(|j| used[j] = true);
            }
        }
        used
    }

    /// What each column depends on.
    pub fn dependence(&self) -> Vec<Dependence> {
        let variable = |j| Dependence { shared: j < self.shared, private: j >= self.shared };
        let mut columns: Vec<Dependence> = (0..self.variables()).map(variable).collect();
        for output in self.outputs() {
            columns.push(output.inputs().fold(Dependence::default(), |all, j| all | columns[j]));
        }
        columns
    }

    fn any_constraint(&self, test: impl Fn(Dependence) -> bool) -> bool {
        let columns = self.dependence();
        let any = |map: &Affine| (0..map.rows()).any(|row| test(Dependence::of_row(map, row, &columns)));
        any(&self.inequalities) || any(&self.equalities)
    }
}
