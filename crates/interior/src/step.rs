//! One step of Mehrotra's predictor and corrector, in the homogeneous embedding.
//!
//! With tau = 1, the residuals r and G = s'z + kappa, write a step as (dx, dz, ds) = dtau (x, z, s) + (p, w, v). The
//! embedding's Newton equations for a centring parameter sigma, the centre c and the correction m are then
//!
//! ```text
//! K (p, w) = -(1 - sigma + dtau) r + (0, d)       d = (1 + 2 dtau) s - sigma mu c + m
//!        v = -d - W w
//!   G dtau = r_x'p - r_z'w - z'm - dkappa' dtau'   (primes mark the predictor)
//! ```
//!
//! They do not contain x, so a distant origin loses no digits. They are linear in dtau and sigma, so the parts of the
//! right-hand side can go up the tree before those are known, with their products with (r_x, -r_z).

use proxmesh_linalg::{add_scaled, difference, dot, larger, largest};

use crate::Error;
use crate::attempt::Attempt;
use crate::certificate::ROUNDING;
use crate::cones::Scaling;
use crate::evidence::Evidence;
use crate::form::{Form, RUNGS};
use crate::kkt::Kkt;
use crate::newton::longest_descent;
use crate::point::{Point, Residuals};
use crate::trip::{Down, Tree};

/// The most steps of iterative refinement for one direction.
const REFINEMENTS: usize = 3;
/// The most trips in an iteration.
pub const MOST_TRIPS: usize = 3 + REFINEMENTS;
/// The share of a residual that the error of a linear solve may add to it.
const INEXACT: f64 = 0.1;
/// The range of sigma that the predictor can ask for.
const LEAST_SIGMA: f64 = 1e-8;
const MOST_SIGMA: f64 = 0.1;
/// A step below this length is short.
const SHORT: f64 = 0.3;
/// The least and the largest share of the way to the boundary that a step leaves.
const MARGINS: [f64; 2] = [1e-4, 1e-2];
/// The share of the gap by which a smooth cost may rise above its model.
const ALLOWANCE: f64 = 0.5;

/// What an iteration starts from, once its first trip has gone up.
pub(crate) struct Step<'a> {
    form: &'a Form,
    kkt: &'a mut Kkt,
    point: &'a Point,
    /// With their shared entries summed.
    residuals: &'a Residuals,
    scaling: &'a Scaling,
    /// G, and its share for each degree of the cones.
    gap: f64,
    mu: f64,
    /// What is left of the start's residuals.
    remainder: f64,
    is_quadratic: bool,
    /// The length of the step before.
    last: f64,
}

pub(crate) struct Taken {
    pub point: Point,
    pub length: f64,
    pub was_refined: bool,
    /// The error that is left in the linear solve, as a multiple of what is harmless.
    pub excess: f64,
}

/// The predictor's second-order terms: m, z'm and dkappa dtau.
#[derive(Default)]
struct Correction<'a> {
    m: &'a [f64],
    of_cones: f64,
    of_tau: f64,
    weight: f64,
}

struct Direction {
    sigma: f64,
    tau: f64,
    kappa: f64,
    /// The part of the right-hand side that is not residuals.
    d: Vec<f64>,
    /// p and w.
    u: Vec<f64>,
}

/// Gives the system the parts of the predictor's right-hand side.
pub(crate) fn push_predictor(kkt: &mut Kkt, point: &Point, residuals: &Residuals) {
    let (columns, r) = (point.x().len(), residuals.values.iter());
    let sides = [
        kkt.side(0, r.clone().enumerate().map(|(node, &r)| if node < columns { r } else { -r })),
        kkt.side(0, r.map(|r| -r)),
        kkt.side(columns, point.s.iter().copied()),
    ];
    kkt.system.push(&sides.each_ref().map(Vec::as_slice));
}

impl<'a> Step<'a> {
    pub fn new(
        form: &'a Form,
        kkt: &'a mut Kkt,
        &Attempt { ref point, mu, remainder, length: last, .. }: &'a Attempt,
        residuals: &'a Residuals,
        scaling: &'a Scaling,
        evidence: &Evidence,
    ) -> Self {
        let (gap, is_quadratic) =
            (evidence.optimality.complementarity + point.kappa, evidence.is_quadratic());
        Self { form, kkt, point, residuals, scaling, gap, mu, remainder, is_quadratic, last }
    }

