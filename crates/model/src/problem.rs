//! An agent's compiled problem, and its oracles.

use proxmesh_solver::{LocalSolver, Metric, Program, SolveError};

use crate::compile::{Compiled, compile};
use crate::graph::Tape;
use crate::start::{GivenStart, first_iterate};
use crate::{Definition, ModelError, Oracle, Place, Profile};

/// One agent's cost and set, checked and ready to be asked.
#[derive(Debug)]
pub struct Problem {
    /// Gives values and subgradients, unless there are private variables to minimise out.
    cost: Tape,
    solver: LocalSolver,
    /// Why the cost is missing from the solver's program, if it is.
    oversize: Option<ModelError>,
    starts: Vec<GivenStart>,
    profile: Profile,
    warnings: Vec<ModelError>,
}

impl Problem {
    /// Checks names, shapes and convexity, and refuses an empty set.
    pub fn compile(definition: Definition) -> Result<Self, ModelError> {
        let compiled = compile(definition)?;
        let profile = compiled.profile();
        let Compiled { cost, flat, oversize, starts, warnings } = compiled;
        let oversize = oversize.map(|oversize| oversize.error);
        if let Some(error) = oversize.as_ref().filter(|_| flat.program.private > 0) {
            return Err(error.clone());
        }
        let solver = LocalSolver::new(flat.program.clone()).map_err(|empty| flat.blame(empty))?;
        let mut problem = Self { cost, solver, oversize, starts, profile, warnings };
        match problem.first_iterate() {
            Ok((start, outside)) => {
                problem.warnings.extend(outside);
                problem.refuse_empty_domain(start)?;
            }
            Err(SolveError::Infeasible) => return Err(flat.blame(problem.solver.emptying_row())),
            // It shows no fault in the problem. `start` will meet it again, and report it.
            Err(_) => {}
        }
        Ok(problem)
    }

    /// The flat form, unless the cost is too large for it. Values, subgradients and projections work regardless.
    pub fn program(&self) -> Result<&Program, ModelError> {
        self.oversize.clone().map_or(Ok(self.solver.program()), Err)
    }

    /// What is allowed but may be a slip. Like errors, these are for the owner's eyes only.
    pub fn warnings(&self) -> &[ModelError] {
        &self.warnings
    }

    /// How the local solver answers each question, in a few words that quote no data.
    pub fn route(&self) -> String {
        match self.oversize {
            Some(_) => "no prox, as the cost is too large for the local solver".into(),
            None => self.solver.route(),
        }
    }

    fn first_iterate(&mut self) -> Result<(Vec<f64>, Vec<ModelError>), SolveError> {
        first_iterate(&self.starts, self.solver.program().shared, |x| self.solver.project(x))
    }

    /// Refuses a set on all of which the cost is infinite, as that of `-log(x)` is on `x <= -1`.
    fn refuse_empty_domain(&mut self, mut start: Vec<f64>) -> Result<(), ModelError> {
        let has_domain = self.solver.program().layers.iter().any(|layer| layer.atom.has_limited_domain());
        if !has_domain || (self.warnings.is_empty() && self.value(&start).is_ok_and(f64::is_finite)) {
            return Ok(());
        }
        match self.prox(&Metric::Scalar(1.0), None, &mut start) {
            Err(SolveError::Infeasible) => Err(ModelError {
                place: Place::Minimize,
                span: None,
                message:
                    "the set is empty: no point both meets the constraints and lies in the cost's domain"
                        .into(),
            }),
            _ => Ok(()),
        }
    }

    fn has_private(&self) -> bool {
        self.solver.program().private > 0
    }

    /// The solver, for a question about the cost.
    fn whole_solver(&mut self) -> Result<&mut LocalSolver, SolveError> {
        if self.oversize.is_some() { Err(too_large()) } else { Ok(&mut self.solver) }
    }
}

pub(crate) fn too_large() -> SolveError {
    SolveError::Inaccurate(
        "the cost is too large for it; a method that takes subgradients does not need it".into(),
    )
}

impl Oracle for Problem {
    fn profile(&self) -> Profile {
        self.profile
    }

    fn start(&mut self) -> Result<Vec<f64>, SolveError> {
        self.first_iterate().map(|(x, _)| x)
    }

    fn value(&mut self, x: &[f64]) -> Result<f64, SolveError> {
        if self.has_private() { self.solver.value(x) } else { Ok(self.cost.value(x)) }
    }

    fn subgradient(&mut self, x: &[f64], subgradient: &mut [f64]) -> Result<(), SolveError> {
        if self.has_private() {
            self.solver.subgradient(x, subgradient)
        } else {
            self.cost.subgradient(x, subgradient)
        }
    }

    fn project(&mut self, x: &mut [f64]) -> Result<(), SolveError> {
        self.solver.project(x)
    }

    fn prox(&mut self, metric: &Metric, pull: Option<&[f64]>, x: &mut [f64]) -> Result<(), SolveError> {
        self.whole_solver()?.prox(metric, pull, x)
    }

    fn private(&mut self, x: &[f64]) -> Result<Vec<f64>, SolveError> {
        if self.has_private() { self.solver.private(x) } else { Ok(Vec::new()) }
    }

    fn scales(&mut self, x: &[f64]) -> Vec<f64> {
        let private = self.private(x).unwrap_or_default();
        self.solver.program().scales(&[x, &private].concat())
    }

    fn support(&mut self, direction: &[f64], radius: f64) -> Result<f64, SolveError> {
        self.solver.support(direction, radius)
    }

    fn slope_at_infinity(&mut self, direction: &[f64], slack: f64) -> Result<f64, SolveError> {
        self.whole_solver()?.slope_at_infinity(direction, slack)
    }
}
