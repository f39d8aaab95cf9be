//! Central optima, each solved once for all the trials that have its problem.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, OnceLock};

use proxmesh_formats::Part;
use proxmesh_linalg::fingerprint;
use proxmesh_model::{Problem, solve_central};
use proxmesh_runtime::AgentSpec;

use crate::checked::Checked;
use crate::process::lock;
use crate::verification::Central;

/// Beyond this the oldest are forgotten. Trials with one seed run one after another, so those are needed least.
const MOST_BYTES: usize = 64 << 20;
/// What an optimum takes for each agent, besides its numbers.
const OVERHEAD: usize = 100;

#[derive(Default)]
pub struct Optima(Mutex<Kept>);

/// A problem, and a sample of it.
type Key = (u64, u64);

#[derive(Default)]
struct Kept {
    optima: HashMap<Key, Arc<OnceLock<Central>>>,
    /// With the size of each.
    order: VecDeque<(Key, usize)>,
    bytes: usize,
}

impl Optima {
    /// Solves the problems of a sample of this plan. `streams` is the fingerprint of the files that it streams.
    pub fn solver(&self, checked: &Checked, streams: u64) -> impl Fn(u64, &[Problem]) -> Central {
        let (mut identity, mut bytes) = (streams.to_string(), 0);
        for (agent, part) in checked.parts.iter().enumerate() {
            let spec = checked.public().agent_spec(agent);
            let held = [&spec.variables[..], &spec.prices(), part.private()].concat();
            bytes += OVERHEAD + 8 * held.iter().map(|variable| variable.shape.size()).sum::<usize>();
            let online = spec.online.map(|online| proxmesh_methods::Online { samples: None, ..online });
            let spec = AgentSpec { seed: if part.has_draws() { spec.seed } else { 0 }, online, ..spec };
            identity += &format!("{spec:?} {}\n", part.fingerprint());
        }
        // A state evolves with the agents' own decisions, so such a problem is unique to its trial and is not cached.
        let problem = (!checked.parts.iter().any(Part::has_state)).then(|| fingerprint(identity));
        move |t, problems| {
            let solve = || solve_central(problems).map(Arc::new);
            problem.map_or_else(solve, |problem| self.place((problem, t), bytes).get_or_init(solve).clone())
        }
    }

    fn place(&self, key: Key, size: usize) -> Arc<OnceLock<Central>> {
        let Kept { optima, order, bytes } = &mut *lock(&self.0);
        if !optima.contains_key(&key) {
            while *bytes > MOST_BYTES
                && let Some((oldest, size)) = order.pop_front()
            {
                optima.remove(&oldest);
                *bytes -= size;
            }
            order.push_back((key, size));
            *bytes += size;
        }
        Arc::clone(optima.entry(key).or_default())
    }
}
