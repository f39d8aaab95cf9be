//! Turns a program into the epigraph form. Only the outputs that are needed get a variable.

use std::sync::Arc;

use nalgebra_sparse::CsrMatrix;

use super::problem::{Problem, Row};
use super::quadratic::{add_form, add_squares, square_root};
use crate::structure::{Dependence, Output, Outputs};
use crate::{Affine, Atom, Program};

/// The part of a program that is lowered.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Part {
    Whole,
    /// The constraints.
    Set,
    /// The constraints and the cost's domain.
    Domain,
    /// The cost terms and constraints that involve private variables. An output that is computed from shared
    /// variables alone is left free, for the caller to fix.
    Private,
}

/// Its first columns are the program's variables.
#[derive(Clone, Debug)]
pub(super) struct Lowered {
    pub problem: Problem,
    /// For each entry of z, the column that stands for it.
    pub columns: Vec<Option<usize>>,
    /// The problem's row for each constraint that was kept.
    pub inequalities: Vec<usize>,
    pub equalities: Vec<usize>,
}

struct Lowering<'a> {
    problem: Problem,
    columns: Vec<Option<usize>>,
    outputs: Outputs<'a>,
    /// Squares and the like that one row alone uses, and takes in itself.
    absorbed: Vec<bool>,
    /// The value of each output that depends on no variable.
    constants: Vec<Option<f64>>,
}

pub(super) fn lower(program: &Program, part: Part) -> Lowered {
    let dependence = program.dependence();
    let is_kept = |on: Dependence| part != Part::Private || on.private;
    let kept_rows = |map: &Affine| -> Vec<usize> {
        (0..map.rows()).filter(|&row| is_kept(Dependence::of_row(map, row, &dependence))).collect()
    };
    let (inequalities, equalities) = (kept_rows(&program.inequalities), kept_rows(&program.equalities));
    let cost_terms = program.cost.terms(0).filter(|&(j, _)| part != Part::Set && is_kept(dependence[j]));
    let cost: Vec<(usize, f64)> = match part {
        Part::Domain => Vec::new(),
        _ => cost_terms.clone().collect(),
    };

    let mut uses = vec![0_usize; program.columns()];
    let constrained = inequalities.iter().flat_map(|&row| program.inequalities.terms(row));
    cost.iter().copied().chain(constrained).for_each(|(j, _)| uses[j] += 1);
    let in_cost = program.used_by(cost_terms.map(|(j, _)| j));
    let limits_domain =
        |output: &Output| part == Part::Domain && in_cost[output.column] && output.atom.has_limited_domain();
    let mut absorbed = vec![false; program.columns()];
    for output in program.outputs().rev().filter(|output| is_kept(dependence[output.column])) {
        if uses[output.column] > 0 || limits_domain(&output) {
            output.inputs().for_each(|j| uses[j] += 1);
        }
        let is_squares = output.is_square() || matches!(output.atom, Atom::Quadratic(_) | Atom::Huber(_));
        absorbed[output.column] = is_squares && uses[output.column] == 1;
    }

    let mut z = Vec::new();
    program.evaluate(&vec![0.0; program.variables()], &mut z);
    let constants = z.iter().zip(&dependence).map(|(&z, on)| (!on.shared && !on.private).then_some(z));
    let mut lowering = Lowering {
        problem: Problem::default(),
        columns: vec![None; program.columns()],
        outputs: Outputs::of(program),
        absorbed,
        constants: constants.collect(),
    };
    for j in 0..program.variables() {
        lowering.columns[j] = Some(lowering.problem.add_variable());
    }
    // An absorbed output's argument is lowered in its turn, so that nesting needs no recursion.
    let mut pending = Pending::default();
    for output in program.outputs() {
        if limits_domain(&output) {
            for u in lowering.argument(output, &pending) {
                lowering.problem.require_nonpositive(u.times(-1.0));
            }
        }
        if uses[output.column] == 0 || lowering.constants[output.column].is_some() {
            continue;
        }
        if !is_kept(dependence[output.column]) {
            lowering.columns[output.column] = Some(lowering.problem.add_variable());
            continue;
        }
        let argument = lowering.argument(output, &pending);
        if lowering.absorbed[output.column] {
            pending.insert(output.column, argument);
        } else {
            lowering.add_epigraph(output, argument);
        }
    }

    lowering.add_cost(&cost, &pending);
    if part == Part::Whole {
        lowering.problem.constant += program.cost.offset[0];
    }
    let mut lower_rows = |map: &Affine, rows: &[usize], require: fn(&mut Problem, Row) -> usize| {
        let lower_row = |&row: &usize| {
            let row = lowering.row(map, row, &pending, true);
            require(&mut lowering.problem, row)
        };
        rows.iter().map(lower_row).collect()
    };
    let inequalities = lower_rows(&program.inequalities, &inequalities, Problem::require_nonpositive);
    let equalities = lower_rows(&program.equalities, &equalities, Problem::require_zero);
    Lowered { problem: lowering.problem, columns: lowering.columns, inequalities, equalities }
}

/// The arguments of absorbed outputs, by column.
type Pending = std::collections::BTreeMap<usize, Vec<Row>>;

/// The sum of the squares of `roots`, plus `rest`.
#[derive(Default)]
struct Squares {
    roots: Vec<Row>,
    rest: Row,
}

