//! The root's side: from the sums of one trip to the order for the next.

use proxmesh_interior::{Outcome, Progress, Stall};
use proxmesh_linalg::{difference, dot, larger};
use proxmesh_model::{Regulariser, Term};
use serde::{Deserialize, Serialize};

use super::face::{Face, least_slope, residual};
use super::memory::Pair;
use super::message::{Opening, Order, Request, Sums};
use super::scales::{Errors, Scales};

/// The fewest and the most pairs. In between, the two loops take about half the work of a trip, of which
/// so many multiplications stand for its messages.
const PAIRS: [f64; 2] = [8.0, 60.0];
const MESSAGES: f64 = 1e6;
/// Armijo's share of the predicted fall, and the range of the factor by which a step that misses it is shortened.
const SUFFICIENT: f64 = 1e-4;
const SHORTENING: [f64; 2] = [1e-2, 0.5];
const MOST_TRIALS: u32 = 30;
/// A change of the cost below this share of its terms is taken from the gradients, as values are too rounded.
const FAINT: f64 = 1e-10;
/// Bounds that cross by this share of their size count as equal.
const TOUCHING: f64 = 1e-9;
/// The error must halve within as many iterations as it took to get there, and this many more.
const PATIENCE: u64 = 1_000;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Search {
    h: Regulariser,
    x: Vec<f64>,
    /// At x: the whole cost, the smooth part's gradient, and the [`residual`].
    objective: f64,
    gradient: Vec<f64>,
    residual: Vec<f64>,
    scales: Scales,
    error: f64,
    /// The newest is last.
    pairs: Vec<Pair>,
    most_pairs: usize,
    /// The multiple of the inverse metric from which the quasi-Newton matrix starts.
    gamma: f64,
    step: Option<Step>,
    progress: Progress,
    /// The iterations of this sample.
    k: u64,
    /// The scales are those at x, as a verdict needs.
    has_scales: bool,
    /// The iteration in which the error last halved, and that error.
    mark: Option<(u64, f64)>,
}

#[derive(Serialize, Deserialize)]
struct Step {
    direction: Vec<f64>,
    length: f64,
    trials: u32,
}

impl Search {
    /// Begins a sample, from the last one's point and pairs if there is one.
    pub fn begin(&mut self, Opening { work, ridge, h }: Opening, start: &[f64]) -> Order {
        (self.x, self.step, self.mark, self.progress) = (
            start.into(),
            None,
            None,
            Progress { iterations: self.progress.iterations, ..Progress::default() },
        );
        self.k = 0;
        self.most_pairs =
            ((work.max(0.0) + MESSAGES) / (8 * start.len()) as f64).clamp(PAIRS[0], PAIRS[1]) as usize;
        for (j, &Term { bounds: [lower, upper], .. }) in h.terms().enumerate() {
            if lower - upper > TOUCHING * (lower.abs() + upper.abs()) {
                return self.end(Outcome::Infeasible, vec![j as f64, lower, upper]);
            }
            self.x[j] = self.x[j].max(lower).min(upper);
        }
        let uncrossed = |term @ Term { bounds: [lower, upper], .. }: Term| Term {
            bounds: [lower.min(upper), upper],
            ..term
        };
        self.h = Regulariser::new(h.runs().iter().map(|&(length, term)| (length, uncrossed(term))));
        self.scales.begin_sample(ridge);
        self.gamma = if self.pairs.is_empty() { 1.0 } else { self.gamma };
        self.order(Request::Scales, self.x.clone())
    }

    /// `sums` are those at `point`.
    pub fn follow(&mut self, point: &[f64], sums: &Sums, tolerance: f64) -> Order {
        let objective = sums.value + self.h.value(point);
        let is_finite = (objective + dot(sums.gradient, point)).is_finite();
        if let Some(step) = self.step.take() {
            let s = difference(point, &self.x);
            let (predicted, rise) = (dot(&self.residual, &s), self.rise(point, objective, sums));
            if !(is_finite && rise <= SUFFICIENT * predicted) {
                let parabola = if rise.is_finite() { predicted / (2.0 * (predicted - rise)) } else { 0.0 };
                let length = step.length * parabola.clamp(SHORTENING[0], SHORTENING[1]);
                return self.try_step(Step { length, trials: step.trials + 1, ..step }, tolerance);
            }
            self.learn(s, difference(sums.gradient, &self.gradient));
            (self.k, self.progress.iterations) = (self.k + 1, self.progress.iterations + 1);
        } else if !is_finite {
            return self.end(Outcome::Stalled(Stall::Stuck), Vec::new());
        }
        (self.x, self.objective, self.gradient) = (point.into(), objective, sums.gradient.into());
        self.residual = residual(&self.h, point, sums.gradient);
        self.has_scales = !sums.curvatures.is_empty();
        if self.has_scales {
            self.scales.renew(sums, point, &self.residual);
        }
        Order { has_moved: true, ..self.judge(tolerance) }
    }

