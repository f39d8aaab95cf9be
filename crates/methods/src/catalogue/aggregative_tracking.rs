//! Projected aggregative tracking: Carnevale, Camisa and Notarstefano, "Distributed Online Aggregative Optimization
//! for Dynamic Multi-robot Coordination".
//!
//! ```text
//! s(0) = phi(x) ;  y(0) = grad2 f(x, s)
//! x+ = x + delta (P[x - alpha (grad1 f(x, s) + Jphi(x)' y)] - x)
//! s+ = (W s)_i + phi+(x+) - phi(x) ;  y+ = (W y)_i + grad2 f+(x+, s+) - grad2 f(x, s)
//! ```
//!
//! phi+ and f+ belong to the next sample, which a decision cannot wait for. So a round updates the trackers
//! with the present data, and the next sample updates them again, which adds up to the same.

use proxmesh_linalg::larger;
use proxmesh_model::{Oracle, SolveError};
use serde::{Deserialize, Serialize};

use super::tracker::Tracker;
use crate::alone::{aggregative, contribution};
use crate::figures::curvatures_with_aggregates;
use crate::key::{RESTART, STEP};
use crate::scale::rounded;
use crate::settling::{self, Gauge};
use crate::tuning::Tuning;
use crate::{
    Balance, Boundary, Broadcast, Flow, Form, Key, Method, Need, Neighbourhood, Remark, Round, Settings,
    Spec, Step, StopResiduals,
};

const RELAXATION: Key<f64> = Key::new("relaxation", "How far each update goes; 1 is the plain update.");
const LAZY: Key<bool> = Key::new("lazy", "Mix by (I + W) / 2.");

pub(super) const SPEC: Spec = Spec {
    name: "aggregative-tracking",
    keys: &[STEP.untyped(), RELAXATION.untyped(), LAZY.untyped(), RESTART.untyped()],
    step: Step::Fixed,
    exchanges: 1,
    flow: Flow::Mixing,
    needs: &[Need::Forms(&[Form::Aggregative]), Need::Smooth],
    tune,
    start,
    stop_rule: Some(settling::stop_rule),
};

/// The curvature estimated at the start is coarse, so the step assumes this many times as much.
const CAUTION: f64 = 4.0;
/// Trackers lag more on a changing graph, so there the curvature through s is multiplied by this and by the
/// length of the window.
const LAG: f64 = 4.0;

#[derive(Serialize, Deserialize)]
struct AggregativeTracking {
    delta: f64,
    /// Mixes by (I + W) / 2.
    is_lazy: bool,
    x: Vec<f64>,
    grad1: Vec<f64>,
    /// s, which tracks phi; and y, which tracks grad2 f.
    aggregate: Tracker,
    slope: Tracker,
    /// The estimate of the objective's gradient in x, and the projected gradient.
    direction: Vec<f64>,
    residual: Vec<f64>,
    gauge: Gauge,
    /// The most by which a neighbour's y has differed since the last check.
    dissent: Vec<f64>,
}

fn tune(tuning: &mut Tuning) -> Result<(), Remark> {
    let facts = tuning.facts;
    // The picked step is stable only if the weights have no negative eigenvalue.
    let is_open = tuning.settings().get(STEP).is_none();
    let swings = facts.network.smallest_eigenvalue().is_none_or(|lowest| lowest < -1e-9);
    tuning.pick(LAZY, || is_open && swings);
    tuning.pick(RESTART, || is_open);
    let lag = if facts.network.is_static() { 1.0 } else { LAG * facts.network.window() as f64 };
    let [both, through, seen] = facts.figures().aggregative.map(Option::unwrap_or_default);
    let most = Some((both + (lag - 1.0) * through).max(CAUTION * seen)).filter(|most| most.is_normal());
    tuning.pick(STEP, || rounded(most.map_or(facts.natural_step(), f64::recip)).into());
    let delta = tuning.pick(RELAXATION, || 0.5);
    if !(delta > 0.0 && delta <= 1.0) {
        let message = format!("the relaxation must be above 0 and at most 1, not {delta}");
        return Err(Remark::new("method.relaxation", message));
    }
    tuning.warn_of_curvature(|sketch| is_open && curvatures_with_aggregates(&sketch.profile).contains(&None));
    Ok(())
}

fn start(
    settings: &Settings,
    _: &Neighbourhood,
    oracle: &mut dyn Oracle,
) -> Result<Box<dyn Method>, SolveError> {
    let x = oracle.start()?;
    let problem = aggregative(oracle)?;
    let phi = contribution(problem, &x)?;
    let (mut grad1, mut grad2) = (x.clone(), phi.clone());
    problem.gradients(&x, &phi, &mut grad1, &mut grad2)?;
    Ok(Box::new(AggregativeTracking {
        delta: settings.require(RELAXATION)?,
        is_lazy: settings.is_on(LAZY),
        gauge: Gauge::new(&[&x[..], &phi].concat()),
        dissent: vec![0.0; phi.len()],
        aggregate: Tracker::new(phi),
        slope: Tracker::new(grad2),
        direction: x.clone(),
        residual: x.clone(),
        grad1,
        x,
    }))
}

impl AggregativeTracking {
    fn renew(&mut self, oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        let (Self { x, grad1, aggregate, slope, .. }, problem) = (self, aggregative(oracle)?);
        aggregate.renew(|phi| problem.contribution(x, phi))?;
        slope.renew(|grad2| problem.gradients(x, &aggregate.s, grad1, grad2))
    }
}

impl Method for AggregativeTracking {
    fn message_for_all(&self, _: &Round) -> [&[f64]; 2] {
        [&self.aggregate.s, &self.slope.s]
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &mut [Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let Self { delta, is_lazy, x, grad1, aggregate, slope, direction, residual: target, gauge, dissent } =
            self;
        let alpha = round.step;
        aggregative(oracle)?.pull_back(x, &slope.s, direction)?;
        for j in 0..x.len() {
            direction[j] += grad1[j];
            target[j] = x[j] - alpha * direction[j];
        }
        oracle.project(target)?;
        for j in 0..x.len() {
            let stride = target[j] - x[j];
            x[j] += *delta * stride;
            target[j] = -stride / alpha;
        }
        gauge.note(alpha, direction);
        for link in round.links {
            let differences =
                slope.s.iter().zip(&inbox[link.slot][slope.s.len()..]).map(|(y, theirs)| y - theirs);
            dissent.iter_mut().zip(differences).for_each(|(most, now)| *most = larger(*most, now.abs()));
        }
        for (part, tracker) in [aggregate, slope].into_iter().enumerate() {
            if *is_lazy { tracker.mix_lazily(round, inbox, part) } else { tracker.mix(round, inbox, part) }
        }
        self.renew(oracle)
    }

    fn iterate(&self) -> &[f64] {
        &self.aggregate.s
    }

    fn decision(&self) -> Option<&[f64]> {
        Some(&self.x)
    }

    fn begin_sample(&mut self, oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        self.gauge.begin_sample();
        self.renew(oracle)
    }

    fn receive_broadcast(&mut self, _: &Broadcast) {
        self.dissent.fill(0.0);
    }

    fn balance(&mut self, _: &Boundary) -> Option<Balance> {
        Some(Balance::of_slopes(&self.slope.s, &[&self.dissent[..], &self.residual].concat()))
    }

    fn residuals(&mut self, _: &Boundary) -> Option<StopResiduals> {
        let state = [&self.x[..], &self.aggregate.s].concat();
        let slopes = [&self.direction[..], &self.slope.g, &self.slope.s].concat();
        Some(self.gauge.residuals(&state, &slopes, &self.residual))
    }
}
