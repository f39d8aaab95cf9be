//! Sums over agents, of which nobody sees a term. After Bonawitz et al., "Practical secure aggregation for
//! privacy-preserving machine learning" (2017), with a few partners for each agent in place of all.
//!
//! ```text
//! y_u = x_u + sum over partners v > u of PRG(s_uv) - sum over partners v < u of PRG(s_uv)      modulo 2^k
//! ```
//!
//! The y_u add up to the sum of the x_u. Whoever sees them all, and knows the secrets of some agents, learns only
//! the sum over each part into which the partners' graph falls without those agents.
//!
//! A term is a [`Fixed`] number, so a sum is exact, and its bits depend neither on the masks nor on the order.
//! [`Circles`] say who masks with whom, [`Masks`] add the masks, and a [`Message`] carries the result.

mod circles;
mod fixed;
mod masks;
mod message;

pub use circles::{Circles, EVERYONE, most_partners};
pub use fixed::{EXACT, Fixed};
pub use masks::{Masks, Secret};
pub use message::{Message, Reader};

/// The largest power of two within |x|, to send where its size will do. An exact maximum would be one agent's own number,
/// and an exact sum of magnitudes beside a sum would part the positive terms from the negative.
#[inline]
pub fn rough(x: f64) -> f64 {
    if x.is_normal() { f64::from_bits(x.abs().to_bits() >> 52 << 52) } else { x.abs() }
}
