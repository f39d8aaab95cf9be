//! Seeded draws that are the same on every processor.
//!
//! The arguments make up a ChaCha key. From there on, only `libm` and IEEE operations in a fixed order are used.

use std::f64::consts::TAU;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};

use crate::{Array, Shape};

/// Bounds the time of an orthogonal draw: rows x columns x the smaller of the two.
const MAX_ORTHOGONAL_WORK: usize = 1_000_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Distribution {
    /// Independent entries of mean 0 and variance 1.
    Normal,
    /// Independent entries in [0, 1).
    Uniform,
    /// Uniform among the matrices with orthonormal columns, or orthonormal rows if it is wide.
    Orthogonal,
}

/// Draws an array that depends on the arguments alone. `None` gives all agents, or all samples, one draw.
///
/// Refuses more than [`MAX_ENTRIES`](crate::MAX_ENTRIES) entries, and an orthogonal matrix that takes more
/// work than 1000 x 1000.
pub fn draw(
    distribution: Distribution,
    shape: Shape,
    seed: u64,
    name: &str,
    agent: Option<usize>,
    sample: Option<u64>,
) -> Result<Array, String> {
    shape.check_size()?;
    let mut generator = generator(seed, name, agent, sample);
    let values = match distribution {
        Distribution::Normal => normals(&mut generator, shape.size()),
        Distribution::Uniform => (0..shape.size()).map(|_| uniform(&mut generator)).collect(),
        Distribution::Orthogonal => orthogonal(&mut generator, shape)?,
    };
    Ok(Array::Dense(shape, values))
}

/// Standard normal numbers for an agent in a round, apart from every [`draw`]. `place` tells its draws in that round
/// from one another.
pub fn noise(seed: u64, agent: usize, round: u64, place: u64, count: usize) -> Vec<f64> {
    // No data can have a name with a colon.
    let mut generator = generator(seed, ":noise", Some(agent), Some(round));
    generator.set_stream(place);
    normals(&mut generator, count)
}

fn generator(seed: u64, name: &str, agent: Option<usize>, sample: Option<u64>) -> ChaCha8Rng {
    let words = [seed, fingerprint(name), agent.unwrap_or(0) as u64, sample.unwrap_or(0)];
    let mut key = [0; 32];
    key.copy_from_slice(words.map(u64::to_le_bytes).as_flattened());
    let mut generator = ChaCha8Rng::from_seed(key);
    // The stream tells `None` from `Some(0)`.
    generator.set_stream(u64::from(agent.is_some()) + 2 * u64::from(sample.is_some()));
    generator
}

/// The FNV-1a hash of a text, which is the same in every release.
pub fn fingerprint(bytes: impl AsRef<[u8]>) -> u64 {
    extend_fingerprint(0xcbf2_9ce4_8422_2325, bytes.as_ref())
}

/// The [`fingerprint`] of a text, from that of its beginning and the bytes that follow.
#[inline]
pub fn extend_fingerprint(hash: u64, bytes: &[u8]) -> u64 {
    bytes.iter().fold(hash, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
}

fn uniform(generator: &mut ChaCha8Rng) -> f64 {
    (generator.next_u64() >> 11) as f64 / (1u64 << 53) as f64
}

/// By the Box-Muller transform.
fn normals(generator: &mut ChaCha8Rng, count: usize) -> Vec<f64> {
    let mut values = Vec::with_capacity(count + 1);
    while values.len() < count {
        let radius = libm::sqrt(-2.0 * libm::log(1.0 - uniform(generator)));
        let (sine, cosine) = libm::sincos(TAU * uniform(generator));
        values.extend([radius * cosine, radius * sine]);
    }
    values.truncate(count);
    values
}

/// Gram-Schmidt on normal vectors, which gives the uniform (Haar) distribution.
fn orthogonal(generator: &mut ChaCha8Rng, shape: Shape) -> Result<Vec<f64>, String> {
    let Shape::Matrix(rows, columns) = shape else {
        return Err(format!("an orthogonal draw is a matrix, not {shape}; write `size = [rows, columns]`"));
    };
    let (count, length) = (rows.min(columns), rows.max(columns));
    if shape.size().saturating_mul(count) > MAX_ORTHOGONAL_WORK {
        return Err(format!(
            "{shape} is past the limit for an orthogonal draw: rows x columns x the smaller of the two may be \
             {MAX_ORTHOGONAL_WORK}, as for 1000 x 1000"
        ));
    }
    let mut basis = normals(generator, shape.size());
    for done in 0..count {
        let (earlier, rest) = basis.split_at_mut(done * length);
        let vector = &mut rest[..length];
        // The second pass removes what rounding left of the earlier directions.
        for unit in earlier.chunks(length).chain(earlier.chunks(length)) {
            let overlap = dot(unit, vector);
            vector.iter_mut().zip(unit).for_each(|(v, u)| *v -= overlap * u);
        }
        let norm = libm::sqrt(dot(vector, vector));
        vector.iter_mut().for_each(|v| *v /= norm);
    }
    if rows <= columns {
        return Ok(basis);
    }
    Ok((0..shape.size()).map(|at| basis[at % columns * rows + at / columns]).collect())
}

/// In this order of summing, a plan's draws are the same in every release.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + a * b)
}
