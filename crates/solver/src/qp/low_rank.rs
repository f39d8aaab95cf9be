//! The step for H = diagonal + sum_k w_k b_k b_k', in time and memory linear in the number of variables.
//!
//! Each b_k, and each row of several variables, is a link with a dual variable. Given the duals, the variables
//! separate and have closed forms. Without links that is the whole answer. With them, the dual function is
//! concave and piecewise quadratic, and Newton's method with an exact line search finds its top.

use proxmesh_linalg::{add_scaled, dot};

use super::kinks::{Kinks, Table};
use super::{ActiveSet, GaveUp, Limits, Qp};
use crate::rows::{Row, Rows};
use crate::vectors::{refill, reset};

const MAX_ITERATIONS: usize = 200;
/// Curvature lent to a row's dual, which has none while all its variables sit on kinks.
const DAMPING: f64 = 1e-11;

/// The solver, with the factorisation that it keeps. That never changes an answer.
#[derive(Clone, Debug, Default)]
pub(crate) struct LowRank {
    curvature: Curvature,
    // The rest outlives a solve only so that the next one need not allocate.
    table: Table,
    links: Vec<Link>,
    work: Work,
}

/// The dual's negated Hessian.
#[derive(Clone, Debug, Default)]
struct Curvature {
    /// What it was last computed from, beside the links' coefficients.
    inputs: Vec<f64>,
    solver: ActiveSet,
    positions: Vec<Option<usize>>,
    roots: Vec<f64>,
    free: Rows,
    matrix: Vec<f64>,
    spread: Vec<f64>,
}

/// The dual variable u of a link pushes the variables by u scale row.
#[derive(Clone, Copy, Debug)]
struct Link {
    /// Among the terms of H, or else the same as `source`.
    index: usize,
    scale: f64,
    /// The row of the problem whose multiplier u changes; none for a term of H.
    source: Option<usize>,
}

/// The links, and where their rows are.
#[derive(Clone, Copy)]
struct Links<'a> {
    all: &'a [Link],
    terms: &'a dyn Fn(usize) -> Row<'a>,
    rows: &'a Rows,
}

impl<'a> Links<'a> {
    fn row(&self, link: &Link) -> Row<'a> {
        link.source.map_or_else(|| (self.terms)(link.index), |row| self.rows.row(row))
    }
}

impl LowRank {
    /// Must be called when the coefficients of a term or a row have changed.
    pub fn forget(&mut self) {
        self.curvature.inputs.clear();
    }

    /// Writes the step, and moves the multipliers from those of `qp.gradient` to the optimal ones. `weights` holds
    /// each k and w_k, and `terms` gives b_k.
    pub fn solve<'a>(
        &mut self,
        diagonal: &[f64],
        (weights, terms): (impl Iterator<Item = (usize, f64)>, impl Fn(usize) -> Row<'a>),
        qp: &Qp,
        multipliers: &mut [f64],
        steps: &mut Vec<f64>,
    ) -> Result<(), GaveUp> {
        let Self { curvature, table, links, work } = self;
        let kinks = Kinks::new(qp, diagonal, multipliers, table)?;
        refill(links, weights.map(|(index, weight)| Link { index, scale: weight.sqrt(), source: None }));
        for (index, row) in qp.rows.iter().enumerate() {
            let limit = qp.limits[index].towards(qp.values[index]);
            if row.len() > 1 && qp.limits[index] != Limits::UNUSED {
                links.push(Link { index, scale: 1.0, source: Some(index) });
            } else if row.len() == 0 && limit.is_finite() && qp.values[index] != 0.0 {
                multipliers[index] = limit;
            }
        }
        let links = Links { all: links, terms: &|index| terms(index), rows: qp.rows };
        let mut dual = Dual { qp, kinks: &kinks, links, steps, work };
        dual.start(multipliers);
        let mut iterations = 0..MAX_ITERATIONS;
        while !links.all.is_empty() {
            iterations.next().ok_or(GaveUp)?;
            curvature.factorise(diagonal, links, &dual.work.places)?;
            if dual.climb(&mut curvature.solver)? {
                break;
            }
        }
        for (link, (&change, limits)) in links.all.iter().zip(dual.work.values.iter().zip(&dual.work.limits))
        {
            if let Some(row) = link.source {
                let Limits { low, high } = qp.limits[row];
                multipliers[row] = match change {
                    _ if change <= limits.low => low,
                    _ if change >= limits.high => high,
                    _ => (multipliers[row] + change).max(low).min(high),
                };
            }
        }
        kinks.write_multipliers(dual.steps, &dual.work.pushes, multipliers);
        if dual.steps.iter().all(|step| step.is_finite()) { Ok(()) } else { Err(GaveUp) }
    }
}

