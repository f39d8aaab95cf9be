//! Errors that are put into a method on purpose: noise, quantised messages, and gradients from values alone.
//!
//! Every draw depends only on the seed, the agent, the round and the draw's place in it, so there is no
//! generator to save, and measuring draws nothing.

mod oracle;
mod suit;

use proxmesh_linalg::{add_scaled, noise};
use proxmesh_model::{Oracle, Problem};
use serde::{Deserialize, Serialize};

use crate::Round;
use oracle::Noisy;

/// Zero turns each error off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Inexact {
    pub seed: u64,
    /// The standard deviation on each direction of each link.
    pub link: f64,
    /// The standard deviation at the sender, so that all its neighbours hear the same.
    pub state: f64,
    /// The standard deviation on each gradient.
    pub gradient: f64,
    /// The standard deviation on each result of a prox or a projection.
    pub prox: f64,
    /// The grid step of what is sent.
    pub quantize: f64,
    /// The radius of two-point gradients.
    pub two_point: f64,
}

/// An agent's latest draw of state noise, which all its messages of that exchange share.
#[derive(Default)]
pub(crate) struct StateNoise {
    exchange: (u64, usize),
    normals: Vec<f64>,
}

impl Inexact {
    /// The first key of the plan that is on.
    pub fn cause(&self) -> Option<&'static str> {
        self.in_messages().or(self.in_gradients()).or(self.in_prox())
    }

    pub(crate) fn in_messages(&self) -> Option<&'static str> {
        first_on([("noise.link", self.link), ("noise.state", self.state), ("noise.quantize", self.quantize)])
    }

    fn in_gradients(&self) -> Option<&'static str> {
        first_on([("noise.gradient", self.gradient), ("method.gradient", self.two_point)])
    }

    fn in_prox(&self) -> Option<&'static str> {
        first_on([("noise.prox", self.prox)])
    }

    /// Turns what an agent means to send over `slot` into what arrives.
    pub(crate) fn garble(
        &self,
        agent: usize,
        round: &Round,
        slot: usize,
        kept: &mut StateNoise,
        message: &mut [f64],
    ) {
        let draws = Draws { seed: self.seed, agent, round: round.k, stage: Stage::Message(round.phase) };
        if self.state > 0.0 {
            let exchange = (round.k, round.phase);
            if (kept.exchange, kept.normals.len()) != (exchange, message.len()) {
                *kept = StateNoise { exchange, normals: draws.normal(0, message.len()) };
            }
            add_scaled(self.state, &kept.normals, message);
        }
        if self.quantize > 0.0 {
            // A grid finer than the numbers themselves changes nothing.
            let rounded = |entry: f64| Some((entry / self.quantize).round() * self.quantize);
            message.iter_mut().for_each(|v| *v = rounded(*v).filter(|v| v.is_finite()).unwrap_or(*v));
        }
        draws.perturb(1 + slot, self.link, message);
    }

    /// Runs `work` on an oracle that adds the errors of this stage of this round.
    pub(crate) fn ask<T>(
        &self,
        (agent, round, stage): (usize, u64, Stage),
        oracle: &mut Problem,
        work: impl FnOnce(&mut dyn Oracle) -> T,
    ) -> T {
        match self.in_gradients().or(self.in_prox()) {
            Some(_) => work(&mut Noisy::new(oracle, self, Draws { seed: self.seed, agent, round, stage })),
            None => work(oracle),
        }
    }
}

fn first_on<const N: usize>(keys: [(&'static str, f64); N]) -> Option<&'static str> {
    keys.into_iter().find(|&(_, size)| size > 0.0).map(|(key, _)| key)
}

/// The part of a round in which noise is drawn, with the index of its exchange.
#[derive(Clone, Copy)]
pub(crate) enum Stage {
    /// The start of the run or of a sample.
    Begin,
    Prepare(usize),
    Message(usize),
    Update(usize),
}

#[derive(Clone, Copy)]
struct Draws {
    seed: u64,
    agent: usize,
    round: u64,
    stage: Stage,
}

impl Draws {
    /// The `index`th vector of standard normal numbers in this stage.
    fn normal(&self, index: usize, length: usize) -> Vec<f64> {
        let stage = match self.stage {
            Stage::Begin => 0,
            Stage::Prepare(phase) => 3 * phase + 1,
            Stage::Message(phase) => 3 * phase + 2,
            Stage::Update(phase) => 3 * phase + 3,
        };
        noise(self.seed, self.agent, self.round, ((index as u64) << 16) + stage as u64, length)
    }

    fn perturb(&self, index: usize, deviation: f64, v: &mut [f64]) {
        if deviation > 0.0 {
            add_scaled(deviation, &self.normal(index, v.len()), v);
        }
    }
}
