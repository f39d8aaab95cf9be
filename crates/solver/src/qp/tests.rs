//! The solvers against the optimality conditions, on rows that are degenerate, duplicated and dependent.

use proxmesh_linalg::norm_inf;
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};

use super::{ActiveSet, GaveUp, Limits, LowRank, Qp, Sparse};
use crate::rows::Rows;

struct Draw(ChaCha8Rng);

impl Draw {
    fn below(&mut self, count: usize) -> usize {
        self.0.next_u32() as usize % count
    }

    /// Small integers make ties and dependent rows likely.
    fn integer(&mut self) -> f64 {
        self.below(5) as f64 - 2.0
    }

    fn scale(&mut self) -> f64 {
        [1e-2, 0.3, 1.0, 7.0, 1e2][self.below(5)]
    }
}

/// H = diagonal + terms' terms.
struct Case {
    diagonal: Vec<f64>,
    terms: Rows,
    gradient: Vec<f64>,
    rows: Rows,
    limits: Vec<Limits>,
}

impl Case {
    /// Most rows pass through one point, which meets all the constraints.
    fn random(seed: u64) -> Self {
        let mut draw = Draw(ChaCha8Rng::seed_from_u64(seed));
        let n = 1 + draw.below(8);
        let point: Vec<f64> = (0..n).map(|_| draw.integer()).collect();
        let random_terms = |draw: &mut Draw| {
            let (only, scale) = (draw.below(2 * n), draw.scale());
            let terms = (0..n).filter(|&i| only >= n || i == only).map(|i| (i, scale * draw.integer()));
            terms.filter(|term| term.1 != 0.0).collect::<Vec<_>>()
        };
        let (mut terms, mut rows, mut limits) = (Rows::default(), Rows::default(), Vec::new());
        (0..draw.below(4)).for_each(|_| terms.push(random_terms(&mut draw), 0.0));
        for _ in 0..draw.below(30) {
            let (row, weight) = (random_terms(&mut draw), draw.scale());
            let through: f64 = row.iter().map(|&(i, a)| a * point[i]).sum();
            let (kind, offset) = match draw.below(12) {
                0 => (Limits::EQUALITY, 0.0),
                1..6 => (Limits::INEQUALITY, draw.integer().min(0.0)),
                6..9 => (Limits { low: -weight, high: weight }, draw.integer()),
                _ => (Limits { low: 0.0, high: weight }, draw.integer()),
            };
            for _ in 0..=draw.below(5) / 4 {
                rows.push(row.iter().copied(), offset - through);
                limits.push(kind);
            }
        }
        let diagonal = (0..n).map(|_| draw.scale()).collect();
        let gradient = (0..n).map(|_| draw.integer() * draw.scale()).collect();
        Self { diagonal, terms, gradient, rows, limits }
    }

    fn matrix(&self) -> Vec<f64> {
        let n = self.diagonal.len();
        let mut matrix = vec![0.0; n * n];
        (0..n).for_each(|i| matrix[i * n + i] = self.diagonal[i]);
        for row in self.terms.iter() {
            row.terms().for_each(|(i, a)| row.add_to(a, &mut matrix[i * n..]));
        }
        matrix
    }

    /// The Lagrangian's gradient and the rows' values at x, and the sizes of the latter.
    fn residuals(&self, x: &[f64], multipliers: &[f64]) -> [Vec<f64>; 3] {
        let mut gradient: Vec<f64> =
            (0..x.len()).map(|i| self.gradient[i] + self.diagonal[i] * x[i]).collect();
        self.terms.iter().for_each(|row| row.add_to(row.dot(x), &mut gradient));
        self.rows.iter().zip(multipliers).for_each(|(row, &y)| row.add_to(y, &mut gradient));
        let rows = || self.rows.iter().zip(&self.rows.offsets);
        let sizes = rows().map(|(row, c)| row.dot_size(&vec![3.0; x.len()]) + row.dot_size(x) + c.abs());
        [gradient, rows().map(|(row, c)| row.dot(x) + c).collect(), sizes.collect()]
    }

