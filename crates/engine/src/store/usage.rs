//! `usage.json`: what each agent has spent.

use anyhow::Result;
use proxmesh_runtime::Usage;
use serde::{Deserialize, Serialize};

use super::{FORMAT, Folder, read_json};

/// A list for each figure, by agent, which stays small for very many. A simulation has no seconds.
#[derive(Debug, Serialize, Deserialize)]
pub struct UsageFile {
    pub format: u32,
    pub messages: Vec<u64>,
    pub bytes: Vec<u64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub computing: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub waiting: Vec<f64>,
}

impl UsageFile {
    pub fn new(usage: &[Usage]) -> Self {
        let seconds = |part: fn(&Usage) -> Option<f64>| usage.iter().map(part).collect::<Option<_>>();
        Self {
            format: FORMAT,
            messages: usage.iter().map(|agent| agent.messages).collect(),
            bytes: usage.iter().map(|agent| agent.bytes).collect(),
            computing: seconds(|agent| agent.computing).unwrap_or_default(),
            waiting: seconds(|agent| agent.waiting).unwrap_or_default(),
        }
    }

    /// Adds it to what earlier attempts have left.
    pub fn add_to(mut self, folder: &Folder) -> Result<()> {
        if let Ok(earlier) = read_json::<Self>(&folder.usage())
            && earlier.is_of(self.bytes.len())
        {
            sum(&mut self.messages, earlier.messages, u64::saturating_add);
            sum(&mut self.bytes, earlier.bytes, u64::saturating_add);
            sum(&mut self.computing, earlier.computing, |a, b| a + b);
            sum(&mut self.waiting, earlier.waiting, |a, b| a + b);
        }
        folder.write_json(&folder.usage(), &self)
    }

    /// Whether the lists are whole for so many agents.
    pub fn is_of(&self, agents: usize) -> bool {
        let timed = self.computing.len();
        [self.messages.len(), self.bytes.len()] == [agents; 2]
            && self.waiting.len() == timed
            && [0, agents].contains(&timed)
    }
}

fn sum<T: Copy>(totals: &mut Vec<T>, earlier: Vec<T>, add: fn(T, T) -> T) {
    if totals.is_empty() {
        *totals = earlier;
    } else {
        totals.iter_mut().zip(earlier).for_each(|(total, more)| *total = add(*total, more));
    }
}
