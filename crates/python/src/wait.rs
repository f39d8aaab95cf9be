//! Works on another thread, so that Python's own can see to Ctrl-C and leave the GIL to others.

use std::sync::atomic::Ordering;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use proxmesh_engine::{Job, Level, Message};
use pyo3::prelude::*;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

/// How often Python's signal handlers get their turn.
const TICK: Duration = Duration::from_millis(20);
/// The ticks that an interrupted run has to write a checkpoint, and then those that its processes have to die.
const GRACE: [u32; 2] = [150, 25];

/// `work` also gets the requests to stop, for a launcher.
///
/// After an exception in a signal handler, a simulation that is stuck in a long solve is left to end by itself.
pub fn wait_for<T: Send + 'static>(
    py: Python,
    job: &Job,
    work: impl FnOnce(&Job, UnboundedReceiver<()>) -> Result<T, Message> + Send + 'static,
) -> PyResult<T> {
    let ((stop, stops), (done, mut outcome), own) = (unbounded_channel(), channel(), job.clone());
    let thread = std::thread::Builder::new().stack_size(proxmesh_runtime::STACK);
    thread.spawn(move || _ = done.send(work(&own, stops)))?;
    let mut tick = || {
        let outcome = &mut outcome;
        py.detach(move || outcome.recv_timeout(TICK))
    };
    let exception = loop {
        match tick() {
            Ok(ended) => return ended.map_err(|message| crate::raise(py, message)),
            Err(RecvTimeoutError::Disconnected) => {
                return Err(crate::raise(
                    py,
                    Message::new(Level::Failure, "the engine panicked, as standard error says"),
                ));
            }
            Err(RecvTimeoutError::Timeout) if let Err(exception) = py.check_signals() => break exception,
            Err(RecvTimeoutError::Timeout) => {}
        }
    };
    job.interrupt.store(true, Ordering::Relaxed);
    for ticks in GRACE {
        _ = stop.send(());
        // A further exception cuts the wait short.
        _ = (0..ticks)
            .any(|_| !matches!(tick(), Err(RecvTimeoutError::Timeout)) || py.check_signals().is_err());
    }
    Err(exception)
}
