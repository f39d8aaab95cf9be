//! Works on another thread, so that Python's own can see to Ctrl-C and to callbacks, and leave the GIL to others.

use std::sync::atomic::Ordering;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use proxmesh_engine::{Job, Level, Message, Update};
use pyo3::prelude::*;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

/// How often Python's signal handlers get their turn.
const TICK: Duration = Duration::from_millis(20);
/// The ticks that an interrupted run has to write a checkpoint, and then those that its processes have to die.
const GRACE: [u32; 2] = [150, 25];

/// What the work is given.
pub struct Task {
    pub job: Job,
    /// The requests to stop, for work that does not watch the job's flag.
    pub stops: UnboundedReceiver<()>,
    pub observe: Box<dyn FnMut(Update) + Send>,
}

enum News<T> {
    Progress((u64, Option<f64>, Option<f64>)),
    End(Result<T, Message>),
}

pub fn wait_for<T: Send + 'static>(
    py: Python,
    job: &Job,
    work: impl FnOnce(Task) -> Result<T, Message> + Send + 'static,
) -> PyResult<T> {
    watch(py, job, None, work)
}

/// `watcher` is called with the round, the objective and the disagreement, and with `None` while nothing is new.
///
/// After an exception in it or in a signal handler, a simulation that is stuck in a long solve is left to end by itself.
pub fn watch<T: Send + 'static>(
    py: Python,
    job: &Job,
    watcher: Option<&Bound<PyAny>>,
    work: impl FnOnce(Task) -> Result<T, Message> + Send + 'static,
) -> PyResult<T> {
    let ((stop, stops), (done, mut news)) = (unbounded_channel(), channel());
    let shown = watcher.map(|_| done.clone());
    let observe = Box::new(move |update| {
        if let (Some(shown), Update::Round { round, objective, disagreement, .. }) = (&shown, update) {
            _ = shown.send(News::Progress((round, objective, disagreement)));
        }
    });
    let task = Task { job: job.clone(), stops, observe };
    let thread = std::thread::Builder::new().stack_size(proxmesh_runtime::STACK);
    thread.spawn(move || _ = done.send(News::End(work(task))))?;
    let mut tick = || {
        let news = &mut news;
        py.detach(move || news.recv_timeout(TICK))
    };
    let exception = loop {
        let progress = match tick() {
            Ok(News::End(ended)) => return ended.map_err(|message| crate::raise(py, message)),
            Err(RecvTimeoutError::Disconnected) => {
                let message = Message::new(Level::Failure, "the engine panicked, as standard error says");
                return Err(crate::raise(py, message));
            }
            Ok(News::Progress(progress)) => Some(progress),
            Err(RecvTimeoutError::Timeout) => None,
        };
        let watched = watcher.map(|watcher| watcher.call1((progress,))).transpose();
        if let Err(exception) = watched.and_then(|_| py.check_signals()) {
            break exception;
        }
    };
    job.interrupt.store(true, Ordering::Relaxed);
    let mut is_over = || loop {
        match tick() {
            Ok(News::Progress(_)) => {}
            // A further exception cuts the wait short.
            Err(RecvTimeoutError::Timeout) => return py.check_signals().is_err(),
            _ => return true,
        }
    };
    for ticks in GRACE {
        _ = stop.send(());
        _ = (0..ticks).any(|_| is_over());
    }
    Err(exception)
}
