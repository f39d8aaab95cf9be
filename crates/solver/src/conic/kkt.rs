//! Sparse symmetric systems of the form [P J'; J -C], which may be singular.

use clarabel::algebra::CscMatrix;
use clarabel::qdldl::{QDLDLFactorisation, QDLDLSettings};
use nalgebra_sparse::CooMatrix;
use proxmesh_linalg::norm_inf;

/// Added to the equilibrated diagonal so that any order of pivots works; refinement takes it out again.
const REGULARISATION: f64 = 1e-8;
const REFINEMENTS: usize = 20;

/// The matrix with these entries, of which those in the same place add up.
pub(super) fn compress(
    rows: usize,
    columns: usize,
    entries: impl Iterator<Item = (usize, usize, f64)>,
) -> CscMatrix<f64> {
    let mut matrix = CooMatrix::new(rows, columns);
    entries.for_each(|(i, j, value)| matrix.push(i, j, value));
    let (starts, indices, values) = nalgebra_sparse::CscMatrix::from(&matrix).disassemble();
    CscMatrix::new(rows, columns, starts, indices, values)
}

/// Solves the system whose upper triangle is given, and whose first `primal` unknowns belong to P.
///
/// `curvature` is a typical diagonal entry of P + J'C^-1 J. Where the solution is not unique, a small one is
/// returned.
pub(super) fn solve(
    mut upper: Vec<(usize, usize, f64)>,
    primal: usize,
    curvature: f64,
    right: &[f64],
) -> Option<Vec<f64>> {
    let n = right.len();
    let sign = |i: usize| if i < primal { 1_i8 } else { -1 };
    let mut scales: Vec<f64> =
        (0..n).map(|i| if i < primal { 1.0 / curvature } else { curvature }.sqrt()).collect();
    equilibrate(&upper, &mut scales);
    upper.iter_mut().for_each(|(i, j, value)| *value *= scales[*i] * scales[*j]);

    let diagonal = (0..n).map(|i| (i, i, f64::from(sign(i)) * REGULARISATION));
    let settings = QDLDLSettings {
        Dsigns: Some((0..n).map(sign).collect()),
        regularize_eps: REGULARISATION / 10.0,
        regularize_delta: 10.0 * REGULARISATION,
        ..QDLDLSettings::default()
    };
    let matrix = compress(n, n, upper.iter().copied().chain(diagonal));
    let mut factors = QDLDLFactorisation::new(&matrix, Some(settings)).ok()?;

    let mut residual: Vec<f64> = right.iter().zip(&scales).map(|(r, scale)| r * scale).collect();
    let (mut solution, goal, mut last) = (vec![0.0; n], 1e-14 * norm_inf(&residual), f64::INFINITY);
    for _ in 0..REFINEMENTS {
        let size = norm_inf(&residual);
        if size <= goal || size > 0.9 * last {
            break;
        }
        last = size;
        let mut step = residual.clone();
        factors.solve(&mut step);
        solution.iter_mut().zip(&step).for_each(|(x, step)| *x += step);
        for &(i, j, value) in &upper {
            residual[i] -= value * step[j];
            residual[j] -= if i == j { 0.0 } else { value * step[i] };
        }
    }
    solution.iter_mut().zip(&scales).for_each(|(x, scale)| *x *= scale);
    solution.iter().all(|x| x.is_finite()).then_some(solution)
}

/// Ruiz's iteration: adjusts the scales until the largest entry of each row is near 1.
fn equilibrate(upper: &[(usize, usize, f64)], scales: &mut [f64]) {
    for _ in 0..8 {
        let mut largest = vec![0.0_f64; scales.len()];
        for &(i, j, value) in upper {
            let size = (value * scales[i] * scales[j]).abs();
            (largest[i], largest[j]) = (largest[i].max(size), largest[j].max(size));
        }
        scales
            .iter_mut()
            .zip(largest)
            .filter(|(_, size)| *size > 0.0)
            .for_each(|(s, size)| *s /= size.sqrt());
    }
}
