//! Flattens the graph to a [`Program`]: each node becomes an affine map of the variables and of atoms' outputs.

mod flatten;
mod rows;
mod shortcuts;
mod sources;
mod terms;

use proxmesh_linalg::Shape;
use proxmesh_solver::Program;

use crate::ModelError;
use crate::graph::{Bend, Graph, Id};
use crate::origin::Origin;
use flatten::flatten;
pub(crate) use sources::Sources;

/// A running sum of more entries than this is worth variables of its own.
const LONG_SUM: usize = 8;

/// `left <= right` or `left == right`, in each of `size` entries.
#[derive(Clone, Debug)]
pub(crate) struct Constraint {
    pub left: Id,
    pub right: Id,
    pub size: usize,
    pub shape: Shape,
    pub equality: bool,
    pub origin: Origin,
}

impl Constraint {
    pub fn require_convex(&self, graph: &Graph) -> Result<(), ModelError> {
        if self.equality {
            return graph.require_affine(self.left).and_then(|()| graph.require_affine(self.right));
        }
        graph.require(self.left, Bend::Convex, "the constraint", "it is on the smaller side")?;
        graph.require(self.right, Bend::Concave, "the constraint", "it is on the larger side")
    }
}

/// A program, and the constraints that its rows came from.
#[derive(Clone, Debug)]
pub(crate) struct Flat {
    pub program: Program,
    pub sources: Sources,
}

#[derive(Clone, Debug)]
pub(crate) enum Failure {
    TooLarge(ModelError),
    Empty(ModelError),
    Refused(ModelError),
}

impl From<Failure> for ModelError {
    fn from((Failure::TooLarge(error) | Failure::Empty(error) | Failure::Refused(error)): Failure) -> Self {
        error
    }
}

/// Which variables are a program's shared ones, and which its private ones.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frame {
    pub shared: usize,
    pub private: usize,
    /// The graph's first variable that the program shares. Those before it follow the shared ones.
    pub first: usize,
}

/// Without a `cost` the program has only the set. A `cost` of several entries gives as many rows.
pub(crate) fn lower(
    graph: &Graph,
    frame: Frame,
    cost: Option<Id>,
    constraints: &[Constraint],
) -> Result<Flat, Failure> {
    flatten(graph, frame, cost, constraints, usize::MAX)
}

/// The same, but each long running sum is a run of new private variables, with equalities that link each to the one
/// before. Written out, it would be a dense triangle. The links may use atoms' outputs.
pub(crate) fn lower_sparse(
    graph: &Graph,
    frame: Frame,
    cost: Option<Id>,
    constraints: &[Constraint],
) -> Result<Flat, Failure> {
    flatten(graph, frame, cost, constraints, LONG_SUM)
}
