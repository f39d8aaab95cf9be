//! Rewrites a program's inequalities so that they need no further variables, and can be taken one by one.

use std::borrow::Cow;

use super::Outputs;
use crate::{Affine, Atom, Program};

/// Enough for `max(abs(...))` with one more atom inside.
const MAX_DEPTH: usize = 3;
/// How many times as many entries a row and its atom may come to have.
const MAX_GROWTH: usize = 100;

/// Inequalities for the same set, in which `max(u, v) <= 0` has become `u <= 0` and `v <= 0`, and so on for
/// `abs`, `pos` and `norm_inf`.
pub fn unfolded(program: &Program) -> Cow<'_, Affine> {
    let mut rows = Cow::Borrowed(&program.inequalities);
    for _ in 0..MAX_DEPTH {
        match unfold_once(program, &rows) {
            Some(next) => rows = Cow::Owned(next),
            None => break,
        }
    }
    rows
}

fn unfold_once(program: &Program, rows: &Affine) -> Option<Affine> {
    let (outputs, variables) = (Outputs::of(program), program.variables());
    let mut uses = vec![0usize; program.columns()];
    (0..rows.rows()).flat_map(|row| rows.terms(row)).for_each(|(column, _)| uses[column] += 1);
    // Unfolding several outputs of a row, or one that many rows use, would multiply the rows.
    let foldable = |row: usize| {
        let mut own = rows.terms(row).filter(|&(column, _)| column >= variables && uses[column] == 1);
        let (column, weight) = own.next().filter(|&(_, weight)| weight > 0.0 && own.next().is_none())?;
        let output = outputs.at(column);
        let signs: &[f64] = match output.atom {
            Atom::Max => &[1.0],
            Atom::Pos => &[1.0, 0.0],
            Atom::Abs | Atom::Norm(f64::INFINITY) => &[1.0, -1.0],
            _ => return None,
        };
        // Each piece repeats the rest of the row, which makes `max(x) <= mean(x) + 1` a full matrix.
        let rest = rows.terms(row).count() - 1;
        (rest * output.rows().len() <= MAX_GROWTH * (rest + output.inputs().count()))
            .then_some((output, weight, signs))
    };
    (0..rows.rows()).find_map(foldable)?;
    let pieces = |row: usize| -> Vec<(Vec<(usize, f64)>, f64)> {
        let Some((output, weight, signs)) = foldable(row) else {
            return vec![rows.times(1.0, row)];
        };
        let piece = |(inner, factor): (usize, f64)| {
            let rest = rows.terms(row).filter(|&(column, _)| column != output.column);
            let terms = rest.chain(output.argument.terms(inner).map(|(column, a)| (column, factor * a)));
            (terms.collect(), rows.offset[row] + factor * output.argument.offset[inner])
        };
        output
            .rows()
            .flat_map(|inner| signs.iter().map(move |sign| (inner, sign * weight)))
            .map(piece)
            .collect()
    };
    Some(Affine::from_rows(program.columns(), (0..rows.rows()).flat_map(pieces)))
}
