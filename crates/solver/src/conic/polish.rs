//! Newton's method on the optimality conditions, started from an interior point's answer.
//!
//! A gap of 1e-12 can leave an interior point 1e-6 from the solution, and exponential cones stall far above
//! that gap. But the point shows which constraints are active, and with those as equations a few Newton steps
//! reach rounding error. The error is measured on all the conditions, so a wrong guess cannot pass.

use proxmesh_linalg::{dot, norm_inf};

use super::kkt;
use super::problem::{Constraint, Epigraph, Problem, Row};
use super::solve::Solution;
use crate::{Atom, Hessian};

const STEPS: usize = 12;
/// Errors below this are rounding.
const ROUNDING: f64 = 1e-14;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Inactive,
    Active,
    /// Every row of an epigraph is held: a norm's at the tip of its cone, where it has no gradient.
    Tip,
}

struct Newton<'a> {
    problem: &'a Problem,
    v: Vec<f64>,
    duals: Vec<f64>,
    states: Vec<State>,
}

/// The best point that the steps reach.
pub(super) fn polish(problem: &Problem, start: &Solution) -> Option<Solution> {
    let mut newton = Newton { problem, v: start.v.clone(), duals: start.duals.clone(), states: Vec::new() };
    newton.guess_states();
    let mut best: Option<Solution> = None;
    for _ in 0..STEPS {
        if newton.step().is_none() {
            break;
        }
        newton.revise_states();
        let solution = newton.judge();
        let (error, least) = (solution.error, best.as_ref().map_or(f64::INFINITY, |best| best.error));
        if error < least {
            best = Some(solution);
        }
        if error <= ROUNDING || (least <= 100.0 * ROUNDING && error > least / 2.0) {
            break;
        }
    }
    best
}

