//! Without cones there is no boundary to keep away from, and a step is Newton's, in one trip.
//!
//! The full step is taken at once. Its line search is done on the next trip, which is wasted if the step
//! turns out too long.

use proxmesh_linalg::{add_scaled, dot, larger};
use proxmesh_program::Atom;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::form::{Form, RUNGS};
use crate::kkt::Kkt;
use crate::point::Point;
use crate::trip::{Down, Up};

/// A step that has been taken, but not yet checked by the line search.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Trial {
    from: Point,
    step: Vec<f64>,
    /// This agent's part of step' H step.
    bend: f64,
}

/// What the line search has found.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Search {
    pub length: f64,
    /// The cost was nearly quadratic along the step, so only a poor solve can have left much of the residuals.
    pub was_quadratic: bool,
    /// The most by which an exponent or a logit has moved.
    pub exponent_step: f64,
}

impl Trial {
    /// Moves the point. The predictor's right-hand sides must have gone up.
    pub fn take(kkt: &mut Kkt, point: &mut Point, down: &mut Down) -> Result<Self, Error> {
        let (from, step) = (point.clone(), kkt.system.descend(down, &[0.0, 1.0])?);
        add_scaled(1.0, &step, &mut point.u);
        Ok(Self { from, bend: dot(&kkt.curvature(&step), &step), step })
    }

    pub fn fits(&self, form: &Form) -> bool {
        self.from.fits(form) && self.step.len() == form.nodes()
    }

    pub fn rises(&self, form: &Form) -> [f64; RUNGS] {
        form.cost.rises(&self.from.u, &self.step, 1.0)
    }

    pub fn gather(&self, form: &Form, rises: [f64; RUNGS], up: &mut Up) -> Search {
        let exponents =
            form.cost.curves.iter().filter(|curve| matches!(curve.atom, Atom::Exp | Atom::Logistic));
        let [exponent_step] =
            up.rough_max([exponents.map(|curve| self.step[curve.column].abs()).fold(0.0, larger)]);
        let (rises, [bend]) = (up.sum(rises), up.sum([self.bend]));
        let was_quadratic = (rises[0] - bend).abs() <= 0.01 * bend && exponent_step < 0.1 || bend <= 0.0;
        Search { length: longest_descent(&rises, 1.0, bend.max(0.0), 0.0), was_quadratic, exponent_step }
    }

    pub fn shortened(self, length: f64) -> Point {
        let mut point = self.from;
        add_scaled(length, &self.step, &mut point.u);
        point
    }
}

impl Search {
    pub fn share(self, down: &mut Down) -> Self {
        let [length, was_quadratic, exponent_step] =
            down.share([self.length, self.was_quadratic.into(), self.exponent_step]);
        Self { length, was_quadratic: was_quadratic == 1.0, exponent_step }
    }
}

/// The longest of the steps `longest` / 2^k that meets Armijo's rule, relaxed by a share of `allowance`. By
/// convexity the slope only grows along a step, so the `rises` bound the cost from above.
pub(crate) fn longest_descent(rises: &[f64; RUNGS], longest: f64, bend: f64, allowance: f64) -> f64 {
    let (mut step, mut above_tangent) = (libm::scalbn(longest, -(RUNGS as i32)), 0.0);
    let mut best = step;
    for rise in rises.iter().rev() {
        above_tangent += step * rise;
        step *= 2.0;
        if above_tangent <= step * (0.99 * longest * bend + allowance / longest) {
            best = step;
        }
    }
    best
}
