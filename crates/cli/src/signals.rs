//! Ctrl-C, SIGTERM and SIGHUP.

use std::fmt::Display;
use std::future::poll_fn;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, mpsc};
use std::task::Poll;
use std::time::Duration;

use anyhow::Result;
use proxmesh_engine::process::block_on;
use proxmesh_methods::Status;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::time::timeout;

use crate::console;

/// How long `run` may take to pass a signal on.
const LAUNCHER_TIME: Duration = Duration::from_secs(1);

/// Until [`Interrupts::catch`], there is nothing to wind down.
static EXITS_AT_ONCE: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(AtomicBool::new(true)));

/// The signals besides Ctrl-C that stop a run. Under `nohup`, which has SIGHUP ignored, it must stay so.
static TERMINATIONS: LazyLock<Vec<i32>> = LazyLock::new(|| {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    if mask.is_some_and(|ignored| ignored >> (SIGHUP - 1) & 1 == 0) {
        vec![SIGTERM, SIGHUP]
    } else {
        vec![SIGTERM]
    }
});

/// Gives Ctrl-C, SIGTERM and SIGHUP their exit code from the start, also while a plan is read or solved centrally.
pub fn exit_on_interrupt() {
    let code = proxmesh_engine::exit_code(Status::Interrupted).into();
    for &signal in [SIGINT].iter().chain(&*TERMINATIONS) {
        _ = signal_hook::flag::register_conditional_shutdown(signal, code, Arc::clone(&EXITS_AT_ONCE));
    }
}

/// Ctrl-C, SIGTERM and SIGHUP. Once this is made, they no longer end the process by themselves.
pub struct Interrupts {
    pub keyboard: Signal,
    terminations: Vec<Signal>,
}

impl Interrupts {
    pub fn catch() -> io::Result<Self> {
        let keyboard = signal(SignalKind::interrupt())?;
        let terminations =
            TERMINATIONS.iter().map(|&number| signal(number.into())).collect::<Result<_, _>>()?;
        EXITS_AT_ONCE.store(false, Ordering::SeqCst);
        Ok(Self { keyboard, terminations })
    }

    /// As a launcher takes them.
    pub fn for_launcher() -> io::Result<impl AsyncFnMut() -> bool> {
        Self::catch().map(|mut interrupts| async move || interrupts.next().await)
    }

    /// Returns whether it is Ctrl-C.
    pub async fn next(&mut self) -> bool {
        poll_fn(|context| {
            let mut is_ready = |signal: &mut Signal| signal.poll_recv(context).is_ready();
            if is_ready(&mut self.keyboard) {
                Poll::Ready(true)
            } else if self.terminations.iter_mut().any(is_ready) {
                Poll::Ready(false)
            } else {
                Poll::Pending
            }
        })
        .await
    }

    /// For an agent of `run`: completes at a signal that is meant for it alone. One for the whole process group also
    /// reaches the launcher, which then interrupts everyone and ends the run in good order.
    pub async fn next_of_its_own(&mut self) {
        if self.next().await || timeout(LAUNCHER_TIME, self.keyboard.recv()).await.is_ok() {
            std::future::pending().await
        }
    }
}

/// At the first interrupt, runs `react` on a thread of its own. They are caught by the time this returns.
pub fn on_interrupt(react: impl AsyncFnOnce(Interrupts) + Send + 'static) {
    let (catching, is_catching) = mpsc::channel::<()>();
    std::thread::spawn(move || {
        block_on(async {
            let mut interrupts = Interrupts::catch()?;
            drop(catching);
            interrupts.next().await;
            react(interrupts).await;
            Ok(())
        })
    });
    _ = is_catching.recv();
}

/// Ends the process, and says what is left of its work.
pub fn exit_interrupted(message: impl Display) -> ! {
    console::note(format_args!("interrupted: {message}"));
    std::process::exit(proxmesh_engine::exit_code(Status::Interrupted).into())
}
