//! Newton's method on the optimality conditions, with each step from a piecewise-linear quadratic model.
//!
//! A piecewise-linear-quadratic problem is its own model and takes one step. An answer is returned only once
//! the optimality conditions, computed afresh from the problem, hold to rounding.

mod apexes;
mod cold;
mod jacobians;
mod lift;
mod model;
mod point;
mod search;

pub(crate) use lift::Goal;
pub(crate) use model::Form;

use proxmesh_linalg::{add_scaled, norm_inf};
use serde::{Deserialize, Serialize};

use crate::qp::GaveUp;
use crate::vectors::refill;
use crate::{Atom, Metric, Program};
use apexes::{Pins, nudge};
use lift::{Apex, Lifted};
use model::Model;
use point::Point;
use search::{Merit, best_length};

const MAX_ITERATIONS: usize = 150;
/// Steps allowed for getting inside the atoms' domains.
const MAX_OUTSIDE: usize = 12;
/// A backward error that is accepted at once.
const EXACT: f64 = 1e-14;
/// A backward error that is accepted once further steps no longer lower it.
const ACCEPTABLE: f64 = 1e-11;
/// The damping of unpenalised variables, as a share of their natural curvature: least, first and most.
const DAMPING: (f64, f64, f64) = (1e-16, 1e-8, 1.0);
/// How near an argument may come to the edge of its domain, relative to its size.
const EDGE: f64 = 5e-15;
/// A factorised Hessian serves another step as long as each leaves at most this share of the error.
const RAPID: f64 = 1e-3;

/// (x - centre)' metric (x - centre) / 2 - pull'(x - centre), over the shared variables x.
#[derive(Clone, Copy)]
pub(crate) struct Penalty<'a> {
    pub metric: &'a Metric,
    pub centre: &'a [f64],
    pub pull: Option<&'a [f64]>,
}

/// A start or an answer: all that one solve hands to the next.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Iterate {
    pub variables: Vec<f64>,
    pub multipliers: Vec<f64>,
}

/// A program made ready for one goal. An answer depends on the arguments alone, never on earlier solves.
#[derive(Clone, Debug)]
pub(crate) struct Newton {
    lifted: Lifted,
    is_quadratic: bool,
    model: Model,
    point: Point,
    trial: Point,
    work: Work,
    prices: Vec<f64>,
}

/// What a solve works on. It outlives the solve only so that the next one need not allocate.
#[derive(Clone, Debug, Default)]
struct Work {
    pins: Pins,
    /// The last step of the model, its multipliers, and what it does to the rows' linear models.
    step: Vec<f64>,
    multipliers: Vec<f64>,
    changes: Vec<f64>,
    /// The rows' values as the model sees them.
    values: Vec<f64>,
    variables: Vec<f64>,
}

impl Newton {
    pub fn new(program: &Program, goal: Goal) -> Self {
        let lifted = Lifted::new(program, goal);
        let (point, trial, work, prices) = Default::default();
        Self {
            model: Model::new(&lifted),
            is_quadratic: is_quadratic(&lifted),
            lifted,
            point,
            trial,
            work,
            prices,
        }
    }

    /// How the Hessian would be held.
    pub fn form(&self, metric: Option<&Metric>) -> Form {
        self.model.form(&self.lifted, metric)
    }

    /// Whether the problem is its own model.
    pub fn is_quadratic(&self) -> bool {
        self.is_quadratic
    }

    pub fn has_rows(&self) -> bool {
        self.lifted.rows.len() > 0
    }

    /// A start at these shared and private variables.
    pub fn start(&mut self, program: &Program, variables: &[f64]) -> Iterate {
        let mut z = Vec::new();
        program.evaluate(variables, &mut z);
        let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
        let variables: Vec<f64> = self.lifted.origins.iter().map(|&column| finite(z[column])).collect();
        self.point.evaluate(&self.lifted, None, &variables);
        let sides = self.lifted.limits.iter().zip(&self.point.rows.values);
        let multipliers = sides.map(|(limits, &value)| finite(limits.towards(value))).collect();
        Iterate { variables, multipliers }
    }

    /// Whether an iterate, perhaps of another program, has the right sizes to start from.
    pub fn fits(&self, iterate: &Iterate) -> bool {
        iterate.variables.len() == self.lifted.origins.len()
            && iterate.multipliers.len() == self.lifted.limits.len()
    }

