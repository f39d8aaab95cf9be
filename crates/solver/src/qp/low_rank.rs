//! The step for H = diagonal + sum_k w_k b_k b_k', in time and memory linear in the number of variables.
//!
//! Each b_k, and each row of several variables, is a link with a dual variable. Given the duals, the variables
//! separate and have closed forms. Without links that is the whole answer. With them, the dual function is
//! concave and piecewise quadratic, and Newton's method with an exact line search finds its top.

use super::kinks::Kinks;
use super::{ActiveSet, GaveUp, Limits, Qp};
use crate::rows::{Row, Rows};
use crate::vectors::{add_scaled, dot};

const MAX_ITERATIONS: usize = 200;
/// Curvature lent to a row's dual, which has none while all its variables sit on kinks.
const DAMPING: f64 = 1e-11;

/// The solver, with the factorisation that it keeps. That never changes an answer.
#[derive(Clone, Debug, Default)]
pub(crate) struct LowRank {
    /// What the dual's Hessian was last computed from, beside the links' coefficients.
    inputs: Vec<f64>,
    dual: ActiveSet,
}

/// The dual variable u of a link pushes the variables by u scale row.
struct Link<'a> {
    row: Row<'a>,
    scale: f64,
    /// The row of the problem whose multiplier u changes; none for a term of H.
    source: Option<usize>,
}

impl LowRank {
    /// Must be called when the coefficients of a term or a row have changed.
    pub fn forget(&mut self) {
        self.inputs.clear();
    }

    /// Returns the step, and moves the multipliers from those of `qp.gradient` to the optimal ones.
    pub fn solve(
        &mut self,
        diagonal: &[f64],
        terms: &[(f64, Row)],
        qp: &Qp,
        multipliers: &mut [f64],
    ) -> Result<Vec<f64>, GaveUp> {
        let kinks = Kinks::new(qp, diagonal, multipliers)?;
        let mut links: Vec<Link> =
            terms.iter().map(|&(weight, row)| Link { row, scale: weight.sqrt(), source: None }).collect();
        for (index, row) in qp.rows.iter().enumerate() {
            let limit = qp.limits[index].towards(qp.values[index]);
            if row.len() > 1 && qp.limits[index] != Limits::UNUSED {
                links.push(Link { row, scale: 1.0, source: Some(index) });
            } else if row.len() == 0 && limit.is_finite() && qp.values[index] != 0.0 {
                multipliers[index] = limit;
            }
        }
        let mut dual = Dual::new(qp, &kinks, &links, multipliers);
        let mut iterations = 0..MAX_ITERATIONS;
        while !links.is_empty() {
            iterations.next().ok_or(GaveUp)?;
            self.factorise(diagonal, &links, &dual.places)?;
            if dual.climb(&mut self.dual)? {
                break;
            }
        }
        for (link, (&change, limits)) in links.iter().zip(dual.values.iter().zip(&dual.limits)) {
            if let Some(row) = link.source {
                let Limits { low, high } = qp.limits[row];
                multipliers[row] = match change {
                    _ if change <= limits.low => low,
                    _ if change >= limits.high => high,
                    _ => (multipliers[row] + change).max(low).min(high),
                };
            }
        }
        kinks.write_multipliers(&dual.steps, &dual.pushes, multipliers);
        if dual.steps.iter().all(|step| step.is_finite()) { Ok(dual.steps) } else { Err(GaveUp) }
    }

