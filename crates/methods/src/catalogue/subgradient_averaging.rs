//! Subgradient averaging: Romao, Margellos, Notarstefano and Papachristodoulou, "Subgradient averaging for
//! multi-agent optimisation with different constraint sets".
//!
//! ```text
//! z = (W x)_i                 the first exchange
//! d = (W g(z))_i              the second
//! x+ = P[z - c(k) d]
//! ```

use proxmesh_model::{Oracle, SolveError};
use serde::{Deserialize, Serialize};

use crate::key::STEP;
use crate::scale::{HALF_LIFE, harmonic};
use crate::tuning::Tuning;
use crate::{Flow, Method, Need, Neighbourhood, Remark, Round, Settings, Spec, Step};

pub(super) const SPEC: Spec = Spec {
    name: "subgradient-averaging",
    keys: &[STEP.untyped()],
    step: Step::Falling,
    exchanges: 2,
    flow: Flow::Mixing,
    needs: &[Need::FiniteEverywhere, Need::Subgradients],
    tune,
    start,
    stop_rule: None,
};

#[derive(Serialize, Deserialize)]
struct SubgradientAveraging {
    x: Vec<f64>,
    z: Vec<f64>,
    g: Vec<f64>,
    d: Vec<f64>,
}

fn tune(tuning: &mut Tuning) -> Result<(), Remark> {
    let facts = tuning.facts;
    tuning.pick(STEP, || harmonic(facts.gradient_step(), HALF_LIFE));
    Ok(())
}

fn start(_: &Settings, _: &Neighbourhood, oracle: &mut dyn Oracle) -> Result<Box<dyn Method>, SolveError> {
    let x = oracle.start()?;
    let zeros = vec![0.0; x.len()];
    Ok(Box::new(SubgradientAveraging { x, z: zeros.clone(), g: zeros.clone(), d: zeros }))
}

impl Method for SubgradientAveraging {
    fn message_for_all(&self, round: &Round) -> [&[f64]; 2] {
        [if round.phase == 0 { &self.x } else { &self.g }, &[]]
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &mut [Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let Self { x, z, g, d } = self;
        if round.phase == 0 {
            round.mix(x, inbox, 0, z);
            return oracle.subgradient(z, g);
        }
        round.mix(g, inbox, 0, d);
        for j in 0..x.len() {
            x[j] = z[j] - round.step * d[j];
        }
        oracle.project(x)
    }

    fn iterate(&self) -> &[f64] {
        &self.x
    }
}
