//! Problems in which each agent's cost f(x, s) depends on its own decision x, and on the mean s of all agents'
//! contributions phi(x).

mod composition;

use proxmesh_solver::SolveError;

use crate::Problem;
use crate::compile::Compiled;
use crate::graph::{Graph, Tape};

pub use composition::is_convex_together;
pub(crate) use composition::{Composition, Relaxation};

/// All that a method may ask of a problem with aggregates, besides [`start`](crate::Oracle::start) and
/// [`project`](crate::Oracle::project). None of it allocates.
///
/// x holds the private variables and s the aggregates, each end to end.
pub trait Aggregative: crate::Oracle {
    /// The lengths of x and of s.
    fn sizes(&self) -> (usize, usize);

    /// f(x, s); infinite outside its domain.
    fn cost(&mut self, x: &[f64], s: &[f64]) -> Result<f64, SolveError>;

    /// Writes the gradients of f in x and in s.
    fn gradients(
        &mut self,
        x: &[f64],
        s: &[f64],
        in_x: &mut [f64],
        in_s: &mut [f64],
    ) -> Result<(), SolveError>;

    /// Writes phi(x).
    fn contribution(&mut self, x: &[f64], phi: &mut [f64]) -> Result<(), SolveError>;

    /// Writes J'y, where J is the Jacobian of phi at x.
    fn pull_back(&mut self, x: &[f64], y: &[f64], product: &mut [f64]) -> Result<(), SolveError>;
}

/// The tapes of f and phi, and room for all the variables: s, and then x.
#[derive(Debug)]
pub(crate) struct Tapes {
    cost: Tape,
    contribution: Tape,
    variables: Vec<f64>,
    slopes: Vec<f64>,
}

impl Tapes {
    pub fn new(model: &Compiled) -> Option<Self> {
        let contribution = Tape::new(&model.graph, model.aggregates.as_ref()?.contribution);
        let variables = vec![0.0; model.shared + model.private];
        Some(Self {
            cost: Tape::new(&model.graph, model.cost),
            contribution,
            slopes: variables.clone(),
            variables,
        })
    }
}

impl Problem {
    /// Sets x, and s unless it is empty.
    fn move_to(&mut self, x: &[f64], s: &[f64]) -> Result<(&mut Graph, &mut Tapes), SolveError> {
        self.require_data()?;
        let missing = || SolveError::Inaccurate("the problem has no aggregates".into());
        let tapes = self.aggregative.as_mut().ok_or_else(missing)?;
        tapes.variables[..s.len()].copy_from_slice(s);
        tapes.variables[self.model.shared..].copy_from_slice(x);
        Ok((&mut self.model.graph, tapes))
    }
}

impl Aggregative for Problem {
    fn sizes(&self) -> (usize, usize) {
        (self.model.private, self.model.shared)
    }

    fn cost(&mut self, x: &[f64], s: &[f64]) -> Result<f64, SolveError> {
        let (graph, tapes) = self.move_to(x, s)?;
        Ok(tapes.cost.value(graph, &tapes.variables))
    }

    fn gradients(
        &mut self,
        x: &[f64],
        s: &[f64],
        in_x: &mut [f64],
        in_s: &mut [f64],
    ) -> Result<(), SolveError> {
        let (graph, Tapes { cost, variables, slopes, .. }) = self.move_to(x, s)?;
        cost.subgradient(graph, variables, slopes)?;
        in_s.copy_from_slice(&slopes[..s.len()]);
        in_x.copy_from_slice(&slopes[s.len()..]);
        Ok(())
    }

    fn contribution(&mut self, x: &[f64], phi: &mut [f64]) -> Result<(), SolveError> {
        let (graph, tapes) = self.move_to(x, &[])?;
        phi.copy_from_slice(tapes.contribution.values(graph, &tapes.variables));
        if phi.iter().all(|entry| entry.is_finite()) { Ok(()) } else { Err(SolveError::OutsideDomain) }
    }

    fn pull_back(&mut self, x: &[f64], y: &[f64], product: &mut [f64]) -> Result<(), SolveError> {
        let (graph, Tapes { contribution, variables, slopes, .. }) = self.move_to(x, &[])?;
        contribution.pull_back(graph, variables, y, slopes)?;
        product.copy_from_slice(&slopes[y.len()..]);
        Ok(())
    }
}
