//! PG-EXTRA, and P-EXTRA, which has the whole cost in the prox and g = 0: Shi, Ling, Wu and Yin, "A proximal
//! gradient algorithm for decentralized composite optimization".
//!
//! ```text
//! y(1) = (W x)_i - alpha g(x) ;  then  y+ = y + (W x)_i - (x- + (W x-)_i) / 2 - alpha (g(x) - g(x-))
//! x+ = prox(alpha, y+)
//! ```
//!
//! The recursion is kept in its summed form, y+ = (W x)_i + u - alpha g(x) and u+ = u + ((W x)_i - x) / 2 from u = 0.

use proxmesh_model::{Metric, Oracle, SolveError};
use serde::{Deserialize, Serialize};

use super::descent::Descent;
use crate::key::STEP;
use crate::scale::rounded;
use crate::tuning::Tuning;
use crate::{Balance, Boundary, Flow, Method, Need, Remark, Round, Spec, Step, StopResiduals, settling};

pub(super) const P_EXTRA: Spec = Spec {
    name: "p-extra",
    keys: &[STEP.untyped()],
    step: Step::Fixed,
    exchanges: 1,
    flow: Flow::Mixing,
    needs: &[Need::Prox, Need::FixedGraph, Need::SymmetricWeights],
    tune: tune_whole,
    start: |_, _, oracle| start(oracle, false),
    stop_rule: Some(settling::stop_rule),
};

pub(super) const PG_EXTRA: Spec = Spec {
    name: "pg-extra",
    needs: &[Need::Split, Need::FixedGraph, Need::SymmetricWeights],
    tune: tune_split,
    start: |_, _, oracle| start(oracle, true),
    ..P_EXTRA
};

#[derive(Serialize, Deserialize)]
struct Extra {
    is_split: bool,
    descent: Descent,
    u: Vec<f64>,
}

fn tune_whole(tuning: &mut Tuning) -> Result<(), Remark> {
    let facts = tuning.facts;
    tuning.pick(STEP, || rounded(facts.prox_step()).into());
    Ok(())
}

fn tune_split(tuning: &mut Tuning) -> Result<(), Remark> {
    let lowest = tuning.facts.network.smallest_eigenvalue();
    tuning.pick_split_step(|l| lowest.map(|lowest| (1.0 + lowest) / l));
    Ok(())
}

fn start(oracle: &mut dyn Oracle, is_split: bool) -> Result<Box<dyn Method>, SolveError> {
    let x = oracle.start()?;
    Ok(Box::new(Extra { is_split, u: vec![0.0; x.len()], descent: Descent::new(x) }))
}

impl Method for Extra {
    fn message_for_all(&self, _: &Round) -> [&[f64]; 2] {
        [&self.descent.x, &[]]
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &mut [Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let (Self { is_split, descent, u }, alpha) = (self, round.step);
        let Descent { x, y, g, .. } = descent;
        round.mix(x, inbox, 0, y);
        for j in 0..x.len() {
            (y[j], u[j]) = (y[j] + u[j], u[j] + (y[j] - x[j]) / 2.0);
        }
        if *is_split {
            oracle.smooth_gradient(x, g)?;
            descent.step(alpha, |x| oracle.prox_rest(alpha, x))
        } else {
            descent.step(alpha, |x| oracle.prox(&Metric::Scalar(1.0 / alpha), None, x))
        }
    }

    fn iterate(&self) -> &[f64] {
        &self.descent.x
    }

    fn begin_sample(&mut self, _: &mut dyn Oracle) -> Result<(), SolveError> {
        self.descent.begin_sample();
        if self.is_split {
            self.u.fill(0.0);
        }
        Ok(())
    }

    fn balance(&mut self, _: &Boundary) -> Option<Balance> {
        Some(self.descent.balance())
    }

    fn residuals(&mut self, _: &Boundary) -> Option<StopResiduals> {
        Some(self.descent.residuals())
    }
}