impl Lowering<'_> {
    fn argument(&mut self, output: Output, pending: &Pending) -> Vec<Row> {
        output.rows().map(|row| self.row(output.argument, row, pending, false)).collect()
    }

    /// A row of the program in the problem's columns. All the squares that it absorbs share one cone.
    fn row(&mut self, map: &Affine, row: usize, pending: &Pending, is_constraint: bool) -> Row {
        let (mut lowered, mut squares, mut sign) = (Row::constant(map.offset[row]), Squares::default(), 1.0);
        for (j, a) in map.terms(row) {
            match (self.constants[j], self.columns[j]) {
                (Some(value), _) => lowered.offset += a * value,
                (None, Some(column)) => lowered.terms.push((column, a)),
                (None, None) => {
                    // By the convexity rules, all the outputs in a row have one sign.
                    sign = a.signum();
                    self.add_to_squares(&mut squares, a.abs(), self.outputs.at(j).atom, &pending[&j]);
                }
            }
        }
        if squares.roots.is_empty() {
            return lowered;
        }
        let level = (is_constraint && lowered.terms.is_empty()).then_some(-lowered.offset);
        if level == Some(0.0) && squares.rest.terms.is_empty() {
            // Its cone would have no interior.
            squares.roots.into_iter().for_each(|root| _ = self.problem.require_zero(root));
            return lowered;
        }
        let bound = self.bound_squares(squares, level.filter(|&level| level > 0.0).map_or(1.0, f64::sqrt));
        lowered.plus(sign, &Row::variable(bound))
    }

    fn add_cost(&mut self, cost: &[(usize, f64)], pending: &Pending) {
        let mut squares = Squares::default();
        for &(j, weight) in cost {
            match (self.constants[j], self.columns[j]) {
                (Some(value), _) => self.problem.constant += weight * value,
                (None, Some(column)) => self.problem.linear[column] += weight,
                (None, None) => match self.outputs.at(j).atom {
                    Atom::Quadratic(matrix) => add_form(&mut self.problem, weight, matrix, &pending[&j]),
                    atom => self.add_to_squares(&mut squares, weight, atom, &pending[&j]),
                },
            }
        }
        self.problem.add_linear_cost(1.0, &squares.rest);
        add_squares(&mut self.problem, squares.roots);
    }

    fn add_to_squares(&mut self, squares: &mut Squares, weight: f64, atom: &Atom, argument: &[Row]) {
        match atom {
            Atom::Quadratic(matrix) => {
                let combine = |root: &Row| {
                    let add = |sum: Row, &(k, l): &(usize, f64)| sum.plus(weight.sqrt() * l, &argument[k]);
                    root.terms.iter().fold(Row::default(), add)
                };
                squares.roots.extend(square_root(matrix).iter().map(combine));
            }
            Atom::Huber(0.0) => {}
            // huber(u) is the least w^2 + 2 M |u - w|.
            Atom::Huber(threshold) => {
                let w = Row::variable(self.problem.add_variable());
                let excess = self.bound_all(with_negatives(vec![argument[0].clone().plus(-1.0, &w)]));
                squares.roots.push(w.times(weight.sqrt()));
                squares.rest.terms.push((excess, 2.0 * threshold * weight));
            }
            _ => squares.roots.push(argument[0].times(weight.sqrt())),
        }
    }

    fn add_epigraph(&mut self, output: Output, mut argument: Vec<Row>) {
        let bound = match output.atom {
            Atom::Abs | Atom::Norm(f64::INFINITY) => self.bound_all(with_negatives(argument)),
            Atom::Norm(_) if argument.len() == 1 => self.bound_all(with_negatives(argument)),
            Atom::Max => self.bound_all(argument),
            Atom::Pos => {
                argument.push(Row::default());
                self.bound_all(argument)
            }
            Atom::Square | Atom::Power(2.0) | Atom::Huber(_) | Atom::Quadratic(_) => {
                let mut squares = Squares::default();
                self.add_to_squares(&mut squares, 1.0, output.atom, &argument);
                self.bound_squares(squares, 1.0)
            }
            atom => {
                let bound = self.problem.add_variable();
                self.problem.require_epigraph(atom.clone(), argument, Row::variable(bound), 1.0);
                bound
            }
        };
        self.columns[output.column] = Some(bound);
    }

    /// A new variable that is at least each row.
    fn bound_all(&mut self, rows: Vec<Row>) -> usize {
        let bound = self.problem.add_variable();
        rows.into_iter()
            .for_each(|u| _ = self.problem.require_nonpositive(u.plus(-1.0, &Row::variable(bound))));
        bound
    }

    /// A new variable that is at least the sum.
    fn bound_squares(&mut self, squares: Squares, size: f64) -> usize {
        if squares.roots.is_empty() {
            return self.bound_all(vec![squares.rest]);
        }
        let bound = self.problem.add_variable();
        let atom = Atom::Quadratic(Arc::new(CsrMatrix::identity(squares.roots.len())));
        self.problem.require_epigraph(
            atom,
            squares.roots,
            Row::variable(bound).plus(-1.0, &squares.rest),
            size,
        );
        bound
    }
}

fn with_negatives(rows: Vec<Row>) -> Vec<Row> {
    rows.into_iter().flat_map(|row| [row.times(-1.0), row]).collect()
}
