//! Writes programs in the standard form, in the user's units.

use std::ops::Range;

use proxmesh_program::{Affine, Program};

use super::cost::{Cost, Opaque};
use super::rows::{Linear, Rows};
use super::units::Unit;
use super::{Form, Problem};
use crate::cones::Cone;
use crate::front::{Branch, Role};
use crate::point::Point;

/// How the cost's smooth atoms enter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Smooth {
    #[default]
    ByHessians,
    /// Slower, but no Hessian can then mislead a step.
    ByCones,
}

/// Where a program's parts are in the form.
#[derive(Clone, Debug, Default)]
pub(crate) struct Origins {
    /// The column of each variable. An allowance has none.
    pub variables: Vec<Option<usize>>,
    /// The row of each inequality and then of each equality, where that of a contribution is its coupling's.
    pub constraints: Vec<usize>,
    /// All rows but the couplings'.
    pub rows: Range<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Plain(Cone),
    /// The first row times the second is at least the sum of the others' squares. The cone for that mixes the two
    /// rows, so it is formed only once they are scaled.
    Rotated,
}

/// A form before it is scaled. The unit of each column and row is a power of one unknown of the scaling. The
/// first unknowns belong to the front's entries, and the next to the cost.
pub(crate) struct Draft {
    pub(super) smooth: Smooth,
    pub(super) column_units: Vec<Unit>,
    pub(super) rows: Rows,
    pub(super) row_units: Vec<Unit>,
    pub(super) kinds: Vec<(Kind, Range<usize>)>,
    pub(super) cost: Cost,
    pub(super) unknowns: usize,
    /// Units that are pulled towards 1 if nothing else determines them, such as that of an exponential.
    pub(super) anchors: Vec<Unit>,
    pub(super) roles: Vec<Role>,
    pub(super) origins: Vec<Origins>,
    /// As those of the [`Form`](super::Form).
    pub(super) origin: Vec<f64>,
    pub(super) cancelled: Vec<f64>,
    pub(super) has_lifted_atoms: bool,
}

impl Origins {
    /// The program's variables at a point, with 0 for each allowance.
    pub fn point(&self, form: &Form, point: &Point) -> Vec<f64> {
        self.variables.iter().map(|j| j.map_or(0.0, |j| form.unscaled(&point.u, j))).collect()
    }
}

impl Draft {
    pub fn new(problems: &[Problem], branch: &Branch, smooth: Smooth) -> Self {
        let roles: Vec<Role> = branch.entries().map(|block| block.role).collect();
        let variables = branch.variables();
        let mut draft = Self {
            smooth,
            column_units: Vec::new(),
            rows: Rows::default(),
            row_units: Vec::new(),
            kinds: Vec::new(),
            cost: Cost::default(),
            unknowns: roles.len() + 1,
            anchors: Vec::new(),
            roles,
            origins: Vec::new(),
            origin: Vec::new(),
            cancelled: Vec::new(),
            has_lifted_atoms: false,
        };
        (0..variables).for_each(|entry| _ = draft.column(Unit::of(entry)));
        let mut couplings = vec![Linear::default(); draft.roles.len() - variables];
        let sources: Vec<_> =
            problems.iter().map(|problem| draft.add(problem, variables, &mut couplings)).collect();

        let first = draft.rows.len();
        for ((entry, block), sum) in branch.entries().enumerate().skip(variables).zip(couplings) {
            let has_slack = block.role == Role::Inequality && !block.goes_up;
            let cone = if has_slack { Cone::Nonnegative } else { Cone::Zero };
            draft.cone(Kind::Plain(cone), [(sum.times(-1.0), Unit::of(entry))]);
        }
        for (origins, sources) in draft.origins.iter_mut().zip(sources) {
            sources
                .into_iter()
                .for_each(|(constraint, coupling)| origins.constraints[constraint] = first + coupling);
        }
        draft
    }

