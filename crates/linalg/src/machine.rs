//! The processor's vector instructions and its cores. No bit of a result depends on either.

use std::cell::RefCell;
use std::sync::{Arc, LazyLock};

use rayon::ThreadPool;
use rayon::prelude::*;

/// A shard has at least so many multiplications, which take several times as long as waking a thread.
const LEAST_WORK: usize = 1 << 18;
const MOST_SHARDS: usize = 32;

/// Runs `work` with the widest vectors that the processor has. Mark it, and all that it calls, `#[inline(always)]`.
///
/// Rust neither reorders nor fuses arithmetic, so the bits are those of the plain code.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

type Start = Box<dyn FnOnce() -> Option<ThreadPool> + Send>;

/// A pool of threads that starts when it is first needed. The default has none.
#[derive(Clone, Default)]
pub struct Cores(Option<Arc<LazyLock<Option<ThreadPool>, Start>>>);

thread_local!(static LENT: RefCell<Cores> = RefCell::default());

impl Cores {
    pub fn new(start: impl FnOnce() -> Option<ThreadPool> + Send + 'static) -> Self {
        Self(Some(Arc::new(LazyLock::new(Box::new(start)))))
    }

    pub fn pool(&self) -> Option<&ThreadPool> {
        self.0.as_deref()?.as_ref()
    }

    /// Lets the kernels that `work` calls spread over the pool. On one of its own threads they do so anyway.
    pub fn lend<T>(&self, work: impl FnOnce() -> T) -> T {
        let before = LENT.replace(self.clone());
        let done = work();
        LENT.set(before);
        done
    }
}

/// Into how many shards work of so many multiplications is cut. The cores have no say, so the order of sums is fixed.
pub fn shards(work: usize) -> usize {
    1 << (work / LEAST_WORK).clamp(1, MOST_SHARDS).ilog2()
}

/// Calls `work` with each shard, on as many threads as have been lent.
pub fn in_parallel<S: Send>(shards: &mut [S], work: impl Fn(&mut S) + Sync) {
    if shards.len() < 2 {
        shards.iter_mut().for_each(work);
    } else if rayon::current_thread_index().is_some() {
        shards.par_iter_mut().for_each(&work);
    } else if let Some(pool) = LENT.with_borrow(Cores::clone).pool() {
        pool.install(|| shards.par_iter_mut().for_each(&work));
    } else {
        shards.iter_mut().for_each(work);
    }
}
