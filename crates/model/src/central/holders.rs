//! The central problem of a plan with couplings or borders.

use std::collections::BTreeMap;

use proxmesh_solver::{Affine, Conic, Program, SolveError, minimise};

use super::{Optimum, Row, rows};
use crate::Problem;

/// Gives each agent a copy of what it holds. Copies of a variable are equal, and allowances sum to zero.
pub(super) fn solve(problems: &[Problem]) -> Result<Optimum, SolveError> {
    let all_private = |problem: &Problem| {
        let program = problem.solvers.whole(&problem.model)?.program();
        Ok(Program { shared: 0, private: program.variables(), ..program.clone() })
    };
    let mut joint = Program::join(&problems.iter().map(all_private).collect::<Result<Vec<_>, SolveError>>()?);
    let mut equalities: Vec<Row> = rows(&joint.equalities).collect();
    // The first column of each variable, the first row of each coupling, and the rows of each agent's prices.
    let (mut columns, mut first_rows, mut price_rows) = (BTreeMap::new(), BTreeMap::new(), Vec::new());
    let mut column = 0;
    for Problem { model, .. } in problems {
        for variable in &model.held.variables {
            let (first, size) = (*columns.entry(&variable.name).or_insert(column), variable.shape.size());
            let copy = (0..size).map(|entry| (vec![(first + entry, 1.0), (column + entry, -1.0)], 0.0));
            equalities.extend(copy.filter(|_| first != column));
            column += size;
        }
        let mut own = Vec::new();
        for price in model.held.couplings.iter().map(|coupling| &coupling.price) {
            let first = *first_rows.entry(&price.name).or_insert(equalities.len());
            equalities.resize(equalities.len().max(first + price.shape.size()), Row::default());
            for (row, (terms, _)) in (first..).zip(&mut equalities[first..][..price.shape.size()]) {
                terms.push((column, 1.0));
                own.push(row);
                column += 1;
            }
        }
        price_rows.push(own);
        column += model.private;
    }
    joint.equalities = Affine::from_rows(joint.columns(), equalities);

    let (variables, multipliers) = match Conic::new(&joint).minimise() {
        Ok(optimum) => (optimum.private, optimum.equality_multipliers),
        Err(SolveError::Inaccurate(_)) => (minimise(&joint)?.1, vec![f64::NAN; joint.equalities.rows()]),
        Err(error) => return Err(error),
    };
    let mut optimum =
        Optimum { objective: joint.evaluate(&variables, &mut Vec::new()), ..Optimum::default() };
    let mut rest = variables.into_iter();
    for (Problem { model, .. }, rows) in problems.iter().zip(price_rows) {
        optimum.points.push(rest.by_ref().take(model.shared).collect());
        optimum.private.push(rest.by_ref().take(model.private).collect());
        optimum.prices.push(rows.into_iter().map(|row| multipliers[row]).collect());
    }
    Ok(optimum)
}
