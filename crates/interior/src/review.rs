//! Checks an optimum against the problems as they were written, where a floor of its certificate could hide a fault.
//!
//! The certificate is of the form, in which each atom is a cone or a curve with units of its own. The review evaluates
//! the atoms themselves at the variables, and uses no floor.

use proxmesh_linalg::larger;
use proxmesh_program::{Affine, Program};
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::form::{Form, Problem};
use crate::point::{Point, Residuals};
use crate::trip::Tree;

/// An atom's argument in this range, relative to its terms, shows a large offset. Below it, it is 0 up to rounding.
const CANCELLED: std::ops::Range<f64> = 1e-14..1e-2;

/// The reasons for a review. All agents have the same.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Doubts {
    pub has_lifted_atoms: bool,
    pub has_cost: bool,
    /// The gap meets the tolerance only thanks to its floor.
    pub is_gap_open: bool,
}

/// Says in one trip whether the point fails the review in a way that a new origin could mend. Without a large
/// offset it could not, as the terms then really vanish.
pub(crate) async fn wants_origin(
    (problems, form, point): (&[Problem], &Form, &Point),
    (doubts, tolerance): (Doubts, f64),
    tree: &Tree,
) -> Result<bool, Error> {
    let mut rows = Residuals { values: vec![0.0; form.nodes()], sizes: vec![0.0; form.nodes()] };
    let (first_coupling, mut z) = (form.own_rows(), Vec::new());
    let (mut cost, mut has_offset) = (0.0, false);
    for (Problem { program, black_box, .. }, origins) in problems.iter().zip(&form.origins) {
        let variables = origins.point(form, point);
        cost += program.evaluate(&variables, &mut z);
        black_box.iter().for_each(|function| cost += function.value(&variables[..function.size()]));
        let Program { inequalities, layers, .. } = program;
        for (k, &row) in origins.constraints[..inequalities.rows()].iter().enumerate() {
            if row >= first_coupling || inequalities.terms(k).any(|(j, _)| j >= variables.len()) {
                let [value, size] = with_size(inequalities, k, &z);
                rows.values[form.columns + row] += value;
                rows.sizes[form.columns + row] += size;
            }
        }
        let mut arguments = layers
            .iter()
            .flat_map(|layer| (0..layer.argument.rows()).map(|k| with_size(&layer.argument, k, &z)));
        has_offset = has_offset || arguments.any(|[value, size]| CANCELLED.contains(&(value.abs() / size)));
    }
    let lifted = (form.cost.value(&point.u) + form.cost.constant) * form.units.cost;

    let mut up = tree.up().await;
    rows.collect(form, &mut up);
    // Rounding can put a point just outside a domain. The size is then infinite too, so that row passes.
    let is_broken = rows.values.iter().zip(&rows.sizes).any(|(&value, size)| value > tolerance * size);
    let counts = up.sum([is_broken.into(), has_offset.into()]);
    let costs = up.sum([cost, lifted]);
    let mut down = up.turn().await?;
    let ([broken, offsets], [cost, lifted]) = (down.share(counts), down.share(costs));
    down.end().await?;
    let is_costlier = doubts.has_cost && cost - lifted > tolerance * larger(cost.abs(), lifted.abs());
    Ok((broken > 0.0 || is_costlier || doubts.is_gap_open) && offsets > 0.0)
}

/// A row's value, and the sum of the magnitudes of its terms.
fn with_size(map: &Affine, row: usize, z: &[f64]) -> [f64; 2] {
    let size = map.terms(row).fold(map.offset[row].abs(), |size, (j, a)| size + (a * z[j]).abs());
    [map.row_value(row, z), size]
}
