//! Push-pull: Pu, Shi, Xu and Nedic, "Push-pull gradient methods for distributed optimization in networks". The
//! rows of W sum to 1, and the columns of C.
//!
//! ```text
//! y(0) = g(x(0))
//! x+ = (W (x - alpha y))_i
//! y+ = (C y)_i + g(x+) - g(x)
//! ```

use proxmesh_model::{Oracle, SolveError};
use serde::{Deserialize, Serialize};

use super::tracker::Tracker;
use crate::key::{RESTART, STEP};
use crate::scale::rounded;
use crate::settling::{self, Gauge};
use crate::tuning::Tuning;
use crate::{
    Balance, Boundary, Flow, Method, Need, Neighbourhood, Remark, Round, Settings, Spec, Step, StopResiduals,
};

pub(super) const SPEC: Spec = Spec {
    name: "push-pull",
    keys: &[STEP.untyped(), RESTART.untyped()],
    step: Step::Fixed,
    exchanges: 1,
    flow: Flow::Mixing,
    needs: &[
        Need::StronglyConnected,
        Need::NoConstraints,
        Need::Smooth,
        Need::FiniteEverywhere,
        Need::Subgradients,
    ],
    tune,
    start,
    stop_rule: Some(settling::stop_rule),
};

/// The steps tried are 2 / L times a power of this factor.
const SHRINK: f64 = 0.8;
const MOST_SHRINKS: u32 = 96;
/// A growth per round that counts as none.
const BOUNDED: f64 = 1.0 + 1e-7;
/// Warn if the best case takes more rounds: real costs are tens of times slower, and would exceed the default budget.
const PRACTICAL_ROUNDS: f64 = 3000.0;

#[derive(Serialize, Deserialize)]
struct PushPull {
    x: Vec<f64>,
    /// x - alpha y.
    stepped: Vec<f64>,
    /// Its s is y.
    tracker: Tracker,
    gauge: Gauge,
}

fn tune(tuning: &mut Tuning) -> Result<(), Remark> {
    let facts = tuning.facts;
    // Only the largest curvature is known, so every agent is taken to have it.
    let curvatures = vec![1.0; facts.names.len()];
    let growth = |step: f64| facts.network.push_pull_growth(step, &curvatures);
    let limit = largest_stable(|step| growth(step) <= BOUNDED);
    tuning.configured.step_max = facts.lipschitz().map(|lipschitz| limit / lipschitz);

    let is_picked = tuning.settings().get(STEP).is_none();
    let unit = facts.figures().curvature.map_or(facts.natural_step(), f64::recip);
    tuning.pick(STEP, || rounded(limit / 2.0 * unit).into());
    tuning.pick(RESTART, || is_picked);

    // Costs that are equally curved in every direction would gain six digits in this many rounds.
    let rounds = libm::log(1e6) / (-libm::log(growth(limit / 2.0))).max(1e-12);
    if rounds > PRACTICAL_ROUNDS {
        let message = format!(
            "`push-pull` may take impractically many rounds here: about {rounds:.0e} for six digits at best, and \
             tens of times that on most data; add edges that shorten the paths, above all on a long one-way ring"
        );
        tuning.warn("network.graph", message);
    }
    Ok(())
}

/// Shrinks the step from 2 until it is stable. A coarse search and then bisection keep that to 16 trials.
fn largest_stable(is_stable: impl Fn(f64) -> bool) -> f64 {
    const STRIDE: u32 = 8;
    let step = |shrinks: u32| 2.0 * libm::pow(SHRINK, shrinks.into());
    let mut strides = (0..MOST_SHRINKS).step_by(STRIDE as usize);
    let mut stable = strides.find(|&shrinks| is_stable(step(shrinks))).unwrap_or(MOST_SHRINKS);
    let mut unstable = stable.saturating_sub(STRIDE);
    while stable - unstable > 1 {
        let middle = stable.midpoint(unstable);
        *(if is_stable(step(middle)) { &mut stable } else { &mut unstable }) = middle;
    }
    step(stable)
}

fn start(_: &Settings, _: &Neighbourhood, oracle: &mut dyn Oracle) -> Result<Box<dyn Method>, SolveError> {
    let x = oracle.start()?;
    let tracker = Tracker::of_subgradient(&x, oracle)?;
    Ok(Box::new(PushPull { stepped: x.clone(), gauge: Gauge::new(&x), x, tracker }))
}

impl Method for PushPull {
    fn prepare(&mut self, round: &Round, _: &mut dyn Oracle) -> Result<(), SolveError> {
        let Self { x, stepped, tracker, .. } = self;
        for j in 0..x.len() {
            stepped[j] = x[j] - round.step * tracker.s[j];
        }
        Ok(())
    }

    fn message_for_all(&self, _: &Round) -> [&[f64]; 2] {
        [&self.stepped, &[]]
    }

    fn message(&mut self, round: &Round, slot: usize, out: &mut Vec<f64>) {
        let share = round.share(slot);
        out.extend(self.tracker.s.iter().map(|y| share * y));
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &mut [Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let Self { x, stepped, tracker, gauge } = self;
        round.mix(stepped, inbox, 0, x);
        round.gather(inbox, 1, &mut tracker.s);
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