    pub async fn take(mut self, tree: &Tree, mut down: Down<'_>) -> Result<Taken, Error> {
        let predictor = self.direction(&mut down, 0.0, Correction::default())?;
        down.end().await?;

        let [ds, dz] = self.changes(&predictor);
        let correction = self.scaling.correction(&ds, &dz);
        let [centre, corrected] = [&self.scaling.centre, &correction]
            .map(|part| self.kkt.side(self.form.columns, part.iter().copied()));
        self.kkt.system.push(&[&centre, &corrected]);
        let room = self.room([&ds, &dz], false);
        let mut up = tree.up().await;
        let (room, second_order) = (up.max(room), up.sum([dot(self.point.z(), &correction)]));
        self.kkt.system.ascend(&mut up)?;
        let mut down = up.turn().await?;
        let (alpha, [of_cones]) = (self.length(&predictor, down.share(room), 1.0), down.share(second_order));
        let of_tau = predictor.kappa * predictor.tau;

        // Centre by the share of the gap that the predictor would leave, and more after a short step.
        let shortfall = (1.0 - alpha + alpha * alpha * (of_cones + of_tau).max(0.0) / self.gap).min(1.0);
        let sigma = (shortfall * shortfall * shortfall.min(MOST_SIGMA))
            .max(LEAST_SIGMA)
            .max(libm::pow(1.0 - self.last, 8.0));
        // The correction assumes a full step, so scale it down where only a short one is possible.
        let weight = (alpha.min(3.0 * self.last) / SHORT).min(1.0);
        let correction = Correction { m: &correction, of_cones, of_tau, weight };
        let corrector = self.direction(&mut down, sigma, correction)?;
        down.end().await?;

        self.advance(tree, corrector, 1.0 - shortfall.clamp(MARGINS[0], MARGINS[1])).await
    }

    fn direction(&mut self, down: &mut Down, sigma: f64, correction: Correction) -> Result<Direction, Error> {
        let mut products = self.kkt.system.products(down);
        products.resize(5, 0.0);
        let Correction { m, of_cones, of_tau, weight: omega } = correction;
        let (of_cones, of_tau) = (omega * of_cones, omega * of_tau);
        let (target, kappa) = (sigma * self.mu, self.point.kappa);
        let weights = |tau: f64| [0.0, 1.0 - sigma + tau, 1.0 + 2.0 * tau, -target, omega];
        let tau = (dot(&weights(0.0), &products) - of_cones - of_tau)
            / (self.gap - products[1] - 2.0 * products[2]);
        let mut d: Vec<f64> = self.point.s.iter().map(|s| (1.0 + 2.0 * tau) * s).collect();
        add_scaled(-target, &self.scaling.centre, &mut d);
        add_scaled(omega, m, &mut d);
        let u = self.kkt.system.descend(down, &weights(tau))?;
        Ok(Direction { sigma, tau, kappa: target - of_tau - kappa * (1.0 + tau), d, u })
    }

