//! Costs that are code, in Rust or in Python. Each is added to the formulas of the problems that name it.

mod probe;
mod prox;
mod solver;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};

use proxmesh_interior::BlackBox;
use proxmesh_solver::SolveError;

pub use solver::{OwnSolver, register_solver};

use crate::{Definition, ModelError, NoProx, Place, Profile, Split, names};

/// A prox takes a dense Hessian, and one gradient for each of its columns.
const MAX_PROX_ENTRIES: usize = 1000;

/// A convex function of the shared variables, which is finite everywhere.
///
/// `x` holds the shared variables end to end, in the plan's order, and matrices row by row. The same `x` must always
/// give the same answer: nothing of a cost is kept in a checkpoint.
pub trait Cost: Send + 'static {
    /// f(x).
    fn value(&self, x: &[f64]) -> f64;

    /// Writes the gradient of f at x, or at a kink any subgradient. `gradient` comes filled with zeros.
    fn gradient(&self, x: &[f64], gradient: &mut [f64]);

    /// The Hessian of f at x, row by row. Without one, it is taken from differences of gradients.
    fn hessian(&self, _x: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// A bound on the Lipschitz constant of the gradient. Gradient methods pick a stable step from it.
    fn lipschitz(&self) -> Option<f64> {
        None
    }

    /// Whether f is differentiable everywhere. A cost with kinks fits only the methods that take subgradients.
    fn is_smooth(&self) -> bool {
        true
    }
}

type Build = dyn Fn(&Definition, usize) -> Result<Native, String> + Send + Sync;

static BUILDS: RwLock<BTreeMap<String, Arc<Build>>> = RwLock::new(BTreeMap::new());

/// Lets the problems that this process compiles name a cost. Returns whether the name was free.
pub fn register_cost(
    name: &str,
    build: impl Fn(&Definition) -> Result<Box<dyn Cost>, String> + Send + Sync + 'static,
) -> bool {
    register(name, move |definition, size| {
        Ok(Native { cost: Arc::new(Mutex::new(build(definition)?)), size, solver: None })
    })
}

fn register(
    name: &str,
    build: impl Fn(&Definition, usize) -> Result<Native, String> + Send + Sync + 'static,
) -> bool {
    let mut builds = BUILDS.write().unwrap_or_else(PoisonError::into_inner);
    !builds.contains_key(name) && builds.insert(name.into(), Arc::new(build)).is_none()
}

/// Frees the name of a cost or a solver. The problems that have it keep it.
pub fn forget_cost(name: &str) {
    let forgotten = BUILDS.write().unwrap_or_else(PoisonError::into_inner).remove(name);
    drop(forgotten);
}

/// A [`Cost`] within a problem, whose x may go on with allowances that the cost does not see.
#[derive(Clone)]
pub(crate) struct Native {
    cost: Arc<Mutex<Box<dyn Cost>>>,
    size: usize,
    /// Present if the cost is known only by its prox.
    solver: Option<solver::Envelope>,
}

impl Native {
    /// The cost that the definition names, if it names one.
    pub fn new(definition: &Definition) -> Result<Option<Self>, ModelError> {
        let build = |name: &String| {
            let build = registered(name)?;
            let size = definition.shared.iter().map(|variable| variable.shape.size()).sum();
            if size == 0 {
                return Err(format!("`{name}` is a function of shared variables, and this agent holds none"));
            }
            let native =
                build(definition, size).map_err(|cause| format!("cannot build `{name}`: {cause}"))?;
            if native.solver.is_none() {
                native.probe().map_err(|fault| format!("`{name}` {fault}"))?;
            }
            Ok(native)
        };
        let refuse = |message| ModelError { place: Place::Cost, span: None, message };
        definition.cost.as_ref().map(build).transpose().map_err(refuse)
    }

    fn cost(&self) -> MutexGuard<'_, Box<dyn Cost>> {
        self.cost.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// For Newton's method, which takes its Hessian from differences as the prox does.
    pub fn black_box(&self) -> Result<Arc<dyn BlackBox>, SolveError> {
        let has_hessians = self.solver.is_none() && self.no_prox(self.size).is_none();
        if has_hessians { Ok(Arc::new(self.clone())) } else { Err(SolveError::Native) }
    }

    /// Whether its value and its gradient at x are the cost's own. A solver's are only at its last answer.
    pub fn is_exact_at(&self, x: &[f64]) -> bool {
        self.solver.as_ref().is_none_or(|solver| solver.is_exact_at(&x[..self.size]))
    }

    pub fn value(&self, x: &[f64]) -> f64 {
        self.cost().value(&x[..self.size])
    }

    pub fn add_gradient(&self, x: &[f64], sum: &mut [f64]) {
        sum.iter_mut().zip(self.gradient(x)).for_each(|(sum, slope)| *sum += slope);
    }

    /// As long as x.
    fn gradient(&self, x: &[f64]) -> Vec<f64> {
        let mut gradient = vec![0.0; x.len()];
        self.cost().gradient(&x[..self.size], &mut gradient[..self.size]);
        gradient
    }

    /// Why it has no prox in a problem whose x has this many entries.
    pub fn no_prox(&self, entries: usize) -> Option<NoProx> {
        if self.solver.is_some() {
            None
        } else if self.cost().is_smooth() {
            (entries > MAX_PROX_ENTRIES).then_some(NoProx::Size)
        } else {
            Some(NoProx::Kinks)
        }
    }

    /// The profile of the formulas with this cost added.
    pub fn add_to(&self, formulas: Profile, entries: usize) -> Profile {
        let is_smooth = self.cost().is_smooth();
        let sum = |theirs: Option<f64>| Some(theirs? + self.cost().lipschitz().filter(|_| is_smooth)?);
        Profile {
            smooth: formulas.smooth && is_smooth,
            lipschitz: sum(formulas.lipschitz),
            nonnegative: false,
            no_prox: self.no_prox(entries),
            own_solver: self.solver.as_ref().map(solver::Envelope::convexity),
            split: Split { lipschitz: sum(formulas.split.lipschitz), ..formulas.split },
            ..formulas
        }
    }
}

impl BlackBox for Native {
    fn size(&self) -> usize {
        self.size
    }

    fn value(&self, x: &[f64]) -> f64 {
        self.value(x)
    }

    fn gradient(&self, x: &[f64]) -> Vec<f64> {
        self.gradient(x)
    }

    fn hessian(&self, x: &[f64]) -> Option<Vec<f64>> {
        self.cost().hessian(x).filter(|hessian| hessian.len() == x.len() * x.len())
    }
}

fn registered(name: &str) -> Result<Arc<Build>, String> {
    let builds = BUILDS.read().unwrap_or_else(PoisonError::into_inner);
    match builds.get(name) {
        Some(build) => Ok(Arc::clone(build)),
        None if builds.is_empty() => {
            Err("`cost` names a cost that is written in Rust, and this program has none: \
                                          run the program that registers it, or give a formula in `minimize`"
                .into())
        }
        None => Err(names::unknown("cost", name, builds.keys().map(String::as_str))),
    }
}

impl fmt::Debug for Native {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Native").field("size", &self.size).finish_non_exhaustive()
    }
}
