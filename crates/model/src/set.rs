//! An agent's set, without its cost.

use proxmesh_solver::{LocalSolver, SimpleSet, SolveError};

use crate::compile::Compiled;
use crate::lower::{Failure, Flat, lower_local};
use crate::solvers::solver;

#[derive(Debug)]
pub(crate) enum Set {
    /// Far smaller and quicker to make than a solver, which would project with the same bits.
    Simple(SimpleSet),
    Solver(Box<LocalSolver>),
}

impl Set {
    /// There is none if a projection finds it empty. A solver starts from the answers of the old one.
    pub fn new(model: &Compiled, old: Option<&Self>) -> Result<Option<Self>, Failure> {
        if model.constraints.is_empty() {
            return Ok(Some(Self::Simple(SimpleSet::default())));
        }
        let flat = model.lower_set()?;
        if let Ok(Some(simple)) = SimpleSet::recognise(&flat.program) {
            return Ok(Some(Self::Simple(simple)));
        }
        let mut solver = solver(flat)?;
        // Another failure shows no fault in the problem. A method will meet it again, and report it.
        if solver.project(&mut vec![0.0; model.set_frame().shared]) == Err(SolveError::Infeasible) {
            return Ok(None);
        }
        if let Some(Self::Solver(old)) = old {
            solver = solver.warm_started(old.warm_start());
        }
        Ok(Some(Self::Solver(Box::new(solver))))
    }

    pub fn project(&mut self, x: &mut [f64]) -> Result<(), SolveError> {
        match self {
            Self::Simple(set) => set.project(x),
            Self::Solver(solver) => solver.project(x)?,
        }
        Ok(())
    }

    pub fn support(&mut self, model: &Compiled, direction: &[f64], radius: f64) -> Result<f64, SolveError> {
        if let Self::Simple(set) = self
            && let Some(support) = set.box_support(direction, radius)
        {
            return Ok(support);
        }
        self.solver(model)?.support(direction, radius)
    }

    /// From now on even a simple set has its solver.
    pub fn solver(&mut self, model: &Compiled) -> Result<&mut LocalSolver, SolveError> {
        if let Self::Simple(_) = self {
            let solver = model.lower_set().and_then(solver).map_err(|failure| SolveError::from(&failure))?;
            *self = Self::Solver(Box::new(solver));
        }
        let Self::Solver(solver) = self else { unreachable!("it was just made") };
        Ok(solver)
    }
}

impl Compiled {
    pub fn lower_set(&self) -> Result<Flat, Failure> {
        lower_local(&self.graph, self.set_frame(), None, &self.constraints)
    }
}
