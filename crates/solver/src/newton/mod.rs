//! Newton's method on the optimality conditions, with each step from a piecewise-linear quadratic model.
//!
//! A piecewise-linear-quadratic problem is its own model and takes one step. An answer is returned only once
//! the optimality conditions, computed afresh from the problem, hold to rounding.

mod apexes;
mod jacobians;
mod lift;
mod model;
mod point;
mod search;

pub(crate) use lift::Goal;
pub(crate) use model::Form;

use serde::{Deserialize, Serialize};

use apexes::{Pins, nudge};
use lift::{Apex, Lifted};
use model::Model;
use point::Point;
use search::{Merit, best_length};

use crate::qp::GaveUp;
use crate::vectors::{add_scaled, norm_inf};
use crate::{Atom, Metric, Program};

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
/// A dense Hessian serves another step as long as each leaves at most this share of the error.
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
    model: Model,
    point: Point,
    trial: Point,
}

impl Newton {
    pub fn new(program: &Program, goal: Goal) -> Self {
        let lifted = Lifted::new(program, goal);
        Self { model: Model::new(&lifted), lifted, point: Point::default(), trial: Point::default() }
    }

    /// How the Hessian would be held; none if the problem is too large for this route.
    pub fn form(&self, metric: Option<&Metric>) -> Option<Form> {
        self.model.form(&self.lifted, metric)
    }

    /// Whether the problem is its own model.
    pub fn is_quadratic(&self) -> bool {
        let Lifted { stages, arguments, rows, variables, .. } = &self.lifted;
        stages.iter().all(|stage| matches!(stage.atom, Atom::Square | Atom::Quadratic(_)))
            && !arguments.iter().chain(rows.iter()).any(|row| row.reaches(*variables))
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
    pub fn subgradient(&self) -> &[f64] {
        &self.point.gradient.values[self.lifted.shared.clone()]
    }

    pub fn solve(&mut self, penalty: Option<&Penalty>, start: &Iterate) -> Result<Iterate, GaveUp> {
        let form = self.form(penalty.map(|penalty| penalty.metric)).ok_or(GaveUp)?;
        let is_quadratic = self.is_quadratic();
        let Self { lifted, model, point, trial } = self;
        let mut multipliers = start.multipliers.clone();
        point.evaluate(lifted, penalty, &start.variables);
        let pins = Pins::new(lifted, point, &mut multipliers);
        let (merit, damping) = (Merit::new(lifted), DAMPING.1);
        let step = Vec::new();
        let mut run = Run {
            lifted,
            model,
            point,
            trial,
            penalty,
            form,
            is_quadratic,
            multipliers,
            pins,
            merit,
            damping,
            step,
            keeps_hessian: false,
        };
        run.converge()?;
        if run.point.is_strained(run.lifted, &run.multipliers) {
            return Err(GaveUp);
        }
        let answer =
            Iterate { multipliers: run.multipliers, variables: self.point.variables(&self.lifted).to_vec() };
        // Far enough out, any slope is small beside the rounding errors, so an unbounded problem looks solved.
        let anchor = if penalty.is_some() { norm_inf(self.shared(&answer)) } else { 0.0 };
        let reach = 1e9 * norm_inf(&start.variables).max(anchor).max(1.0);
        let has_run_off = norm_inf(&answer.variables[..self.lifted.private.end]) > reach;
        if has_run_off { Err(GaveUp) } else { Ok(answer) }
    }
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
    multipliers: Vec<f64>,
    pins: Pins,
    merit: Merit<'a>,
    damping: f64,
    /// The last step of the model.
    step: Vec<f64>,
    /// The next step uses the last one's Hessian.
    keeps_hessian: bool,
}

impl Run<'_> {
    fn converge(&mut self) -> Result<(), GaveUp> {
        let (mut overloaded, mut stalls) = (Vec::new(), 0);
        self.differentiate();
        let mut previous = self.point.error(self.lifted, &self.pins.limits, &self.multipliers).0;
        // Even a start that passes the test takes a step, so that the answer follows the least change.
        for iteration in 0..MAX_ITERATIONS {
            let length = self.advance(&overloaded)?;
            overloaded.drain(..).for_each(|apex| self.pins.release(apex, &mut self.multipliers));
            self.differentiate();
            if !self.point.is_inside && iteration >= MAX_OUTSIDE {
                break;
            }
            let (error, worst) = self.point.error(self.lifted, &self.pins.limits, &self.multipliers);
            let is_slow = error > 0.25 * previous;
            stalls = if error <= EXACT || (error <= ACCEPTABLE && is_slow) { stalls + 1 } else { stalls };
            if error > ACCEPTABLE {
                stalls = 0;
            } else if stalls >= 3 || (error <= EXACT && !self.point.is_blurred) {
                overloaded = self.pins.overloaded(self.lifted, self.point, &self.multipliers);
                if overloaded.is_empty() {
                    return Ok(());
                }
                stalls = 0;
            }
            self.adapt_damping(length, error > RAPID * previous, worst);
            self.keeps_hessian = self.form == Form::Dense
                && self.lifted.apexes.is_empty()
                && length == 1.0
                && error < RAPID * previous.min(1.0);
            previous = error;
        }
        Err(GaveUp)
    }

