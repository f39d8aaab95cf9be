//! A problem that is known only by its prox, which a solver of the user's own computes.
//!
//! The prox x of v proves that rho (v - x) is a subgradient at x, and ADMM's certificate needs no more. What its first
//! penalties ask about other points is answered for the Moreau envelope.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use proxmesh_linalg::{difference, dot};
use proxmesh_solver::Metric;

use super::{Cost, Native, register};
use crate::{Convexity, Definition};

/// A cost and a set of the shared variables, which are laid out as for a [`Cost`].
pub trait OwnSolver: Send + 'static {
    /// Moves v to the minimiser of f(x) + sum rho (x - v)^2 / 2, and returns f there.
    fn prox(&mut self, v: &mut [f64], rho: &[f64]) -> f64;

    fn convexity(&self) -> Convexity;
}

/// Like [`register_cost`](super::register_cost). The problem must have no formula.
pub fn register_solver(
    name: &str,
    build: impl Fn(&Definition) -> Result<Box<dyn OwnSolver>, String> + Send + Sync + 'static,
) -> bool {
    register(name, move |definition, size| {
        if !definition.couplings.is_empty() {
            return Err("an agent with a solver of its own cannot hold a coupling".into());
        }
        let envelope = Envelope(Arc::new(Mutex::new(State { solver: build(definition)?, last: None })));
        Ok(Native { cost: Arc::new(Mutex::new(Box::new(envelope.clone()))), size, solver: Some(envelope) })
    })
}

#[derive(Clone)]
pub(super) struct Envelope(Arc<Mutex<State>>);

struct State {
    solver: Box<dyn OwnSolver>,
    last: Option<Tangent>,
}

#[derive(Clone)]
struct Tangent {
    x: Vec<f64>,
    value: f64,
    slope: Vec<f64>,
}

impl State {
    fn prox(&mut self, v: &[f64], rho: &[f64]) -> Tangent {
        let mut x = v.to_vec();
        let value = self.solver.prox(&mut x, rho);
        let slope = difference(v, &x).iter().zip(rho).map(|(way, rho)| rho * way).collect();
        Tangent { x, value, slope }
    }
}

impl Envelope {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The metric must be diagonal.
    pub fn prox(&self, metric: &Metric, pull: Option<&[f64]>, x: &mut [f64]) {
        let rho = Vec::from_iter((0..x.len()).map(|j| metric.diagonal(j)));
        x.iter_mut().zip(pull.unwrap_or_default()).zip(&rho).for_each(|((x, pull), rho)| *x += pull / rho);
        let state = &mut *self.state();
        let found = state.prox(x, &rho);
        x.copy_from_slice(&state.last.insert(found).x);
    }

    pub fn is_exact_at(&self, x: &[f64]) -> bool {
        self.state().last.as_ref().is_some_and(|last| last.x == x)
    }

    pub fn convexity(&self) -> Convexity {
        self.state().solver.convexity()
    }

    fn at(&self, x: &[f64]) -> Tangent {
        let state = &mut *self.state();
        state.last.clone().filter(|last| last.x == x).unwrap_or_else(|| {
            let near = state.prox(x, &vec![1.0; x.len()]);
            Tangent { value: near.value + dot(&near.slope, &near.slope) / 2.0, ..near }
        })
    }
}

impl Cost for Envelope {
    fn value(&self, x: &[f64]) -> f64 {
        self.at(x).value
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        gradient.copy_from_slice(&self.at(x).slope);
    }

    fn is_smooth(&self) -> bool {
        false
    }
}
