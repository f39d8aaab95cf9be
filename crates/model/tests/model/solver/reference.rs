//! Answers that owe nothing to the local solver: each question is posed as it is to the interior-point method.

use std::sync::Arc;

use proxmesh_interior::{Accuracy, Branch, Outcome, Problem, State, solve};
use proxmesh_solver::{Affine, Atom, Layer, Metric, Program};

use super::matrix;

pub fn prox(program: &Program, metric: &Metric, pull: Option<&[f64]>, centre: &[f64]) -> Vec<f64> {
    let n = centre.len();
    let atom = Atom::Quadratic(Arc::new((&matrix(metric, n)).into()));
    let slopes = pull.unwrap_or_default().iter().map(|pull| -pull).enumerate();
    let penalty = Program {
        layers: vec![Layer { atom, width: n, argument: steps(n + 1, centre) }],
        cost: Affine::from_rows(n + 1, [(slopes.chain([(n, 0.5)]), 0.0)]),
        ..empty(n, n + 1)
    };
    optimum(&[program.clone(), penalty]).1[..n].to_vec()
}

pub fn project(program: &Program, point: &[f64]) -> Vec<f64> {
    let set = Program { cost: empty(0, program.columns()).cost, ..program.clone() };
    let set = set.restricted(&set.inequalities, &Vec::from_iter(0..set.inequalities.rows()));
    prox(&set, &Metric::Scalar(1.0), None, point)
}

/// At a point of the set.
pub fn value(program: &Program, x: &[f64]) -> f64 {
    optimum(&[program.clone(), Program { equalities: steps(x.len(), x), ..empty(x.len(), x.len()) }]).0
}

fn steps(columns: usize, centre: &[f64]) -> Affine {
    Affine::from_rows(columns, centre.iter().enumerate().map(|(j, centre)| ([(j, 1.0)], -centre)))
}

fn empty(shared: usize, columns: usize) -> Program {
    let (cost, none) = (Affine::from_rows(columns, [([], 0.0)]), steps(columns, &[]));
    Program { shared, private: 0, layers: Vec::new(), cost, inequalities: none.clone(), equalities: none }
}

fn optimum(programs: &[Program]) -> (f64, Vec<f64>) {
    let joint = Program::join(programs);
    let program = Program { shared: 0, private: joint.variables(), ..joint };
    let problem = Problem { program, black_box: None, held: Vec::new() };
    let accuracy = Accuracy { aim: 1e-15, tolerance: 1e-8 };
    let mut peer = solve(vec![problem], &Branch::default(), accuracy, State::around(Vec::new())).unwrap();
    assert_eq!(peer.progress.outcome, Some(Outcome::Converged));
    (peer.cost, peer.solutions.remove(0).private)
}
