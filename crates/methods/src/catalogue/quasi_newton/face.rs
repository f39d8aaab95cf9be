//! The face of the regulariser on which a step is taken, and that step's direction.
//!
//! On a face the regulariser is smooth. An entry or a group that a scaled gradient step would take off its face
//! is not free: it takes that step, and stops at the edge. The free ones take the quasi-Newton step.

use std::borrow::Cow;

use proxmesh_linalg::{add_scaled, dot};
use proxmesh_model::{Regulariser, Term};

use super::memory::{Pair, two_loops};

/// The least slope of a term plus `gradient` times x, by magnitude, with or without its bounds.
pub(super) fn least_slope(term: &Term, x: f64, gradient: f64, is_bounded: bool) -> f64 {
    let up = gradient + term.slopes[usize::from(x >= 0.0)];
    let down = gradient + term.slopes[usize::from(x > 0.0)];
    if up < 0.0 && !(is_bounded && x >= term.bounds[1]) {
        up
    } else if down > 0.0 && !(is_bounded && x <= term.bounds[0]) {
        down
    } else {
        0.0
    }
}

fn length(v: &[f64], group: &[usize]) -> f64 {
    group.iter().map(|&j| v[j] * v[j]).sum::<f64>().sqrt()
}

/// The subgradient of least norm of the whole cost, which is zero only at an optimum.
pub(super) fn residual(h: &Regulariser, x: &[f64], gradient: &[f64]) -> Vec<f64> {
    let mut residual = gradient.to_vec();
    for (group, weight) in h.groups() {
        let norm = length(x, group);
        group.iter().filter(|_| norm > 0.0).for_each(|&j| residual[j] += weight * x[j] / norm);
    }
    for ((slope, term), &x) in residual.iter_mut().zip(h.terms()).zip(x) {
        *slope = least_slope(term, x, *slope, true);
    }
    for (group, weight) in h.groups().filter(|(group, _)| length(x, group) == 0.0) {
        let share = (1.0 - weight / length(&residual, group)).max(0.0);
        group.iter().for_each(|&j| residual[j] *= share);
    }
    residual
}

/// The interval on which a term is linear, and in which x lies, or to which it turns against this slope.
fn interval(term: &Term, x: f64, slope: f64) -> [f64; 2] {
    let [lower, upper] = term.bounds;
    if term.slopes[0] == term.slopes[1] {
        term.bounds
    } else if x > 0.0 || x == 0.0 && slope < 0.0 {
        [lower.max(0.0), upper]
    } else {
        [lower, upper.min(0.0)]
    }
}

pub(super) struct Face<'a> {
    pub h: &'a Regulariser,
    pub x: &'a [f64],
    pub residual: &'a [f64],
}

/// A group whose entries are free: their places among the free ones, their direction from 0, and the curvature of its
/// norm across that direction.
struct Cone {
    places: Vec<usize>,
    axis: Vec<f64>,
    curvature: f64,
}

impl Cone {
    fn along(&self, v: &[f64]) -> f64 {
        self.places.iter().zip(&self.axis).map(|(&k, axis)| axis * v[k]).sum()
    }
}

impl Face<'_> {
    /// x + t direction, brought back to the face.
    pub fn point(&self, t: f64, direction: &[f64]) -> Vec<f64> {
        let (Self { h, x, residual }, mut point) = (self, self.x.to_vec());
        add_scaled(t, direction, &mut point);
        for (j, term) in h.terms().enumerate().filter(|&(j, _)| direction[j] != 0.0) {
            let [lower, upper] = interval(term, x[j], residual[j]);
            point[j] = point[j].max(lower).min(upper);
        }
        for (group, _) in h.groups().filter(|(group, _)| length(x, group) > 0.0) {
            if group.iter().map(|&j| x[j] * point[j]).sum::<f64>() <= 0.0 {
                group.iter().for_each(|&j| point[j] = 0.0);
            }
        }
        point
    }

    /// `steps` is the inverse of the diagonal from which the quasi-Newton matrix starts.
    pub fn direction(&self, steps: &[f64], pairs: &[Pair]) -> Vec<f64> {
        let mut direction =
            Vec::from_iter(steps.iter().zip(self.residual).map(|(step, slope)| -step * slope));
        let free = self.free(steps, &mut direction);
        let cones = self.cones(&free);
        let picked = |v: &[f64]| Vec::from_iter(free.iter().map(|&j| v[j]));
        let on_face = |pair: &Pair| {
            let (s, mut y) = (picked(&pair.s), picked(&pair.y));
            for cone in &cones {
                let along = cone.along(&s);
                cone.places
                    .iter()
                    .zip(&cone.axis)
                    .for_each(|(&k, axis)| y[k] += cone.curvature * (s[k] - along * axis));
            }
            Pair::new(s, y)
        };
        let pairs = match free.len() == steps.len() && cones.is_empty() {
            true => Cow::from(pairs),
            false => pairs.iter().filter_map(on_face).collect(),
        };
        let steps = picked(steps);
        let first = |q: &mut [f64]| {
            q.iter_mut().zip(&steps).for_each(|(q, step)| *q *= step);
            for cone in &cones {
                // Within a group one step serves all entries, so that this stays symmetric.
                let step = cone.places.iter().map(|&k| steps[k]).fold(f64::INFINITY, f64::min);
                cone.places.iter().for_each(|&k| q[k] *= step / steps[k]);
                let (along, share) = (cone.along(q), 1.0 / (1.0 + step * cone.curvature));
                cone.places
                    .iter()
                    .zip(&cone.axis)
                    .for_each(|(&k, axis)| q[k] += (1.0 - share) * (along * axis - q[k]));
            }
        };
        let newton = two_loops(&pairs, picked(self.residual), first);
        free.iter().zip(newton).for_each(|(&j, entry)| direction[j] = -entry);
        direction
    }

    /// The free entries, in order. It sets the direction of the groups that leave 0 or go there.
    fn free(&self, steps: &[f64], direction: &mut [f64]) -> Vec<usize> {
        let (Self { h, x, residual }, mut is_free) = (self, vec![true; steps.len()]);
        for (j, term) in h.terms().enumerate() {
            let ([lower, upper], target) = (interval(term, x[j], residual[j]), x[j] + direction[j]);
            is_free[j] = lower < target && target < upper;
        }
        for (group, weight) in h.groups() {
            let (norm, step) =
                (length(x, group), group.iter().map(|&j| steps[j]).fold(f64::INFINITY, f64::min));
            // The gradient step of all but the group's norm, whose prox then takes `step * weight` off its length.
            let target =
                Vec::from_iter(group.iter().map(|&j| x[j] - step * (residual[j] - weight * x[j] / norm)));
            let ahead: f64 = group.iter().zip(&target).map(|(&j, target)| x[j] * target).sum();
            if norm == 0.0 || ahead <= 0.0 || dot(&target, &target).sqrt() <= step * weight {
                for &j in group {
                    (is_free[j], direction[j]) =
                        (false, if norm == 0.0 { -step * residual[j] } else { -x[j] });
                }
            }
        }
        (0..steps.len()).filter(|&j| is_free[j]).collect()
    }

    fn cones(&self, free: &[usize]) -> Vec<Cone> {
        let cone = |(group, weight): (&[usize], f64)| {
            let norm = length(self.x, group);
            let members =
                group.iter().filter_map(|&j| Some((free.binary_search(&j).ok()?, self.x[j] / norm)));
            let (places, axis): (Vec<_>, _) = members.unzip();
            (!places.is_empty()).then_some(Cone { places, axis, curvature: weight / norm })
        };
        self.h.groups().filter_map(cone).collect()
    }
}
