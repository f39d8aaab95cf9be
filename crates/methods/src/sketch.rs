//! The few scalars about an agent's problem from which automatic settings are picked.

use proxmesh_model::{Oracle, Profile};
use serde::{Deserialize, Serialize};

/// All that the coordinator learns of a problem before round 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sketch {
    pub(crate) profile: Profile,
}

impl Sketch {
    /// Every driver calls this once on a fresh oracle, and then hands that oracle to its [`Node`](crate::Node).
    pub fn of(oracle: &mut dyn Oracle) -> Self {
        Self { profile: oracle.profile() }
    }
}
