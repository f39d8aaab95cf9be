//! An agent's compiled problem, and its oracles.

use proxmesh_solver::{Metric, Program, SimpleSet, SolveError};

use crate::compile::{Compiled, compile};
use crate::start::first_iterate;
use crate::{Definition, ModelError, Oracle, Place, Profile};

/// One agent's cost and set, checked and ready to be asked.
#[derive(Debug)]
pub struct Problem {
    compiled: Compiled,
    set: SimpleSet,
    profile: Profile,
}

impl Problem {
    /// Checks names, shapes and convexity, and refuses a set that is plainly empty.
    pub fn compile(definition: Definition) -> Result<Self, ModelError> {
        let refuse = |place, message: &str| ModelError { place, span: None, message: message.to_owned() };
        let private = definition.private.first().map(|variable| Place::Private(variable.name.clone()));
        let mut compiled = compile(definition)?;
        if let Some(place) = private {
            return Err(refuse(place, "private variables are not supported yet"));
        }
        let program = &compiled.flat.program;
        let mut set = SimpleSet::recognise(program)
            .map_err(|empty| compiled.flat.blame(empty))?
            .ok_or_else(|| refuse(Place::Constraint(0), "the projection on this set has no closed form"))?;
        let project = |x: &mut [f64]| {
            set.project(x);
            Ok(())
        };
        if let Ok((_, outside)) = first_iterate(&compiled.starts, program.shared, project) {
            compiled.warnings.extend(outside);
        }
        Ok(Self { profile: compiled.profile(), compiled, set })
    }

    /// The flat form, unless the cost is too large for it. Values, subgradients and projections work regardless.
    pub fn program(&self) -> Result<&Program, ModelError> {
        match &self.compiled.oversize {
            Some(oversize) => Err(oversize.error.clone()),
            None => Ok(&self.compiled.flat.program),
        }
    }

    /// What is allowed but may be a slip. Like errors, these are for the owner's eyes only.
    pub fn warnings(&self) -> &[ModelError] {
        &self.compiled.warnings
    }
}

fn needs_solver() -> SolveError {
    SolveError::Inaccurate("this question needs the general solver".into())
}

impl Oracle for Problem {
    fn profile(&self) -> Profile {
        self.profile
    }

    fn start(&mut self) -> Result<Vec<f64>, SolveError> {
        let (starts, shared) = (self.compiled.starts.clone(), self.compiled.flat.program.shared);
        first_iterate(&starts, shared, |x| self.project(x)).map(|(x, _)| x)
    }

    fn value(&mut self, x: &[f64]) -> Result<f64, SolveError> {
        Ok(self.compiled.cost.value(x))
    }

    fn subgradient(&mut self, x: &[f64], subgradient: &mut [f64]) -> Result<(), SolveError> {
        self.compiled.cost.subgradient(x, subgradient)
    }

    fn project(&mut self, x: &mut [f64]) -> Result<(), SolveError> {
        self.set.project(x);
        Ok(())
    }

    fn prox(&mut self, _: &Metric, _: Option<&[f64]>, _: &mut [f64]) -> Result<(), SolveError> {
        Err(needs_solver())
    }

    fn private(&mut self, _: &[f64]) -> Result<Vec<f64>, SolveError> {
        Ok(Vec::new())
    }

    fn scales(&mut self, x: &[f64]) -> Vec<f64> {
        self.compiled.flat.program.scales(x)
    }

    fn support(&mut self, _: &[f64], _: f64) -> Result<f64, SolveError> {
        Err(needs_solver())
    }

    fn slope_at_infinity(&mut self, _: &[f64], _: f64) -> Result<f64, SolveError> {
        Err(needs_solver())
    }
}