    /// Finds the step's length, in one trip, and in one more for each time that the solve must be refined.
    async fn advance(self, tree: &Tree, mut direction: Direction, fraction: f64) -> Result<Taken, Error> {
        let Direction { sigma, tau, .. } = direction;
        let mut rhs = self.kkt.side(self.form.columns, direction.d.iter().copied());
        add_scaled(-(1.0 - sigma + tau), &self.residuals.values, &mut rhs);
        // How far the normalised point goes along (p, w, v) in a step of alpha, and the reverse.
        let (reach, length) =
            (|alpha: f64| alpha / (1.0 + alpha * tau), |beta: f64| beta / (1.0 - beta * tau));
        let longest = reach((fraction / -tau.min(0.0)).abs().min(1.0));
        let (mut weights, mut before) = (vec![0.0; 5], f64::INFINITY);
        loop {
            let [ds, dz] = self.changes(&direction);
            let room = self.room([&ds, &dz], true);
            let mut error = self.kkt.error(self.form, &rhs, &direction.u);
            self.kkt.system.push(&[&error.values]);
            let rises = (!self.is_quadratic).then(|| self.rises(&direction, longest));
            let mut up = tree.up().await;
            error.collect(self.form, &mut up);
            let (room, excess) = (up.max(room), up.max([self.excess(&error)]));
            let rises = rises.map(|(rises, bend)| (up.sum(rises), up.sum([bend])));
            self.kkt.system.ascend(&mut up)?;
            let mut down = up.turn().await?;

            let ([excess], refinements) = (down.share(excess), weights.len() - 5);
            if excess > 1.0 && excess < before / 2.0 && refinements < REFINEMENTS {
                weights.push(1.0);
                add_scaled(1.0, &self.kkt.system.descend(&mut down, &weights)?, &mut direction.u);
                (weights[5 + refinements], before) = (0.0, excess);
                down.end().await?;
                continue;
            }
            let descent = rises.map_or(longest, |(rises, [bend])| {
                longest_descent(&rises, longest, bend, self.gap * ALLOWANCE)
            });
            let [descent] = down.share([descent]);
            let length = self.length(&direction, down.share(room), fraction).min(length(descent));
            down.end().await?;
            let point = self.moved(&direction, length, reach(length));
            return Ok(Taken { point, length, was_refined: refinements > 0, excess });
        }
    }

    /// The step v of the slacks.
    fn slack_step(&self, direction: &Direction) -> Vec<f64> {
        difference(&self.kkt.scaled(&direction.u)[self.form.columns..], &direction.d)
    }

    /// The steps ds and dz.
    fn changes(&self, direction: &Direction) -> [Vec<f64>; 2] {
        let (mut ds, mut dz) =
            (self.slack_step(direction), direction.u[self.form.columns..self.form.nodes()].to_vec());
        add_scaled(direction.tau, &self.point.s, &mut ds);
        add_scaled(direction.tau, self.point.z(), &mut dz);
        [ds, dz]
    }

    /// The inverses of the longest steps within the symmetric cones and within the others.
    fn room(&self, [ds, dz]: [&[f64]; 2], is_strict: bool) -> [f64; 2] {
        let (cones, s, z) = (&self.form.cones, [&self.point.s, ds], [self.point.z(), dz]);
        [cones.pace(s, z), 1.0 / cones.backtrack(s, z, is_strict)]
    }

    /// The step that goes this fraction of the way to the boundary, or 1.
    fn length(&self, direction: &Direction, [pace, backtracked]: [f64; 2], fraction: f64) -> f64 {
        let pace = [pace, -direction.tau, -direction.kappa / self.point.kappa].into_iter().fold(0.0, larger);
        1.0 / larger(pace / fraction, backtracked)
    }

    /// The error of a solve, as a multiple of what would leave the residuals falling as fast as the gap.
    fn excess(&self, error: &Residuals) -> f64 {
        let Residuals { values, sizes } = self.residuals;
        let allowed = |(value, size): (&f64, &f64)| {
            INEXACT * (value.abs() + self.remainder * (1.0 + size)) + ROUNDING * size
        };
        largest(
            &Vec::from_iter(values.iter().zip(sizes).map(allowed)),
            &error.excesses(),
            |allowed, excess| excess / allowed,
        )
    }

    fn rises(&self, direction: &Direction, longest: f64) -> ([f64; RUNGS], f64) {
        let bend = dot(&self.kkt.curvature(&direction.u), &direction.u);
        (self.form.cost.rises(&self.point.u, &direction.u, longest), bend)
    }

    fn moved(&self, direction: &Direction, length: f64, reach: f64) -> Point {
        let mut point = self.point.clone();
        add_scaled(reach, &direction.u, &mut point.u);
        add_scaled(reach, &self.slack_step(direction), &mut point.s);
        point.kappa = (point.kappa + length * direction.kappa) / (1.0 + length * direction.tau);
        point.tau *= 1.0 + length * direction.tau;
        point.enter_domains(self.form);
        point
    }
}
