//! The distributed proximal gradient method: Bastianello, Ajalloeian and Dall'Anese, "Distributed and Inexact
//! Proximal Gradient Method for Online Convex Optimization".
//!
//! ```text
//! x+ = prox(alpha, (W x)_i - alpha g(x))
//! ```
//!
//! g is the gradient of the cost's smooth part, and the prox takes the rest. It settles near the optimum and not on
//! it, so it has no stop rule.

use proxmesh_linalg::add_scaled;
use proxmesh_model::{Oracle, SolveError};
use serde::{Deserialize, Serialize};

use crate::key::STEP;
use crate::tuning::Tuning;
use crate::{Flow, Method, Need, Neighbourhood, Remark, Round, Settings, Spec, Step};

pub(super) const SPEC: Spec = Spec {
    name: "dpgm",
    keys: &[STEP.untyped()],
    step: Step::Fixed,
    exchanges: 1,
    flow: Flow::Mixing,
    needs: &[Need::Split],
    tune,
    start,
    stop_rule: None,
};

#[derive(Serialize, Deserialize)]
struct Dpgm {
    x: Vec<f64>,
    y: Vec<f64>,
    g: Vec<f64>,
}

fn tune(tuning: &mut Tuning) -> Result<(), Remark> {
    let facts = tuning.facts;
    let m = facts.figures().convexity.unwrap_or(0.0);
    let lowest = facts.network.smallest_eigenvalue();
    tuning.pick_split_step(|l| lowest.map(|lowest| ((1.0 + lowest) / l).min(2.0 / (l + m))));
    Ok(())
}

fn start(_: &Settings, _: &Neighbourhood, oracle: &mut dyn Oracle) -> Result<Box<dyn Method>, SolveError> {
    let x = oracle.start()?;
    Ok(Box::new(Dpgm { y: x.clone(), g: x.clone(), x }))
}

impl Method for Dpgm {
    fn message_for_all(&self, _: &Round) -> [&[f64]; 2] {
        [&self.x, &[]]
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &mut [Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let (Self { x, y, g }, alpha) = (self, round.step);
        round.mix(x, inbox, 0, y);
        oracle.smooth_gradient(x, g)?;
        add_scaled(-alpha, g, y);
        std::mem::swap(x, y);
        oracle.prox_rest(alpha, x)
    }

    fn iterate(&self) -> &[f64] {
        &self.x
    }
}
