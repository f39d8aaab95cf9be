//! Proximal-Tracking: Falsone and Prandini, "Distributed decision-coupled constrained optimization via
//! Proximal-Tracking".
//!
//! ```text
//! v(0) = s(0) = 0
//! gamma = (W s)_i ;  u = (W x)_i - c gamma + c v
//! x+ = prox(c, u) ;  v+ = (u - x+) / c ;  s+ = gamma + v+ - v
//! ```

use proxmesh_model::{Metric, Oracle, SolveError};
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
    name: "proximal-tracking",
    keys: &[STEP.untyped()],
    step: Step::Fixed,
    exchanges: 1,
    flow: Flow::Mixing,
    needs: &[Need::Prox, Need::FixedGraph, Need::SymmetricWeights],
    tune,
    start,
    stop_rule: Some(settling::stop_rule),
};

#[derive(Serialize, Deserialize)]
struct ProximalTracking {
    x: Vec<f64>,
    u: Vec<f64>,
    /// Tracks v, the subgradient that the prox finds.
    tracker: Tracker,
    gauge: Gauge,
}

fn tune(tuning: &mut Tuning) -> Result<(), Remark> {
    let facts = tuning.facts;
    tuning.pick(STEP, || rounded(facts.prox_step()).into());
    Ok(())
}

fn start(_: &Settings, _: &Neighbourhood, oracle: &mut dyn Oracle) -> Result<Box<dyn Method>, SolveError> {
    let x = oracle.start()?;
    let tracker = Tracker::new(vec![0.0; x.len()]);
    Ok(Box::new(ProximalTracking { u: x.clone(), gauge: Gauge::new(&x), x, tracker }))
}

impl Method for ProximalTracking {
    fn message_for_all(&self, _: &Round) -> [&[f64]; 2] {
        [&self.x, &self.tracker.s]
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &mut [Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let (Self { x, u, tracker, gauge }, c) = (self, round.step);
        round.mix(x, inbox, 0, u);
        tracker.mix(round, inbox, 1);
        let (gamma, v) = (&tracker.s, &tracker.g);
        for j in 0..x.len() {
            u[j] += c * (v[j] - gamma[j]);
        }
        x.copy_from_slice(u);
        oracle.prox(&Metric::Scalar(1.0 / c), None, x)?;
        tracker.renew(|v| {
            for j in 0..x.len() {
                v[j] = (u[j] - x[j]) / c;
            }
            Ok(())
        })?;
        gauge.note(c, &tracker.g);
        Ok(())
    }

    fn iterate(&self) -> &[f64] {
        &self.x
    }

    fn begin_sample(&mut self, _: &mut dyn Oracle) -> Result<(), SolveError> {
        self.gauge.begin_sample();
        Ok(())
    }

    fn balance(&mut self, _: &Boundary) -> Option<Balance> {
        Some(Balance::of_slopes(&self.tracker.g, &self.tracker.s))
    }

    fn residuals(&mut self, _: &Boundary) -> Option<StopResiduals> {
        Some(self.gauge.residuals(&self.x, &self.tracker.g, &self.tracker.s))
    }
}
