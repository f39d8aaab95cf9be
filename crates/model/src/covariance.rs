//! The inverse Hessian of the sum of all costs. For a negative log-likelihood, that is the covariance of the estimate.

use nalgebra::{DMatrix, DVector};
use proxmesh_interior::BlackBox;
use proxmesh_linalg::{difference, norm_inf};
use proxmesh_solver::Atom;

use crate::lower::lower;
use crate::{Problem, Variable};

/// The most entries of all variables together.
const MOST_ENTRIES: usize = 5000;
/// A column counts as dependent on the others if they explain all but this share of its curvature.
const DEPENDENT: f64 = 1e-13;
/// The step of a difference of gradients, beside the way in which a cost changes by about 1.
const DIFFERENCE: f64 = 1e-4;

/// Why there is none. With the index of an agent, the text goes on from its name.
pub struct NoCovariance(pub Option<usize>, pub String);

/// Over the shared `variables`, and then each agent's private ones. `points` has each agent's shared and private
/// variables, and the couplings must have slack.
pub fn covariance(
    problems: &[Problem],
    points: &[[Vec<f64>; 2]],
    variables: &[Variable],
) -> Result<DMatrix<f64>, NoCovariance> {
    let shared: usize = variables.iter().map(|variable| variable.shape.size()).sum();
    let size = shared + problems.iter().map(|problem| problem.model.private).sum::<usize>();
    if size > MOST_ENTRIES {
        return Err(NoCovariance(
            None,
            format!("the variables have {size} entries, and the limit is {MOST_ENTRIES}"),
        ));
    }
    let (mut total, mut next) = (DMatrix::zeros(size, size), shared);
    for (agent, (problem, point)) in problems.iter().zip(points).enumerate() {
        let hessian = problem.hessian(point).map_err(|cause| NoCovariance(Some(agent), cause))?;
        let (mut places, mut end) = (Vec::new(), 0);
        for variable in variables {
            end += variable.shape.size();
            if problem.model.held.variables.contains(variable) {
                places.extend(end - variable.shape.size()..end);
            }
        }
        let (held, allowances) = (places.len(), problem.model.shared - places.len());
        places.extend(next..next + problem.model.private);
        next += problem.model.private;
        let own = |k: usize| if k < held { k } else { k + allowances };
        for (a, &i) in places.iter().enumerate() {
            places.iter().enumerate().for_each(|(b, &j)| total[(i, j)] += hessian[(own(a), own(b))]);
        }
    }
    inverse(total).ok_or_else(|| {
        NoCovariance(
            None,
            "the Hessian is singular: some combination of the variables leaves the cost as it is".into(),
        )
    })
}

/// In units in which the diagonal is 1, so that those of the variables do not matter.
fn inverse(matrix: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let units: DVector<f64> = matrix.diagonal().map(|curvature| curvature.sqrt().recip());
    let scale = &units * units.transpose();
    let inverse = ((&matrix + matrix.transpose()) / 2.0).component_mul(&scale).cholesky()?.inverse();
    inverse
        .diagonal()
        .iter()
        .all(|&inflation| inflation < 1.0 / DEPENDENT)
        .then(|| inverse.component_mul(&scale))
}

impl Problem {
    /// Over its shared variables, allowances and private variables.
    fn hessian(&self, [shared, private]: &[Vec<f64>; 2]) -> Result<DMatrix<f64>, String> {
        let model = &self.model;
        if model.aggregates.is_some() {
            return Err("has aggregates".into());
        }
        let own = &model.constraints[..model.constraints.len() - model.held.couplings.len()];
        let program = lower(&model.graph, model.frame(), Some(model.cost), own)
            .map_err(|_| "has too large a problem")?
            .program;
        let mut point = shared.clone();
        point.resize(model.shared, 0.0);
        point.extend(private);
        if point.len() != program.variables() {
            return Err("has no values for its variables".into());
        }

        let (mut z, rows) = (Vec::new(), &program.inequalities);
        program.evaluate(&point, &mut z);
        let is_active = |row: usize| {
            rows.terms(row).next().is_some()
                && rows.row_value(row, &z) >= -rows.nought(row, &z, norm_inf(&point))
        };
        if program.equalities.rows() > 0 || (0..rows.rows()).any(is_active) {
            return Err(
                "has a constraint that is active at the answer, or an atom that is translated into one"
                    .into(),
            );
        }
        let mut hessian = program.hessian(&point).map_err(|atom| {
            let place = if atom.is_smooth() && !matches!(atom, Atom::Power(1.0..)) {
                "the edge of a domain"
            } else {
                "a kink"
            };
            format!("has a cost that is not smooth at the answer, which is at {place}")
        })?;
        if let Some(native) = &self.native {
            let cost = native.black_box().map_err(|_| "has a cost or a solver that gives no Hessian")?;
            let mut corner = hessian.view_mut((0, 0), (cost.size(), cost.size()));
            corner += black_box_hessian(&*cost, &point[..cost.size()]);
        }
        Ok(hessian)
    }
}

/// A first difference finds each variable's scale, and a second one at that scale its column.
fn black_box_hessian(cost: &dyn BlackBox, x: &[f64]) -> DMatrix<f64> {
    let column = |j: usize, step: f64| {
        let slope = |by: f64| {
            cost.gradient(&Vec::from_iter((0..x.len()).map(|k| x[k] + if k == j { by } else { 0.0 })))
        };
        Vec::from_iter(difference(&slope(step), &slope(-step)).iter().map(|rise| rise / (2.0 * step)))
    };
    let fitted = |j: usize| {
        let step = DIFFERENCE * DIFFERENCE * x[j].abs().max(1.0);
        let natural = DIFFERENCE / column(j, step)[j].sqrt();
        column(j, if natural.is_normal() { natural } else { step })
    };
    DMatrix::from_vec(
        x.len(),
        x.len(),
        cost.hessian(x).unwrap_or_else(|| (0..x.len()).flat_map(fitted).collect()),
    )
}
