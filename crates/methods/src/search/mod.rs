//! The signs that a run of a mixing method has no answer. They only say when to look for a proof.
//!
//! At every check each agent's [`Monitor`] reports its [`Motion`], from which the coordinator's [`RaySearch`] sees
//! divergence. Now and then the search orders a [`Probe`], in which the agents look for a ray along which the
//! cost falls. Likewise the coordinator's [`Shortage`] has each agent's [`Separator`] look for disjoint sets.

mod growth;
mod monitor;
mod ray;
mod separator;
mod shortage;
mod strain;
mod tension;

use serde::{Deserialize, Serialize};

pub(crate) use monitor::Monitor;
use proxmesh_linalg::larger;

use crate::Total;
pub(crate) use ray::{RaySearch, Symptom};
pub(crate) use separator::Separator;
pub use shortage::Residuals;
pub(crate) use shortage::{Separation, Shortage};
pub(crate) use tension::{Look, Tension};

/// An entry beyond this has diverged. Its square is still finite.
const EXPLODED: f64 = 1e100;
/// No probe comes before this round. Each later one comes when the run is a quarter longer.
const FIRST_PROBE: u64 = 20;

/// Why an agent has stopped computing. When agents differ, the later variant wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Halt {
    Exploded,
    /// Its cost has no lower bound in its private variables.
    Bottomless {
        agent: usize,
    },
}

/// What to look for at the next check, in the moves since the last probe.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Probe {
    /// Look for a falling ray within this share of the moves.
    slack: Option<f64>,
    /// The largest entry of any agent's move so far. It scales the moves, as one agent may have barely moved.
    travel: f64,
}

/// One agent's scalars, or those of all agents merged.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Motion {
    halt: Option<Halt>,
    /// The largest entry of an iterate, and of a move since the last probe.
    pub magnitude: f64,
    travel: f64,
    /// The cost's asymptotic change over such a move: as it is, and with its entries rounded. Each is
    /// infinite unless the move is a recession direction of the set, and the neighbours move the same way.
    rises: Option<[f64; 2]>,
}

impl Total for Motion {
    fn sums(&mut self, visit: &mut dyn FnMut(&mut f64)) {
        self.rises.sums(visit);
    }

    fn merge(&mut self, other: Self) {
        self.halt = self.halt.max(other.halt);
        self.magnitude = larger(self.magnitude, other.magnitude);
        self.travel = larger(self.travel, other.travel);
        self.rises.merge(other.rises);
    }
}
