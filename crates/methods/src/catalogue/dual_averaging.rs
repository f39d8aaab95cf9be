//! Dual averaging: Duchi, Agarwal and Wainwright, "Dual averaging for distributed optimization", in the form
//! that Romao et al. print, where each agent projects on its own set.
//!
//! ```text
//! z(0) = 0 ;  z+ = (W z)_i + g(x) ;  x+ = P[-c(k) z+ / 2]
//! ```

use proxmesh_model::{Oracle, SolveError};
use serde::{Deserialize, Serialize};

use crate::key::STEP;
use crate::scale::inverse_root;
use crate::tuning::Tuning;
use crate::{Flow, Method, Need, Neighbourhood, Remark, Round, Settings, Spec, Step};

pub(super) const SPEC: Spec = Spec {
    name: "dual-averaging",
    keys: &[STEP.untyped()],
    step: Step::Falling,
    exchanges: 1,
    flow: Flow::Mixing,
    needs: &[Need::CommonSet, Need::Subgradients],
    tune,
    start,
    stop_rule: None,
};

#[derive(Serialize, Deserialize)]
struct DualAveraging {
    x: Vec<f64>,
    z: Vec<f64>,
    mixed: Vec<f64>,
    g: Vec<f64>,
}

fn tune(tuning: &mut Tuning) -> Result<(), Remark> {
    let facts = tuning.facts;
    tuning.pick(STEP, || inverse_root(2.0 * facts.gradient_step()));
    Ok(())
}

fn start(_: &Settings, _: &Neighbourhood, oracle: &mut dyn Oracle) -> Result<Box<dyn Method>, SolveError> {
    let x = oracle.start()?;
    let zeros = vec![0.0; x.len()];
    Ok(Box::new(DualAveraging { x, z: zeros.clone(), mixed: zeros.clone(), g: zeros }))
}

impl Method for DualAveraging {
    fn message_for_all(&self, _: &Round) -> [&[f64]; 2] {
        [&self.z, &[]]
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &mut [Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let Self { x, z, mixed, g } = self;
        round.mix(z, inbox, 0, mixed);
        oracle.subgradient(x, g)?;
        for j in 0..x.len() {
            z[j] = mixed[j] + g[j];
            x[j] = -round.step * z[j] / 2.0;
        }
        oracle.project(x)
    }

    fn iterate(&self) -> &[f64] {
        &self.x
    }
}
