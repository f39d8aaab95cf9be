//! Rewrites a program's inequalities so that they can be taken one by one.

use crate::structure::Outputs;
use crate::{Affine, Atom, Layer, Program};

/// Enough for `max(abs(...))` with one more atom inside.
const MAX_DEPTH: usize = 3;

/// Inequalities for the same set, in which `max(u, v) <= 0` has become `u <= 0` and `v <= 0`, and so on for
/// `abs`, `pos` and `norm_inf`.
pub(super) fn unfolded(program: &Program) -> Affine {
    let mut rows = program.inequalities.clone();
    for _ in 0..MAX_DEPTH {
        match unfold_once(program, &rows) {
            Some(next) => rows = next,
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
        let signs: &[f64] = match outputs.at(column).atom {
            Atom::Max => &[1.0],
            Atom::Pos => &[1.0, 0.0],
            Atom::Abs | Atom::Norm(f64::INFINITY) => &[1.0, -1.0],
            _ => return None,
        };
        Some((outputs.at(column), weight, signs))
    };
    (0..rows.rows()).find_map(foldable)?;
    let pieces = |row: usize| -> Vec<(Vec<(usize, f64)>, f64)> {
        let Some((output, weight, signs)) = foldable(row) else {
            return vec![(rows.terms(row).collect(), rows.offset[row])];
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

/// The program with these rows of `inequalities` for its own, and without the outputs that nothing then uses.
pub(super) fn restricted(program: &Program, inequalities: &Affine, rows: &[usize]) -> Program {
    let all = |map: &Affine| (0..map.rows()).collect::<Vec<_>>();
    let (cost, equalities) = (all(&program.cost), all(&program.equalities));
    let maps = [(&program.cost, &cost[..]), (inequalities, rows), (&program.equalities, &equalities[..])];
    let terms = maps.into_iter().flat_map(|(map, rows)| rows.iter().flat_map(move |&row| map.terms(row)));
    let used = program.used_by(terms.map(|(column, _)| column).chain(0..program.variables()));
    let mut columns = 0;
    let mut places = Vec::with_capacity(used.len());
    for &is_used in &used {
        places.push(columns);
        columns += usize::from(is_used);
    }
    let pick = |(map, rows): (&Affine, &[usize])| {
        let row = |&row: &usize| (map.terms(row).map(|(column, a)| (places[column], a)), map.offset[row]);
        Affine::from_rows(columns, rows.iter().map(row))
    };
    let (mut layers, mut first) = (Vec::new(), program.variables());
    for layer @ Layer { atom, width, argument } in &program.layers {
        let rows: Vec<usize> = (0..argument.rows()).filter(|row| used[first + row / width]).collect();
        if !rows.is_empty() {
            layers.push(Layer { atom: atom.clone(), width: *width, argument: pick((argument, &rows)) });
        }
        first += layer.outputs();
    }
    let [cost, inequalities, equalities] = maps.map(pick);
    Program { shared: program.shared, private: program.private, layers, cost, inequalities, equalities }
}