    /// Solves and refines, and checks the optimality conditions.
    fn solve(
        &self,
        mut solver: impl FnMut(&Qp, &mut [f64], &mut Vec<f64>) -> Result<(), GaveUp>,
    ) -> Result<Vec<f64>, GaveUp> {
        let (mut x, mut multipliers) = (vec![0.0; self.diagonal.len()], vec![0.0; self.rows.len()]);
        for _ in 0..3 {
            let [gradient, values, sizes] = &self.residuals(&x, &multipliers);
            let mut step = Vec::new();
            solver(
                &Qp { gradient, rows: &self.rows, values, sizes, limits: &self.limits },
                &mut multipliers,
                &mut step,
            )?;
            x.iter_mut().zip(step).for_each(|(x, step)| *x += step);
        }
        let [gradient, values, _] = self.residuals(&x, &multipliers);
        // H has entries up to 1e5, so rounding x alone moves the gradient by 1e-11 of its size.
        let size = norm_inf(&x).max(1.0);
        let mut holds = norm_inf(&gradient) < 1e-8 * size;
        for ((limits, &y), value) in self.limits.iter().zip(&multipliers).zip(values) {
            holds &= limits.low <= y && y <= limits.high;
            holds &= (value < 1e-10 * size || y == limits.high) && (value > -1e-10 * size || y == limits.low);
        }
        if holds { Ok(x) } else { Err(GaveUp) }
    }

    fn solve_dense(&self) -> Result<Vec<f64>, GaveUp> {
        let mut solver = ActiveSet::default();
        solver.set_matrix(self.diagonal.len(), &self.matrix())?;
        self.solve(|qp, multipliers, step| solver.solve(qp, multipliers, step))
    }
}

#[test]
fn the_active_set_meets_the_optimality_conditions() {
    let failed: Vec<u64> = (0..5000).filter(|&seed| Case::random(seed).solve_dense().is_err()).collect();
    assert_eq!(failed, [0_u64; 0]);
}

#[test]
fn the_low_rank_solver_agrees_with_it() {
    let fails = |&seed: &u64| {
        let (case, mut solver) = (Case::random(seed), LowRank::default());
        let terms = || ((0..case.terms.len()).map(|k| (k, 1.0)), |k| case.terms.row(k));
        let answer =
            case.solve(|qp, multipliers, step| solver.solve(&case.diagonal, terms(), qp, multipliers, step));
        !answer.is_ok_and(|x| {
            x.iter()
                .zip(case.solve_dense().unwrap())
                .all(|(a, b)| (a - b).abs() < 1e-8 * norm_inf(&x).max(1.0))
        })
    };
    // It is only ever given fewer rows of several variables than there are variables.
    let fits = |&seed: &u64| {
        let case = Case::random(seed);
        case.rows.iter().filter(|row| row.len() > 1).count() < case.diagonal.len()
    };
    assert_eq!((0..8000).filter(fits).filter(fails).collect::<Vec<u64>>(), [0_u64; 0]);
}

#[test]
fn the_sparse_solver_agrees_with_it_and_its_factor_changes_no_answer() {
    let solve = |case: &Case, solver: &mut Sparse| {
        let (n, matrix, hessian) = (case.diagonal.len(), case.matrix(), &mut solver.hessian);
        hessian.start(&case.diagonal);
        hessian.stiffness = (0..n).map(|i| matrix[i * n + i]).collect();
        for term in case.terms.iter() {
            let node = hessian.helper(-1.0);
            hessian.add_row(node, 1.0, term);
        }
        case.solve(|qp, multipliers, step| solver.solve(qp, multipliers, step))
    };
    let mut used = Sparse::default();
    let fails = |&seed: &u64| {
        let case = Case::random(seed);
        let (answer, dense) = (solve(&case, &mut Sparse::default()), case.solve_dense().unwrap());
        assert_eq!(solve(&case, &mut used), answer);
        !answer.is_ok_and(|x| x.iter().zip(dense).all(|(a, b)| (a - b).abs() < 1e-8 * norm_inf(&x).max(1.0)))
    };
    assert_eq!((0..5000).filter(fails).collect::<Vec<u64>>(), [0_u64; 0]);
}

#[test]
fn contradictory_rows_are_not_solved() {
    let mut rows = Rows::default();
    rows.push([(0, 1.0), (1, 1.0)], 1e-9);
    rows.push([(0, -1.0)], 0.0);
    rows.push([(1, -2.0)], 0.0);
    let (values, limits) = (&rows.offsets, &[Limits::INEQUALITY; 3]);
    let qp = Qp { gradient: &[1.0, -1.0], rows: &rows, values, sizes: &[1.0; 3], limits };
    let mut solver = ActiveSet::default();
    solver.set_matrix(2, &[1.0, 0.0, 0.5, 1.0]).unwrap();
    assert_eq!(solver.solve(&qp, &mut [0.0; 3], &mut Vec::new()), Err(GaveUp));
    let mut sparse = Sparse::default();
    sparse.hessian.start(&[1.0; 2]);
    sparse.hessian.stiffness = vec![1.0; 2];
    assert_eq!(sparse.solve(&qp, &mut [0.0; 3], &mut Vec::new()), Err(GaveUp));
}
