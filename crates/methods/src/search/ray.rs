//! The coordinator's side of the search for a certificate: iterates that explode, and a cost that falls for ever.

use serde::{Deserialize, Serialize};

use super::growth::Growth;
use super::{FIRST_PROBE, Halt, Probe};
use crate::{Progress, Settings, Step};

/// How far a ray may be from the direction of travel, from each share of the [patience](Settings::patience)
/// on. It starts tight, as a distant optimum looks like unboundedness.
const SLACKS: [(f64, f64); 3] = [(0.0, 1e-8), (0.125, 1e-6), (0.5, 1e-4)];
/// Along a ray, the decrease in cost per unit of travel keeps at least this share from one probe to the next.
const STEADY: f64 = 0.9;
/// The couplings may miss by this share of the travel.
const LAG: f64 = 0.3;

pub(crate) enum Symptom {
    /// The iterates have overflowed, or have grown by this factor in the second half of the run.
    Explosion(Option<f64>),
    /// The cost of this agent has no lower bound in its private variables.
    Bottomless(usize),
    Ray,
}

/// The network at a check.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Reading {
    round: u64,
    objective: f64,
    /// The largest entry of an iterate, or 1.
    magnitude: f64,
    /// The decrease in cost per unit of travel since the previous probe.
    slope: f64,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct RaySearch {
    growth: Growth,
    /// At the last probe, or else the first check.
    probed: Option<Reading>,
    /// What the agents are to do at the next check.
    pub probe: Option<Probe>,
    /// The last probe found a descent ray. Two in a row are needed, as a long, nearly flat valley can pass for one.
    has_ray: bool,
}

impl RaySearch {
    pub fn examine(&mut self, progress: &Progress, settings: &Settings, step: Step) -> Option<Symptom> {
        let (&Progress { round, objective, .. }, motion) = (progress, &progress.reduction.motion);
        let slope = self.probed.map_or(0.0, |then| (then.objective - objective) / motion.travel);
        let now = Reading { round, objective, magnitude: motion.magnitude.max(1.0), slope };
        let then = *self.probed.get_or_insert(now);
        self.growth.record(progress);
        let mut symptom = motion.halt.map(|halt| match halt {
            Halt::Exploded => Symptom::Explosion(None),
            Halt::Bottomless { agent } => Symptom::Bottomless(agent),
        });
        if self.probe.take().is_some() {
            // The slack can give a level ray a slightly negative slope, so require half of the decrease that
            // was observed.
            let is_falling =
                |rises: [f64; 2]| rises.iter().any(|&rise| rise <= (objective - then.objective) / 2.0);
            let keeps_sums =
                progress.reduction.tension.is_none_or(|tension| tension.missed <= LAG * motion.travel);
            let has_ray = has_fallen(then, now) && keeps_sums && motion.rises.is_some_and(is_falling);
            symptom = symptom.or((self.has_ray && has_ray).then_some(Symptom::Ray));
            (self.probed, self.has_ray) = (Some(now), has_ray);
        } else if round >= FIRST_PROBE.max(then.round + then.round / 4)
            || now.magnitude > 10.0 * then.magnitude
        {
            // A ray costs conic solves, so it is sought only if there are signs of it.
            let is_falling = settings.may_be_unbounded
                && has_fallen(then, now)
                && now.magnitude > then.magnitude
                && now.slope >= STEADY * then.slope;
            let slack =
                SLACKS.into_iter().rfind(|&(share, _)| round as f64 >= share * settings.patience() as f64);
            let slack = slack.filter(|_| is_falling).map(|(_, slack)| slack);
            self.probe = Some(Probe { slack, travel: motion.travel });
        }
        // A method without a step adapts its own, so its iterates grow exponentially for a while towards a
        // far optimum.
        let limit = if step == Step::None { 1e20 } else { 10.0 };
        let factor = self.growth.explosion().filter(|&factor| factor >= limit);
        symptom.or(factor.map(|factor| Symptom::Explosion(Some(factor))))
    }
}

fn has_fallen(then: Reading, now: Reading) -> bool {
    let fall = then.objective - now.objective;
    fall.is_finite() && fall > 1e-3 * now.objective.abs()
}