    /// The dual's negated Hessian is B D^-1 B' over the variables that are off their kinks, plus 1 on the
    /// diagonal for each term of H.
    fn factorise(&mut self, diagonal: &[f64], links: &[Link], places: &[usize]) -> Result<(), GaveUp> {
        let signed = diagonal.iter().zip(places).map(|(&h, place)| if place % 2 == 1 { h } else { -h });
        let name = |link: &Link| link.source.map_or(link.scale, |row| -1.0 - row as f64);
        let inputs: Vec<f64> = signed.chain(links.iter().map(name)).collect();
        if inputs == self.inputs {
            return Ok(());
        }
        self.forget();
        let mut count = 0;
        let mut next = |place: &usize| (place % 2 == 1).then(|| (count, count += 1).0);
        let positions: Vec<Option<usize>> = places.iter().map(&mut next).collect();
        let roots: Vec<f64> = diagonal.iter().map(|h| 1.0 / h.sqrt()).collect();
        let mut free = Rows::default();
        for link in links {
            let scaled = |(i, b): (usize, f64)| Some((positions[i]?, link.scale * b * roots[i]));
            free.push(
                link.row.terms().filter_map(scaled).take(if link.scale > 0.0 { count } else { 0 }),
                0.0,
            );
        }
        let r = links.len();
        let (mut matrix, mut spread) = (vec![0.0; r * r], vec![0.0; count]);
        for (k, link) in links.iter().enumerate() {
            free.row(k).add_to(1.0, &mut spread);
            (0..=k).for_each(|j| matrix[k * r + j] = free.row(j).dot(&spread));
            free.row(k).terms().for_each(|(i, _)| spread[i] = 0.0);
            let whole = || link.row.terms().map(|(i, b)| b * b / diagonal[i]).sum::<f64>();
            let own = &mut matrix[k * r + k];
            *own += match link.source {
                Some(_) if *own > 0.0 => DAMPING * *own,
                Some(_) => DAMPING * whole(),
                None => 1.0,
            };
        }
        self.dual.set_matrix(r, &matrix)?;
        self.inputs = inputs;
        Ok(())
    }
}

/// A point of the dual function, and the steps that it implies.
struct Dual<'a> {
    qp: &'a Qp<'a>,
    kinks: &'a Kinks<'a>,
    links: &'a [Link<'a>],
    limits: Vec<Limits>,
    values: Vec<f64>,
    pushes: Vec<f64>,
    steps: Vec<f64>,
    /// Where among its kinks each step lies.
    places: Vec<usize>,
}

