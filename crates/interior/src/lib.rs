//! A primal-dual interior-point method whose linear systems are solved along a spanning tree of agents.
//!
//! Each agent eliminates its private part of the Newton system, and the blocks that are left are summed up the tree
//! (Khoshfetrat Pakazad, Hansson and Andersen, arXiv 1502.06384). So the iterates are those of one solver with all
//! the data. They follow the homogeneous embedding of Andersen and Ye, which leads to an optimum or to a proof that
//! there is none.
//!
//! `form` writes a problem with cones and a smooth cost, and scales it. `step` and `newton` move the point,
//! by the solves of `kkt` and `system`, over the trips of `trip`; `iteration` puts them together.
//! `certificate` says what a point proves, `attempt` whether that is enough, and `solver` what to do next.
//! [`Peer`] is one agent's side of all this, and [`solve`] the whole of it in one place.

mod active_set;
mod analyses;
mod attempt;
mod certificate;
mod cones;
mod evidence;
mod form;
mod front;
mod iteration;
mod kkt;
mod newton;
mod peer;
mod point;
mod review;
mod size;
mod snap;
mod solution;
mod solver;
mod step;
mod system;
mod triangle;
mod trip;

pub use attempt::Accuracy;
pub use form::{BlackBox, OwnUnits, Problem};
pub use front::{Block, Branch, DENSE_FRONT, Role};
pub use peer::{Peer, solve};
pub use size::Size;
pub use solution::Solution;
pub use solver::{Outcome, Progress, Stall, State};
pub use step::MOST_TRIPS;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("a neighbour's message or a checkpoint does not fit the method")]
    Garbled,
    #[error(
        "the blocks of `interior-point` do not fit in memory; name `admm`, or `dual-admm` with couplings"
    )]
    TooLarge,
}

impl From<proxmesh_linalg::TooLarge> for Error {
    fn from(_: proxmesh_linalg::TooLarge) -> Self {
        Self::TooLarge
    }
}
