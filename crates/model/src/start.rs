//! The first iterate, from the starts that the user gave for some variables.

use proxmesh_solver::SolveError;
use serde::{Deserialize, Serialize};

use crate::graph::{Graph, Id};
use crate::lower::Frame;
use crate::origin::Origin;
use crate::{ModelError, Place};

/// A start may be this far from the set, relative to its size, without a warning.
const ROUNDING: f64 = 1e-9;

/// Where an earlier run has left an agent. It takes the place of the starts.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Earlier {
    /// The shared variables that it holds, or with aggregates its decision, as far as that run had them.
    pub variables: Vec<Option<f64>>,
    pub prices: Vec<f64>,
    /// As in a [`Proof`](crate::Proof). Each must sum to zero over its holders.
    pub multipliers: Vec<f64>,
}

/// The start of one variable.
#[derive(Clone, Debug)]
pub(crate) struct GivenStart {
    pub name: String,
    /// Where its entries begin among all variables. The private ones follow the shared.
    pub first: usize,
    pub size: usize,
    /// A dense constant, which is repeated to fill the variable.
    pub value: Id,
    pub origin: Origin,
}

impl GivenStart {
    pub fn require_finite(&self, graph: &Graph) -> Result<(), ModelError> {
        let refusal = |_| self.origin.error(format!("the start of `{}` must be finite", self.name));
        graph.refuse_infinities(&[self.value], &self.origin).map_err(refusal)
    }
}

/// The variables that the frame shares, and a warning for each given start that lies outside the set.
///
/// Given starts are kept as they are. The other variables take the values that projecting gives them from 0.
pub(crate) fn first_iterate(
    graph: &Graph,
    starts: &[GivenStart],
    frame: Frame,
    project: impl FnOnce(&mut [f64]) -> Result<(), SolveError>,
) -> Result<(Vec<f64>, Vec<ModelError>), SolveError> {
    let starts = starts.iter().filter(|start| start.first < frame.first + frame.shared);
    let mut given = vec![0.0; frame.shared];
    for start in starts.clone() {
        let block = given[start.first - frame.first..][..start.size].iter_mut();
        block.zip(graph.numbers(start.value).iter().cycle()).for_each(|(entry, &value)| *entry = value);
    }
    let mut x = given.clone();
    project(&mut x)?;
    let mut warnings = Vec::new();
    for GivenStart { name, first, size, .. } in starts {
        let (block, values) =
            (&mut x[first - frame.first..][..*size], &given[first - frame.first..][..*size]);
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
