//! After Mai and Abed, "Distributed optimization over directed graphs with row stochasticity and constraint
//! regularity". The recursion has not been checked against that paper.
//!
//! ```text
//! y(0) = e_i
//! v = (W x)_i ;  x+ = P[v - c(k) g(v) / y_i] ;  y+ = (W y)_i
//! ```
//!
//! Entry i of y tends to the weight that the network gives agent i, so dividing by it makes all costs count alike.

use proxmesh_model::{Oracle, SolveError};
use serde::{Deserialize, Serialize};

use crate::key::STEP;
use crate::scale::{HALF_LIFE, harmonic};
use crate::tuning::Tuning;
use crate::{Flow, Method, Need, Neighbourhood, Remark, Round, Settings, Spec, Step};

pub(super) const SPEC: Spec = Spec {
    name: "mai-abed",
    keys: &[STEP.untyped()],
    step: Step::Falling,
    exchanges: 1,
    flow: Flow::Mixing,
    needs: &[Need::RowStochastic, Need::FixedGraph, Need::FiniteEverywhere, Need::Subgradients],
    tune,
    start,
    stop_rule: None,
};

/// A step that has to start this many times smaller than usual is worth a warning.
const DEEP_DIP: f64 = 1e3;

#[derive(Serialize, Deserialize)]
struct MaiAbed {
    agent: usize,
    x: Vec<f64>,
    y: Vec<f64>,
    v: Vec<f64>,
    g: Vec<f64>,
}

fn tune(tuning: &mut Tuning) -> Result<(), Remark> {
    let facts = tuning.facts;
    let (agents, mixing) = (facts.network.agents(), facts.network.mixing(0));
    if let Some(agent) = (0..agents).find(|&agent| mixing.own(agent) < 1e-9) {
        let message = format!(
            "`mai-abed` divides by each agent's weight on its own value, and agent `{}` has none; use (I + W) / 2",
            facts.names[agent]
        );
        return Err(Remark::new("network.weights", message));
    }
    // y_i dips before it settles near 1 / N. The step starts small enough for the dip, and falls that much later.
    let least = facts.network.least_own_share().max(1e-100);
    let dip = 1.0 / (least * agents as f64);
    tuning.pick(STEP, || harmonic(facts.gradient_step() * least, HALF_LIFE * dip));
    if dip > DEEP_DIP {
        let message = format!(
            "`mai-abed` divides its step by a weight that falls to {least:.0e} on this network, so a step that is \
             safe may take impractically many rounds; add edges that shorten the paths"
        );
        tuning.warn("network.graph", message);
    }
    Ok(())
}

fn start(
    _: &Settings,
    neighbourhood: &Neighbourhood,
    oracle: &mut dyn Oracle,
) -> Result<Box<dyn Method>, SolveError> {
    let x = oracle.start()?;
    let y = (0..neighbourhood.agents).map(|j| f64::from(j == neighbourhood.agent)).collect();
    Ok(Box::new(MaiAbed { agent: neighbourhood.agent, y, v: x.clone(), g: vec![0.0; x.len()], x }))
}

impl Method for MaiAbed {
    fn message_for_all(&self, _: &Round) -> [&[f64]; 2] {
        [&self.x, &self.y]
    }

    fn extra_numbers(&self) -> usize {
        self.y.len()
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &mut [Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let Self { agent, x, y, v, g } = self;
        round.mix(x, inbox, 0, v);
        oracle.subgradient(v, g)?;
        for j in 0..x.len() {
            x[j] = v[j] - round.step * g[j] / y[*agent];
        }
        y.iter_mut().for_each(|y| *y *= round.own);
        for link in round.links {
            y.iter_mut().zip(&inbox[link.slot][x.len()..]).for_each(|(y, theirs)| *y += link.weight * theirs);
        }
        oracle.project(x)
    }

    fn iterate(&self) -> &[f64] {
        &self.x
    }
}