    /// Returns which of its constraints are terms of which couplings.
    fn add(&mut self, problem: &Problem, variables: usize, couplings: &mut [Linear]) -> Vec<(usize, usize)> {
        let Problem { program, black_box, held } = problem;
        let (mut origins, first_row) = (Origins::default(), self.rows.len());
        origins.variables.extend(held.iter().map(|&entry| (entry < variables).then_some(entry)));
        origins.variables.extend((0..program.private).map(|_| Some(self.free_column().terms[0].0)));
        // What stands for each column of the program.
        let mut columns =
            Vec::from_iter(origins.variables.iter().map(|j| j.map(Linear::column).unwrap_or_default()));
        let weights = weights(program);
        for layer in &program.layers {
            for first in (0..layer.argument.rows()).step_by(layer.width) {
                let argument = (first..first + layer.width).map(|row| expand(&layer.argument, row, &columns));
                columns.push(self.atom(&layer.atom, argument.collect(), weights[columns.len()]));
            }
        }

        self.has_lifted_atoms |= columns[program.variables()..].iter().any(|output| !output.terms.is_empty());
        let mut cost = expand(&program.cost, 0, &columns);
        cost.merged().for_each(|(j, slope)| self.cost.linear[j] += slope);
        self.cost.constant += program.cost.offset[0];
        self.cost.offset += program.cost.terms(0).map(|(j, weight)| weight * columns[j].offset).sum::<f64>();
        self.cost.opaque.extend(black_box.clone().map(|function| {
            let size = function.size();
            Opaque {
                function,
                columns: held[..size].to_vec(),
                weight: 1.0,
                units: vec![1.0; size],
                origin: vec![0.0; size],
            }
        }));

        let mut sources = Vec::new();
        for (map, cone) in [(&program.inequalities, Cone::Nonnegative), (&program.equalities, Cone::Zero)] {
            for row in 0..map.rows() {
                let excess = expand(map, row, &columns);
                origins.constraints.push(self.rows.len());
                match map.terms(row).map_while(|(j, _)| held.get(j)).find_map(|j| j.checked_sub(variables)) {
                    Some(coupling) => {
                        sources.push((origins.constraints.len() - 1, coupling));
                        couplings[coupling] = std::mem::take(&mut couplings[coupling]).plus(1.0, &excess);
                    }
                    None => {
                        let unit = self.unit();
                        self.cone(Kind::Plain(cone), [(excess.times(-1.0), unit)]);
                    }
                }
            }
        }
        self.origins.push(Origins { rows: first_row..self.rows.len(), ..origins });
        sources
    }

    /// A new unit, independent of all others.
    pub(super) fn unit(&mut self) -> Unit {
        self.unknowns += 1;
        Unit::of(self.unknowns - 1)
    }

    pub(super) fn column(&mut self, unit: Unit) -> Linear {
        self.column_units.push(unit);
        self.cost.linear.push(0.0);
        Linear::column(self.column_units.len() - 1)
    }

    pub(super) fn free_column(&mut self) -> Linear {
        let unit = self.unit();
        self.column(unit)
    }

    /// Requires that these functions lie in a cone.
    pub(super) fn cone(&mut self, kind: Kind, entries: impl IntoIterator<Item = (Linear, Unit)>) {
        let first = self.rows.len();
        for (entry, unit) in entries {
            self.rows.push(entry.times(-1.0));
            self.row_units.push(unit);
        }
        self.kinds.push((kind, first..self.rows.len()));
    }
}

/// For each column that only the cost uses, its weight there.
fn weights(program: &Program) -> Vec<Option<f64>> {
    let mut weights = vec![None; program.columns()];
    program.cost.terms(0).for_each(|(j, weight)| weights[j] = Some(weight));
    let maps = program
        .layers
        .iter()
        .map(|layer| &layer.argument)
        .chain([&program.inequalities, &program.equalities]);
    maps.flat_map(|map| map.matrix.col_indices()).for_each(|&j| weights[j] = None);
    weights
}

fn expand(map: &Affine, row: usize, columns: &[Linear]) -> Linear {
    let sum = Linear { terms: Vec::with_capacity(map.matrix.row(row).nnz() + 2), offset: map.offset[row] };
    map.terms(row).fold(sum, |sum, (j, weight)| sum.plus(weight, &columns[j]))
}
