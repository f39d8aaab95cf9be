//! The line search, on the objective plus an exact penalty for each constraint.

use proxmesh_linalg::dot;

use super::lift::Lifted;
use super::point::Point;
use crate::vectors::refill;

/// The share of the predicted decrease that a full step must achieve.
const SUFFICIENT: f64 = 0.1;
/// How far a constraint's price exceeds its multiplier. Below 2, the bend of a convex constraint cannot make
/// a good full step look bad.
const MARKUP: f64 = 1.3;

pub(super) struct Merit<'a> {
    lifted: &'a Lifted,
    /// What a unit of each constraint's violation costs.
    prices: &'a mut Vec<f64>,
}

impl<'a> Merit<'a> {
    pub fn new(lifted: &'a Lifted, prices: &'a mut Vec<f64>) -> Self {
        prices.clear();
        Self { lifted, prices }
    }

    /// Old prices fade and are not dropped, so that two constraints cannot take turns at being ignored.
    pub fn update_prices(&mut self, multipliers: &[f64]) {
        self.prices.resize(self.lifted.domain.start, 0.0);
        for (price, multiplier) in self.prices.iter_mut().zip(multipliers) {
            *price = (MARKUP * multiplier.abs()).max(0.2 * *price);
        }
    }

    #[inline]
    fn slope(&self, row: usize, value: f64) -> f64 {
        let limit = self.lifted.limits[row].towards(value);
        if limit.is_finite() { limit } else { self.prices[row].copysign(limit) }
    }

    fn rows(&self, value: impl Fn(usize) -> f64) -> f64 {
        (0..self.prices.len()).map(|row| self.slope(row, value(row)) * value(row)).sum()
    }

    pub fn at(&self, point: &Point) -> f64 {
        let value = point.objective.0 + self.rows(|row| point.rows.values[row]);
        if point.is_inside && value.is_finite() { value } else { f64::INFINITY }
    }

    /// The most that the merit may be after a full step, which changes the rows' linear models by `changes`.
    /// `multipliers` are those of the point's gradient, and `after` is room to work in.
    pub fn goal(
        &self,
        point: &Point,
        multipliers: &[f64],
        step: &[f64],
        changes: &[f64],
        after: &mut Vec<f64>,
    ) -> f64 {
        let values = &point.rows.values;
        let smooth = dot(step, &point.gradient.values) - dot(multipliers, changes);
        let apexes = self
            .lifted
            .apexes
            .iter()
            .filter(|apex| point.slopes[apex.arguments.clone()].iter().all(|&g| g == 0.0));
        let pinned: f64 = apexes
            .map(|apex| {
                refill(after, apex.rows.clone().map(|row| values[row] + changes[row]));
                let growth = crate::Atom::Norm(apex.power).value(after) - point.columns.values[apex.output];
                point.gradient.values[apex.output] * growth
            })
            .sum();
        let predicted =
            smooth + pinned + self.rows(|row| values[row] + changes[row]) - self.rows(|row| values[row]);
        let row_size = |row: usize| self.prices[row].max(multipliers[row].abs()) * point.rows.sizes[row];
        let size = point.objective.1 + (0..self.prices.len()).map(row_size).sum::<f64>();
        self.at(point) + SUFFICIENT * predicted.min(0.0) + 1e-14 * size
    }
}

/// About where in (0, 1) a convex function is least, given that it is `start` at 0. None if it is nowhere lower.
pub(super) fn best_length(start: f64, mut merit: impl FnMut(f64) -> f64) -> Option<f64> {
    let (mut middle, mut right) = ((0.25, merit(0.25)), 1.0);
    loop {
        let left = (0.25 * middle.0, merit(0.25 * middle.0));
        if middle.1 < start && left.1 >= middle.1 {
            break;
        } else if left.0 < 1e-20 {
            return None;
        }
        (middle, right) = (left, middle.0);
    }
    // A rough length would do for a smooth loss. A Huber loss needs to stop inside a narrow quadratic zone.
    let mut left = 0.25 * middle.0;
    for _ in 0..16 {
        let far = if right - middle.0 > middle.0 - left { right } else { left };
        let length = middle.0 + 0.382 * (far - middle.0);
        let mut other = (length, merit(length));
        if other.1 < middle.1 {
            std::mem::swap(&mut other, &mut middle);
        }
        *(if other.0 < middle.0 { &mut left } else { &mut right }) = other.0;
    }
    Some(middle.0)
}
