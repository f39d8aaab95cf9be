//! Proximal minimisation: Margellos, Falsone, Garatti and Prandini, "Distributed constrained optimization and
//! consensus in uncertain networks via proximal minimization".
//!
//! ```text
//! x+ = prox(c(k), (W x)_i)
//! ```

use proxmesh_model::{Metric, Oracle, SolveError};
use serde::{Deserialize, Serialize};

use crate::key::STEP;
use crate::scale::{HALF_LIFE, harmonic};
use crate::tuning::Tuning;
use crate::{Flow, Method, Need, Neighbourhood, Remark, Round, Settings, Spec, Step};

pub(super) const SPEC: Spec = Spec {
    name: "proximal-minimization",
    keys: &[STEP.untyped()],
    step: Step::Falling,
    exchanges: 1,
    flow: Flow::Mixing,
    needs: &[Need::DoublyStochastic, Need::Prox],
    tune,
    start,
    stop_rule: None,
};

#[derive(Serialize, Deserialize)]
struct ProximalMinimization {
    x: Vec<f64>,
    mixed: Vec<f64>,
}

fn tune(tuning: &mut Tuning) -> Result<(), Remark> {
    let facts = tuning.facts;
    tuning.pick(STEP, || harmonic(facts.natural_step(), HALF_LIFE));
    Ok(())
}

fn start(_: &Settings, _: &Neighbourhood, oracle: &mut dyn Oracle) -> Result<Box<dyn Method>, SolveError> {
    let x = oracle.start()?;
    Ok(Box::new(ProximalMinimization { mixed: x.clone(), x }))
}

impl Method for ProximalMinimization {
    fn message_for_all(&self, _: &Round) -> [&[f64]; 2] {
        [&self.x, &[]]
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &mut [Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let Self { x, mixed } = self;
        round.mix(x, inbox, 0, mixed);
        std::mem::swap(x, mixed);
        oracle.prox(&Metric::Scalar(1.0 / round.step), None, x)
    }

    fn iterate(&self) -> &[f64] {
        &self.x
    }
}