impl Curvature {
    /// It is B D^-1 B' over the variables that are off their kinks, plus 1 on the diagonal for each term of H.
    fn factorise(&mut self, diagonal: &[f64], links: Links, places: &[usize]) -> Result<(), GaveUp> {
        let signed = diagonal.iter().zip(places).map(|(&h, place)| if place % 2 == 1 { h } else { -h });
        let name = |link: &Link| link.source.map_or(link.scale, |row| -1.0 - row as f64);
        let inputs = signed.chain(links.all.iter().map(name));
        if inputs.clone().eq(self.inputs.iter().copied()) {
            return Ok(());
        }
        self.inputs.clear();
        let Self { positions, roots, free, matrix, spread, .. } = self;
        let mut count = 0;
        refill(positions, places.iter().map(|place| (place % 2 == 1).then(|| (count, count += 1).0)));
        refill(roots, diagonal.iter().map(|h| 1.0 / h.sqrt()));
        free.clear();
        for link in links.all {
            let scaled = |(i, b): (usize, f64)| Some((positions[i]?, link.scale * b * roots[i]));
            let most = if link.scale > 0.0 { count } else { 0 };
            free.push(links.row(link).terms().filter_map(scaled).take(most), 0.0);
        }
        let r = links.all.len();
        reset(matrix, r * r);
        reset(spread, count);
        for (k, link) in links.all.iter().enumerate() {
            free.row(k).add_to(1.0, spread);
            (0..=k).for_each(|j| matrix[k * r + j] = free.row(j).dot(spread));
            free.row(k).terms().for_each(|(i, _)| spread[i] = 0.0);
            let whole = || links.row(link).terms().map(|(i, b)| b * b / diagonal[i]).sum::<f64>();
            let own = &mut matrix[k * r + k];
            *own += match link.source {
                Some(_) if *own > 0.0 => DAMPING * *own,
                Some(_) => DAMPING * whole(),
                None => 1.0,
            };
        }
        self.solver.set_matrix(r, matrix)?;
        self.inputs.extend(inputs);
        Ok(())
    }
}

/// A point of the dual function, and the steps that it implies.
struct Dual<'a> {
    qp: &'a Qp<'a>,
    kinks: &'a Kinks<'a>,
    links: Links<'a>,
    steps: &'a mut Vec<f64>,
    work: &'a mut Work,
}

#[derive(Clone, Debug, Default)]
struct Work {
    limits: Vec<Limits>,
    values: Vec<f64>,
    pushes: Vec<f64>,
    /// Where among its kinks each step lies.
    places: Vec<usize>,
    // Of one Newton step.
    slopes: Vec<f64>,
    target: Target,
    direction: Vec<f64>,
    push: Vec<f64>,
}

