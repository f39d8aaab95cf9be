//! What proxmesh asks of the operating system.

use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::{Result, ensure};
use proxmesh_methods::Status;
use rustix::process::{Pid, Resource, Rlimit, getppid, getrlimit, setrlimit};
use tokio::runtime::Builder;

pub fn exit_code(status: Status) -> u8 {
    match status {
        Status::Converged | Status::Completed => 0,
        Status::Refused => 2,
        Status::NotConverged | Status::Diverged | Status::Infeasible | Status::Unbounded => 3,
        Status::Interrupted => 130,
        _ => 1,
    }
}

/// The coordinator holds two connections for each agent, which soon passes the usual soft limit of 1,024.
pub fn raise_file_limit() {
    let limit = getrlimit(Resource::Nofile);
    _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
}

/// Has this process killed when its parent goes, even if that is by SIGKILL and this one is stopped.
pub fn die_with(parent: i32) -> Result<()> {
    #[cfg(target_os = "linux")]
    rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL))?;
    ensure!(getppid() == Pid::from_raw(parent.max(1)), "the launcher has gone");
    Ok(())
}

/// A panic on another thread is reported there, and does not spread to this one.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs a future on this thread. A name look-up that is still under way at its end is not waited for.
pub fn block_on<T>(future: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = Builder::new_current_thread().enable_all().build()?;
    let output = runtime.block_on(future);
    runtime.shutdown_background();
    output
}
