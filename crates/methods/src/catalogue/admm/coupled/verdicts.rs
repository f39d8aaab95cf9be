//! The referee's side of the proofs that a problem with couplings or borders has no optimum.
//!
//! A proof costs each agent a conic solve, so it is sought only when what it rests on has doubled.

use serde::{Deserialize, Serialize};

use super::super::leap::{Leap, WEIGHTS};
use super::stop::Figures;
use crate::tally::joined;
use crate::{Advice, Progress, Status, Verdict};

/// From this round on, weaker proofs count.
const PATIENCE: u64 = 1000;
/// How far the proofs look, relative to the iterates, before that round and after it.
const REACHES: [f64; 2] = [1e6, 1e4];
/// Without a feasible point, learning makes the multipliers grow until rounding spoils every proof. So once they
/// have grown by this factor it pauses, until the weaker proofs have had their turn.
const SOARING: f64 = 1e6;

/// What the agents are to look for at the next ruling.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Search {
    /// A [probe](super::probe) within this distance of the origin, which `is_new` or still spreading.
    pub radius: Option<f64>,
    pub is_new: bool,
    /// A falling ray along the iterates over this scale, give or take this slack.
    pub ray: Option<[f64; 2]>,
    /// There is such a ray, so the penalties are to stay as they are.
    pub is_frozen: bool,
    /// The run may be about to end, so the agents are to check their local solves.
    pub is_close: bool,
    /// The multipliers have soared, so the penalties are to stay as they are for now.
    #[serde(default)]
    pub is_paused: bool,
    /// To be taken at once.
    #[serde(default)]
    pub leap: Option<Leap>,
}

impl Search {
    /// Whether the edges may learn, adapt their strides and leap.
    pub fn may_adapt(&self) -> bool {
        !(self.is_frozen || self.is_paused)
    }
}

impl From<Search> for Advice {
    fn from(Search { radius, is_new, ray, is_frozen, is_close, is_paused, leap }: Search) -> Self {
        let [scale, slack] = ray.unwrap_or_default();
        let values = [
            radius.unwrap_or_default(),
            is_new.into(),
            scale,
            slack,
            is_frozen.into(),
            is_close.into(),
            is_paused.into(),
        ];
        Self::new::<{ 7 + WEIGHTS }>(joined(values, Leap::weights(leap)))
    }
}

impl From<&Advice> for Search {
    fn from(advice: &Advice) -> Self {
        let [radius, is_new, scale, slack, is_frozen, is_close, is_paused, weights @ ..] =
            advice.values::<{ 7 + WEIGHTS }>();
        let (radius, ray) = ((radius > 0.0).then_some(radius), (scale > 0.0).then_some([scale, slack]));
        Self {
            radius,
            is_new: is_new == 1.0,
            ray,
            is_frozen: is_frozen == 1.0,
            is_close: is_close == 1.0,
            is_paused: is_paused == 1.0,
            leap: Leap::new(weights),
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Inquest {
    pub search: Search,
    pub verdict: Option<Verdict>,
    /// [`Settings::margin`](crate::Settings::margin).
    margin: f64,
    /// The objective and the size of the iterates at the first ruling.
    first: Option<(f64, f64)>,
    /// The size of the multipliers at the last probe, and of the iterates at the last search for a ray.
    probed: f64,
    followed: f64,
    /// The size of the multipliers at the first probe.
    #[serde(default)]
    first_probed: Option<f64>,
    /// The weaker proofs have come to count.
    #[serde(default)]
    is_late: bool,
    /// Once there is a ray: the round since which the multipliers have stayed near this size.
    calm_since: Option<(u64, f64)>,
}

impl Inquest {
    pub fn new(margin: f64) -> Self {
        Self { margin, ..Self::default() }
    }

    pub fn follow(&mut self, progress: &Progress, figures: &Figures) {
        let magnitude = progress.tally.magnitude().max(1.0);
        let first = *self.first.get_or_insert((progress.objective, magnitude));
        if progress.round >= PATIENCE && !self.is_late {
            (self.is_late, self.probed, self.followed) = (true, 0.0, 0.0);
        }
        let reach = REACHES[usize::from(self.is_late)];
        self.follow_ray(progress, figures, first, reach);
        // Iterates that run down a ray say nothing of where the sets might meet.
        self.follow_probe(progress, figures, if self.search.is_frozen { first.1 } else { magnitude }, reach);
    }

    fn follow_probe(&mut self, progress: &Progress, figures: &Figures, size: f64, reach: f64) {
        self.search.is_new = false;
        if self.search.radius.is_some() && figures.unsettled > 0.0 {
            return;
        }
        if let Some(radius) = self.search.radius.take()
            && figures.support < -self.margin * size * figures.length
        {
            let message = format!(
                "no point with entries and contributions within {radius:.1e} meets every agent's constraints, \
                 the couplings and the borders; look for a demand beyond all capacity, or loosen the constraints \
                 that conflict"
            );
            self.verdict = Some(Verdict::new(Status::Infeasible, message));
        }
        let is_strained = figures.gap > progress.objective.abs().max(1.0) || progress.round >= PATIENCE;
        let has_soared = self.first_probed.is_some_and(|first| figures.multiplier > SOARING * first);
        self.search.is_paused = is_strained && has_soared && progress.round < PATIENCE + PATIENCE / 5;
        if is_strained && figures.multiplier > 2.0 * self.probed {
            self.probed = figures.multiplier;
            self.first_probed.get_or_insert(figures.multiplier);
            (self.search.radius, self.search.is_new) = (Some(reach * size), true);
        }
    }

    fn follow_ray(&mut self, progress: &Progress, figures: &Figures, first: (f64, f64), reach: f64) {
        let (round, magnitude, fall) =
            (progress.round, progress.tally.magnitude(), first.0 - progress.objective);
        // The slack lends a level ray a slight slope, so ask for half of the slope that was really seen.
        let is_falling = |[scale, _]: [f64; 2]| fall > 0.0 && figures.slope <= -fall / scale / 2.0;
        let is_common = figures.apart + figures.residual <= 0.3 * magnitude;
        self.search.is_frozen |= self.search.ray.take().is_some_and(is_falling) && is_common;
        if !self.search.is_frozen {
            if fall > 0.0 && magnitude > (100.0 * first.1).max(2.0 * self.followed) {
                (self.followed, self.search.ray) = (magnitude, Some([magnitude, 1.0 / reach]));
            }
            return;
        }
        // Multipliers that stay bounded show that the problem is feasible.
        let calm = self.calm_since.filter(|&(_, size)| figures.multiplier <= 1.1 * size);
        let (since, _) = *self.calm_since.insert(calm.unwrap_or((round, figures.multiplier)));
        if round >= since + since / 2 {
            let message = format!(
                "the objective has fallen to {:.3e}, and falls for ever along a direction that every constraint \
                 and coupling allows; add a constraint or a regulariser, or look for a wrong sign in a cost",
                progress.objective
            );
            self.verdict = Some(Verdict::new(Status::Unbounded, message));
        }
    }
}
