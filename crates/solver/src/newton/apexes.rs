//! The kinks of norms. A norm is smooth except where its whole argument is zero, so it is either treated as
//! smooth or pinned there by equalities. Their multipliers, if within the dual ball, are its subgradient.

use proxmesh_linalg::{dot, norm_inf};

use super::lift::{Apex, Lifted};
use super::model::Model;
use super::point::Point;
use crate::Atom;
use crate::qp::Limits;

/// The limits of all rows, among them those that pin the norms.
#[derive(Clone, Debug, Default)]
pub(super) struct Pins {
    pub limits: Vec<Limits>,
}

impl Pins {
    /// Pins the norms that start at zero and have a reason to stay there.
    pub fn start(&mut self, lifted: &Lifted, point: &Point, multipliers: &mut [f64]) {
        self.limits.clone_from(&lifted.limits);
        for apex in &lifted.apexes {
            let (values, sizes) =
                (&point.rows.values[apex.rows.clone()], &point.rows.sizes[apex.rows.clone()]);
            let is_held = lifted.cost[apex.output] > 0.0 || norm_inf(&multipliers[apex.rows.clone()]) > 0.0;
            if is_held && norm_inf(values) <= 1e-11 * norm_inf(sizes) {
                self.limits[apex.rows.clone()].fill(Limits::EQUALITY);
            } else {
                multipliers[apex.rows.clone()].fill(0.0);
            }
        }
    }

    fn holds(&self, apex: &Apex) -> bool {
        self.limits[apex.rows.start] == Limits::EQUALITY
    }

    /// Takes the slopes of the pinned norms out of the point.
    pub fn flatten(&self, lifted: &Lifted, point: &mut Point) {
        for apex in lifted.apexes.iter().filter(|apex| self.holds(apex)) {
            point.slopes[apex.arguments.clone()].fill(0.0);
        }
    }

    /// Whether the step carries the argument of this norm, which is not pinned, past zero.
    fn is_crossed(&self, apex: &Apex, point: &Point, changes: &[f64]) -> bool {
        let (u, change) = (&point.rows.values[apex.rows.clone()], &changes[apex.rows.clone()]);
        !self.holds(apex) && point.gradient.values[apex.output] > 0.0 && dot(u, u) + dot(u, change) <= 0.0
    }

    pub fn would_catch(&self, lifted: &Lifted, point: &Point, changes: &[f64]) -> bool {
        lifted.apexes.iter().any(|apex| self.is_crossed(apex, point, changes))
    }

    /// Pins the norms whose argument the step carries past zero.
    pub fn catch(&mut self, lifted: &Lifted, point: &Point, changes: &[f64]) {
        for apex in &lifted.apexes {
            if self.is_crossed(apex, point, changes) {
                self.limits[apex.rows.clone()].fill(Limits::EQUALITY);
            }
        }
    }

    /// The pinned norms that are too weak to hold their arguments at zero.
    pub fn overloaded<'a>(&self, lifted: &'a Lifted, point: &Point, multipliers: &[f64]) -> Vec<&'a Apex> {
        let is_overloaded = |apex: &&Apex| {
            let strength = point.gradient.values[apex.output] + 1e-12 * point.gradient.sizes[apex.output];
            self.holds(apex) && dual_norm(apex).value(&multipliers[apex.rows.clone()]) > strength
        };
        lifted.apexes.iter().filter(is_overloaded).collect()
    }

    pub fn release(&mut self, apex: &Apex, multipliers: &mut [f64]) {
        self.limits[apex.rows.clone()].fill(Limits::UNUSED);
        multipliers[apex.rows.clone()].fill(0.0);
    }
}

/// Shifts an overloaded norm's rows so that the next step takes its argument a little way downhill. From
/// there, below the value at the kink, Newton's method cannot be drawn back to it.
pub(super) fn nudge(
    apex: &Apex,
    (lifted, model, point): (&Lifted, &Model, &Point),
    multipliers: &[f64],
    values: &mut [f64],
) {
    let load = &multipliers[apex.rows.clone()];
    let excess = dual_norm(apex).value(load) - point.gradient.values[apex.output];
    let compliances = apex.rows.clone().map(|row| model.compliance(model.rows(lifted).row(row)));
    let stiffness: f64 = compliances.filter(|&compliance| compliance > 0.0).map(f64::recip).sum();
    let mut direction = vec![0.0; load.len()];
    dual_norm(apex).subgradient(load, &mut direction);
    for (value, direction) in values[apex.rows.clone()].iter_mut().zip(direction) {
        *value -= 0.1 * excess / stiffness * direction;
    }
}

fn dual_norm(apex: &Apex) -> Atom {
    Atom::Norm(apex.power / (apex.power - 1.0))
}
