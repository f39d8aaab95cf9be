//! An agent's side of the diagnosis.

use proxmesh_model::{Oracle, SolveError};
use serde::{Deserialize, Serialize};

use super::strain::Strain;
use super::{EXPLODED, Halt, Ray, Separation, Survey, Vitals};
use crate::reduce::{add_scaled, difference, dot, larger, norm_inf};
use crate::{Boundary, Method, Round, Seat, Settings};

/// A solve that fails on numbers this many times the start's has met an explosion, not a hard problem.
const SWOLLEN: f64 = 1e15;
/// A direction rounded to this grid is the very same for all agents, even while they disagree a little.
const GRID: f64 = 12.0;
/// The slack for such a direction, which only gives the solver room.
const GRID_SLACK: f64 = 1e-8;

/// Changes no iterate.
#[derive(Serialize, Deserialize)]
pub(crate) struct Watch {
    agent: usize,
    halt: Option<Halt>,
    /// The largest entry of the start, or 1; and of the last messages.
    start: f64,
    heard: f64,
    /// Followed only if the sets may be shown not to meet.
    strain: Option<Strain>,
    /// This agent's iterate and then its neighbours', at the last survey.
    marks: Vec<Vec<f64>>,
    pub survey: Option<Survey>,
}

impl Watch {
    pub fn new(settings: &Settings, seat: &Seat, x: &[f64]) -> Self {
        let is_followed = settings.may_be_infeasible && seat.holding.is_none();
        let (agent, start, strain) =
            (seat.agent, norm_inf(x).max(1.0), is_followed.then(|| Strain::new(x.len())));
        Self { agent, halt: None, start, heard: 0.0, strain, marks: Vec::new(), survey: None }
    }

    pub fn has_halted(&self) -> bool {
        self.halt.is_some()
    }

    /// Takes in the messages of an exchange, before the method does.
    pub fn hear(&mut self, method: &dyn Method, round: &Round, inbox: &[Vec<f64>]) {
        self.heard = round.links.iter().map(|link| norm_inf(&inbox[link.slot])).fold(0.0, larger);
        if !self.heard.is_finite() {
            self.halt = self.halt.max(Some(Halt::Exploded));
        }
        if let (Some(strain), 0, None) = (&mut self.strain, round.phase, self.halt) {
            strain.follow(method, round, inbox);
        }
    }

    pub fn inspect(&mut self, x: &[f64]) {
        if !x.iter().fold(true, |is_tame, entry| is_tame & (entry.abs() < EXPLODED)) {
            self.halt = self.halt.max(Some(Halt::Exploded));
        }
    }

    pub fn is_swollen(&self, x: &[f64]) -> bool {
        let size = larger(norm_inf(x), self.heard);
        size.is_nan() || size > SWOLLEN * self.start
    }

    /// Halts on an error that tells how the run ends, and hands any other back.
    pub fn excuse(&mut self, error: SolveError, x: &[f64], oracle: &dyn Oracle) -> Result<(), SolveError> {
        let profile = oracle.profile();
        let is_finite_everywhere = !profile.limited_domain && !profile.tied;
        let halt = match error {
            _ if self.is_swollen(x) => Halt::Exploded,
            SolveError::Unbounded => Halt::Bottomless { agent: self.agent },
            SolveError::OutsideDomain if is_finite_everywhere => Halt::Exploded,
            _ => return Err(error),
        };
        self.halt = self.halt.max(Some(halt));
        Ok(())
    }

    pub fn vitals(&mut self, x: &[f64], boundary: &Boundary, oracle: &mut dyn Oracle) -> Vitals {
        let mut vitals = Vitals { halt: self.halt, magnitude: norm_inf(x), separation: None, ray: None };
        if let Some(survey) = self.survey.take().filter(|_| !self.has_halted()) {
            self.strain.iter_mut().for_each(Strain::close);
            vitals.separation = survey.radii.and_then(|radii| self.separation(radii, oracle));
            vitals.ray = survey.slack.and_then(|slack| self.ray(x, boundary, slack, oracle));
            self.marks =
                std::iter::once(x).chain(boundary.neighbours.iter().copied()).map(<[f64]>::to_vec).collect();
        }
        vitals
    }

    fn separation(&self, radii: [f64; 2], oracle: &mut dyn Oracle) -> Option<Separation> {
        let c = self.strain.as_ref()?.direction().filter(|c| norm_inf(c).is_finite())?;
        let size = norm_inf(&c);
        let unit: Vec<f64> = c.iter().map(|c| c / size).collect();
        let support =
            |radius| if size > 0.0 { size * oracle.support(&unit, radius).unwrap_or(f64::NAN) } else { 0.0 };
        let supports = radii.map(support);
        let irregular = |k: usize| 1.0 + (k as f64 * std::f64::consts::SQRT_2).fract();
        let imbalance = c.iter().enumerate().map(|(k, c)| c * irregular(k)).sum();
        Some(Separation { supports, length: c.iter().map(|c| c.abs()).sum(), imbalance })
    }

    fn ray(&self, x: &[f64], boundary: &Boundary, slack: f64, oracle: &mut dyn Oracle) -> Option<Ray> {
        let (mark, their_marks) = self.marks.split_first()?;
        let (own, travel) = heading(mark, x)?;
        let rounded = |h: &[f64]| h.iter().map(|entry| (entry * GRID).round() / GRID).collect::<Vec<_>>();
        let (mut is_near, mut is_same, mut across) = (true, true, 0.0);
        for (then, now) in their_marks.iter().zip(boundary.neighbours) {
            let (theirs, _) = heading(then, now)?;
            is_near &= norm_inf(&difference(&own, &theirs)) <= slack;
            is_same &= rounded(&own) == rounded(&theirs);
            let mut apart = difference(now, x);
            add_scaled(-dot(&apart, &own) / dot(&own, &own), &own, &mut apart);
            across = larger(across, norm_inf(&apart));
        }
        let mut slope = |is_common: bool, h: &[f64], slack| {
            is_common.then(|| oracle.slope_at_infinity(h, slack).ok()).flatten().unwrap_or(f64::INFINITY)
        };
        let slopes = [slope(is_near, &own, slack), slope(is_same, &rounded(&own), GRID_SLACK)];
        Some(Ray { slopes, travel, across })
    }
}

/// The direction of a move, whose largest entry is 1, and its length.
fn heading(from: &[f64], to: &[f64]) -> Option<(Vec<f64>, f64)> {
    let moved = difference(to, from);
    let travel = norm_inf(&moved);
    travel.is_normal().then(|| (moved.iter().map(|entry| entry / travel).collect(), travel))
}