impl Newton<'_> {
    fn argument(&self, epigraph: &Epigraph) -> Vec<f64> {
        self.problem.rows[epigraph.argument.clone()].iter().map(|row| row.value(&self.v)).collect()
    }

    fn gradient(&self, epigraph: &Epigraph) -> Option<Vec<f64>> {
        let mut gradient = vec![0.0; epigraph.argument.len()];
        let exists = epigraph.atom.subgradient(&self.argument(epigraph), &mut gradient);
        (exists && gradient.iter().all(|g| g.is_finite())).then_some(gradient)
    }

    /// The row that carries a constraint's multiplier, and the sign with which it does.
    fn carrier(constraint: &Constraint) -> (usize, f64) {
        match *constraint {
            Constraint::Zero(row) | Constraint::Nonpositive(row) => (row, 1.0),
            Constraint::Epigraph(Epigraph { bound, .. }) => (bound, -1.0),
        }
    }

    /// A constraint's value, which should not be positive, and the size of the terms that make it up.
    fn value(&self, constraint: &Constraint, magnitudes: &[f64]) -> (f64, f64) {
        let (row, sign) = Self::carrier(constraint);
        let row = &self.problem.rows[row];
        let (mut value, mut size) = (sign * row.value(&self.v), row.size(magnitudes));
        if let Constraint::Epigraph(epigraph) = constraint {
            value += epigraph.atom.value(&self.argument(epigraph));
            for (r, g) in epigraph.argument.clone().zip(self.gradient(epigraph).unwrap_or_default()) {
                size += g.abs() * self.problem.rows[r].size(magnitudes);
            }
        }
        (value, size.max(f64::MIN_POSITIVE))
    }

    /// What each variable's rounding error is relative to.
    fn magnitudes(&self) -> Vec<f64> {
        let magnitudes = self.v.iter().zip(&self.problem.origin).map(|(v, origin)| v.abs() + origin.abs());
        let floor = 1e-3 * magnitudes.clone().fold(1e-3, f64::max).min(1.0);
        magnitudes.map(|magnitude| magnitude + floor).collect()
    }

    /// The Lagrangian's gradient, and the size of the terms in each entry.
    fn stationarity(&self, magnitudes: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut residual = self.problem.gradient(&self.v);
        let mut sizes: Vec<f64> = self.problem.linear.iter().map(|q| q.abs()).collect();
        self.problem.symmetric_entries().for_each(|(i, j, p)| sizes[i] += p.abs() * magnitudes[j]);
        for (row, dual) in self.problem.rows.iter().zip(&self.duals) {
            for &(j, a) in &row.terms {
                residual[j] += a * dual;
                sizes[j] += (a * dual).abs();
            }
        }
        let floor = (1e-6 * norm_inf(&sizes)).max(f64::MIN_POSITIVE);
        (residual, sizes.into_iter().map(|size| size + floor).collect())
    }

    /// A constraint is active if its multiplier weighs more than its slack, each among its own kind.
    fn guess_states(&mut self) {
        let magnitudes = self.magnitudes();
        let (_, sizes) = self.stationarity(&magnitudes);
        let guess = |constraint: &Constraint| {
            let (r, sign) = Self::carrier(constraint);
            let (row, multiplier) = (&self.problem.rows[r], sign * self.duals[r]);
            let weight = row.terms.iter().map(|&(j, a)| multiplier * a.abs() / sizes[j]).fold(0.0, f64::max);
            let (value, size) = self.value(constraint, &magnitudes);
            match constraint {
                _ if row.terms.is_empty() => State::Inactive,
                Constraint::Zero(_) => State::Active,
                _ if weight <= -value / size => State::Inactive,
                Constraint::Epigraph(epigraph @ Epigraph { atom: Atom::Norm(_), .. }) => {
                    let dual_slack = 1.0 - self.dual_norm(epigraph) / multiplier;
                    if dual_slack > row.value(&self.v).abs() / size { State::Tip } else { State::Active }
                }
                _ => State::Active,
            }
        };
        self.states = self.problem.constraints.iter().map(guess).collect();
        self.align_duals();
    }

    fn dual_norm(&self, epigraph: &Epigraph) -> f64 {
        let Atom::Norm(p) = epigraph.atom else { unreachable!("only a norm's cone has a tip") };
        Atom::Norm(p / (p - 1.0)).value(&self.duals[epigraph.argument.clone()])
    }

    /// Releases the constraints that pull the wrong way, and takes in those that are broken.
    fn revise_states(&mut self) {
        let magnitudes = self.magnitudes();
        for (i, constraint) in self.problem.constraints.iter().enumerate() {
            let (row, sign) = Self::carrier(constraint);
            let multiplier = sign * self.duals[row];
            self.states[i] = match (self.states[i], constraint) {
                (state, _) if self.problem.rows[row].terms.is_empty() => state,
                (state, Constraint::Zero(_)) => state,
                (State::Inactive, _) => {
                    let (value, size) = self.value(constraint, &magnitudes);
                    if value > ROUNDING * size { State::Active } else { State::Inactive }
                }
                _ if multiplier < 0.0 => State::Inactive,
                (State::Tip, Constraint::Epigraph(epigraph))
                    if self.dual_norm(epigraph) > multiplier * (1.0 + ROUNDING) =>
                {
                    State::Active
                }
                (state, _) => state,
            };
        }
        self.align_duals();
    }

    /// Zeroes the duals of inactive constraints, and points those of active atoms along their gradients.
    fn align_duals(&mut self) {
        for (constraint, &state) in self.problem.constraints.iter().zip(&self.states) {
            if state == State::Inactive {
                self.duals[Self::carrier(constraint).0] = 0.0;
            }
            if let Constraint::Epigraph(epigraph) = constraint
                && state != State::Tip
            {
                let (multiplier, gradient) = (-self.duals[epigraph.bound], self.gradient(epigraph));
                for (k, row) in epigraph.argument.clone().enumerate() {
                    self.duals[row] = gradient.as_ref().map_or(0.0, |gradient| multiplier * gradient[k]);
                }
            }
        }
    }

    fn step(&mut self) -> Option<()> {
        let (problem, magnitudes) = (self.problem, self.magnitudes());
        // Each equation with its value as the offset, and the dual that it moves.
        let mut equations: Vec<(Row, usize, f64)> = Vec::new();
        // Rows whose squares sum to the atoms' share of the Hessian, which itself could be dense.
        let (mut roots, mut primal) = (Vec::new(), problem.columns());
        let hold =
            |r: usize| (Row { offset: problem.rows[r].value(&self.v), ..problem.rows[r].clone() }, r, 1.0);
        for (constraint, state) in problem.constraints.iter().zip(&self.states) {
            match (state, constraint) {
                (State::Inactive, _) => {}
                (_, Constraint::Zero(row) | Constraint::Nonpositive(row)) => equations.push(hold(*row)),
                (State::Tip, Constraint::Epigraph(epigraph)) => {
                    equations.extend(epigraph.argument.clone().chain([epigraph.bound]).map(hold));
                }
                (State::Active, Constraint::Epigraph(epigraph)) => {
                    let slopes = epigraph.argument.clone().zip(self.gradient(epigraph)?);
                    let start = problem.rows[epigraph.bound].times(-1.0);
                    let tangent = slopes.fold(start, |sum, (r, g)| sum.plus(g, &problem.rows[r]));
                    let offset = self.value(constraint, &magnitudes).0;
                    equations.push((Row { offset, ..tangent }, epigraph.bound, -1.0));
                    roots.extend(self.curvature_roots(epigraph, &mut primal));
                }
            }
        }

        let mut diagonal = vec![0.0; primal];
        problem.quadratic.iter().filter(|(i, j, _)| i == j).for_each(|&(i, _, p)| diagonal[i] += p);
        roots.iter().flat_map(|root| &root.terms).for_each(|&(j, a)| diagonal[j] += a * a);
        diagonal.truncate(problem.columns());
        diagonal.retain(|&entry| entry > 0.0);
        diagonal.sort_by(f64::total_cmp);
        let curvature = diagonal.get(diagonal.len() / 2).copied().unwrap_or(1.0);

        let mut right: Vec<f64> = self.stationarity(&magnitudes).0.iter().map(|r| -r).collect();
        right.resize(primal, 0.0);
        let mut upper = problem.quadratic.clone();
        for (row, ..) in &equations {
            upper.extend(row.terms.iter().map(|&(j, a)| (j, right.len(), a)));
            right.push(-row.offset);
        }
        for root in &roots {
            upper.extend(root.terms.iter().map(|&(j, a)| (j, right.len(), a / curvature.sqrt())));
            upper.push((right.len(), right.len(), -1.0 / curvature));
            right.push(0.0);
        }
        let step = kkt::solve(upper, primal, curvature, &right)?;

        let length = self.advance(&step[..problem.columns()])?;
        for ((_, row, sign), change) in equations.iter().zip(&step[primal..]) {
            self.duals[*row] += length * sign * change;
        }
        Some(())
    }

    /// Every wide atom's Hessian D - w w' has w' D^-1 w = 1. Its form is then the least over s of the squares
    /// of sqrt(D) u - s w / sqrt(D), so it costs one more unknown s.
    fn curvature_roots(&self, epigraph: &Epigraph, primal: &mut usize) -> Vec<Row> {
        let (multiplier, u) = (-self.duals[epigraph.bound], self.argument(epigraph));
        let (diagonal, outer) = match epigraph.atom.hessian(&u) {
            Hessian::DiagonalMinusOuter { diagonal, outer } => (diagonal, outer),
            Hessian::Twice(_) => (vec![2.0; u.len()], Vec::new()),
        };
        *primal += usize::from(!outer.is_empty());
        let root = |(k, r): (usize, usize)| {
            let d = diagonal[k].min(1e30);
            let mut root = self.problem.rows[r].times((multiplier * d).sqrt());
            root.terms.extend(outer.get(k).map(|w| (*primal - 1, -w * multiplier.sqrt() / d.sqrt())));
            root
        };
        epigraph
            .argument
            .clone()
            .enumerate()
            .filter(|&(k, _)| multiplier * diagonal[k] > 0.0)
            .map(root)
            .collect()
    }

    /// Takes as much of the step as leaves every active atom a gradient, and returns that share.
    fn advance(&mut self, step: &[f64]) -> Option<f64> {
        let (start, mut length) = (self.v.clone(), 1.0);
        while length > 1e-6 {
            self.v = start.iter().zip(step).map(|(v, step)| v + length * step).collect();
            let is_inside = |(constraint, state): (&Constraint, &State)| match (constraint, state) {
                (Constraint::Epigraph(epigraph), State::Active) => self.gradient(epigraph).is_some(),
                _ => true,
            };
            if self.problem.constraints.iter().zip(&self.states).all(is_inside) {
                return Some(length);
            }
            length /= 2.0;
        }
        None
    }

    /// The duals are feasible by construction, which leaves stationarity, feasibility and complementarity.
    fn judge(&self) -> Solution {
        let magnitudes = self.magnitudes();
        let (residual, sizes) = self.stationarity(&magnitudes);
        let mut errors: Vec<f64> = residual.iter().zip(&sizes).map(|(r, size)| r / size).collect();
        let mut gap = 0.0;
        for (constraint, &state) in self.problem.constraints.iter().zip(&self.states) {
            let (row, sign) = Self::carrier(constraint);
            let (value, size) = self.value(constraint, &magnitudes);
            let is_slack =
                state == State::Inactive && (value < 0.0 || self.problem.rows[row].terms.is_empty());
            errors.push(if is_slack { 0.0 } else { value / size });
            match (constraint, state) {
                (Constraint::Epigraph(epigraph), State::Tip) => {
                    let (u, bound) = (self.argument(epigraph), self.problem.rows[row].value(&self.v));
                    let sizes = epigraph.argument.clone().map(|r| self.problem.rows[r].size(&magnitudes));
                    errors.push(bound / sizes.fold(size, f64::max));
                    gap -= dot(&u, &self.duals[epigraph.argument.clone()]) + bound * self.duals[row];
                }
                (Constraint::Epigraph(epigraph), State::Active) if self.gradient(epigraph).is_none() => {
                    errors.push(f64::INFINITY);
                }
                (_, State::Active) => gap -= sign * self.duals[row] * value,
                _ => {}
            }
        }
        Solution { v: self.v.clone(), duals: self.duals.clone(), residual, gap, error: norm_inf(&errors) }
    }
}
