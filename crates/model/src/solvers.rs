//! The local solvers of a problem. Each is made when it is first needed, and again after its numbers change.

use std::cell::OnceCell;

use proxmesh_solver::{LocalSolver, SolveError, WarmStart};
use serde::{Deserialize, Serialize};

use crate::SampleError;
use crate::compile::Compiled;
use crate::lower::{Failure, Flat};
use crate::set::Set;
use crate::split::Rest;

#[derive(Debug, Default)]
pub(crate) struct Solvers {
    /// For the set alone.
    pub set: Option<Set>,
    /// For the cost on the set.
    pub whole: Whole,
    /// For the rest of the split on the set.
    rest: Option<Result<Rest, Box<Failure>>>,
    /// What the last `whole` and the last `rest` left to the next.
    warm_whole: Option<Box<WarmStart>>,
    warm_rest: Option<Box<WarmStart>>,
}

/// Solvers are boxed so that a problem stays small without them.
type Whole = OnceCell<Box<Result<LocalSolver, Failure>>>;

/// What the solvers that have been made remember, and what is left to those that have not.
#[derive(Serialize, Deserialize)]
pub(crate) struct Memories {
    set: Option<WarmStart>,
    whole: Option<WarmStart>,
    rest: Option<WarmStart>,
    warm_whole: WarmStart,
    warm_rest: WarmStart,
}

impl Solvers {
    pub fn set(&mut self, model: &Compiled) -> Result<&mut Set, SolveError> {
        match &mut self.set {
            Some(set) => Ok(set),
            None if !model.inputs.awaited.is_empty() => Err(no_data()),
            none => {
                let set = Set::new(model, None).map_err(|failure| SolveError::from(&failure))?;
                Ok(none.insert(set.ok_or(SolveError::Infeasible)?))
            }
        }
    }

    pub fn whole(&self, model: &Compiled) -> Result<&LocalSolver, &Failure> {
        let make = || Ok(solver(model.lower(model.cost)?)?.warm_started(warm(&self.warm_whole)));
        self.whole.get_or_init(|| Box::new(make())).as_ref().as_ref()
    }

    pub fn whole_mut(&mut self, model: &Compiled) -> Result<&mut LocalSolver, SolveError> {
        self.whole(model)?;
        Ok(self.whole.get_mut().and_then(|made| made.as_mut().as_mut().ok()).expect("it was just made"))
    }

    pub fn prox_rest(&mut self, model: &Compiled, step: f64, x: &mut [f64]) -> Result<(), SolveError> {
        let Some(rest) = model.parts.rest else { return self.set(model)?.project(x) };
        match self.rest.get_or_insert_with(|| Ok(Rest::new(model.lower(rest)?, warm(&self.warm_rest))?)) {
            Ok(rest) => rest.prox(step, x),
            Err(failure) => Err((&**failure).into()),
        }
    }

    /// The set of a new sample.
    pub fn next_set(&self, model: &Compiled) -> Result<Set, SampleError> {
        Set::new(model, self.set.as_ref())?.ok_or(SampleError::EmptySet)
    }

    pub fn outdate_whole(&mut self) {
        if let Some(Ok(old)) = self.whole.take().map(|made| *made) {
            self.warm_whole = Some(Box::new(old.warm_start()));
        }
    }

    pub fn memories(&self) -> Memories {
        let Self { set, whole, rest, warm_whole, warm_rest } = self;
        let memory = |solver: &LocalSolver| solver.memory().clone();
        Memories {
            set: if let Some(Set::Solver(solver)) = set { Some(memory(solver)) } else { None },
            whole: whole.get().and_then(|made| made.as_ref().as_ref().ok()).map(memory),
            rest: if let Some(Ok(Rest::Solver(solver))) = rest { Some(memory(solver)) } else { None },
            warm_whole: warm(warm_whole),
            warm_rest: warm(warm_rest),
        }
    }

    /// `model` must have the numbers that it had when the memories were taken.
    pub fn restore(&mut self, model: &Compiled, memories: Memories) -> Result<(), SolveError> {
        let Memories { set, whole, rest, warm_whole, warm_rest } = memories;
        (self.warm_whole, self.warm_rest) = (Some(Box::new(warm_whole)), Some(Box::new(warm_rest)));
        if let Some(memory) = set {
            self.set(model)?.solver(model)?.restore(memory);
        }
        match whole {
            Some(memory) => self.whole_mut(model)?.restore(memory),
            None => drop(self.whole.take()),
        }
        self.rest =
            rest.zip(model.parts.rest).map(|(memory, rest)| Ok(Rest::new(model.lower(rest)?, memory)?));
        Ok(())
    }

    pub fn outdate_rest(&mut self) {
        if let Some(Ok(Rest::Solver(old))) = self.rest.take() {
            self.warm_rest = Some(Box::new(old.warm_start()));
        }
    }
}

fn warm(left: &Option<Box<WarmStart>>) -> WarmStart {
    left.as_deref().cloned().unwrap_or_default()
}

pub(crate) fn solver(Flat { program, sources }: Flat) -> Result<LocalSolver, Failure> {
    LocalSolver::new(program).map_err(|empty| Failure::Empty(sources.blame(empty)))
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
