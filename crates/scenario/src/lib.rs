//! How likely is the optimiser of a sampled convex problem to break a constraint on a sample nobody has seen?
//!
//! The bounds are those of Margellos, Falsone, Garatti and Prandini, "Distributed constrained optimization and
//! consensus in uncertain networks via proximal minimization", section V. Each holds with confidence 1 - beta.
//! None is clipped: a bound of 1 or more says nothing.
//!
//! ```
//! use proxmesh_scenario::{Bound, Study};
//!
//! let study = Study::independent(&[4500; 6], &[1.0; 6], 1e-6, 50);
//! assert!(study.bound(Bound::PrivateTight) < 0.11);
//! ```

mod allocation;
mod binomial;
mod sharing;
mod study;

pub use binomial::confidence_interval;
pub use sharing::{Fingerprint, Sharing};
pub use study::{Bound, SampleSet, Study};
