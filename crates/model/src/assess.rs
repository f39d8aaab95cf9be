//! What given decisions really cost, and how far they are from the sets.

use proxmesh_solver::SolveError;

use crate::arithmetic::maximum;
use crate::{Aggregative, Problem};

/// One agent's values of its variables.
#[derive(Clone, Copy, Debug)]
pub struct Decision<'a> {
    /// Ignored with aggregates.
    pub shared: &'a [f64],
    pub private: &'a [f64],
}

#[derive(Clone, Debug, PartialEq)]
pub struct Assessment {
    /// The sum of each agent's cost at its own decision, and at the true aggregates.
    pub objective: f64,
    /// The means of the contributions; empty without aggregates.
    pub aggregates: Vec<f64>,
    /// For each agent, the most by which any entry of any of its constraints fails, or 0.
    pub violations: Vec<f64>,
}

/// Assesses one decision for each problem, in the problems' current sample. Solves nothing.
pub fn assess(problems: &mut [Problem], decisions: &[Decision]) -> Result<Assessment, SolveError> {
    let fits = |(Problem { model, .. }, decision): (&Problem, &Decision)| {
        decision.private.len() == model.private
            && (model.aggregates.is_some() || decision.shared.len() == model.shared)
    };
    if problems.len() != decisions.len() || !problems.iter().zip(decisions).all(fits) {
        return Err(SolveError::Inaccurate("the decisions do not have the sizes of the variables".into()));
    }
    let aggregates = mean_contribution(problems, decisions)?;
    let (mut objective, mut violations) = (0.0, Vec::new());
    for (problem, decision) in problems.iter_mut().zip(decisions) {
        problem.require_data()?;
        let shared = if problem.aggregative.is_some() { &aggregates } else { decision.shared };
        let variables = [shared, decision.private].concat();
        objective += problem.cost.value(&mut problem.model.graph, &variables);
        objective = problem.with_native(objective, shared);
        violations.push(problem.violation(&variables));
    }
    Ok(Assessment { objective, aggregates, violations })
}

fn mean_contribution(problems: &mut [Problem], decisions: &[Decision]) -> Result<Vec<f64>, SolveError> {
    let Some(first) = problems.first().filter(|first| first.aggregative.is_some()) else {
        return Ok(Vec::new());
    };
    let (mut sum, mut term) = (vec![0.0; first.model.shared], vec![0.0; first.model.shared]);
    for (problem, decision) in problems.iter_mut().zip(decisions) {
        problem.contribution(decision.private, &mut term)?;
        sum.iter_mut().zip(&term).for_each(|(sum, term)| *sum += term);
    }
    Ok(sum.into_iter().map(|sum| sum / problems.len() as f64).collect())
}

impl Problem {
    fn violation(&mut self, variables: &[f64]) -> f64 {
        let steps = self.model.graph.needed_by(self.model.sides());
        self.model.graph.evaluate(&steps, variables);
        let mut worst = 0.0;
        for constraint in &self.model.constraints {
            let [left, right] =
                [constraint.left, constraint.right].map(|side| self.model.graph.numbers(side).iter().cycle());
            // Two infinite sides that are equal meet the constraint, though their difference is NaN.
            for (left, right) in left.zip(right).take(constraint.size).filter(|(left, right)| left != right) {
                worst = maximum(worst, if constraint.equality { (left - right).abs() } else { left - right });
            }
        }
        worst
    }
}
