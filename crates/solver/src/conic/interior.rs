//! One run of Clarabel, judged by residuals that are computed here.

use clarabel::solver::{DefaultSettings, DefaultSolution, DefaultSolver, IPSolver, SolverStatus};
use proxmesh_linalg::{dot, norm_inf};

use super::cones::Cones;
use super::kkt::compress;
use super::problem::{Problem, Row};
use super::solve::Solution;
use super::unwind::catch_quietly;

const TOLERANCE: f64 = 1e-12;
/// A certificate of infeasibility must rule out all points up to this many times the size of the data.
const CERTIFIED_RADIUS: f64 = 1e8;

/// The settings in which runs differ.
#[derive(Clone, Copy)]
pub(super) struct Settings {
    pub equilibrate: bool,
    /// Scale a large objective down; a small one is always scaled up.
    pub normalise: bool,
    pub step_fraction: f64,
    pub regularisation: f64,
}

pub(super) enum Outcome {
    /// However poor: its error tells.
    Point(Solution),
    /// With a certificate that was checked.
    Infeasible,
    /// Clarabel's word only.
    SeemsUnbounded,
    Failed,
}

pub(super) fn run(problem: &Problem, is_close: bool, settings: Settings) -> Outcome {
    let cones = Cones::of(problem, is_close);
    let size = problem.quadratic.iter().fold(norm_inf(&problem.linear), |size, entry| size.max(entry.2));
    let unit = if size > 0.0 && (size < 1.0 || settings.normalise) { size } else { 1.0 };
    let Some(mut found) = call_clarabel(problem, &cones, unit, settings) else { return Outcome::Failed };
    found.z.iter_mut().for_each(|z| *z *= unit);
    if !found.x.iter().chain(&found.z).chain(&found.s).all(|entry| entry.is_finite()) {
        return Outcome::Failed;
    }
    match found.status {
        SolverStatus::DualInfeasible | SolverStatus::AlmostDualInfeasible => Outcome::SeemsUnbounded,
        SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => {
            if proves_infeasible(&cones, &found.z) { Outcome::Infeasible } else { Outcome::Failed }
        }
        _ => Outcome::Point(judge(problem, &cones, size, found)),
    }
}

fn call_clarabel(
    problem: &Problem,
    cones: &Cones,
    unit: f64,
    settings: Settings,
) -> Option<DefaultSolution<f64>> {
    let n = cones.columns;
    let p = compress(n, n, problem.quadratic.iter().map(|&(i, j, p)| (i, j, p / unit)));
    let mut q: Vec<f64> = problem.linear.iter().map(|q| q / unit).collect();
    q.resize(n, 0.0);
    let entries = cones.entries.iter().enumerate();
    let a = entries.flat_map(|(i, row)| row.terms.iter().map(move |&(j, a)| (i, j, -a)));
    let a = compress(cones.entries.len(), n, a);
    let b: Vec<f64> = cones.entries.iter().map(|row| row.offset).collect();
    let settings = DefaultSettings {
        verbose: false,
        presolve_enable: false,
        tol_gap_abs: TOLERANCE,
        tol_gap_rel: TOLERANCE,
        tol_feas: TOLERANCE,
        tol_infeas_abs: TOLERANCE,
        tol_infeas_rel: 1e-14,
        equilibrate_enable: settings.equilibrate,
        max_step_fraction: settings.step_fraction,
        static_regularization_constant: settings.regularisation,
        ..DefaultSettings::default()
    };
    catch_quietly(|| {
        let mut solver = DefaultSolver::new(&p, &q, &a, &b, &cones.cones, settings).ok()?;
        solver.solve();
        Some(solver.solution)
    })?
}

/// Measures the primal residual, the dual residual and the gap, each against the terms that make it up.
///
/// They are those of our rows. Clarabel's may differ, as it cuts every offset down to 1e20, even without presolve.
fn judge(problem: &Problem, cones: &Cones, objective_size: f64, found: DefaultSolution<f64>) -> Solution {
    let DefaultSolution { x: mut v, z, s, .. } = found;
    let origin = problem.origin.iter().chain(std::iter::repeat(&0.0));
    let magnitudes: Vec<f64> = v.iter().zip(origin).map(|(v, origin)| v.abs() + origin.abs() + 1.0).collect();
    let values: Vec<f64> = cones.entries.iter().map(|row| row.value(&v)).collect();
    let misses = cones.entries.iter().zip(&values).zip(&s);
    let primal =
        misses.map(|((row, value), s)| (value - s).abs() / row.size(&magnitudes).max(s.abs()).max(1e-3));

    let (mut residual, mut sizes) = (problem.gradient(&v), vec![0.0; v.len()]);
    residual.resize(v.len(), 0.0);
    sizes.iter_mut().zip(&problem.linear).for_each(|(size, q)| *size = q.abs());
    problem.symmetric_entries().for_each(|(i, j, p)| sizes[i] += (p * v[j]).abs());
    let objective_terms: f64 = sizes.iter().zip(&v).map(|(size, v)| size * v.abs()).sum();
    for (row, z) in cones.entries.iter().zip(&z) {
        for &(j, a) in &row.terms {
            residual[j] -= a * z;
            sizes[j] += (a * z).abs();
        }
    }
    let unit = if objective_size > 0.0 { objective_size.min(1.0).max(1e-4 * objective_size) } else { 1.0 };
    let floor = unit.max(1e-2 * norm_inf(&sizes));
    let dual = residual.iter().zip(&sizes).map(|(r, size)| r.abs() / (size + floor));
    let gap = dot(&s, &z).abs() + dot(&values, &z).abs() + dot(&residual, &v).abs();
    let errors: Vec<f64> = primal.chain(dual).chain([gap / (objective_terms + unit)]).collect();

    let new_variables = residual.iter().zip(&magnitudes).skip(problem.columns());
    let gap = dot(&values, &z) + new_variables.map(|(r, magnitude)| r.abs() * magnitude).sum::<f64>();
    v.truncate(problem.columns());
    residual.truncate(problem.columns());
    Solution { v, duals: cones.row_duals(&z), residual, gap, error: norm_inf(&errors) }
}

/// For z in the dual cone, z'entries(v) >= 0 at every feasible v. Checks that it is negative for all v in reach.
fn proves_infeasible(cones: &Cones, z: &[f64]) -> bool {
    let (mut slopes, mut level, mut level_size) = (vec![0.0; cones.columns], 0.0, 0.0);
    for (row, z) in cones.entries.iter().zip(z) {
        row.terms.iter().for_each(|&(j, a)| slopes[j] += a * z);
        level += row.offset * z;
        level_size += (row.offset * z).abs();
    }
    // The distance from 0 of the constraints that the certificate rests on.
    let weight: f64 =
        cones.entries.iter().map(Row::largest_coefficient).zip(z).map(|(a, z)| a * z.abs()).sum();
    let radius = CERTIFIED_RADIUS * (level_size / weight).clamp(1.0, 1e20);
    -level > 1e-11 * level_size && (norm_inf(&slopes) == 0.0 || -level > radius * norm_inf(&slopes))
}
