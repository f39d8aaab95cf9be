//! The first iterate, from the starts that the user gave for some variables.

use proxmesh_solver::SolveError;

use crate::{ModelError, Place};

/// A start may be this far from the set, relative to its size, without a warning.
const ROUNDING: f64 = 1e-9;

/// The start of one variable.
#[derive(Clone, Debug)]
pub(crate) struct GivenStart {
    pub name: String,
    /// Where its entries begin among all variables. The private ones follow the shared.
    pub first: usize,
    pub values: Vec<f64>,
}

/// The first `shared` variables, and a warning for each given start that lies outside the set.
///
/// Given starts are kept as they are. The other variables take the values that projecting gives them from 0.
pub(crate) fn first_iterate(
    starts: &[GivenStart],
    shared: usize,
    project: impl FnOnce(&mut [f64]) -> Result<(), SolveError>,
) -> Result<(Vec<f64>, Vec<ModelError>), SolveError> {
    let starts = starts.iter().filter(|start| start.first < shared);
    let mut x = vec![0.0; shared];
    starts.clone().for_each(|start| x[start.first..][..start.values.len()].copy_from_slice(&start.values));
    project(&mut x)?;
    let mut warnings = Vec::new();
    for GivenStart { name, first, values } in starts {
        let block = &mut x[*first..][..values.len()];
        if block
            .iter()
            .zip(values)
            .any(|(near, given)| (near - given).abs() > ROUNDING * given.abs().max(1.0))
        {
            let message = format!("the start of `{name}` does not meet the constraints");
            warnings.push(ModelError { place: Place::Start(name.clone()), span: None, message });
        }
        block.copy_from_slice(values);
    }
    Ok((x, warnings))
}