    fn rise(&self, point: &[f64], objective: f64, sums: &Sums) -> f64 {
        let rise = objective - self.objective;
        if rise.abs() > FAINT * (sums.size + objective.abs()) {
            return rise;
        }
        // The trapezoid rule, with each slope taken from within the face.
        let Self { h, x, gradient, .. } = self;
        let of_entry = |j: usize| {
            let own = h.term(j).slopes[usize::from(x[j] + point[j] > 0.0)];
            (point[j] - x[j]) * ((gradient[j] + sums.gradient[j]) / 2.0 + own)
        };
        let of_group = |(group, weight): (&[usize], f64)| {
            let norm = |v: &[f64]| group.iter().map(|&j| v[j] * v[j]).sum::<f64>().sqrt();
            let squares: f64 = group.iter().map(|&j| (point[j] - x[j]) * (point[j] + x[j])).sum();
            weight * squares / (norm(x) + norm(point)).max(f64::MIN_POSITIVE)
        };
        (0..x.len()).map(of_entry).chain(h.groups().map(of_group)).sum()
    }

    fn learn(&mut self, s: Vec<f64>, y: Vec<f64>) {
        let moved = s.iter().zip(&y).zip(&self.scales.metric).filter(|((s, _), _)| **s != 0.0);
        let [way, turn] = moved
            .fold([0.0; 2], |[way, turn], ((s, y), metric)| [way + s * s * metric, turn + y * y / metric]);
        // Where the cost is linear, only longer steps can find its next bend.
        let Some(pair) = Pair::new(s, y) else { return self.gamma *= 4.0 };
        // The geometric mean of Barzilai and Borwein's two steps. The usual short one suits only the steepest directions.
        self.gamma = (way / turn).sqrt();
        self.pairs.drain(..(self.pairs.len() + 1).saturating_sub(self.most_pairs));
        self.pairs.push(pair);
    }

    fn judge(&mut self, tolerance: f64) -> Order {
        let Errors { worst, gap, wide_gap } =
            self.scales.errors(&self.h, &self.x, &self.residual, self.objective);
        let scale = self.objective.abs().max(f64::MIN_POSITIVE);
        let (error, k) = (larger(worst, gap / scale), self.k);
        (self.error, self.progress.error) =
            (error, Some(self.progress.error.map_or(error, |least| least.min(error))));
        self.progress.bound = (worst <= tolerance).then_some(self.objective - wide_gap);
        let (marked, _) =
            *self.mark.insert(self.mark.filter(|&(_, then)| error > then / 2.0).unwrap_or((k, error)));
        if let Some(entry) = self.scales.runaway(&self.x, &self.residual) {
            self.end(Outcome::Stalled(Stall::Runaway), vec![entry as f64])
        } else if larger(worst, wide_gap / scale) <= tolerance {
            self.converge()
        } else if k > 2 * marked + PATIENCE {
            self.end(Outcome::Stalled(Stall::Stuck), Vec::new())
        } else {
            self.turn(tolerance)
        }
    }

    fn face(&self) -> Face<'_> {
        Face { h: &self.h, x: &self.x, residual: &self.residual }
    }

    fn turn(&mut self, tolerance: f64) -> Order {
        let steps = Vec::from_iter(self.scales.metric.iter().map(|metric| self.gamma / metric));
        self.try_step(
            Step { direction: self.face().direction(&steps, &self.pairs), length: 1.0, trials: 0 },
            tolerance,
        )
    }

    /// The way back to the face can turn a long step uphill, which takes no trip to see.
    fn try_step(&mut self, mut step: Step, tolerance: f64) -> Order {
        while step.trials < MOST_TRIALS {
            let point = self.face().point(step.length, &step.direction);
            if dot(&self.residual, &difference(&point, &self.x)) < 0.0 {
                let k = self.k + 1;
                self.step = Some(step);
                return self.order(
                    if k >= 4 && k.is_power_of_two() { Request::Scales } else { Request::Gradient },
                    point,
                );
            }
            (step.length, step.trials) = (step.length * SHORTENING[1], step.trials + 1);
        }
        if !std::mem::take(&mut self.pairs).is_empty() {
            self.gamma = 1.0;
            return self.turn(tolerance);
        }
        // Rounding leaves no way down, so the narrow gap must do.
        match self.error <= tolerance {
            true => self.converge(),
            false => self.end(Outcome::Stalled(Stall::Stuck), Vec::new()),
        }
    }

    fn converge(&mut self) -> Order {
        if !self.has_scales {
            return self.order(Request::Scales, self.x.clone());
        }
        let share = |(j, term): (usize, &Term)| {
            let multiplier = self.residual[j] - least_slope(term, self.x[j], self.gradient[j], false);
            let ties = term.ties[usize::from(multiplier > 0.0)];
            if ties > 0.0 { multiplier / ties } else { 0.0 }
        };
        self.end(Outcome::Converged, self.h.terms().enumerate().map(share).collect())
    }

    fn end(&mut self, outcome: Outcome, vector: Vec<f64>) -> Order {
        self.progress.outcome = Some(outcome);
        self.order(Request::End(outcome), vector)
    }

    fn order(&self, request: Request, vector: Vec<f64>) -> Order {
        Order { request, has_moved: false, progress: self.progress, vector }
    }
}
