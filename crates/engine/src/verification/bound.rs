//! The bound on DPGM's tracking error in the long run: Proposition 4 of Bastianello, Ajalloeian and Dall'Anese, with
//! its matrix kept. The scalar form of their Corollary 1 does not always hold.
//!
//! ```text
//! A = [[c, alpha L, 0], [0, rho, alpha L], [0, 0, zeta]]
//! c = sqrt(1 - 2 alpha m L / (m + L)) ;  zeta = max(|lmin - alpha L|, |1 - alpha m|)
//! [1 1 0] { (I - A)^-1 ([2 alpha Lg, 2 alpha Lg + sigma', 0]' + eta 1) + (I - A^M)^-1 A^M [sigma, 0, sigma]' }
//! ```

use nalgebra::{Matrix3, Vector3};
use proxmesh_methods::{Inexact, Setting};
use proxmesh_model::{Optimum, Oracle, Problem, ScalarFormula};

use crate::checked::Checked;

/// The search for a sample's fixed point gives up after this many rounds, and stops at this relative move.
const MOST_ROUNDS: usize = 100_000;
const STILL: f64 = 1e-11;

/// The constants, over the samples so far.
pub struct Bound<'a> {
    checked: &'a Checked,
    alpha: f64,
    l: f64,
    m: f64,
    /// The Lipschitz constant of the stacked nonsmooth terms.
    lg: f64,
    /// The largest move of the stacked optimum or of DPGM's fixed point xt, and the largest |(I - W) xt|.
    sigma: f64,
    strain: f64,
    /// The last sample's optimum, and its stacked xt.
    last: Option<(Vec<f64>, Vec<f64>)>,
}

impl<'a> Bound<'a> {
    /// `None` unless the bound applies to this run.
    pub fn new(checked: &'a Checked) -> Option<Self> {
        let (public, settings) = (checked.public(), &checked.configured.settings);
        public.network.smallest_eigenvalue()?;
        // With streams, only a step that the plan gives as a number is sure to be the one that ran.
        let step = if checked.is_live { &public.choice.values } else { &settings.values }.get("step")?;
        let alpha = match step {
            Setting::Number(step) => *step,
            Setting::Formula(text) => ScalarFormula::parse(text, &[]).ok()?.eval(&[]),
            Setting::Switch(_) => return None,
        };
        let bound =
            Self { checked, alpha, l: 0.0, m: f64::INFINITY, lg: 0.0, sigma: 0.0, strain: 0.0, last: None };
        (settings.method == "dpgm" && settings.inexact.two_point == 0.0).then_some(bound)
    }

    /// Updates the constants with a sample. `None` if it lacks one, or the step is too large for it.
    pub fn follow(mut self, problems: &mut [Problem], optimum: &Optimum) -> Option<Self> {
        let mut squares = 0.0;
        for split in problems.iter().map(|problem| problem.profile().split) {
            (self.l, self.m) = (self.l.max(split.lipschitz?), self.m.min(split.strong_convexity));
            squares += split.rest_lipschitz? * split.rest_lipschitz?;
        }
        self.lg = self.lg.max(f64::sqrt(squares));
        self.matrix()?;

        let best = optimum.shared.repeat(problems.len());
        let fixed =
            self.fixed_point(problems, self.last.as_ref().map_or(&best, |(_, fixed)| fixed).clone())?;
        self.strain = self.strain.max(distance(&fixed, &self.mix(&fixed)));
        if let Some((best_before, fixed_before)) = &self.last {
            self.sigma = self.sigma.max(distance(&best, best_before)).max(distance(&fixed, fixed_before));
        }
        Some(Self { last: Some((best, fixed)), ..self })
    }

    pub fn value(&self) -> Option<f64> {
        let (a, identity) = (self.matrix()?, Matrix3::identity());
        let per_sample = a.pow(self.checked.configured.settings.rounds.try_into().ok()?);
        let kinks = 2.0 * self.alpha * self.lg;
        let each_round = Vector3::new(kinks, kinks + self.strain, 0.0).add_scalar(self.eta()?);
        let errors = (identity - a).try_inverse()? * each_round
            + (identity - per_sample).try_inverse()? * per_sample * Vector3::new(self.sigma, 0.0, self.sigma);
        Some(errors[0] + errors[1]).filter(|bound| bound.is_finite())
    }

