//! What keeps one agent's part of a total from everybody else, and an agent from having to trust its coordinator.
//!
//! `masking` says who masks with whom, `offer` how they agree on secrets, and `totals` how the coordinator gets its
//! sums and maxima. `scrutiny` holds orders against the public plan, `disclosure` says what is left to see, and
//! `record` writes down what is sent.

mod disclosure;
mod masking;
mod offer;
mod record;
mod scrutiny;
mod totals;

pub use disclosure::disclosure;
pub(crate) use masking::{Masking, Maskings};
pub(crate) use offer::{Offer, Offering};
pub use record::Record;
pub(crate) use scrutiny::Scrutiny;
pub(crate) use totals::{Funnel, Share};
