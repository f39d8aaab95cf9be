//! A rough curvature of the cost in each variable, from which ADMM's penalty starts.

use proxmesh_linalg::norm_inf;

use super::Output;
use crate::{Atom, Program};

/// This close to a pole of the curvature, as that of a logarithm at 0, it says nothing about the problem.
const NEAR_POLE: f64 = 1e-8;
/// Nor does that of a logistic or a log-sum-exp that is saturated, so it counts as at least this in all.
const SATURATED: f64 = 1e-6;

impl Program {
    /// The diagonal of the cost's Hessian in the shared variables at x; finite, and zero without curvature.
    ///
    /// huber(Ax + b) counts as 2 A'A, and abs or pos of a data matrix, but not of a bare variable, as A'A.
    /// Cross terms inside wide or nested atoms are left out. Private variables that x omits count as zero.
    pub fn scales(&self, x: &[f64]) -> Vec<f64> {
        let mut variables = x.to_vec();
        variables.resize(self.variables(), 0.0);
        let mut z = Vec::new();
        self.evaluate(&variables, &mut z);

        // The cost's first and second derivatives in each column, from the last output back.
        let (mut first, mut second) = (vec![0.0; z.len()], vec![0.0; z.len()]);
        self.cost.terms(0).for_each(|(j, weight)| first[j] = weight);
        let (mut u, mut slopes, mut curvatures) = (Vec::new(), Vec::new(), Vec::new());
        for output in self.outputs().rev() {
            let (weight, outer_curvature) = (first[output.column], second[output.column]);
            if weight == 0.0 && outer_curvature == 0.0 {
                continue;
            }
            u.clear();
            u.extend(output.rows().map(|row| output.argument.row_value(row, &z)));
            slopes.resize(u.len(), 0.0);
            curvatures.resize(u.len(), 0.0);
            output.atom.subgradient(&u, &mut slopes);
            output.atom.curvatures(u.len(), &u, &mut curvatures);
            if matches!(output.atom, Atom::Logistic | Atom::LogSumExp) {
                curvatures.iter_mut().for_each(|entry| *entry = entry.max(SATURATED / u.len() as f64));
            }
            let size = norm_inf(&u);
            for (k, row) in output.rows().enumerate() {
                let has_pole = output.atom.has_limited_domain() || matches!(output.atom, Atom::Power(..2.0));
                let curvature = match output.atom {
                    _ if has_pole && u[k].abs() < NEAR_POLE => continue,
                    _ if output.atom.has_limited_domain() && u[k] < 0.0 => continue,
                    Atom::Huber(_) => 2.0 * weight + outer_curvature * slopes[k] * slopes[k],
                    atom if atom.is_smooth() => {
                        weight * curvatures[k] + outer_curvature * slopes[k] * slopes[k]
                    }
                    _ if outer_curvature > 0.0 => outer_curvature,
                    _ => weight * kink_curvature(output, row, size),
                };
                for (j, a) in output.argument.terms(row) {
                    first[j] += finite_or_zero(weight * slopes[k] * a);
                    second[j] += finite_or_zero(curvature * a * a).max(0.0);
                }
            }
        }
        second[..self.shared].iter().map(|&h| finite_or_zero(h)).collect()
    }
}

/// What stands in for the curvature of an atom with a kink, whose argument has the given size.
fn kink_curvature(output: Output, row: usize, size: f64) -> f64 {
    let mut terms = output.argument.terms(row);
    let is_bare = terms.next().is_some_and(|(_, a)| a.abs() == 1.0) && terms.next().is_none();
    match output.atom {
        _ if is_bare => 0.0,
        Atom::Norm(p) if p.is_finite() => 1.0 / (size * (output.rows().len() as f64).sqrt()).max(1.0),
        _ => 1.0 / (output.rows().len() - 1).max(1) as f64,
    }
}

fn finite_or_zero(value: f64) -> f64 {
    if value.is_finite() { value } else { 0.0 }
}
