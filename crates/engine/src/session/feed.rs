//! Feeds an agent the numbers that its owner asks to have solved.

use std::time::Instant;

use proxmesh_methods::Verdict;
use proxmesh_model::{ModelError, SampleError};
use proxmesh_runtime::{Answer, Apply, Fed, Feed, Mark, Timing};

use super::desk::{Call, Line, Reply, Request, Solved};

pub(crate) struct OnDemand {
    line: Line,
    run_id: String,
    /// How many solves earlier generations have ended.
    solves: u64,
    /// Tells the owner why numbers are refused.
    complain: Box<dyn Fn(ModelError) + Send>,
    deadline: Option<Instant>,
    verdict: Option<Verdict>,
    /// The rounds of the earlier solves, and of all so far.
    rounds: [u64; 2],
}

impl OnDemand {
    pub fn feed(
        line: Line,
        (run_id, solves): (String, u64),
        complain: impl Fn(ModelError) + Send + 'static,
    ) -> Box<dyn Feed> {
        let complain = Box::new(complain);
        Box::new(Self { line, run_id, solves, complain, deadline: None, verdict: None, rounds: [0; 2] })
    }
}

impl Feed for OnDemand {
    fn is_live(&self) -> bool {
        true
    }

    fn is_on_demand(&self) -> bool {
        true
    }

    fn advance(&mut self, t: u64, apply: Apply) -> Fed {
        let Request { values, time_limit } =
            match self.line.call(Call::Next { run_id: self.run_id.clone(), solves: self.solves + t }) {
                Some(Reply::Request(request)) => request,
                Some(Reply::Wait) => return Fed::Waiting { is_silent: false },
                _ => return Fed::Ended,
            };
        self.deadline = time_limit.and_then(|limit| Instant::now().checked_add(limit));
        let cause = match apply(&values) {
            Err(SampleError::Bad(error)) => {
                (self.complain)(error);
                "its parameters are not valid; its own output says why"
            }
            Err(SampleError::EmptySet) if t == 0 => "its set is empty",
            _ => return Fed::Ready { is_silent: false },
        };
        match self.line.call(Call::Refuse(cause.into())) {
            Some(Reply::Wait) => Fed::Waiting { is_silent: false },
            _ => Fed::Bad(cause.into()),
        }
    }

    fn timing(&mut self, _: u64) -> Timing {
        let time_left = self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        Timing { time_left, ..Timing::default() }
    }

    fn explain(&mut self, verdict: Verdict, rounds: u64) {
        (self.verdict, self.rounds) = (Some(verdict), [self.rounds[1], rounds]);
    }

    fn record(&mut self, _: u64, decision: &Answer, mark: Mark) -> Result<(), String> {
        let verdict = self.verdict.take().unwrap_or_else(|| Verdict::new(mark.status, ""));
        let solved = Solved { answer: decision.clone(), verdict, rounds: self.rounds[1] - self.rounds[0] };
        self.line.call(Call::Answer { run_id: self.run_id.clone(), solved: solved.into() });
        Ok(())
    }
}
