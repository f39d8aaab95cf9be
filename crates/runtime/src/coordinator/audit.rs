//! After the last round, each agent gives the counts from which a certificate is made.

use proxmesh_methods::Status;
use proxmesh_model::{Audit, Inquiry};

use super::barrier::{Barrier, OutOfTurn};
use super::context::{Context, Summary};
use crate::protocol::Order;

pub(super) struct Auditing {
    pub summary: Summary,
    audits: Barrier<Audit>,
}

impl Auditing {
    /// Whether a run with this status has an answer to test the scenarios on.
    pub fn follows(status: Status) -> bool {
        matches!(status, Status::Converged | Status::Completed | Status::NotConverged)
    }

    pub fn start(context: &mut Context, summary: Summary, inquiry: Inquiry) -> Self {
        let tolerance = inquiry.tolerance.filter(|_| summary.verdict.status == Status::Converged);
        context.order_all(&Order::Audit(Inquiry { tolerance, ..inquiry }));
        Self { summary, audits: Barrier::new(context.job.names.len()) }
    }

    /// Returns whether it was the last.
    pub fn arrive(&mut self, agent: usize, audit: Audit) -> Result<bool, OutOfTurn> {
        if !audit.is_possible() {
            return Err(OutOfTurn);
        }
        self.summary.audits = self.audits.arrive(agent, audit)?.unwrap_or_default();
        Ok(!self.summary.audits.is_empty())
    }
}
