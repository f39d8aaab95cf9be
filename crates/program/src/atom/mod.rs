//! The nonlinear functions from which every formula is built.

mod scalar;
mod softmax;
mod softplus;
mod vector;

use std::sync::Arc;

use nalgebra_sparse::CsrMatrix;
use proxmesh_linalg::vectorised;

use scalar::{Curve, Logistic, with_curve};

/// A convex function from a short vector u to one number. Concave functions are written as negated atoms.
#[derive(Clone, Debug, PartialEq)]
pub enum Atom {
    /// |u|
    Abs,
    /// max(u, 0)
    Pos,
    /// u^2
    Square,
    /// |u|^p for p > 1, u^p on u > 0 for p < 0, and -u^p on u >= 0 for 0 < p < 1.
    Power(f64),
    /// e^u
    Exp,
    /// -log(u)
    NegLog,
    /// log(1 + e^u)
    Logistic,
    /// u^2 for |u| <= M, and 2 M |u| - M^2 beyond.
    Huber(f64),
    /// u log(u)
    NegEntropy,
    /// u0 log(u0 / u1) - u0 + u1
    KlDiv,
    /// The largest entry.
    Max,
    /// log(sum e^u)
    LogSumExp,
    /// The p-norm for p > 1, which may be infinite.
    Norm(f64),
    /// u'Pu for a symmetric positive semidefinite P.
    Quadratic(Arc<CsrMatrix<f64>>),
}

impl Atom {
    /// The atom takes one number, so its layers have width 1.
    pub fn is_elementwise(&self) -> bool {
        with_curve!(self, _curve => true, else false)
    }

    /// The atom is differentiable inside its domain.
    pub fn is_smooth(&self) -> bool {
        !matches!(self, Self::Abs | Self::Pos | Self::Max | Self::Norm(_))
    }

    /// The atom is infinite at some points.
    pub fn has_limited_domain(&self) -> bool {
        match self {
            Self::Power(p) => *p < 1.0,
            Self::NegLog | Self::NegEntropy | Self::KlDiv => true,
            _ => false,
        }
    }

    /// Infinite outside the domain.
    pub fn value(&self, u: &[f64]) -> f64 {
        with_curve!(self, curve => curve.value(u[0]), else vector::value(self, u))
    }

    /// Writes the subgradient of least norm, or returns false if there is none.
    pub fn subgradient(&self, u: &[f64], out: &mut [f64]) -> bool {
        self.subgradients(u.len(), u, out)
    }

    /// Writes the value of each run of `width` entries of u.
    pub fn values(&self, width: usize, u: &[f64], out: &mut [f64]) {
        match self {
            Self::Logistic => wide(
                u,
                out,
                #[inline(always)]
                |u| Logistic.value(u),
            ),
            Self::LogSumExp if width <= softmax::BLOCK => softmax::values(width, u, out),
            _ => with_curve!(
                self,
                curve => out.iter_mut().zip(u).for_each(|(out, &u)| *out = curve.value(u)),
                else out.iter_mut().zip(u.chunks(width)).for_each(|(out, u)| *out = vector::value(self, u))
            ),
        }
    }

    /// Writes the subgradient of each run of `width` entries of u. A run that has none gets zeros, and makes
    /// the result false.
    pub fn subgradients(&self, width: usize, u: &[f64], out: &mut [f64]) -> bool {
        let mut all_exist = true;
        match self {
            Self::Logistic if u.len() > 1 => wide(
                u,
                out,
                #[inline(always)]
                |u| Logistic.slope(u).unwrap_or(0.0),
            ),
            Self::LogSumExp => softmax::gradients(width, u, out),
            _ => with_curve!(
                self,
                curve => for (out, &u) in out.iter_mut().zip(u) {
                    let slope = curve.slope(u);
                    all_exist &= slope.is_some();
                    *out = slope.unwrap_or(0.0);
                },
                else for (out, u) in out.chunks_mut(width).zip(u.chunks(width)) {
                    all_exist &= vector::subgradient(self, u, out);
                }
            ),
        }
        all_exist
    }

    /// Writes the diagonal of the Hessian of each run of `width` entries of u. It is zero at a kink, and infinite where
    /// the curvature is, as for |u|^1.5 at 0.
    pub fn curvatures(&self, width: usize, u: &[f64], out: &mut [f64]) {
        with_curve!(
            self,
            curve => out.iter_mut().zip(u).for_each(|(out, &u)| *out = curve.curvature(u)),
            else for (out, u) in out.chunks_mut(width).zip(u.chunks(width)) {
                vector::curvatures(self, u, out);
            }
        )
    }
}

/// out = f(u), for an f whose arithmetic takes longer than reading u.
#[inline(always)]
fn wide(u: &[f64], out: &mut [f64], f: impl Fn(f64) -> f64) {
    vectorised(
        #[inline(always)]
        || {
            for (out, &u) in out.iter_mut().zip(u) {
                *out = f(u);
            }
        },
    );
}
