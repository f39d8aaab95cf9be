//! The Hessian of a program's cost, at a point where it has one.

use nalgebra::DMatrix;
use proxmesh_linalg::{add_scaled, dot, norm_inf};

use crate::{Affine, Atom, Layer, Program};

/// A number counts as 0 below this share of its terms, or below the second share of what they would be if every
/// variable were as large as the largest.
const NOUGHT: [f64; 2] = [1e-6, 1e-10];

impl Affine {
    /// The most that a row's value may be while it counts as 0.
    pub fn nought(&self, row: usize, z: &[f64], largest: f64) -> f64 {
        let term = |(j, a): (usize, f64)| a.abs() * (NOUGHT[0] * z[j].abs() + NOUGHT[1] * largest);
        self.terms(row).map(term).sum::<f64>() + NOUGHT[0] * self.offset[row].abs()
    }
}

/// A layer at a point: its first output, and for each row its argument and the slope of its output in that.
struct Linearised<'a> {
    layer: &'a Layer,
    first: usize,
    u: Vec<f64>,
    slopes: Vec<f64>,
}

impl Program {
    /// Over all variables. The error is an atom that is at a kink, or at the edge of its domain.
    pub fn hessian(&self, variables: &[f64]) -> Result<DMatrix<f64>, &Atom> {
        let (size, mut z, mut first) = (variables.len(), Vec::new(), variables.len());
        self.evaluate(variables, &mut z);
        let layers = Vec::from_iter(self.layers.iter().map(|layer| {
            let (mut u, mut slopes) = (vec![0.0; layer.argument.rows()], vec![0.0; layer.argument.rows()]);
            layer.argument.apply(&z, &mut u);
            layer.atom.subgradients(layer.width, &u, &mut slopes);
            first += layer.outputs();
            Linearised { layer, first: first - layer.outputs(), u, slopes }
        }));
        let mut weights = vec![0.0; z.len()];
        self.cost.terms(0).for_each(|(j, slope)| weights[j] += slope);
        for at in layers.iter().rev() {
            at.pull(&mut weights, |_| 0.0);
            at.require_smooth(&z, norm_inf(variables), &weights)?;
        }

        // Column j is the change of the gradient along variable j: a forward pass, and then a reverse one.
        let mut hessian = DMatrix::zeros(size, size);
        for (j, mut column) in hessian.column_iter_mut().enumerate() {
            let (mut way, mut change) = (vec![0.0; z.len()], vec![0.0; z.len()]);
            way[j] = 1.0;
            let bends = Vec::from_iter(layers.iter().map(|at| at.push(&mut way)));
            for (at, bends) in layers.iter().zip(bends).rev() {
                at.pull(&mut change, |row| weights[at.first + row / at.layer.width] * bends[row]);
            }
            column.copy_from_slice(&change[..size]);
        }
        Ok(hessian)
    }
}

impl<'a> Linearised<'a> {
    /// Carries the outputs' weights back to what they depend on, with `more` added for each row.
    fn pull(&self, weights: &mut [f64], more: impl Fn(usize) -> f64) {
        for (row, slope) in self.slopes.iter().enumerate() {
            let weight = weights[self.first + row / self.layer.width] * slope + more(row);
            self.layer.argument.terms(row).for_each(|(j, a)| weights[j] += weight * a);
        }
    }

    /// Writes how the outputs change along a way, and returns how their slopes do.
    fn push(&self, way: &mut [f64]) -> Vec<f64> {
        let Layer { atom, width, argument } = self.layer;
        let du =
            Vec::from_iter((0..self.u.len()).map(|row| argument.terms(row).map(|(j, a)| a * way[j]).sum()));
        let (mut bends, mut outer) = (vec![0.0; du.len()], vec![0.0; *width]);
        for (output, bends) in bends.chunks_mut(*width).enumerate() {
            let [u, du, slopes] = [&self.u, &du, &self.slopes].map(|all| &all[output * width..][..*width]);
            way[self.first + output] = dot(slopes, du);
            match atom {
                _ if du.iter().all(|&entry| entry == 0.0) => {}
                Atom::Quadratic(_) => _ = atom.subgradient(du, bends),
                _ if atom.is_elementwise() => {
                    atom.curvatures(1, u, bends);
                    bends[0] *= du[0];
                }
                _ => {
                    let diagonal = atom.split_hessian(u, &mut outer);
                    (0..*width).for_each(|k| bends[k] = diagonal(u[k], outer[k]) * du[k]);
                    add_scaled(-dot(&outer, du), &outer, bends);
                }
            }
        }
        bends
    }

    fn require_smooth(&self, z: &[f64], largest: f64, weights: &[f64]) -> Result<(), &'a Atom> {
        let Layer { atom, width, argument } = self.layer;
        let is_rough = |(output, u): (usize, &[f64])| {
            let nought = |k: usize| argument.nought(output * width + k, z, largest);
            let is_nought =
                |k: usize| u[k].abs() <= nought(k) && argument.terms(output * width + k).next().is_some();
            let is_tied = |size: fn(f64) -> f64| {
                let top = u.iter().map(|&u| size(u)).fold(f64::MIN, f64::max);
                let blur = (0..*width).map(nought).fold(0.0, f64::max);
                u.iter().filter(|&&u| top - size(u) <= blur).count() > 1
            };
            weights[self.first + output] != 0.0
                && match *atom {
                    Atom::Max => is_tied(|u| u),
                    Atom::Norm(f64::INFINITY) => is_tied(f64::abs) || (0..*width).all(is_nought),
                    Atom::Norm(2.0..) => (0..*width).all(|k| u[k].abs() <= nought(k)),
                    Atom::Abs | Atom::Pos | Atom::Norm(_) | Atom::Power(..2.0) => (0..*width).any(is_nought),
                    _ => atom.has_limited_domain() && (0..*width).any(is_nought),
                }
        };
        if self.u.chunks(*width).enumerate().any(is_rough) { Err(atom) } else { Ok(()) }
    }
}