    fn differentiate(&mut self) {
        self.pins.flatten(self.lifted, self.point);
        self.point.differentiate(self.lifted, &self.multipliers);
    }

    /// More damping after a step that was far too long; less if it is what keeps the error from falling.
    fn adapt_damping(&mut self, length: f64, is_slow: bool, worst: usize) {
        let held_back = || (self.model.damping[worst] * self.step[worst]).abs();
        if length < 0.1 {
            self.damping = (self.damping / length).min(DAMPING.2);
        } else if is_slow
            && !self.step.is_empty()
            && held_back() > 0.5 * self.point.gradient.values[worst].abs()
        {
            self.damping = (self.damping * 1e-2).max(DAMPING.0);
        }
    }

    /// Moves the point and the multipliers by one step, and returns the share of it that was taken.
    fn advance(&mut self, overloaded: &[&Apex]) -> Result<f64, GaveUp> {
        let mut multipliers = self.minimise_model(overloaded)?;
        self.try_length(1.0, &multipliers);
        let mut length = 1.0;
        if !self.is_quadratic && self.point.is_inside {
            let changes: Vec<f64> =
                self.model.rows(self.lifted).iter().map(|row| row.dot(&self.step)).collect();
            self.merit.update_prices(&multipliers);
            if self.merit.at(self.trial)
                > self.merit.goal(self.point, &self.multipliers, &self.step, &changes)
            {
                match self.pin_crossed_norms(&changes) {
                    Some(pinned) => multipliers = pinned,
                    None => length = self.shorten(&multipliers)?,
                }
            }
        }
        std::mem::swap(self.point, self.trial);
        self.multipliers = multipliers;
        Ok(length)
    }

    /// Sets the step, and returns its multipliers.
    fn minimise_model(&mut self, overloaded: &[&Apex]) -> Result<Vec<f64>, GaveUp> {
        let (lifted, point) = (self.lifted, &*self.point);
        self.model.linearise(lifted, point);
        if !self.keeps_hessian {
            let metric = self.penalty.map(|penalty| penalty.metric);
            self.model.curve(lifted, point, metric, self.form, self.damping)?;
        }
        let mut values = point.rows.values.clone();
        overloaded
            .iter()
            .for_each(|apex| nudge(apex, (lifted, self.model, point), &self.multipliers, &mut values));
        // Each argument with a limited domain keeps a share of its distance from the edge, if the constraints
        // allow. Shortening the whole step for it would hold up all other variables.
        for share in [1e-2, 1e-6, 0.0] {
            for row in lifted.domain.clone() {
                let (distance, size) = (-point.rows.values[row], point.rows.sizes[row]);
                let kept = share * if distance > 0.0 { distance } else { size.max(1.0) };
                values[row] = kept.max(EDGE * size) - distance;
            }
            let mut multipliers = self.multipliers.clone();
            match self.model.step(lifted, point, self.form, (&values, &self.pins.limits), &mut multipliers) {
                Ok(step) => {
                    self.step = step;
                    return Ok(multipliers);
                }
                Err(GaveUp) if lifted.domain.is_empty() => break,
                Err(GaveUp) => {}
            }
        }
        Err(GaveUp)
    }

    /// Evaluates the trial point. A full step lands exactly on the bounds and kinks that it reaches.
    fn try_length(&mut self, length: f64, multipliers: &[f64]) {
        let Lifted { rows, free, domain, .. } = self.lifted;
        let mut variables = self.point.variables(self.lifted).to_vec();
        add_scaled(length, &self.step, &mut variables);
        for row in (0..rows.len()).filter(|row| length == 1.0 && !domain.contains(row)) {
            if let (&[variable], &[a]) = (rows.row(row).columns, rows.row(row).values)
                && (variable as usize) < *free
            {
                let (limits, variable) = (self.pins.limits[row], &mut variables[variable as usize]);
                let value = a * *variable + rows.offsets[row];
                let is_near = value.abs() <= ACCEPTABLE * self.point.rows.sizes[row];
                if is_near && limits.violation(multipliers[row], value) > 0.0 {
                    *variable = 0.0 - rows.offsets[row] / a;
                }
            }
        }
        self.trial.evaluate(self.lifted, self.penalty, &variables);
    }

    /// If the step failed by crossing the kinks of norms, replaces it by one onto them and returns its
    /// multipliers.
    fn pin_crossed_norms(&mut self, changes: &[f64]) -> Option<Vec<f64>> {
        if self.lifted.apexes.is_empty() {
            return None;
        }
        let before = (self.pins.limits.clone(), self.point.clone(), self.step.clone());
        if self.pins.catch(self.lifted, self.point, changes) {
            self.differentiate();
            if let Ok(multipliers) = self.minimise_model(&[]) {
                self.try_length(1.0, &multipliers);
                if self.merit.at(self.trial) < self.merit.at(self.point) {
                    return Some(multipliers);
                }
            }
            (self.pins.limits, *self.point, self.step) = before;
        }
        None
    }

    fn shorten(&mut self, multipliers: &[f64]) -> Result<f64, GaveUp> {
        let length = best_length(self.merit.at(self.point), |length| {
            self.try_length(length, multipliers);
            self.merit.at(self.trial)
        });
        let length = length.ok_or(GaveUp)?;
        self.try_length(length, multipliers);
        Ok(length)
    }
}
