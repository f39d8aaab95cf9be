//! Symbolic analyses that outlast a solve, as the next sample mostly has the same pattern.

use std::sync::{Arc, Mutex, PoisonError};

use proxmesh_linalg::{Entry, Symbolic, TooLarge};

/// An agent's two factorisations.
#[derive(Clone, Copy)]
pub(crate) enum Stage {
    Private,
    Summed,
}

/// The last analysis of each stage. By default none is kept, as a single solve would only lose memory by it.
#[derive(Clone, Default)]
pub(crate) struct Analyses(Option<Arc<Mutex<[Option<Kept>; 2]>>>);

struct Kept {
    arguments: (usize, Vec<Entry>, Vec<usize>, usize),
    symbolic: Symbolic,
}

impl Analyses {
    /// These, for the next sample.
    pub fn kept(&self) -> Self {
        Self(Some(self.0.clone().unwrap_or_default()))
    }

    /// As [`Symbolic::new`].
    pub fn of(
        &self,
        stage: Stage,
        size: usize,
        entries: &[Entry],
        kept: &[usize],
        limit: usize,
    ) -> Result<Symbolic, TooLarge> {
        let analyse = || Symbolic::new(size, entries, kept, limit);
        let Some(all) = &self.0 else { return analyse() };
        let last = &mut all.lock().unwrap_or_else(PoisonError::into_inner)[stage as usize];
        let arguments = (size, entries.to_vec(), kept.to_vec(), limit);
        let same = last.take().filter(|last| last.arguments == arguments);
        let symbolic = same.map_or_else(analyse, |same| Ok(same.symbolic))?;
        Ok(last.insert(Kept { arguments, symbolic }).symbolic.clone())
    }
}
