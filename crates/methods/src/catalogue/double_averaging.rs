//! Double averaging with subgradient tracking, after Liu, Li and Shi, "A unitary distributed subgradient method
//! for multi-agent optimization with different coupling sources". Not checked against that paper.
//!
//! ```text
//! s(0) = g(x(0))
//! x+ = ((k + 1) x + P[-c(k) (s(0) + ... + s(k))]) / (k + 2)
//! s+ = (W s)_i + g(x+) - g(x)
//! ```

use proxmesh_model::{Oracle, SolveError};
use serde::{Deserialize, Serialize};

use super::tracker::Tracker;
use crate::key::STEP;
use crate::scale::inverse_root;
use crate::tuning::Tuning;
use crate::{Flow, Method, Need, Neighbourhood, Remark, Round, Settings, Spec, Step};

pub(super) const SPEC: Spec = Spec {
    name: "double-averaging",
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
struct DoubleAveraging {
    x: Vec<f64>,
    /// s(0) + ... + s(k - 1).
    sum: Vec<f64>,
    target: Vec<f64>,
    tracker: Tracker,
}

fn tune(tuning: &mut Tuning) -> Result<(), Remark> {
    let facts = tuning.facts;
    tuning.pick(STEP, || inverse_root(facts.gradient_step()));
    Ok(())
}

fn start(_: &Settings, _: &Neighbourhood, oracle: &mut dyn Oracle) -> Result<Box<dyn Method>, SolveError> {
    let x = oracle.start()?;
    let tracker = Tracker::of_subgradient(&x, oracle)?;
    Ok(Box::new(DoubleAveraging { sum: vec![0.0; x.len()], target: x.clone(), x, tracker }))
}

impl Method for DoubleAveraging {
    fn message_for_all(&self, _: &Round) -> [&[f64]; 2] {
        [&self.tracker.s, &[]]
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &mut [Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let Self { x, sum, target, tracker } = self;
        for j in 0..x.len() {
            sum[j] += tracker.s[j];
            target[j] = -round.step * sum[j];
        }
        oracle.project(target)?;
        let k = round.k as f64;
        for j in 0..x.len() {
            x[j] = ((k + 1.0) * x[j] + target[j]) / (k + 2.0);
        }
        tracker.mix(round, inbox, 0);
        tracker.renew(|g| oracle.subgradient(x, g))
    }

    fn iterate(&self) -> &[f64] {
        &self.x
    }

    fn begin_sample(&mut self, oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        self.tracker.renew(|g| oracle.subgradient(&self.x, g))
    }
}
