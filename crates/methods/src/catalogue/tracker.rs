//! Tracks the agents' mean of a vector g that each of them changes.
//!
//! ```text
//! s(0) = g(0) ;  s+ = (W s)_i + g+ - g
//! ```

use proxmesh_model::{Oracle, SolveError};
use serde::{Deserialize, Serialize};

use crate::Round;

#[derive(Serialize, Deserialize)]
pub(super) struct Tracker {
    pub s: Vec<f64>,
    /// The last g that was added to s. Subtracting exactly this one keeps sum s = sum g.
    pub g: Vec<f64>,
    scratch: Vec<f64>,
}

impl Tracker {
    pub fn new(g: Vec<f64>) -> Self {
        Self { s: g.clone(), scratch: g.clone(), g }
    }

    pub fn of_subgradient(x: &[f64], oracle: &mut dyn Oracle) -> Result<Self, SolveError> {
        let mut g = vec![0.0; x.len()];
        oracle.subgradient(x, &mut g)?;
        Ok(Self::new(g))
    }

    /// The first half of a round: s becomes (W s)_i, from the `part`th vector of each message.
    pub fn mix(&mut self, round: &Round, inbox: &[Vec<f64>], part: usize) {
        round.mix(&self.s, inbox, part, &mut self.scratch);
        std::mem::swap(&mut self.s, &mut self.scratch);
    }

    /// The same with (I + W) / 2.
    pub fn mix_lazily(&mut self, round: &Round, inbox: &[Vec<f64>], part: usize) {
        round.mix(&self.s, inbox, part, &mut self.scratch);
        self.s.iter_mut().zip(&self.scratch).for_each(|(s, mixed)| *s = (*s + mixed) / 2.0);
    }

    /// The second half: `write` gives g+.
    pub fn renew(
        &mut self,
        write: impl FnOnce(&mut [f64]) -> Result<(), SolveError>,
    ) -> Result<(), SolveError> {
        let Self { s, g, scratch: g_next } = self;
        write(g_next)?;
        for j in 0..s.len() {
            s[j] += g_next[j] - g[j];
        }
        std::mem::swap(g, g_next);
        Ok(())
    }
}
