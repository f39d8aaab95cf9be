//! When the coordinator takes a checkpoint, and how long it keeps trying after a loss.

use std::time::Duration;

use crate::JobSpec;

/// How often a run may go back to one checkpoint. It takes a new one as soon as it can.
pub(super) const MOST_ROLLBACKS: u32 = 10;
/// The least default time between checkpoints: normally, and in real time, where each may make a sample late.
const INTERVAL: (Duration, Duration) = (Duration::from_secs(1), Duration::from_secs(10));
/// By default, the time between checkpoints is at least this many times what one takes.
const THRIFT: u32 = 30;
/// The assumed time per agent for a checkpoint, until one has been timed.
const GUESS: Duration = Duration::from_micros(500);

#[derive(Default)]
pub(super) struct Recovery {
    next_checkpoint: Duration,
    /// Since when the run has stood still, and the last cause.
    pub trouble: Option<(Duration, String)>,
    /// Since the last commit, and in all.
    rollbacks: u32,
    pub count: u64,
}

impl Recovery {
    /// Everyone is linked, and the rounds go on.
    pub fn handle_start(&mut self, job: &JobSpec, now: Duration) {
        let cost = GUESS * u32::try_from(job.names.len()).unwrap_or(u32::MAX);
        self.next_checkpoint = if self.trouble.take().is_some() { now } else { now + interval(job, cost) };
    }

    pub fn is_due(&self, now: Duration) -> bool {
        now >= self.next_checkpoint
    }

    pub fn handle_commit(&mut self, job: &JobSpec, began: Duration, now: Duration) {
        self.rollbacks = 0;
        self.next_checkpoint = now + interval(job, now.saturating_sub(began));
    }

    /// On demand there is no commit, and the rounds go on only when somebody asks.
    pub fn handle_rest(&mut self) {
        (self.trouble, self.rollbacks) = (None, 0);
    }

    /// Returns the time by which everyone must be back, or else why the run ends.
    pub fn handle_loss(&mut self, job: &JobSpec, cause: &str, now: Duration) -> Result<Duration, String> {
        let since = self.trouble.as_ref().map_or(now, |(since, _)| *since);
        let patience = job.run.recovery_timeout;
        // Losses before the run resumes count as one rollback, or a long partition would use up the limit.
        let is_new = self.trouble.is_none();
        if patience.is_zero() {
            return Err(cause.into());
        } else if now >= since + patience {
            return Err(format!(
                "{cause}; the run has not got going again in {patience:?} (run.recovery_timeout)"
            ));
        } else if is_new && self.rollbacks >= MOST_ROLLBACKS {
            return Err(format!("{cause}; the run has gone back {MOST_ROLLBACKS} times without progress"));
        }
        self.trouble = Some((since, cause.into()));
        (self.rollbacks, self.count) = (self.rollbacks + u32::from(is_new), self.count + u64::from(is_new));
        Ok(since + patience)
    }
}

fn interval(job: &JobSpec, cost: Duration) -> Duration {
    let is_real_time = job.choice.online.is_some_and(|online| online.interval.is_some());
    job.run.checkpoint_every.unwrap_or((THRIFT * cost).max(if is_real_time {
        INTERVAL.1
    } else {
        INTERVAL.0
    }))
}
