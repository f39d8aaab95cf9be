//! The atoms of several numbers.

use nalgebra_sparse::CsrMatrix;
use proxmesh_linalg::{norm_inf, norm2};

use super::scalar::{power, sign};
use super::softplus::decay;
use super::{Atom, softmax};

const ELEMENTWISE: &str = "an elementwise atom is handled by its curve";

pub(super) fn value(atom: &Atom, u: &[f64]) -> f64 {
    match atom {
        Atom::KlDiv => kl_div(u[0], u[1]),
        Atom::Max => largest(u),
        Atom::LogSumExp => match largest(u) {
            top if top.is_finite() => top + libm::log(u.iter().map(|u| decay(u - top)).sum()),
            top => top,
        },
        Atom::Norm(p) => norm(u, *p),
        Atom::Quadratic(matrix) => product(matrix, u).zip(u).map(|(pu, u)| pu * u).sum(),
        _ => unreachable!("{ELEMENTWISE}"),
    }
}

pub(super) fn subgradient(atom: &Atom, u: &[f64], out: &mut [f64]) -> bool {
    match atom {
        Atom::KlDiv if u[0] <= 0.0 || u[1] <= 0.0 => {
            out.fill(0.0);
            return u[0] == 0.0 && u[1] == 0.0;
        }
        Atom::KlDiv => out.copy_from_slice(&[log_ratio(u[0], u[1]), 1.0 - u[0] / u[1]]),
        Atom::Max => {
            let top = largest(u);
            share(u, out, |u| if u == top { 1.0 } else { 0.0 });
        }
        Atom::LogSumExp => softmax::gradients(u.len(), u, out),
        Atom::Norm(p) => match norm(u, *p) {
            0.0 => out.fill(0.0),
            top if p.is_infinite() => share(u, out, |u| if u.abs() == top { sign(u) } else { 0.0 }),
            length => {
                out.iter_mut().zip(u).for_each(|(out, &u)| *out = sign(u) * power(u.abs() / length, p - 1.0));
            }
        },
        Atom::Quadratic(matrix) => {
            out.iter_mut().zip(product(matrix, u)).for_each(|(out, pu)| *out = 2.0 * pu)
        }
        _ => unreachable!("{ELEMENTWISE}"),
    }
    true
}

/// Writes the diagonal of the Hessian.
pub(super) fn curvatures(atom: &Atom, u: &[f64], out: &mut [f64]) {
    if let Atom::Quadratic(matrix) = atom {
        let diagonal = |i| matrix.get_entry(i, i).map_or(0.0, |entry| 2.0 * entry.into_value());
        return out.iter_mut().enumerate().for_each(|(i, out)| *out = diagonal(i));
    }
    let entry = atom.split_hessian(u, out);
    out.iter_mut().zip(u).for_each(|(out, &u)| *out = entry(u, *out) - *out * *out);
}

impl Atom {
    /// For an atom of several numbers, other than a quadratic form, whose Hessian is diag(d) - outer outer'.
    /// Writes `outer`, and returns d_k as a function of u_k and outer_k.
    pub fn split_hessian<'a>(&'a self, u: &[f64], outer: &mut [f64]) -> impl Fn(f64, f64) -> f64 + use<'a> {
        let mut length = 0.0;
        match self {
            Self::KlDiv if u[0] > 0.0 && u[1] > 0.0 => {
                outer.copy_from_slice(&[1.0 / u[0].sqrt(), u[0].sqrt() / u[1]]);
            }
            Self::LogSumExp => _ = subgradient(self, u, outer),
            Self::Norm(p) if p.is_finite() && norm_inf(u) > 0.0 => {
                length = norm(u, *p);
                subgradient(self, u, outer);
                let root = ((p - 1.0) / length).sqrt();
                outer.iter_mut().for_each(|g| *g *= root);
            }
            _ => outer.fill(0.0),
        }
        move |u: f64, outer: f64| match self {
            Self::KlDiv => 2.0 * outer * outer,
            Self::Norm(p) if length > 0.0 => (p - 1.0) / length * power(u.abs() / length, p - 2.0),
            _ => outer,
        }
    }
}

/// Writes the weights, scaled so that their magnitudes sum to 1.
fn share(u: &[f64], out: &mut [f64], weight: impl Fn(f64) -> f64) {
    out.iter_mut().zip(u).for_each(|(out, &u)| *out = weight(u));
    let total: f64 = out.iter().map(|weight| weight.abs()).sum();
    out.iter_mut().for_each(|out| *out /= total);
}

/// NaN if an entry is. A comparison of two numbers takes no branch, which short runs would mispredict.
pub(super) fn largest(u: &[f64]) -> f64 {
    let take = |(top, is_nan): (f64, bool), &u: &f64| (if u > top { u } else { top }, is_nan | u.is_nan());
    let (top, is_nan) = u.iter().fold((f64::NEG_INFINITY, false), take);
    if is_nan { f64::NAN } else { top }
}

fn norm(u: &[f64], p: f64) -> f64 {
    if p == 2.0 {
        return norm2(u);
    }
    let top = norm_inf(u);
    if p.is_infinite() || top == 0.0 || !top.is_finite() {
        return top;
    }
    top * power(u.iter().map(|u| power(u.abs() / top, p)).sum(), 1.0 / p)
}

fn kl_div(a: f64, b: f64) -> f64 {
    if a == 0.0 && b >= 0.0 {
        b
    } else if a < 0.0 || b <= 0.0 {
        f64::INFINITY
    } else {
        a * log_ratio(a, b) + (b - a)
    }
}

/// log(a / b), accurate where a is near b and where the ratio overflows.
fn log_ratio(a: f64, b: f64) -> f64 {
    if (0.5..2.0).contains(&(a / b)) { libm::log1p((a - b) / b) } else { libm::log(a) - libm::log(b) }
}

fn product<'a>(matrix: &'a CsrMatrix<f64>, u: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
    matrix.row_iter().map(|row| row.col_indices().iter().zip(row.values()).map(|(&j, p)| p * u[j]).sum())
}
