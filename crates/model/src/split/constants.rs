//! The constants of a program's cost that step sizes and error bounds need.

use std::ops::Range;

use nalgebra::DMatrix;
use proxmesh_solver::{Affine, Atom, Layer, Program};

/// Up to this many variables, eigenvalues are exact.
const DENSE: usize = 128;
/// An eigenvalue below this share of the largest is rounding.
const ROUNDING: f64 = 1e-13;

/// Each output's column, its layer and its rows of the layer's argument.
pub(crate) fn outputs(program: &Program) -> impl Iterator<Item = (usize, &Layer, Range<usize>)> {
    let runs = program.layers.iter().flat_map(|layer| {
        (0..layer.outputs()).map(move |run| (layer, run * layer.width..(run + 1) * layer.width))
    });
    (program.variables()..).zip(runs).map(|(column, (layer, rows))| (column, layer, rows))
}

/// The cost's coefficient of each column.
pub(crate) fn weights(program: &Program) -> Vec<f64> {
    let mut weights = vec![0.0; program.columns()];
    program.cost.terms(0).for_each(|(column, weight)| weights[column] = weight);
    weights
}

/// Calls `visit(c, map, a, b)` for terms c row_a row_b' that add up to the Hessian of the cost's quadratic terms.
/// Returns whether the cost has no other curved terms.
fn quadratic_terms(program: &Program, mut visit: impl FnMut(f64, &Affine, usize, usize)) -> bool {
    let (weights, mut is_quadratic) = (weights(program), true);
    for (column, Layer { atom, argument, .. }, rows) in outputs(program) {
        let is_affine = || rows.clone().all(|row| argument.terms(row).all(|(j, _)| j < program.shared));
        let (weight, first) = (2.0 * weights[column], rows.start);
        match atom {
            _ if weight == 0.0 => {}
            Atom::Square if is_affine() => visit(weight, argument, first, first),
            Atom::Quadratic(matrix) if is_affine() => {
                matrix.triplet_iter().for_each(|(a, b, p)| visit(weight * p, argument, first + a, first + b));
            }
            _ => is_quadratic = false,
        }
    }
    is_quadratic
}

/// The Hessian of the cost's quadratic terms, and whether those are all its curved terms.
pub(super) fn hessian(program: &Program) -> (DMatrix<f64>, bool) {
    let mut matrix = DMatrix::zeros(program.shared, program.shared);
    let is_quadratic =
        quadratic_terms(program, |weight, map, a, b| map.add_outer(weight, [a, b], &mut matrix));
    matrix.fill_upper_triangle_with_lower_triangle();
    (matrix, is_quadratic)
}

/// The least eigenvalue of that Hessian. For many variables, a lower bound from the terms in one variable.
pub(crate) fn strong_convexity(program: &Program) -> f64 {
    if program.shared <= DENSE {
        let Some((least, largest)) = spectrum(hessian(program).0) else { return 0.0 };
        return if least > ROUNDING * largest { least } else { 0.0 };
    }
    // Gershgorin's discs, for each quadratic form. A square of several variables is left out.
    let mut margins = vec![0.0; program.shared];
    quadratic_terms(program, |weight, map, a, b| {
        let size = |row| map.terms(row).map(|(_, value)| value.abs()).sum::<f64>();
        match (a == b, map.terms(a).count()) {
            (true, 1) => map.terms(a).for_each(|(j, value)| margins[j] += weight * value * value),
            (true, _) => {}
            (false, _) => {
                let across = weight.abs() * size(b);
                map.terms(a).for_each(|(j, value)| margins[j] -= across * value.abs());
            }
        }
    });
    margins.into_iter().fold(f64::INFINITY, f64::min).max(0.0)
}

/// The least and the largest eigenvalue of a symmetric matrix.
fn spectrum(matrix: DMatrix<f64>) -> Option<(f64, f64)> {
    // nalgebra would never finish on a NaN.
    let is_sound = !matrix.is_empty() && matrix.iter().all(|entry| entry.is_finite());
    is_sound.then(|| matrix.symmetric_eigenvalues()).map(|values| (values.min(), values.max()))
}

/// A bound on the largest singular value of some rows of a map. It is exact if they are few.
pub(crate) fn operator_norm(map: &Affine, rows: Range<usize>) -> f64 {
    let mut scratch = vec![0.0; map.matrix.ncols()];
    if rows.len() > DENSE {
        let mut widest: f64 = 0.0;
        for row in rows {
            map.terms(row).for_each(|(j, value)| scratch[j] += value.abs());
            widest = widest.max(map.terms(row).map(|(_, value)| value.abs()).sum());
        }
        return (widest * scratch.into_iter().fold(0.0, f64::max)).sqrt();
    }
    let mut gram = DMatrix::zeros(rows.len(), rows.len());
    for (i, a) in rows.clone().enumerate() {
        map.terms(a).for_each(|(j, value)| scratch[j] = value);
        for (k, b) in rows.clone().enumerate() {
            gram[(i, k)] = map.terms(b).map(|(j, value)| value * scratch[j]).sum();
        }
        map.terms(a).for_each(|(j, _)| scratch[j] = 0.0);
    }
    spectrum(gram)
        .map_or(if rows.is_empty() { 0.0 } else { f64::INFINITY }, |(_, largest)| largest.max(0.0).sqrt())
}

/// A bound on the norm of the cost's subgradients, if its atoms all have bounded slopes.
pub(crate) fn steepest_slope(program: &Program) -> Option<f64> {
    // Entrywise bounds go back from the outputs to the variables. They would be loose for a norm.
    let mut slopes: Vec<f64> = weights(program).into_iter().map(f64::abs).collect();
    let mut norms = 0.0;
    for (column, Layer { atom, argument, .. }, rows) in outputs(program).collect::<Vec<_>>().into_iter().rev()
    {
        let is_affine = rows.clone().all(|row| argument.terms(row).all(|(j, _)| j < program.shared));
        let slope = match atom {
            Atom::Norm(2.0..) if is_affine => {
                norms += slopes[column] * operator_norm(argument, rows);
                continue;
            }
            Atom::Abs | Atom::Pos | Atom::Logistic | Atom::Norm(_) | Atom::Max | Atom::LogSumExp => {
                slopes[column]
            }
            Atom::Huber(m) => 2.0 * m * slopes[column],
            _ => return None,
        };
        rows.flat_map(|row| argument.terms(row)).for_each(|(j, value)| slopes[j] += slope * value.abs());
    }
    let bound = norms + slopes[..program.shared].iter().map(|slope| slope * slope).sum::<f64>().sqrt();
    bound.is_finite().then_some(bound)
}
