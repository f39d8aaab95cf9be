//! The value and the gradient of the smooth part.

use proxmesh_solver::SolveError;

use super::constants::hessian;
use crate::compile::Compiled;
use crate::graph::{Function, Graph};
use crate::lower::lower;

/// Up to this many variables, a product with the Hessian is faster than the graph.
const SMALL: usize = 24;

#[derive(Debug)]
pub(crate) struct Smooth {
    function: Function,
    /// Of a small quadratic whose curvature never changes, column by column.
    hessian: Option<Vec<f64>>,
    /// The gradient at 0 in the current sample, or nothing if it is yet to be found.
    intercept: Vec<f64>,
}

/// out = matrix x + offset in n variables, column by column. Returns whether it is finite.
#[inline(always)]
fn affine(n: usize, matrix: &[f64], offset: &[f64], x: &[f64], out: &mut [f64]) -> bool {
    let (matrix, out) = (&matrix[..n * n], &mut out[..n]);
    out.copy_from_slice(&offset[..n]);
    for (j, x) in x[..n].iter().enumerate() {
        out.iter_mut().zip(&matrix[j * n..][..n]).for_each(|(out, entry)| *out += entry * x);
    }
    out.iter().all(|entry| entry.is_finite())
}

impl Smooth {
    pub fn new(model: &Compiled) -> Self {
        let (graph, root) = (&model.graph, model.parts.smooth);
        let is_fixed = (1..=SMALL).contains(&model.shared) && !graph.drift(root).curvature;
        // A changing weight that is 0 now hides no curved term here, as the curvature would change with it.
        let flat = is_fixed.then(|| lower(graph, model.frame(), Some(root), &[]).ok()).flatten();
        let hessian = flat.map(|flat| hessian(&flat.program)).filter(|&(_, is_quadratic)| is_quadratic);
        let hessian = hessian.map(|(matrix, _)| matrix.as_slice().to_vec());
        Self { function: Function::new(root), hessian, intercept: Vec::new() }
    }

    /// Call it when the numbers have changed.
    pub fn forget(&mut self) {
        self.intercept.clear();
        self.function.forget();
    }

    pub fn expect_both(&mut self) {
        self.function.expect_both();
    }

    pub fn value(&mut self, graph: &mut Graph, x: &[f64]) -> f64 {
        self.function.value(graph, x)
    }

    pub fn gradient(&mut self, graph: &mut Graph, x: &[f64], gradient: &mut [f64]) -> Result<(), SolveError> {
        let Some(hessian) = &self.hessian else { return self.function.subgradient(graph, x, gradient) };
        if self.intercept.is_empty() {
            self.function.subgradient(graph, &[0.0; SMALL][..x.len()], gradient)?;
            self.intercept.extend_from_slice(gradient);
        }
        let intercept = &self.intercept;
        // With the size known, the loops are unrolled.
        let is_finite = match x.len() {
            1 => affine(1, hessian, intercept, x, gradient),
            2 => affine(2, hessian, intercept, x, gradient),
            3 => affine(3, hessian, intercept, x, gradient),
            4 => affine(4, hessian, intercept, x, gradient),
            5 => affine(5, hessian, intercept, x, gradient),
            6 => affine(6, hessian, intercept, x, gradient),
            n => affine(n, hessian, intercept, x, gradient),
        };
        if is_finite { Ok(()) } else { Err(SolveError::OutsideDomain) }
    }
}
