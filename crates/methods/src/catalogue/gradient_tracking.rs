//! Gradient tracking: Qu and Li, "Harnessing smoothness to accelerate distributed optimization"; on changing
//! graphs, Nedic, Olshevsky and Shi, "Achieving geometric convergence for distributed optimization over
//! time-varying graphs".
//!
//! ```text
//! s(0) = g(x(0))
//! x+ = (W x)_i - alpha s
//! s+ = (W s)_i + g(x+) - g(x)
//! ```

use proxmesh_model::{Oracle, SolveError};
use serde::{Deserialize, Serialize};

use super::tracker::Tracker;
use crate::key::STEP;
use crate::scale::rounded;
use crate::settling::{self, Gauge};
use crate::tuning::Tuning;
use crate::{
    Balance, Boundary, Flow, Method, Need, Neighbourhood, Remark, Round, Settings, Spec, Step, StopResiduals,
};

pub(super) const SPEC: Spec = Spec {
    name: "gradient-tracking",
    keys: &[STEP.untyped()],
    step: Step::Fixed,
    exchanges: 1,
    flow: Flow::Mixing,
    needs: &[Need::NoConstraints, Need::Smooth, Need::FiniteEverywhere, Need::Subgradients],
    tune,
    start,
    stop_rule: Some(settling::stop_rule),
};

#[derive(Serialize, Deserialize)]
struct GradientTracking {
    x: Vec<f64>,
    mixed: Vec<f64>,
    tracker: Tracker,
    gauge: Gauge,
}

fn tune(tuning: &mut Tuning) -> Result<(), Remark> {
    let facts = tuning.facts;
    tuning.configured.step_max = facts.tracking_limit();
    tuning.pick(STEP, || rounded(facts.tracking_step()).into());
    tuning.warn_of_curvature(|sketch| sketch.profile.lipschitz.is_none());
    Ok(())
}

fn start(_: &Settings, _: &Neighbourhood, oracle: &mut dyn Oracle) -> Result<Box<dyn Method>, SolveError> {
    let x = oracle.start()?;
    let tracker = Tracker::of_subgradient(&x, oracle)?;
    Ok(Box::new(GradientTracking { mixed: x.clone(), gauge: Gauge::new(&x), x, tracker }))
}

impl Method for GradientTracking {
    fn message_for_all(&self, _: &Round) -> [&[f64]; 2] {
        [&self.x, &self.tracker.s]
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &mut [Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let Self { x, mixed, tracker, gauge } = self;
        round.mix(x, inbox, 0, mixed);
        for j in 0..x.len() {
            x[j] = mixed[j] - round.step * tracker.s[j];
        }
        tracker.mix(round, inbox, 1);
        tracker.renew(|g| oracle.subgradient(x, g))?;
        gauge.note(round.step, &tracker.g);
        Ok(())
    }

    fn iterate(&self) -> &[f64] {
        &self.x
    }

    fn begin_sample(&mut self, oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        self.gauge.begin_sample();
        self.tracker.renew(|g| oracle.subgradient(&self.x, g))
    }

    fn balance(&mut self, _: &Boundary) -> Option<Balance> {
        Some(Balance::of_slopes(&self.tracker.g, &self.tracker.s))
    }

    fn residuals(&mut self, _: &Boundary) -> Option<StopResiduals> {
        Some(self.gauge.residuals(&self.x, &self.tracker.g, &self.tracker.s))
    }
}
