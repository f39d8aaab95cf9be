//! Heavy-ball with subgradient tracking: Zhou, Ma, Zou and Margellos, "Distributed Momentum Based Multi-Agent
//! Optimization with Different Constraint Sets".
//!
//! ```text
//! x(-1) = x(0) ;  s(0) = g(x(0))
//! x+ = P[(W x)_i - c(k) s + beta (x - x-)]
//! s+ = (W s)_i + g(x+) - g(x)
//! ```

use proxmesh_model::{Oracle, SolveError};
use proxmesh_network::Network;
use serde::{Deserialize, Serialize};

use super::tracker::Tracker;
use crate::key::STEP;
use crate::scale::harmonic;
use crate::tuning::Tuning;
use crate::{Flow, Key, Method, Need, Neighbourhood, Remark, Round, Settings, Spec, Step};

const MOMENTUM: Key<f64> = Key::new("momentum", "The weight of the last move, from 0 up to 1.");

pub(super) const SPEC: Spec = Spec {
    name: "heavy-ball",
    keys: &[STEP.untyped(), MOMENTUM.untyped()],
    step: Step::Falling,
    exchanges: 1,
    flow: Flow::Mixing,
    needs: &[Need::Subgradients],
    tune,
    start,
    stop_rule: None,
};

#[derive(Serialize, Deserialize)]
struct HeavyBall {
    beta: f64,
    x: Vec<f64>,
    x_before: Vec<f64>,
    mixed: Vec<f64>,
    tracker: Tracker,
}

fn tune(tuning: &mut Tuning) -> Result<(), Remark> {
    let facts = tuning.facts;
    let beta = tuning.pick(MOMENTUM, || stable_momentum(facts.network));
    if !(0.0..1.0).contains(&beta) {
        let message = format!("the momentum must be at least 0 and below 1, not {beta}");
        return Err(Remark::new("method.momentum", message));
    }
    if !facts.network.is_stable_with(beta) {
        let limit = facts.network.momentum_limit();
        let message = format!("a momentum of {beta} is unstable on this schedule: keep it below {limit}");
        tuning.warn("method.momentum", message);
    }
    tuning.pick(STEP, || {
        // A first step that was cut to keep the tracker stable decays more slowly, to make up for it.
        // Momentum lengthens a steady step by 1 / (1 - beta).
        let first = facts.tracking_step().min(facts.gradient_step());
        harmonic((1.0 - beta) * first, 100.0 * facts.gradient_step() / first)
    });
    Ok(())
}

/// The largest of 0.3, 0.2 and 0.1 that is stable on this schedule with a margin of 50%, or else 0.
fn stable_momentum(network: &Network) -> f64 {
    let is_stable = |beta| network.is_stable_with(beta);
    [0.3, 0.2, 0.1].into_iter().find(|&beta| is_stable(beta) && is_stable(1.5 * beta)).unwrap_or(0.0)
}

fn start(
    settings: &Settings,
    _: &Neighbourhood,
    oracle: &mut dyn Oracle,
) -> Result<Box<dyn Method>, SolveError> {
    let x = oracle.start()?;
    let (beta, tracker) = (settings.require(MOMENTUM)?, Tracker::of_subgradient(&x, oracle)?);
    Ok(Box::new(HeavyBall { beta, x_before: x.clone(), mixed: x.clone(), x, tracker }))
}

impl Method for HeavyBall {
    fn message_for_all(&self, _: &Round) -> [&[f64]; 2] {
        [&self.x, &self.tracker.s]
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &mut [Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let Self { beta, x, x_before, mixed, tracker } = self;
        round.mix(x, inbox, 0, mixed);
        for j in 0..x.len() {
            let momentum = *beta * (x[j] - x_before[j]);
            x_before[j] = x[j];
            x[j] = mixed[j] - round.step * tracker.s[j] + momentum;
        }
        oracle.project(x)?;
        tracker.mix(round, inbox, 1);
        tracker.renew(|g| oracle.subgradient(x, g))
    }

    fn iterate(&self) -> &[f64] {
        &self.x
    }

    fn begin_sample(&mut self, oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        self.tracker.renew(|g| oracle.subgradient(&self.x, g))
    }
}
