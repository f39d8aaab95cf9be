//! Tests of the formula language and the local solver, through the public interface.

mod aggregates;
mod fuzzed;
mod language;
mod limits;
mod native;
mod noise;
mod online;
mod oracles;
mod refusals;
mod rows;
mod samples;
mod shards;
mod solver;
mod split;
mod sums;

use proxmesh_model::{Array, Definition, ModelError, Oracle, Problem, Shape, Variable};

fn variable(name: &str, shape: Shape) -> Variable {
    Variable { name: name.into(), shape }
}

/// Agent 1 of 4, with the variables `s` (a scalar), `x` (3 entries) and `X` (2 x 3), in this order.
fn definition(cost: &str, constraints: &[&str]) -> Definition {
    let matrix =
        |rows, columns, entries: &[f64]| Array::Dense(Shape::Matrix(rows, columns), entries.to_vec());
    let data = [
        ("c", Array::vector(vec![1.0, -2.0, 0.5])),
        ("weight", Array::vector(vec![0.5, 2.0, 1.0])),
        ("A", matrix(2, 3, &[1.0, -2.0, 0.0, 0.5, 3.0, -1.0])),
        ("B", matrix(3, 2, &[1.0, 0.0, 2.0, 0.5, 0.25, 3.0])),
        ("P", matrix(3, 3, &[2.0, -1.5, 1.0, -1.5, 2.0, -1.0, 1.0, -1.0, 1.0])),
    ];
    Definition {
        agent: 1,
        agents: 4,
        shared: vec![
            variable("s", Shape::Scalar),
            variable("x", Shape::Vector(3)),
            variable("X", Shape::Matrix(2, 3)),
        ],
        data: data.into_iter().map(|(name, array)| (name.to_owned(), array)).collect(),
        minimize: Some(cost.into()),
        subject_to: constraints.iter().map(|&text| text.into()).collect(),
        ..Definition::default()
    }
}

/// The number of entries of the variables in [`definition`].
const WIDTH: usize = 10;

fn problem(cost: &str, constraints: &[&str]) -> Problem {
    Problem::compile(definition(cost, constraints)).unwrap_or_else(|error| panic!("{cost}: {error}"))
}

fn refusal(definition: Definition) -> ModelError {
    let description = format!("{:?} {:?}", definition.minimize, definition.subject_to);
    Problem::compile(definition).map(drop).expect_err(&description)
}

/// The point with this `x`, and zero elsewhere.
fn at(x: [f64; 3]) -> [f64; WIDTH] {
    let mut point = [0.0; WIDTH];
    point[1..4].copy_from_slice(&x);
    point
}

fn subgradient(problem: &mut Problem, point: &[f64]) -> Result<Vec<f64>, proxmesh_model::SolveError> {
    let mut slopes = vec![f64::NAN; point.len()];
    problem.subgradient(point, &mut slopes).map(|()| slopes)
}
