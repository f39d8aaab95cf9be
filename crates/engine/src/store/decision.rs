//! A line of `samples-NAME.jsonl`.

use proxmesh_methods::{Residuals, Status};
use serde::{Deserialize, Serialize};

use super::Values;

#[derive(Default, Serialize, Deserialize)]
pub struct Decision {
    pub t: u64,
    pub variables: Values,
    #[serde(default, skip_serializing_if = "Values::is_empty")]
    pub prices: Values,
    #[serde(default)]
    pub status: String,
    #[serde(flatten, skip_deserializing)]
    pub residuals: Option<Residuals>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub late: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub stale: bool,
}

impl Decision {
    /// The line that repeats it. The variables of a sample without a solution must never pass for a decision.
    pub(crate) fn held(self) -> Option<Self> {
        let Self { t, variables, prices, status, .. } = self;
        let has_answer = [Status::Infeasible, Status::Unbounded].iter().all(|bad| bad.to_string() != status);
        has_answer.then(|| Self { t, variables, prices, status: "held".into(), ..Self::default() })
    }
}

/// Whether a line only repeats an earlier decision. Such a line belongs to no sample.
pub fn is_held(line: &[u8]) -> bool {
    line.trim_ascii_end().ends_with(br#""status":"held"}"#)
}
