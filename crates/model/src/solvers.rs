//! The local solvers of a problem. Each is made when it is first needed, and again after its numbers change.

use std::cell::OnceCell;

use proxmesh_solver::{LocalSolver, SolveError};

use crate::compile::Compiled;
use crate::lower::{Failure, Flat, Sources, lower};
use crate::split::Rest;

#[derive(Debug, Default)]
pub(crate) struct Solvers {
    /// For the set alone. It is missing until the streams have values.
    pub set: Option<LocalSolver>,
    /// For the cost on the set.
    pub whole: OnceCell<Result<LocalSolver, Failure>>,
    /// For the rest of the split on the set.
    pub rest: Option<Result<Rest, Failure>>,
}

impl Solvers {
    pub fn set(&mut self) -> Result<&mut LocalSolver, SolveError> {
        self.set.as_mut().ok_or_else(no_data)
    }

    pub fn whole(&self, model: &Compiled) -> Result<&LocalSolver, &Failure> {
        self.whole.get_or_init(|| Ok(solver(model.lower(model.cost)?)?.0)).as_ref()
    }

    pub fn whole_mut(&mut self, model: &Compiled) -> Result<&mut LocalSolver, SolveError> {
        self.whole(model)?;
        Ok(self.whole.get_mut().and_then(|made| made.as_mut().ok()).expect("it was just made"))
    }

    pub fn prox_rest(&mut self, model: &Compiled, step: f64, x: &mut [f64]) -> Result<(), SolveError> {
        let Some(rest) = model.parts.rest else { return self.set()?.project(x) };
        self.rest
            .get_or_insert_with(|| Rest::new(model.lower(rest)?))
            .as_mut()
            .map_err(|failure| &*failure)?
            .prox(step, x)
    }
}

pub(crate) fn solver(Flat { program, sources }: Flat) -> Result<(LocalSolver, Sources), Failure> {
    match LocalSolver::new(program) {
        Ok(solver) => Ok((solver, sources)),
        Err(empty) => Err(Failure::Empty(sources.blame(empty))),
    }
}

/// The solver for the set, which is shown to have a point.
pub(crate) fn set_solver(model: &Compiled) -> Result<LocalSolver, Failure> {
    let frame = model.set_frame();
    let (mut solver, sources) = solver(lower(&model.graph, frame, None, &model.constraints)?)?;
    match solver.project(&mut vec![0.0; frame.shared]) {
        Err(SolveError::Infeasible) => Err(Failure::Empty(sources.blame(solver.emptying_row()))),
        // Another failure shows no fault in the problem. A method will meet it again, and report it.
        _ => Ok(solver),
    }
}

pub(crate) fn no_data() -> SolveError {
    SolveError::Inaccurate("the streams have had no values yet".into())
}

/// Unlike the failure, the error quotes nothing of the problem.
impl From<&Failure> for SolveError {
    fn from(failure: &Failure) -> Self {
        match failure {
            Failure::Empty(_) => Self::Infeasible,
            Failure::Refused(_) => Self::Inaccurate("the numbers of this sample overflow".into()),
            Failure::TooLarge(_) => Self::Inaccurate(
                "the cost is too large for it; a method that takes subgradients does not need it".into(),
            ),
        }
    }
}
