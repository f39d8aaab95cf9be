//! L D L' factorisations of sparse quasi-definite matrices that may stop short, and leave a Schur complement.
//!
//! faer gives the ordering and the dense products. Its own sparse factorisations cannot
//! stop short, so the loop over supernodes is here.

mod double_double;
mod graph;
mod ldl;
mod ordering;
mod real;
mod symbolic;
mod vectors;

pub use double_double::DoubleDouble;
pub use ldl::Ldl;
pub use real::Real;
pub use symbolic::{Entry, Symbolic, TooLarge};
pub use vectors::{add_scaled, dot, dot_size, larger, norm_inf, norm2};
