//! One job a thread.

use std::num::NonZero;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use anyhow::Result;
use proxmesh_runtime::STACK;

/// As many as were asked for, or else one for each core.
pub fn threads(asked: Option<NonZero<usize>>) -> NonZero<usize> {
    asked.or_else(|| thread::available_parallelism().ok()).unwrap_or(NonZero::<usize>::MIN)
}

/// Starts the jobs in order, and none after one has failed. The error is that of the earliest to fail.
pub fn for_each<T: Send>(
    jobs: usize,
    threads: NonZero<usize>,
    work: impl Fn(usize) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let (next, done) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
    let serve = || {
        while let job = next.fetch_add(1, Ordering::Relaxed)
            && job < jobs
        {
            let outcome = work(job).inspect_err(|_| next.store(jobs, Ordering::Relaxed));
            done.lock().expect("no job runs under the lock").push((job, outcome));
        }
    };
    thread::scope(|scope| {
        let spawn = || thread::Builder::new().stack_size(STACK).spawn_scoped(scope, serve).map(drop);
        // If the system has no more threads to spare, fewer do the work, or the caller's.
        match spawn() {
            Ok(()) => _ = (1..threads.get().min(jobs)).try_for_each(|_| spawn()),
            Err(_) => serve(),
        }
    });
    let mut done = done.into_inner().expect("no job runs under the lock");
    done.sort_by_key(|&(job, _)| job);
    done.into_iter().map(|(_, outcome)| outcome).collect()
}
