//! What a method needs of the problem and the network.

/// A condition that a method declares, and that [`configure`](crate::configure) checks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Need {
    /// The local solver can take each whole cost.
    Prox,
}
