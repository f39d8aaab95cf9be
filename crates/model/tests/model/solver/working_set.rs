//! With far more inequalities than variables, a working set gives the answer of all rows.

use proxmesh_model::{Array, Definition, Metric, Shape, SolveError};
use proxmesh_solver::{LocalSolver, slope_at_infinity, support};

use super::{Random, assert_close, project, prox, reference, solver_of};
use crate::variable;

const ROWS: usize = 400;

/// A problem in `x`, and a private level `z` if the formulas have that letter. Every row comes `copies` times.
fn many_rows(cost: &str, constraint: &str, copies: usize) -> LocalSolver {
    let mut random = Random::new(5);
    let mut matrix =
        || Array::Dense(Shape::Matrix(ROWS * copies, 4), random.vector(4 * ROWS, 1.0).repeat(copies));
    let (a, c) = (matrix(), matrix());
    let data = [("A", a), ("C", c), ("b", Array::vector(random.vector(ROWS, 0.3).repeat(copies)))];
    solver_of(Definition {
        shared: vec![variable("x", Shape::Vector(4))],
        private: constraint.contains('z').then(|| variable("z", Shape::Scalar)).into_iter().collect(),
        data: data.into_iter().map(|(name, array)| (name.to_owned(), array)).collect(),
        ..crate::definition(cost, &[constraint])
    })
}

#[test]
fn prox_and_projection_equal_those_of_all_rows() {
    for (cost, constraint) in [
        ("sum(x)", "A @ x <= 1 + b"),
        ("norm1(x)", "abs(A @ x - b) <= 1"),
        ("sum_squares(x)", "square(A @ x - b) <= 1"),
        ("sum(logistic(x))", "norm2(vstack([A @ x - b, C @ x]), axis=0) <= 1"),
        ("x[0]", "abs(A @ x - b) + pos(C @ x) <= 1"),
        ("x[0]", "A @ x + norm2(x) <= 1 + b"),
        ("x[0]", "max(abs(A @ x - b)) <= 1"),
        ("x[0]", "-log(A @ x + 1) <= 1 + b"),
        ("z", "norm_inf(A @ x - b) <= z"),
        ("3 * z", "square(A @ x - b) <= z"),
    ] {
        let (mut solver, mut random) = (many_rows(cost, constraint, 1), Random::new(6));
        assert!(solver.route().contains("working set"), "{constraint}");
        let whole = solver.program().clone();
        let mut centre = vec![0.0; 4];
        // Long strides change the working set, and short ones stay among the rows known to be near.
        for (stride, metric) in [2.0, 1e-3, 0.05].into_iter().zip(random.metrics(4, 1.0)) {
            centre = random.near(&centre, stride);
            let expected = reference::prox(&whole, &metric, None, &centre);
            assert_close(&prox(&mut solver, &metric, None, &centre), &expected, 1e-6, constraint);
            assert_close(
                &project(&mut solver, &centre),
                &reference::project(&whole, &centre),
                1e-6,
                constraint,
            );
        }
    }
}

#[test]
fn no_row_is_ever_passed_over_on_a_long_walk() {
    let (mut solver, mut random) = (many_rows("sum(x)", "abs(A @ x - b) <= 1", 3), Random::new(7));
    let (mut centre, mut z) = (vec![1.0; 4], Vec::new());
    for step in 0..600 {
        centre = random.near(&centre, if step % 10 == 0 { 1.0 } else { 0.03 });
        let x = prox(&mut solver, &Metric::Scalar(1.0), None, &centre);
        let program = solver.program();
        program.evaluate(&x, &mut z);
        assert!((0..program.inequalities.rows()).all(|row| program.inequalities.row_value(row, &z) <= 1e-12));
    }
    assert_eq!(solver.conic_solves(), 0);
}

#[test]
fn the_value_function_is_the_worst_row_and_asking_for_it_changes_nothing() {
    let [mut asked, mut quiet] = [(); 2].map(|()| many_rows("z", "abs(A @ x - b) <= z", 1));
    let (plain, mut random) = (many_rows("norm_inf(A @ x - b)", "x[0] <= 9", 1), Random::new(8));
    for _ in 0..20 {
        let (x, centre) = (random.vector(4, 2.0), random.vector(4, 2.0));
        let worst = plain.program().evaluate(&x, &mut Vec::new());
        assert_close(&[asked.value(&x).unwrap()], &[worst], 1e-9, "the value");
        let answers = [&mut asked, &mut quiet].map(|solver| {
            (prox(solver, &Metric::Scalar(1.0), None, &centre), super::subgradient(solver, &centre))
        });
        assert_eq!(answers[0], answers[1]);
    }
}

#[test]
fn a_cost_that_no_row_bounds_is_still_unbounded() {
    let mut solver = many_rows("-z", "A @ x - b <= z", 1);
    assert_eq!(solver.prox(&Metric::Scalar(1.0), None, &mut [0.0; 4]), Err(SolveError::Unbounded));
}

#[test]
fn supports_and_slopes_at_infinity_equal_those_of_all_rows() {
    for (cost, constraint) in [("x[0]", "abs(A @ x - b) <= 1"), ("x[0]", "A[:, 1:] @ x[1:] + b <= x[0]")] {
        let (solver, mut random) = (many_rows(cost, constraint, 1), Random::new(9));
        let whole = solver.program().clone();
        for radius in [0.3, 100.0] {
            let direction = random.vector(4, 1.0);
            let [found, expected] =
                [solver.support(&direction, radius).unwrap(), support(&whole, &direction, radius)];
            assert_close(&[found], &[expected], 1e-6 * radius, constraint);
        }
        for direction in [[1.0, 0.1, 0.0, 0.0], [0.1, 1.0, 0.0, 0.0]] {
            assert_eq!(
                solver.slope_at_infinity(&direction, 1e-4),
                Ok(slope_at_infinity(&whole, &direction, 1e-4))
            );
        }
    }
}
