//! Arrays, seeded draws, kernels on slices, and factorisations.
//!
//! [`Ldl`] factorises sparse quasi-definite matrices, and may stop short to leave a Schur complement. faer gives the
//! ordering and the dense products. Its own sparse factorisations cannot stop short, so the loop over supernodes is here.

mod array;
mod cholesky;
mod dense;
mod double_double;
mod graph;
mod lanczos;
mod ldl;
mod machine;
mod ordering;
mod random;
mod real;
mod symbolic;
mod vectors;

pub use array::{Array, MAX_ENTRIES, Shape};
pub use cholesky::Cholesky;
pub use dense::add_product;
pub use double_double::DoubleDouble;
pub use lanczos::{Tridiagonal, lanczos};
pub use ldl::{Ldl, Scratch};
pub use machine::{Cores, in_parallel, shards, vectorised};
pub use random::{Distribution, draw, extend_fingerprint, fingerprint, noise};
pub use real::Real;
pub use symbolic::{Entry, Symbolic, TooLarge};
pub use vectors::{add_scaled, difference, dot, dot_size, larger, largest, norm_inf, norm1, norm2};