    /// A, if the step is admissible.
    fn matrix(&self) -> Option<Matrix3<f64>> {
        let (&Self { alpha, l, m, .. }, network) = (self, &self.checked.public().network);
        let (lowest, rho) = (network.smallest_eigenvalue()?, network.contraction());
        let c = (1.0 - 2.0 * alpha * m * l / (m + l)).sqrt();
        let zeta = (lowest - alpha * l).abs().max((1.0 - alpha * m).abs());
        (m > 0.0 && alpha < ((1.0 + lowest) / l).min(2.0 / (l + m)))
            .then(|| Matrix3::new(c, alpha * l, 0.0, 0.0, rho, alpha * l, 0.0, 0.0, zeta))
    }

    /// A bound on the expected norm of a round's stacked error.
    fn eta(&self) -> Option<f64> {
        let Inexact { link, state, gradient, prox, quantize, .. } = self.checked.configured.settings.inexact;
        let network = &self.checked.public().network;
        let (mixing, agents, entries) =
            (network.mixing(0), network.agents(), self.last.as_ref()?.0.len() as f64);
        let squares: f64 =
            (0..agents).flat_map(|i| mixing.row(i)).map(|link| link.weight * link.weight).sum();
        let heard = ((link * link + state * state) * squares / agents as f64).sqrt();
        Some(entries.sqrt() * (heard + quantize / 2.0 + self.alpha * gradient + prox))
    }

    /// Exact DPGM is the proximal gradient method on the costs plus x'(I - W)x / (2 alpha). So its fixed point is the
    /// minimiser of that, which FISTA with restarts finds from x much sooner.
    fn fixed_point(&self, problems: &mut [Problem], mut x: Vec<f64>) -> Option<Vec<f64>> {
        let lowest = self.checked.public().network.smallest_eigenvalue()?;
        let (size, share) = (x.len() / problems.len(), 1.0 / (1.0 - lowest + self.alpha * self.l).max(1.0));
        let (mut g, mut ahead, mut since_restart) = (vec![0.0; size], x.clone(), 0.0);
        for _ in 0..MOST_ROUNDS {
            let mut next = self.mix(&ahead);
            for ((problem, at), y) in problems.iter_mut().zip(ahead.chunks(size)).zip(next.chunks_mut(size)) {
                problem.smooth_gradient(at, &mut g).ok()?;
                for ((y, at), g) in y.iter_mut().zip(at).zip(&g) {
                    *y = at + share * (*y - at - self.alpha * g);
                }
                problem.prox_rest(share * self.alpha, y).ok()?;
            }
            if ahead.iter().zip(&next).all(|(at, next)| (at - next).abs() <= STILL * at.abs().max(1.0)) {
                return Some(next);
            }
            let uphill: f64 = (0..x.len()).map(|j| (ahead[j] - next[j]) * (next[j] - x[j])).sum();
            since_restart = if uphill > 0.0 { 0.0 } else { since_restart + 1.0 };
            let momentum = since_restart / (since_restart + 3.0);
            (0..x.len()).for_each(|j| ahead[j] = next[j] + momentum * (next[j] - x[j]));
            x = next;
        }
        None
    }

    /// W x, for a stacked x.
    fn mix(&self, x: &[f64]) -> Vec<f64> {
        let network = &self.checked.public().network;
        let (mixing, size) = (network.mixing(0), x.len() / network.agents());
        let mut mixed = x.to_vec();
        for (agent, own) in mixed.chunks_mut(size).enumerate() {
            let (weight, neighbours) = (mixing.own(agent), network.neighbours(agent));
            own.iter_mut().for_each(|own| *own *= weight);
            for link in mixing.row(agent) {
                let theirs = &x[neighbours[link.slot] * size..][..size];
                own.iter_mut().zip(theirs).for_each(|(own, theirs)| *own += link.weight * theirs);
            }
        }
        mixed
    }
}

pub fn distance(x: &[f64], y: &[f64]) -> f64 {
    x.iter().zip(y).map(|(x, y)| (x - y) * (x - y)).sum::<f64>().sqrt()
}
