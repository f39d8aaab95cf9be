//! Spreads the agents' work over threads, where that pays.

use std::num::NonZero;
use std::time::{Duration, Instant};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::STACK;

/// Waking the threads costs some tens of microseconds, so shorter work stays on the caller's.
const WORTHWHILE: Duration = Duration::from_micros(150);

pub(super) struct Threads(Option<ThreadPool>);

/// Whether a kind of work was short when it was last done.
#[derive(Default)]
pub(super) struct Load {
    is_light: bool,
    /// For work that is now short and now long: a running mean of its time.
    mean: Option<Duration>,
}

impl Threads {
    /// If the system has no threads to spare, the caller's does all the work.
    pub fn new(count: NonZero<usize>, agents: usize) -> Self {
        let count = count.get().min(agents);
        Self(
            (count > 1)
                .then(|| ThreadPoolBuilder::new().num_threads(count).stack_size(STACK).build().ok())
                .flatten(),
        )
    }

    /// Calls `work` with each index and both items there, and counts for how many it holds.
    pub fn count<A: Send, B: Send>(
        &self,
        load: &mut Load,
        (first, second): (&mut [A], &mut [B]),
        work: impl Fn(usize, &mut A, &mut B) -> bool + Sync,
    ) -> usize {
        let work = |(index, (a, b))| usize::from(work(index, a, b));
        let Some(pool) = &self.0 else { return first.iter_mut().zip(second).enumerate().map(work).sum() };
        let began = Instant::now();
        let count = match load.is_light {
            false => pool.install(|| first.par_iter_mut().zip(second).enumerate().map(work).sum()),
            true => first.iter_mut().zip(second).enumerate().map(work).sum(),
        };
        load.is_light = began.elapsed() < if load.is_light { WORTHWHILE } else { WORTHWHILE * 2 / 3 };
        count
    }

    /// Likewise for work whose last time says little about its next.
    pub fn count_unevenly<A: Send>(
        &self,
        load: &mut Load,
        items: &mut [A],
        work: impl Fn(&mut A) -> bool + Sync,
    ) -> usize {
        let work = |item| usize::from(work(item));
        let Some(pool) = self.0.as_ref().filter(|_| items.len() > 1) else {
            return items.iter_mut().map(work).sum();
        };
        let began = Instant::now();
        let count = match load.mean.is_none_or(|mean| mean > WORTHWHILE) {
            true => pool.install(|| items.par_iter_mut().map(work).sum()),
            false => items.iter_mut().map(work).sum(),
        };
        load.mean = Some((7 * load.mean.unwrap_or(2 * WORTHWHILE) + began.elapsed()) / 8);
        count
    }
}
