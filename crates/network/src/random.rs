//! Seeded draws that are the same on every platform.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{RngCore, SeedableRng};

/// What the numbers are for. Each purpose has its own key, so that draws for one never shift another's.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Graph,
    Backbone,
    Round(u64),
    Probe,
}

pub(crate) struct Draws(ChaCha8Rng);

impl Draws {
    pub(crate) fn new(seed: u64, purpose: Purpose) -> Self {
        let (label, round) = match purpose {
            Purpose::Graph => (b"network:graph   ", 0),
            Purpose::Backbone => (b"network:backbone", 0),
            Purpose::Round(round) => (b"network:round   ", round),
            Purpose::Probe => (b"network:probe   ", 0),
        };
        let mut key = [0; 32];
        key[..16].copy_from_slice(label);
        key[16..24].copy_from_slice(&seed.to_le_bytes());
        key[24..].copy_from_slice(&round.to_le_bytes());
        Self(ChaCha8Rng::from_seed(key))
    }

    /// Uniform on [0, 1).
    pub(crate) fn uniform(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Uniform on 0..bound, up to a bias of bound / 2^64.
    pub(crate) fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.0.next_u64()) * u128::from(bound)) >> 64) as u64
    }

    pub(crate) fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last as u64 + 1) as usize);
        }
    }
}
