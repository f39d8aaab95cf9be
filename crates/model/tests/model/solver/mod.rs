//! The local solver. Formulas state its problems, so its tests live here.

mod catalogue;
mod closed_forms;
mod direct;
mod failures;
mod laws;
mod private;
mod rays;
mod reference;
mod routes;
mod working_set;

use nalgebra::DMatrix;
use proxmesh_model::{Array, Definition, Metric, Problem, Shape, SolveError};
use proxmesh_solver::{LocalSolver, Program, WarmStart};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};

use crate::variable;

struct Random(ChaCha8Rng);

impl Random {
    fn new(seed: usize) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed as u64))
    }

    fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * f64::from(self.0.next_u32()) / f64::from(u32::MAX)
    }

    fn pick<T: Copy>(&mut self, list: &[T]) -> T {
        list[self.0.next_u32() as usize % list.len()]
    }

    fn vector(&mut self, length: usize, reach: f64) -> Vec<f64> {
        (0..length).map(|_| self.between(-reach, reach)).collect()
    }

    fn near(&mut self, point: &[f64], reach: f64) -> Vec<f64> {
        point.iter().map(|entry| entry + self.between(-reach, reach)).collect()
    }

    /// One of each kind, with entries of about this size.
    fn metrics(&mut self, n: usize, size: f64) -> [Metric; 3] {
        let diagonal: Vec<f64> = (0..n).map(|_| size * self.between(0.3, 3.0)).collect();
        let columns = DMatrix::from_vec(n, 2, self.vector(2 * n, size.sqrt()));
        let dense = &columns * columns.transpose() + DMatrix::identity(n, n) * size;
        [Metric::Scalar(size), Metric::Dense(dense), Metric::LowRank { diagonal, columns }]
    }

    /// A problem in `x`, of length n, and a private `z` like it if the formulas have that letter. The data are
    /// `A` (6 rows), `b`, `q`, a positive `c`, and a singular semidefinite `P`.
    fn definition(&mut self, n: usize, cost: &str, constraints: &[&str]) -> Definition {
        let root = DMatrix::from_vec(n, 2, self.vector(2 * n, 1.0));
        let data = [
            ("A", Array::Dense(Shape::Matrix(6, n), self.vector(6 * n, 1.0))),
            ("b", Array::vector(self.vector(6, 1.0))),
            ("q", Array::vector(self.vector(n, 1.0))),
            ("c", Array::vector(self.near(&vec![0.9; n], 0.6))),
            ("P", Array::Dense(Shape::Matrix(n, n), (&root * root.transpose()).as_slice().to_vec())),
        ];
        let has_private = constraints.iter().chain([&cost]).any(|text| text.contains('z'));
        Definition {
            shared: vec![variable("x", Shape::Vector(n))],
            private: has_private.then(|| variable("z", Shape::Vector(n))).into_iter().collect(),
            data: data.into_iter().map(|(name, array)| (name.to_owned(), array)).collect(),
            ..crate::definition(cost, constraints)
        }
    }
}

fn compile(definition: Definition) -> Problem {
    let description = format!("{:?} {:?}", definition.minimize, definition.subject_to);
    Problem::compile(definition).unwrap_or_else(|error| panic!("{description}: {error}"))
}

fn solver_of(definition: Definition) -> LocalSolver {
    LocalSolver::new(compile(definition).program().unwrap().clone()).unwrap()
}

/// A fresh solver for [`Random::definition`], always with the same data.
fn solver(n: usize, cost: &str, constraints: &[&str]) -> LocalSolver {
    solver_of(Random::new(0).definition(n, cost, constraints))
}

/// A copy that leaves so many calls of each kind to the conic route alone. Newton's steps go on from there.
fn conic(solver: &LocalSolver, calls: u32) -> LocalSolver {
    LocalSolver::new(solver.program().clone()).unwrap().warm_started(WarmStart::conic(calls))
}

/// A prox by the conic route, and the same after Newton's steps from there.
fn cold_prox(solver: &LocalSolver, metric: &Metric, pull: Option<&[f64]>, centre: &[f64]) -> [Vec<f64>; 2] {
    // A full matrix rules out the closed forms.
    let (mut solver, metric) = (conic(solver, 1), Metric::Dense(matrix(metric, centre.len())));
    [(); 2].map(|()| prox(&mut solver, &metric, pull, centre))
}

/// The shared and private variables that minimise the cost, which are the best private ones if all count as such.
pub fn minimise(program: &Program) -> Result<(Vec<f64>, Vec<f64>), SolveError> {
    let all = Program { shared: 0, private: program.variables(), ..program.clone() };
    let mut solver = LocalSolver::new(all).map_err(|_| SolveError::Infeasible)?;
    if solver.value(&[])? == f64::INFINITY {
        return Err(SolveError::Infeasible);
    }
    let mut shared = solver.private(&[])?;
    let private = shared.split_off(program.shared);
    Ok((shared, private))
}

fn matrix(metric: &Metric, n: usize) -> DMatrix<f64> {
    match metric.clone() {
        Metric::Scalar(scale) => DMatrix::identity(n, n) * scale,
        Metric::Dense(matrix) => matrix,
        Metric::LowRank { diagonal, columns } => {
            DMatrix::from_diagonal(&diagonal.into()) + &columns * columns.transpose()
        }
    }
}

#[track_caller]
fn prox(solver: &mut LocalSolver, metric: &Metric, pull: Option<&[f64]>, centre: &[f64]) -> Vec<f64> {
    let mut x = centre.to_vec();
    solver.prox(metric, pull, &mut x).unwrap();
    x
}

#[track_caller]
fn project(solver: &mut LocalSolver, point: &[f64]) -> Vec<f64> {
    let mut x = point.to_vec();
    solver.project(&mut x).unwrap();
    x
}

#[track_caller]
fn subgradient(solver: &mut LocalSolver, x: &[f64]) -> Vec<f64> {
    let mut slopes = vec![f64::NAN; x.len()];
    solver.subgradient(x, &mut slopes).unwrap();
    slopes
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn minus(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64, context: &str) {
    let is_close = minus(found, expected).iter().all(|miss| miss.abs() <= tolerance);
    assert!(is_close && found.len() == expected.len(), "{context}: {found:?} is not {expected:?}");
}
