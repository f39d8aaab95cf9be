//! A solver's point in the terms of the problems that it was given.

use crate::attempt::Goal;
use crate::form::{Form, Origins, Problem};
use crate::solver::{Outcome, Solver, Stall};

/// One problem's part of an iterate, in the user's units.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Solution {
    /// The program's shared variables, in which each allowance is the contribution, and its private ones.
    pub shared: Vec<f64>,
    pub private: Vec<f64>,
    /// For each allowance, its coupling's multiplier.
    pub prices: Vec<f64>,
    /// At an optimum: of each inequality and then of each equality, in cost + multipliers' constraints.
    pub multipliers: Option<Vec<f64>>,
    /// If a proof of infeasibility rests on this problem: its constraints in the proof, indexed like `multipliers`.
    pub conflict: Option<Vec<usize>>,
    /// If the variables have run away: the largest of this problem's in the scaled units, and that size.
    pub farthest: Option<(usize, f64)>,
}

impl Solver {
    /// The sum of the problems' costs, and their solutions.
    pub fn solutions(&self) -> (f64, Vec<Solution>) {
        let (costs, solutions): (Vec<f64>, _) =
            self.problems.iter().enumerate().map(|(index, problem)| self.solution(index, problem)).unzip();
        // The certificate is of the form's cost, so report that. Rounding in x can make the formula's value
        // worse, or infinite just outside a domain.
        let cost = match (&self.form, &self.state.attempt, self.state.progress.outcome) {
            (Some(form), Some(attempt), Some(Outcome::Converged)) => {
                (form.cost.value(&attempt.point.u) + form.cost.constant) * form.units.cost
            }
            _ => costs.iter().sum(),
        };
        (cost, solutions)
    }

    fn solution(&self, index: usize, Problem { program, black_box, held }: &Problem) -> (f64, Solution) {
        let (mut solution, mut variables) = (Solution::default(), vec![0.0; program.variables()]);
        let first_coupling = self.branch.variables();
        let allowances = held.iter().filter(|&&entry| entry >= first_coupling).count();
        solution.prices = vec![0.0; allowances];
        if let Some((form, attempt)) = self.form.as_ref().zip(self.state.attempt.as_ref()) {
            let (origins, units, point) = (&form.origins[index], &form.units, &attempt.point);
            variables = origins.point(form, point);
            let multiplier = |&row: &usize| point.z()[row] * units.cost / units.rows[row];
            if self.state.goal == Goal::Optimum {
                let rows =
                    held[held.len() - allowances..].iter().map(|&entry| form.shared[entry] - form.columns);
                solution.prices = rows.map(|row| multiplier(&row)).collect();
            }
            match self.state.progress.outcome {
                Some(Outcome::Converged) => {
                    solution.multipliers = Some(origins.constraints.iter().map(multiplier).collect())
                }
                Some(Outcome::Infeasible) => {
                    solution.conflict = conflict(form, origins, &self.state.conflict)
                }
                Some(Outcome::Stalled(Stall::Runaway)) => {
                    let sizes = origins.variables.iter().map(|j| j.map_or(0.0, |j| point.u[j].abs()));
                    solution.farthest = sizes.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))
                }
                _ => {}
            }
        }

        let mut z = Vec::new();
        let mut cost = program.evaluate(&variables, &mut z);
        black_box.iter().for_each(|function| cost += function.value(&variables[..function.size()]));
        let first = program.shared - allowances;
        for map in [&program.inequalities, &program.equalities].into_iter().filter(|_| allowances > 0) {
            for row in 0..map.rows() {
                let allowance =
                    map.terms(row).find(|&(j, _)| j >= first).filter(|&(j, _)| j < program.shared);
                allowance.into_iter().for_each(|(j, _)| variables[j] = map.row_value(row, &z));
            }
        }
        solution.private = variables.split_off(program.shared);
        (cost, Solution { shared: variables, ..solution })
    }
}

fn conflict(form: &Form, origins: &Origins, is_in_proof: &[bool]) -> Option<Vec<usize>> {
    // A coupling in the proof involves only the agents that contribute to it.
    let counts = |row: usize| {
        is_in_proof.get(row) == Some(&true)
            && (form.rows.terms(row).len() > 0 || form.rows.offsets[row] != 0.0)
    };
    let constraints =
        Vec::from_iter((0..origins.constraints.len()).filter(|&k| counts(origins.constraints[k])));
    (!constraints.is_empty() || origins.rows.clone().any(counts)).then_some(constraints)
}
