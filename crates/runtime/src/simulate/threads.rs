//! Spreads the agents' work over threads, where that pays.

use std::num::NonZero;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{Builder, available_parallelism};
use std::time::{Duration, Instant};

use proxmesh_linalg::Cores;
use rayon::ThreadPoolBuilder;
use rayon::prelude::*;
use tracing::dispatcher;

use crate::STACK;

/// Waking the threads costs some tens of microseconds, so shorter work stays on the caller's.
const WORTHWHILE: Duration = Duration::from_micros(150);

/// The default is the caller's thread alone.
#[derive(Clone, Default)]
pub struct Threads(Cores);

/// Whether a kind of work has been short of late, by a running mean of its time.
#[derive(Default)]
pub(super) struct Load {
    is_light: bool,
    mean: Option<Duration>,
}

impl Threads {
    /// As many as were asked for, or else one for each core, but no more than there are jobs. They log where this
    /// thread does. If the system has no threads to spare, the caller's does all the work.
    pub fn new(asked: Option<NonZero<usize>>, jobs: usize) -> Self {
        let count = asked.or_else(|| available_parallelism().ok()).map_or(1, NonZero::get).min(jobs);
        let log = dispatcher::get_default(Clone::clone);
        let start = move || {
            let pool = ThreadPoolBuilder::new().num_threads(count).spawn_handler(move |worker| {
                let (log, thread) = (log.clone(), Builder::new().stack_size(STACK));
                thread.spawn(move || dispatcher::with_default(&log, || worker.run())).map(drop)
            });
            pool.build().ok()
        };
        Self(if count > 1 { Cores::new(start) } else { Cores::default() })
    }

    /// Lets the large kernels that `work` calls use the threads.
    pub fn lend<T>(&self, work: impl FnOnce() -> T) -> T {
        self.0.lend(work)
    }

    /// Calls `work` with each index and the item there.
    pub fn map<A: Send, T: Send>(&self, items: &mut [A], work: impl Fn(usize, &mut A) -> T + Sync) -> Vec<T> {
        let work = |(index, item)| work(index, item);
        match self.0.pool() {
            Some(pool) => pool.install(|| items.par_iter_mut().enumerate().map(work).collect()),
            None => items.iter_mut().enumerate().map(work).collect(),
        }
    }

    /// Starts the jobs in order, and none after one has failed. The error is that of the earliest to fail.
    pub fn try_map<T: Send, E: Send>(
        &self,
        jobs: Range<usize>,
        work: impl Fn(usize) -> Result<T, E> + Sync,
    ) -> Result<Vec<T>, E> {
        let Some(pool) = self.0.pool() else { return jobs.map(work).collect() };
        let has_failed = AtomicBool::new(false);
        let work = |job| (job, work(job).inspect_err(|_| has_failed.store(true, Ordering::Relaxed)));
        let jobs = jobs.take_while(|_| !has_failed.load(Ordering::Relaxed));
        let mut done: Vec<_> = pool.install(|| jobs.par_bridge().map(work).collect());
        done.sort_by_cached_key(|&(job, _)| job);
        done.into_iter().map(|(_, outcome)| outcome).collect()
    }

    /// Calls `work` with each index and both items there, and counts for how many it holds.
    pub(super) fn count<A: Send, B: Send>(
        &self,
        load: &mut Load,
        (first, second): (&mut [A], &mut [B]),
        work: impl Fn(usize, &mut A, &mut B) -> bool + Sync,
    ) -> usize {
        let work = |(index, (a, b))| usize::from(work(index, a, b));
        let Some(pool) = self.0.pool().filter(|_| first.len() > 1) else {
            return self.lend(|| first.iter_mut().zip(second).enumerate().map(work).sum());
        };
        let began = Instant::now();
        let count = match load.is_light {
            false => pool.install(|| first.par_iter_mut().zip(second).enumerate().map(work).sum()),
            true => self.lend(|| first.iter_mut().zip(second).enumerate().map(work).sum()),
        };
        let time = began.elapsed();
        let mean = *load.mean.insert(load.mean.map_or(time, |mean| (7 * mean + time) / 8));
        // The threads shorten the work, so it takes less to keep them than to wake them.
        load.is_light = mean < if load.is_light { WORTHWHILE } else { WORTHWHILE * 2 / 3 };
        count
    }
}
