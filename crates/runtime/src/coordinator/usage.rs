//! What each agent has spent.

use serde::{Deserialize, Serialize};

use crate::protocol::Report;

/// One agent's, in the epochs that this coordinator has seen end. Rounds that a recovery repeats count again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Usage {
    /// Frames to neighbours, with those that compare iterates between epochs, and without what TCP and TLS add.
    pub messages: u64,
    pub bytes: u64,
    /// Wall-clock seconds. A simulation has none.
    pub computing: Option<f64>,
    pub waiting: Option<f64>,
}

impl Usage {
    pub(super) fn add(&mut self, report: &Report) {
        for sent in report.sent.iter().chain([&report.compared]) {
            self.messages = self.messages.saturating_add(sent.messages);
            self.bytes = self.bytes.saturating_add(sent.bytes);
        }
        for (total, time) in
            [&mut self.computing, &mut self.waiting].into_iter().zip(report.lap.iter().flatten())
        {
            *total.get_or_insert(0.0) += time.as_secs_f64();
        }
    }
}
