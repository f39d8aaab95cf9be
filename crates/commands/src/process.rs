//! What proxmesh asks of the operating system.

use std::fmt::Display;
use std::io;
use std::net::TcpListener;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, mpsc};

use anyhow::{Result, ensure};
use proxmesh_methods::Status;
use rustix::process::{Pid, Resource, Rlimit, getppid, getrlimit, setrlimit};
use signal_hook::consts::{SIGINT, SIGTERM};
use tokio::runtime::Builder;
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::{Refusal, console};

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

pub fn listen(address: &str) -> Result<TcpListener> {
    TcpListener::bind(address).map_err(|error| Refusal(format!("cannot listen on {address}: {error}")).into())
}

/// Runs a future on this thread. A name look-up that is still under way at its end is not waited for.
pub fn block_on<T>(future: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = Builder::new_current_thread().enable_all().build()?;
    let output = runtime.block_on(future);
    runtime.shutdown_background();
    output
}

/// Until [`Interrupts::catch`], there is nothing to wind down.
static EXITS_AT_ONCE: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(AtomicBool::new(true)));

/// Gives Ctrl-C and SIGTERM their exit code from the start, also while a plan is read or solved centrally.
pub fn exit_on_interrupt() {
    let code = crate::exit_code(Status::Interrupted).into();
    for signal in [SIGINT, SIGTERM] {
        _ = signal_hook::flag::register_conditional_shutdown(signal, code, Arc::clone(&EXITS_AT_ONCE));
    }
}

/// Ctrl-C and SIGTERM. Once this is made, they no longer end the process by themselves.
pub struct Interrupts {
    pub keyboard: Signal,
    pub terminate: Signal,
}

impl Interrupts {
    pub fn catch() -> io::Result<Self> {
        let (keyboard, terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        EXITS_AT_ONCE.store(false, Ordering::SeqCst);
        Ok(Self { keyboard, terminate })
    }

    pub async fn next(&mut self) {
        tokio::select! {
            _ = self.keyboard.recv() => {}
            _ = self.terminate.recv() => {}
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
    std::process::exit(crate::exit_code(Status::Interrupted).into())
}
