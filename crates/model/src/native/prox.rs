//! The prox of a cost f in Rust together with the formulas g, by the proximal Newton method.
//!
//! ```text
//! q(z) = f(z) + (z - x)' M (z - x) / 2 - pull'(z - x) ;  B = H + M, with H from differences of f's gradient
//! z = argmin g(z) + q'(y)'(z - y) + (z - y)' B (z - y) / 2 ;  y+ = y + t (z - y)
//! ```
//!
//! Each z is the exact prox for a pull that is off by f'(z) - f'(y) - H (z - y), which is what the loop stops on.

use nalgebra::{DMatrix, DVector};
use proxmesh_interior::BlackBox;
use proxmesh_solver::{LocalSolver, Metric, SolveError};

use super::Native;

/// The step of the differences, beside the variable.
const DIFFERENCE: f64 = 1e-7;
/// The error in the pull that is aimed at, and the one that will do once rounding stops all progress.
const TIGHT: f64 = 1e-15;
const LOOSE: f64 = 1e-9;
/// H is kept for as long as each step leaves less than this share of the error.
const FAST: f64 = 0.05;
const STEPS: usize = 200;
const HALVINGS: i32 = 100;

impl Native {
    pub fn prox(
        &self,
        formulas: &mut LocalSolver,
        metric: &Metric,
        pull: Option<&[f64]>,
        x: &mut [f64],
    ) -> Result<(), SolveError> {
        if let Some(solver) = &self.solver {
            solver.prox(metric, pull, x);
            return Ok(());
        } else if self.no_prox(x.len()).is_some() {
            return Err(SolveError::Inaccurate(
                "a cost in code that has kinks or is large has no prox".into(),
            ));
        }
        let (centre, m) = (DVector::from_column_slice(x), dense(metric, x.len()));
        let pull = pull.map_or(DVector::zeros(x.len()), DVector::from_column_slice);
        let (mut y, mut slope) = (centre.clone(), self.slope(&centre));
        let (mut h, mut before) = (definite(self.curvature(&y, &slope), &m), f64::INFINITY);
        for _ in 0..STEPS {
            let (b, mut z) = (&h + &m, y.clone());
            let push = &pull - &slope - &m * (&y - &centre);
            if !b.iter().chain(&push).all(|entry| entry.is_finite()) {
                return Err(SolveError::OutsideDomain);
            }
            formulas.prox(&Metric::Dense(b.clone()), Some(push.as_slice()), z.as_mut_slice())?;

            let (step, there) = (&z - &y, self.slope(&z));
            let sizes = slope.abs() + b.abs() * z.map(|entry| entry.abs().max(1.0));
            let error = relative(&(&there - &slope - &h * &step), &sizes);
            if error <= TIGHT || error <= LOOSE && error >= before {
                x.copy_from_slice(z.as_slice());
                return Ok(());
            }
            // So close to the end, the test for descent would see only rounding.
            let t = if error <= LOOSE { 1.0 } else { self.stride(&y, &slope, &step, [&m, &b]) };
            y += step * t;
            slope = self.slope(&y);
            if t < 1.0 || error > FAST * before {
                h = definite(self.curvature(&y, &slope), &m);
            }
            before = error;
        }
        Err(SolveError::Inaccurate(
            "the prox of the cost in code does not settle; is that cost smooth?".into(),
        ))
    }

    /// Adds the diagonal of the Hessian.
    pub fn add_scales(&self, x: &[f64], scales: &mut [f64]) {
        if self.solver.is_none() && self.no_prox(x.len()).is_none() {
            let x = DVector::from_column_slice(x);
            let diagonal = self.curvature(&x, &self.slope(&x)).diagonal();
            let finite = scales.iter_mut().zip(&diagonal).filter(|(_, own)| own.is_finite());
            finite.for_each(|(scale, own)| *scale += own.max(0.0));
        }
    }

    fn slope(&self, y: &DVector<f64>) -> DVector<f64> {
        DVector::from_vec(self.gradient(y.as_slice()))
    }

    /// Its Hessian at y, where it has this slope.
    fn curvature(&self, y: &DVector<f64>, slope: &DVector<f64>) -> DMatrix<f64> {
        if let Some(known) = BlackBox::hessian(self, &y.as_slice()[..self.size]) {
            return DMatrix::from_vec(self.size, self.size, known).resize(y.len(), y.len(), 0.0);
        }
        let (mut h, mut near) = (DMatrix::zeros(y.len(), y.len()), y.clone());
        for j in 0..self.size {
            near[j] += DIFFERENCE * y[j].abs().max(1.0);
            h.set_column(j, &((self.slope(&near) - slope) / (near[j] - y[j])));
            near[j] = y[j];
        }
        (&h + h.transpose()) / 2.0
    }

    /// The longest t among 1, 1/2, ... at which g + q is sure to have fallen.
    ///
    /// By convexity it has once the mean rise of q's slope along the step stays below step' B step. Values would
    /// lose to cancellation the digits that slopes keep.
    fn stride(
        &self,
        y: &DVector<f64>,
        slope: &DVector<f64>,
        step: &DVector<f64>,
        [m, b]: [&DMatrix<f64>; 2],
    ) -> f64 {
        let [bend, allowed] = [m, b].map(|matrix| step.dot(&(matrix * step)));
        let rise = |t: f64| (self.slope(&(y + step * t)) - slope).dot(step) + t * bend;
        let mut strides = (0..HALVINGS).map(|halvings| libm::scalbn(1.0, -halvings));
        strides.find(|&t| (rise(t / 2.0) + rise(t)) / 2.0 <= 0.9 * allowed).unwrap_or(0.0)
    }
}

/// Raises the diagonal of H until H + M is positive definite, which the errors of the differences may have undone.
fn definite(mut h: DMatrix<f64>, m: &DMatrix<f64>) -> DMatrix<f64> {
    let rows = h.abs().column_sum();
    // The last share makes the diagonal dominant.
    for share in [1e-10, 1e-8, 1e-6, 1e-4, 1e-2, 1.0] {
        if (&h + m).cholesky().is_some() {
            break;
        }
        h.set_diagonal(&(h.diagonal() + &rows * share));
    }
    h
}

/// The largest error beside its size; infinite if any is NaN.
fn relative(errors: &DVector<f64>, sizes: &DVector<f64>) -> f64 {
    let shares = errors.iter().zip(sizes).map(|(error, size)| error.abs() / size);
    shares.map(|share| if share.is_nan() { f64::INFINITY } else { share }).fold(0.0, f64::max)
}

fn dense(metric: &Metric, size: usize) -> DMatrix<f64> {
    match metric {
        Metric::Scalar(scale) => DMatrix::from_diagonal_element(size, size, *scale),
        Metric::Dense(matrix) => matrix.clone(),
        Metric::LowRank { diagonal, columns } => {
            DMatrix::from_diagonal(&DVector::from_column_slice(diagonal)) + columns * columns.transpose()
        }
    }
}