    pub fn shared<'a>(&self, iterate: &'a Iterate) -> &'a [f64] {
        &iterate.variables[self.lifted.shared.clone()]
    }

    pub fn set_shared(&self, iterate: &mut Iterate, x: &[f64]) {
        iterate.variables[self.lifted.shared.clone()].copy_from_slice(x);
    }

    pub fn private<'a>(&self, iterate: &'a Iterate) -> &'a [f64] {
        &iterate.variables[self.lifted.private.clone()]
    }

    /// After a solve for `Goal::Value`: the Lagrangian's gradient in x, a subgradient of the value function.
    /// It is NaN if there is none.
    pub fn subgradient(&self) -> &[f64] {
        &self.point.gradient.values[self.lifted.shared.clone()]
    }

    /// Moves the iterate from a start to the answer. A failure leaves its variables, and spoils its multipliers.
    pub fn solve(&mut self, penalty: Option<&Penalty>, iterate: &mut Iterate) -> Result<(), GaveUp> {
        let form = self.form(penalty.map(|penalty| penalty.metric));
        let Self {
            ref lifted,
            is_quadratic,
            ref mut model,
            ref mut point,
            ref mut trial,
            ref mut work,
            ref mut prices,
        } = *self;
        let Iterate { variables, multipliers } = iterate;
        point.evaluate(lifted, penalty, variables);
        work.pins.start(lifted, point, multipliers);
        work.step.clear();
        let mut run = Run {
            lifted,
            model,
            point,
            trial,
            penalty,
            form,
            is_quadratic,
            multipliers,
            work,
            merit: Merit::new(lifted, prices),
            damping: DAMPING.1,
            keeps_hessian: false,
        };
        run.converge()?;
        if point.is_strained(lifted, multipliers) {
            return Err(GaveUp);
        }
        let answer = point.variables(lifted);
        // Far enough out, any slope is small beside the rounding errors, so an unbounded problem looks solved.
        let anchor = if penalty.is_some() { norm_inf(&answer[lifted.shared.clone()]) } else { 0.0 };
        let reach = 1e9 * norm_inf(variables).max(anchor).max(1.0);
        if norm_inf(&answer[..lifted.private.end]) > reach {
            return Err(GaveUp);
        }
        variables.copy_from_slice(answer);
        Ok(())
    }
}

fn is_quadratic(Lifted { stages, arguments, rows, variables, .. }: &Lifted) -> bool {
    stages.iter().all(|stage| matches!(stage.atom, Atom::Square | Atom::Quadratic(_)))
        && !arguments.iter().chain(rows.iter()).any(|row| row.reaches(*variables))
}

/// One solve.
struct Run<'a> {
    lifted: &'a Lifted,
    model: &'a mut Model,
    point: &'a mut Point,
    trial: &'a mut Point,
    penalty: Option<&'a Penalty<'a>>,
    form: Form,
    is_quadratic: bool,
    multipliers: &'a mut Vec<f64>,
    work: &'a mut Work,
    merit: Merit<'a>,
    damping: f64,
    /// The next step uses the last one's Hessian.
    keeps_hessian: bool,
}

