//! The projected subgradient method: Nedic, Ozdaglar and Parrilo, "Constrained consensus and optimization in
//! multi-agent networks".
//!
//! ```text
//! v = (W x)_i ;  x+ = P[v - c(k) g(v)]
//! ```

use proxmesh_model::{Oracle, SolveError};
use serde::{Deserialize, Serialize};

use crate::key::STEP;
use crate::scale::{HALF_LIFE, harmonic};
use crate::tuning::Tuning;
use crate::{Flow, Method, Need, Neighbourhood, Remark, Round, Settings, Spec, Step};

pub(super) const SPEC: Spec = Spec {
    name: "projected-subgradient",
    keys: &[STEP.untyped()],
    step: Step::Falling,
    exchanges: 1,
    flow: Flow::Mixing,
    needs: &[Need::DoublyStochastic, Need::FiniteEverywhere, Need::Subgradients],
    tune,
    start,
    stop_rule: None,
};

#[derive(Serialize, Deserialize)]
struct ProjectedSubgradient {
    x: Vec<f64>,
    v: Vec<f64>,
    g: Vec<f64>,
}

fn tune(tuning: &mut Tuning) -> Result<(), Remark> {
    let facts = tuning.facts;
    tuning.pick(STEP, || harmonic(facts.gradient_step(), HALF_LIFE));
    Ok(())
}

fn start(_: &Settings, _: &Neighbourhood, oracle: &mut dyn Oracle) -> Result<Box<dyn Method>, SolveError> {
    let x = oracle.start()?;
    Ok(Box::new(ProjectedSubgradient { v: x.clone(), g: vec![0.0; x.len()], x }))
}

impl Method for ProjectedSubgradient {
    fn message_for_all(&self, _: &Round) -> [&[f64]; 2] {
        [&self.x, &[]]
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &mut [Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let Self { x, v, g } = self;
        round.mix(x, inbox, 0, v);
        oracle.subgradient(v, g)?;
        for j in 0..x.len() {
            x[j] = v[j] - round.step * g[j];
        }
        oracle.project(x)
    }

    fn iterate(&self) -> &[f64] {
        &self.x
    }
}
