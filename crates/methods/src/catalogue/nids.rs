//! NIDS: Li, Shi and Yan, "A decentralized proximal-gradient method with network independent step-sizes and
//! separated convergence rates".
//!
//! ```text
//! y(1) = x - alpha g(x) ;  then  m = 2 x - x- - alpha (g(x) - g(x-)) ;  y+ = y - x + m - c alpha (m - (W m)_i)
//! x+ = prox(alpha, y+)
//! ```
//!
//! Each agent may have an alpha of its own. With one for all, the default c = 1 / (2 max alpha) mixes m by
//! (I + W) / 2. The recursion is kept in its summed form, w+ = w + c (m - (W m)_i) and y+ = x - alpha (g(x) + w+)
//! from w = 0.

use proxmesh_model::{Oracle, SolveError};
use serde::{Deserialize, Serialize};

use super::descent::Descent;
use crate::key::STEP;
use crate::tuning::Tuning;
use crate::{
    Balance, Boundary, Flow, Key, Method, Need, Neighbourhood, Remark, Round, Settings, Spec, Step,
    StopResiduals, settling, step,
};

const DUAL_STEP: Key<f64> = Key::new("dual_step", "The step of the dual variable.");

pub(super) const SPEC: Spec = Spec {
    name: "nids",
    keys: &[STEP.untyped(), DUAL_STEP.untyped()],
    step: Step::Fixed,
    exchanges: 1,
    flow: Flow::Mixing,
    needs: &[Need::Split, Need::FixedGraph, Need::SymmetricWeights],
    tune,
    start,
    stop_rule: Some(settling::stop_rule),
};

#[derive(Serialize, Deserialize)]
struct Nids {
    c: f64,
    descent: Descent,
    w: Vec<f64>,
    m: Vec<f64>,
    /// x- - alpha g(x-).
    before: Vec<f64>,
    is_first: bool,
}

fn tune(tuning: &mut Tuning) -> Result<(), Remark> {
    let facts = tuning.facts;
    tuning.require_rounds(2, "begins each sample with a step of its own")?;
    tuning.pick_split_step(|l| Some(2.0 / l));
    tuning.largest_own_limit = facts.figures().own_limit;

    let alpha = step::largest(&SPEC, tuning)?;
    let c = tuning.pick(DUAL_STEP, || 0.5 / alpha);
    let lowest = facts.network.smallest_eigenvalue();
    if c <= 0.0 {
        return Err(Remark::new("method.dual_step", format!("the dual step must be positive, not {c}")));
    }
    let limit = 1.0 / (alpha * (1.0 - lowest.unwrap_or(-1.0)));
    if c > limit {
        let message = format!("a dual step of {c:?} is above {limit:.3e}, so the run may diverge");
        tuning.warn("method.dual_step", message);
    }
    Ok(())
}

fn start(
    settings: &Settings,
    _: &Neighbourhood,
    oracle: &mut dyn Oracle,
) -> Result<Box<dyn Method>, SolveError> {
    let (c, x) = (settings.require(DUAL_STEP)?, oracle.start()?);
    let zeros = || vec![0.0; x.len()];
    Ok(Box::new(Nids {
        c,
        w: zeros(),
        m: zeros(),
        before: zeros(),
        is_first: true,
        descent: Descent::new(x),
    }))
}

impl Method for Nids {
    fn prepare(&mut self, round: &Round, oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        let Self { descent: Descent { x, g, .. }, m, before, is_first, .. } = self;
        oracle.smooth_gradient(x, g)?;
        for j in 0..x.len() {
            let now = x[j] - round.step * g[j];
            m[j] = if *is_first { x[j] } else { x[j] + now - before[j] };
            before[j] = now;
        }
        Ok(())
    }

    fn message_for_all(&self, _: &Round) -> [&[f64]; 2] {
        [&self.m, &[]]
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &mut [Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let (Self { c, descent, w, m, is_first, .. }, alpha) = (self, round.step);
        let Descent { x, y, .. } = descent;
        let c = if std::mem::take(is_first) { 0.0 } else { *c };
        round.mix(m, inbox, 0, y);
        for j in 0..x.len() {
            w[j] += c * (m[j] - y[j]);
            y[j] = x[j] - alpha * w[j];
        }
        descent.step(alpha, |x| oracle.prox_rest(alpha, x))
    }

    fn iterate(&self) -> &[f64] {
        &self.descent.x
    }

    fn begin_sample(&mut self, _: &mut dyn Oracle) -> Result<(), SolveError> {
        self.descent.begin_sample();
        self.w.fill(0.0);
        self.is_first = true;
        Ok(())
    }

    fn balance(&mut self, _: &Boundary) -> Option<Balance> {
        Some(self.descent.balance())
    }

    fn residuals(&mut self, _: &Boundary) -> Option<StopResiduals> {
        Some(self.descent.residuals())
    }
}