impl Run<'_> {
    fn converge(&mut self) -> Result<(), GaveUp> {
        let (mut overloaded, mut stalls) = (Vec::new(), 0);
        self.differentiate();
        let mut previous = self.point.error(self.lifted, &self.work.pins.limits, self.multipliers).0;
        // Even a start that passes the test takes a step, so that the answer follows the least change.
        for iteration in 0..MAX_ITERATIONS {
            let length = self.advance(&overloaded)?;
            overloaded.drain(..).for_each(|apex| self.work.pins.release(apex, self.multipliers));
            self.differentiate();
            if !self.point.is_inside && iteration >= MAX_OUTSIDE {
                break;
            }
            let (error, worst) = self.point.error(self.lifted, &self.work.pins.limits, self.multipliers);
            let is_slow = error > 0.25 * previous;
            stalls = if error <= EXACT || (error <= ACCEPTABLE && is_slow) { stalls + 1 } else { stalls };
            if error > ACCEPTABLE {
                stalls = 0;
            } else if stalls >= 3 || (error <= EXACT && !self.point.is_blurred) {
                overloaded = self.work.pins.overloaded(self.lifted, self.point, self.multipliers);
                if overloaded.is_empty() {
                    return Ok(());
                }
                stalls = 0;
            }
            self.adapt_damping(length, error > RAPID * previous, worst);
            self.keeps_hessian = matches!(self.form, Form::Dense | Form::Sparse)
                && self.lifted.apexes.is_empty()
                && length == 1.0
                && error < RAPID * previous.min(1.0);
            previous = error;
        }
        Err(GaveUp)
    }

    fn differentiate(&mut self) {
        self.work.pins.flatten(self.lifted, self.point);
        self.point.differentiate(self.lifted, self.multipliers);
    }

    /// More damping after a step that was far too long; less if it is what keeps the error from falling.
    fn adapt_damping(&mut self, length: f64, is_slow: bool, worst: usize) {
        let held_back = || (self.model.damping[worst] * self.work.step[worst]).abs();
        if length < 0.1 {
            self.damping = (self.damping / length).min(DAMPING.2);
        } else if is_slow
            && !self.work.step.is_empty()
            && held_back() > 0.5 * self.point.gradient.values[worst].abs()
        {
            self.damping = (self.damping * 1e-2).max(DAMPING.0);
        }
    }

    /// Moves the point and the multipliers by one step, and returns the share of it that was taken.
    fn advance(&mut self, overloaded: &[&Apex]) -> Result<f64, GaveUp> {
        self.minimise_model(overloaded)?;
        self.try_length(1.0);
        let mut length = 1.0;
        if !self.is_quadratic && self.point.is_inside {
            let Work { step, multipliers, changes, values, .. } = self.work;
            refill(changes, self.model.rows(self.lifted).iter().map(|row| row.dot(step)));
            self.merit.update_prices(multipliers);
            let goal = self.merit.goal(self.point, self.multipliers, step, changes, values);
            if self.merit.at(self.trial) > goal && !self.pin_crossed_norms() {
                length = self.shorten()?;
            }
        }
        std::mem::swap(self.point, self.trial);
        std::mem::swap(self.multipliers, &mut self.work.multipliers);
        Ok(length)
    }

    /// Sets the step and its multipliers.
    fn minimise_model(&mut self, overloaded: &[&Apex]) -> Result<(), GaveUp> {
        let (lifted, point) = (self.lifted, &*self.point);
        self.model.linearise(lifted, point);
        if !self.keeps_hessian {
            let metric = self.penalty.map(|penalty| penalty.metric);
            self.model.curve(lifted, point, metric, self.form, self.damping)?;
        }
        let Work { pins, step, multipliers, values, .. } = self.work;
        values.clone_from(&point.rows.values);
        overloaded.iter().for_each(|apex| nudge(apex, (lifted, self.model, point), self.multipliers, values));
        // Each argument with a limited domain keeps a share of its distance from the edge, if the constraints
        // allow. Shortening the whole step for it would hold up all other variables.
        for share in [1e-2, 1e-6, 0.0] {
            for row in lifted.domain.clone() {
                let (distance, size) = (-point.rows.values[row], point.rows.sizes[row]);
                let kept = share * if distance > 0.0 { distance } else { size.max(1.0) };
                values[row] = kept.max(EDGE * size) - distance;
            }
            multipliers.clone_from(self.multipliers);
            match self.model.step(lifted, point, self.form, (values, &pins.limits), (multipliers, step)) {
                Ok(()) => return Ok(()),
                Err(GaveUp) if lifted.domain.is_empty() => break,
                Err(GaveUp) => {}
            }
        }
        Err(GaveUp)
    }

    /// Evaluates the trial point. A full step lands exactly on the bounds and kinks that it reaches.
    fn try_length(&mut self, length: f64) {
        let Lifted { rows, free, domain, .. } = self.lifted;
        let Work { pins, step, multipliers, variables, .. } = self.work;
        self.point.variables(self.lifted).clone_into(variables);
        add_scaled(length, step, variables);
        for row in (0..rows.len()).filter(|row| length == 1.0 && !domain.contains(row)) {
            if let (&[variable], &[a]) = (rows.row(row).columns, rows.row(row).values)
                && (variable as usize) < *free
            {
                let (limits, variable) = (pins.limits[row], &mut variables[variable as usize]);
                let value = a * *variable + rows.offsets[row];
                let is_near = value.abs() <= ACCEPTABLE * self.point.rows.sizes[row];
                if is_near && limits.violation(multipliers[row], value) > 0.0 {
                    *variable = 0.0 - rows.offsets[row] / a;
                }
            }
        }
        self.trial.evaluate(self.lifted, self.penalty, variables);
    }

    /// If the step failed by crossing the kinks of norms, replaces it by one onto them, and says so.
    fn pin_crossed_norms(&mut self) -> bool {
        if !self.work.pins.would_catch(self.lifted, self.point, &self.work.changes) {
            return false;
        }
        let before = (self.work.clone(), self.point.clone());
        self.work.pins.catch(self.lifted, self.point, &self.work.changes);
        self.differentiate();
        if self.minimise_model(&[]).is_ok() {
            self.try_length(1.0);
            if self.merit.at(self.trial) < self.merit.at(self.point) {
                return true;
            }
        }
        (*self.work, *self.point) = before;
        false
    }

    fn shorten(&mut self) -> Result<f64, GaveUp> {
        let length = best_length(self.merit.at(self.point), |length| {
            self.try_length(length);
            self.merit.at(self.trial)
        });
        let length = length.ok_or(GaveUp)?;
        self.try_length(length);
        Ok(length)
    }
}