impl Dual<'_> {
    fn start(&mut self, multipliers: &[f64]) {
        let Self { qp, kinks, links, steps, work } = self;
        let room = |row: usize| Limits {
            low: qp.limits[row].low - multipliers[row],
            high: qp.limits[row].high - multipliers[row],
        };
        refill(&mut work.limits, links.all.iter().map(|link| link.source.map_or(Limits::EQUALITY, room)));
        reset(&mut work.values, links.all.len());
        reset(&mut work.pushes, qp.gradient.len());
        steps.clear();
        work.places.clear();
        for variable in 0..qp.gradient.len() {
            let (step, place) = kinks.step(variable, 0.0);
            steps.push(step);
            work.places.push(place);
        }
    }

    /// Takes one Newton step, and says whether it reached the top.
    fn climb(&mut self, solver: &mut ActiveSet) -> Result<bool, GaveUp> {
        let Self { qp, kinks, links, steps, work } = self;
        let Work { limits, values, pushes, places, slopes, target, direction, push } = work;
        let slope = |(link, value): (&Link, &f64)| {
            let moved = link.scale * links.row(link).dot(steps);
            let Some(row) = link.source else { return moved - value };
            // Dependent rows leave the dual flat, and there rounding errors would drive it far away.
            let noise = 8.0 * f64::EPSILON * (qp.sizes[row] + links.row(link).dot_size(steps));
            Some(moved + qp.values[row]).filter(|slope| slope.abs() > noise).unwrap_or(0.0)
        };
        refill(slopes, links.all.iter().zip(&*values).map(slope));
        let target = target.find(values, limits, slopes, solver)?;
        refill(direction, target.iter().zip(&*values).map(|(to, from)| to - from));
        reset(push, steps.len());
        links.all.iter().zip(&*direction).for_each(|(link, u)| links.row(link).add_to(link.scale * u, push));

        let step_at = |i: usize, length: f64| kinks.step(i, pushes[i] + length * push[i]);
        let is_top = (0..push.len()).all(|i| step_at(i, 1.0).1 == places[i]);
        let rise = dot(slopes, direction);
        if !is_top && rise <= 0.0 {
            return Ok(true);
        }
        let terms = links.all.iter().zip(&*direction).filter(|(link, _)| link.source.is_none());
        let bend: f64 = terms.map(|(_, u)| u * u).sum();
        let rise_at = |length: f64| {
            let moved = |i: usize| push[i] * (step_at(i, length).0 - steps[i]);
            rise - length * bend + (0..push.len()).map(moved).sum::<f64>()
        };
        let length = if is_top { 1.0 } else { root_of_decreasing(rise, rise_at) };

        if length == 1.0 {
            values.copy_from_slice(target);
        } else {
            add_scaled(length, direction, values);
        }
        add_scaled(length, push, pushes);
        let mut is_at_rest = true;
        for (i, &push) in pushes.iter().enumerate() {
            let (step, place) = kinks.step(i, push);
            is_at_rest &= step == steps[i] && place == places[i];
            (steps[i], places[i]) = (step, place);
        }
        Ok(is_top || (is_at_rest && length < 1.0))
    }
}

/// The top of the dual's present quadratic piece, within the limits, and the small problem that gives it.
#[derive(Clone, Debug, Default)]
struct Target {
    top: Vec<f64>,
    gradient: Vec<f64>,
    bounds: Rows,
    /// The link and the limit behind each bound.
    owners: Vec<(usize, f64)>,
    multipliers: Vec<f64>,
    sizes: Vec<f64>,
    kinds: Vec<Limits>,
}

impl Target {
    fn find(
        &mut self,
        values: &[f64],
        limits: &[Limits],
        slopes: &[f64],
        solver: &mut ActiveSet,
    ) -> Result<&[f64], GaveUp> {
        let Self { top, gradient, bounds, owners, multipliers, sizes, kinds } = self;
        bounds.clear();
        owners.clear();
        multipliers.clear();
        refill(gradient, slopes.iter().map(|slope| -slope));
        for (k, (limits, value)) in limits.iter().zip(values).enumerate() {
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
        refill(sizes, bounds.offsets.iter().map(|offset| offset.abs()));
        kinds.resize(bounds.len(), Limits::INEQUALITY);
        solver.forget_rows(|_| true);
        let qp = Qp { gradient, rows: bounds, values: &bounds.offsets, sizes, limits: kinds };
        solver.solve(&qp, multipliers, top)?;
        for ((top, value), limits) in top.iter_mut().zip(values).zip(limits) {
            *top = (*top + value).max(limits.low).min(limits.high);
        }
        for (&(k, limit), _) in owners.iter().zip(&*multipliers).filter(|&(_, &multiplier)| multiplier > 0.0)
        {
            top[k] = limit;
        }
        Ok(top)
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
