//! Flattens the graph to a [`Program`]: each node becomes an affine map of the variables and of atoms' outputs.

mod flatten;
mod outline;
mod rows;
mod sharing;
mod shortcuts;
mod sources;
mod terms;

use proxmesh_linalg::Shape;
use proxmesh_solver::Program;

use crate::ModelError;
use crate::graph::{Bend, Graph, Id, MAX_ENTRIES};
use crate::origin::Origin;
use flatten::flatten;
pub(crate) use outline::{Outline, scales};
use sharing::Links;
pub(crate) use sources::Sources;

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
    flatten(graph, frame, cost, constraints, Links::None, max_coefficients(graph))
}

/// The same, but with links: new private variables for long running sums and for long rows that many others share,
/// which would fill a matrix if written out. They follow the problem's own variables, and the equalities that define
/// them follow its own, in the same order. Those may use atoms' outputs.
pub(crate) fn lower_sparse(
    graph: &Graph,
    frame: Frame,
    cost: Option<Id>,
    constraints: &[Constraint],
) -> Result<Flat, Failure> {
    flatten(graph, frame, cost, constraints, Links::All, max_coefficients(graph))
}

/// For the local solver, whose quickest routes take no private variables. It has links only if it would fill in
/// without them, and they use no outputs.
pub(crate) fn lower_local(
    graph: &Graph,
    frame: Frame,
    cost: Option<Id>,
    constraints: &[Constraint],
) -> Result<Flat, Failure> {
    let most = max_coefficients(graph);
    match flatten(graph, frame, cost, constraints, Links::None, most.min(20_000 + 4 * graph.bulk())) {
        Err(Failure::TooLarge(_)) => flatten(graph, frame, cost, constraints, Links::Affine, most),
        flat => flat,
    }
}

/// The most coefficients that are held at a time. A small problem that fills in must not take gigabytes.
fn max_coefficients(graph: &Graph) -> usize {
    (20_000_000 + 10 * graph.bulk()).min(2 * MAX_ENTRIES)
}
