//! Newton's method on the last optimum's active set, which is tried first when the numbers have changed (Hintermueller,
//! Ito and Kunisch, "The primal-dual active set strategy as a semismooth Newton method").
//!
//! ```text
//! K (p, w) = -(r_x, rows(x))      with W near 0 for an active row, and huge for the others
//! a row is active next if it has z + w > 0, or if it was not active and is now broken
//! ```
//!
//! Each step takes one trip, and leaves s and z in their cones. So the certificate is the same as for any other point,
//! and where the steps do not reach one, nothing is lost but their trips.

use std::cmp::Ordering;

use proxmesh_linalg::{add_scaled, larger};
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::attempt::{Accuracy, Finding};
use crate::cones::Cone;
use crate::evidence::Evidence;
use crate::form::Form;
use crate::kkt::Kkt;
use crate::point::{Point, Residuals};
use crate::review::Doubts;
use crate::snap::pins;
use crate::trip::Tree;

/// W of an active row, and of another.
const WEIGHTS: [f64; 2] = [1e-9, 1e20];
const MOST_STEPS: u32 = 12;
/// An argument of a smooth atom that still moves this far in a step may be running away.
const SETTLED: f64 = 1e-2;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ActiveSet {
    /// By row.
    is_active: Vec<bool>,
    /// The form has only linear cones, and the rows of the last one.
    is_apt: bool,
    steps: u32,
    /// The most by which the last step moved an argument of a smooth atom.
    moved: f64,
}

pub(crate) enum Next {
    Step,
    Found(Finding),
    GiveUp,
}

impl ActiveSet {
    pub fn at(form: &Form, point: &Point, is_alike: bool) -> Self {
        let is_active = point.z().iter().zip(&point.s).map(|(z, s)| z > s).collect();
        let is_apt = is_alike && form.cones.0.iter().all(|(cone, _)| cone.is_linear());
        Self { is_active, is_apt, steps: 0, moved: 0.0 }
    }

    pub fn fits(&self, form: &Form) -> bool {
        self.is_active.len() == form.rows.len()
    }

    /// Tests the point, and steps unless it is an optimum.
    pub async fn step(
        &mut self,
        (form, kkt, point): (&Form, &mut Kkt, &mut Point),
        accuracy: Accuracy,
        tree: &Tree,
    ) -> Result<(Evidence, Next), Error> {
        let hessian = form.cost.hessian(&point.u);
        let mut residuals = Residuals::at(form, point, &hessian);
        let scaling = match self.is_apt {
            true => inequalities(form).map(|row| -WEIGHTS[usize::from(!self.is_active[row])]).collect(),
            false => form.cones.scaling(&point.s, point.z()).values,
        };
        kkt.factor(form, &point.u, hessian, scaling);
        let mut side = kkt.side(form.columns, point.s.iter().copied());
        add_scaled(-1.0, &residuals.values, &mut side);
        kkt.system.push(&[&side]);
        let mut sides = vec![Ordering::Less; form.rows.len()];
        inequalities(form).filter(|&row| !self.is_active[row]).for_each(|row| sides[row] = Ordering::Greater);
        let mut pins = pins(form, &sides);

        let mut up = tree.up().await;
        kkt.system.ascend(&mut up)?;
        let evidence = Evidence::gather(form, point, &mut residuals, [None, None], 0.0, None, &mut up);
        up.first(&mut pins, &form.shared);
        let doubts = up.rough_max([f64::from(!self.is_apt), self.moved]);
        let mut down = up.turn().await?;
        let (evidence, [misfits, moved]) = (evidence.share(&mut down), down.share(doubts));

        let (optimality, has_lifted_atoms) = (evidence.optimality, evidence.has_lifted_atoms());
        // The units are those of other numbers, so the gap must be small without the floors that depend on them.
        let is_optimal = optimality.errors()[0] <= accuracy.aim && optimality.relative_gap() <= accuracy.aim;
        let next = if misfits > 0.0 || !evidence.has_cost() || !optimality.errors()[0].is_finite() {
            Next::GiveUp
        } else if is_optimal && moved <= SETTLED {
            let doubts = Doubts { has_lifted_atoms, has_cost: true, is_gap_open: false };
            let bound = optimality.objective - optimality.gap();
            Next::Found(Finding::Optimum { point: point.clone(), bound, doubts })
        } else if self.steps >= MOST_STEPS {
            Next::GiveUp
        } else {
            self.take(form, point, &kkt.system.descend(&mut down, &[1.0])?, &pins);
            down.spread(&mut point.u, &form.shared);
            point.enter_domains(form);
            Next::Step
        };
        down.end().await?;
        Ok((evidence, next))
    }

    fn take(&mut self, form: &Form, point: &mut Point, step: &[f64], pins: &[f64]) {
        for ((u, step), &pin) in point.u.iter_mut().zip(step).zip(pins) {
            *u = if pin.is_nan() { *u + step } else { pin };
        }
        for row in inequalities(form) {
            let (node, is_active) = (form.columns + row, &mut self.is_active[row]);
            let slack = if *is_active { 0.0 } else { -WEIGHTS[1] * step[node] };
            *is_active = if *is_active { point.u[node] > 0.0 } else { slack < 0.0 };
            (point.u[node], point.s[row]) = (point.u[node].max(0.0), slack.max(0.0));
        }
        self.moved = form.cost.curves.iter().map(|curve| step[curve.column].abs()).fold(0.0, larger);
        self.steps += 1;
    }
}

fn inequalities(form: &Form) -> impl Iterator<Item = usize> {
    form.cones.0.iter().filter(|(cone, _)| *cone == Cone::Nonnegative).flat_map(|(_, rows)| rows.clone())
}