impl<'a> Dual<'a> {
    fn new(qp: &'a Qp<'a>, kinks: &'a Kinks<'a>, links: &'a [Link<'a>], multipliers: &[f64]) -> Self {
        let room = |row: usize| Limits {
            low: qp.limits[row].low - multipliers[row],
            high: qp.limits[row].high - multipliers[row],
        };
        let limits = links.iter().map(|link| link.source.map_or(Limits::EQUALITY, room)).collect();
        let pushes = vec![0.0; qp.gradient.len()];
        let (steps, places) = (0..pushes.len()).map(|variable| kinks.step(variable, 0.0)).unzip();
        Self { qp, kinks, links, limits, values: vec![0.0; links.len()], pushes, steps, places }
    }

    /// Takes one Newton step, and says whether it reached the top.
    fn climb(&mut self, solver: &mut ActiveSet) -> Result<bool, GaveUp> {
        let slope = |(link, value): (&Link, &f64)| {
            let moved = link.scale * link.row.dot(&self.steps);
            let Some(row) = link.source else { return moved - value };
            // Dependent rows leave the dual flat, and there rounding errors would drive it far away.
            let noise = 8.0 * f64::EPSILON * (self.qp.sizes[row] + link.row.dot_size(&self.steps));
            Some(moved + self.qp.values[row]).filter(|slope| slope.abs() > noise).unwrap_or(0.0)
        };
        let slopes: Vec<f64> = self.links.iter().zip(&self.values).map(slope).collect();
        let target = self.newton_target(&slopes, solver)?;
        let direction: Vec<f64> = target.iter().zip(&self.values).map(|(to, from)| to - from).collect();
        let mut push = vec![0.0; self.steps.len()];
        self.links.iter().zip(&direction).for_each(|(link, u)| link.row.add_to(link.scale * u, &mut push));

        let step_at = |i: usize, length: f64| self.kinks.step(i, self.pushes[i] + length * push[i]);
        let is_top = (0..push.len()).all(|i| step_at(i, 1.0).1 == self.places[i]);
        let rise = dot(&slopes, &direction);
        if !is_top && rise <= 0.0 {
            return Ok(true);
        }
        let terms = self.links.iter().zip(&direction).filter(|(link, _)| link.source.is_none());
        let bend: f64 = terms.map(|(_, u)| u * u).sum();
        let rise_at = |length: f64| {
            let moved = |i: usize| push[i] * (step_at(i, length).0 - self.steps[i]);
            rise - length * bend + (0..push.len()).map(moved).sum::<f64>()
        };
        let length = if is_top { 1.0 } else { root_of_decreasing(rise, rise_at) };

        if length == 1.0 {
            self.values = target;
        } else {
            add_scaled(length, &direction, &mut self.values);
        }
        add_scaled(length, &push, &mut self.pushes);
        let mut is_at_rest = true;
        for (i, &push) in self.pushes.iter().enumerate() {
            let (step, place) = self.kinks.step(i, push);
            is_at_rest &= step == self.steps[i] && place == self.places[i];
            (self.steps[i], self.places[i]) = (step, place);
        }
        Ok(is_top || (is_at_rest && length < 1.0))
    }

    /// The top of the present quadratic piece, within the limits.
    fn newton_target(&self, slopes: &[f64], solver: &mut ActiveSet) -> Result<Vec<f64>, GaveUp> {
        let (mut bounds, mut owners, mut multipliers) = (Rows::default(), Vec::new(), Vec::new());
        let mut gradient: Vec<f64> = slopes.iter().map(|slope| -slope).collect();
        for (k, (limits, value)) in self.limits.iter().zip(&self.values).enumerate() {
            for (sign, limit) in [(-1.0, limits.low), (1.0, limits.high)] {
                if limit.is_finite() {
                    let held = if *value == limit { (-sign * gradient[k]).max(0.0) } else { 0.0 };
                    gradient[k] += sign * held;
                    bounds.push([(k, sign)], sign * (value - limit));
                    owners.push((k, limit));
                    multipliers.push(held);
                }
            }
        }
        let sizes: Vec<f64> = bounds.offsets.iter().map(|offset| offset.abs()).collect();
        let limits = vec![Limits::INEQUALITY; bounds.len()];
        let qp = Qp {
            gradient: &gradient,
            rows: &bounds,
            values: &bounds.offsets,
            sizes: &sizes,
            limits: &limits,
        };
        solver.forget_rows(|_| true);
        let mut target = solver.solve(&qp, &mut multipliers)?;
        for ((target, value), limits) in target.iter_mut().zip(&self.values).zip(&self.limits) {
            *target = (*target + value).max(limits.low).min(limits.high);
        }
        for (&(k, limit), _) in owners.iter().zip(&multipliers).filter(|&(_, &multiplier)| multiplier > 0.0) {
            target[k] = limit;
        }
        Ok(target)
    }
}

/// Where in (0, 1] a decreasing function that starts at `first` > 0 has lost nearly all of that, or else 1.
///
/// Aiming a little above zero finds the near end of a stretch on which the function is zero. The far end
/// would do as well for the dual's value, but would leave huge multipliers that cancel.
fn root_of_decreasing(first: f64, function: impl Fn(f64) -> f64) -> f64 {
    let level = 1e-4 * first;
    let (mut left, mut right) = ((0.0, first - level), (1.0, function(1.0) - level));
    if right.1 >= 0.0 {
        return 1.0;
    }
    // Secants are exact on a linear piece, and halving makes sure of reaching one.
    for trial in 0..120 {
        let share = if trial % 2 == 0 { left.1 / (left.1 - right.1) } else { 0.5 };
        let middle = left.0 + share * (right.0 - left.0);
        let value = function(middle) - level;
        if value.abs() <= 0.5 * level {
            return middle;
        }
        *(if value > 0.0 { &mut left } else { &mut right }) = (middle, value);
    }
    right.0
}
