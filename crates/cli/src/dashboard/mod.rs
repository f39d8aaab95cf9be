//! The live page of a coordinator, with its metrics and its health.
//!
//! The coordinator only notes scalars on a [`Board`]. Everything else happens on a thread of its own, so no viewer
//! can hold up a round.

mod metrics;
mod server;

use std::net::TcpListener;
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use anyhow::Result;
use proxmesh_engine::process::{block_on, lock};
use proxmesh_formats::PublicPlan;
use proxmesh_report::live::Board;
use proxmesh_runtime::Event;

use crate::commands::security::listen;
use crate::console;

const LOOPBACK: &str = "127.0.0.1";
const USUAL_PORT: u16 = 7480;
/// What the flag means without a value.
const ANYWHERE: &str = "auto";
/// A page asks twice a second. So after this long it has either seen the end, or been closed.
const LINGER: Duration = Duration::from_millis(700);

#[derive(clap::Args)]
pub struct DashboardArgs {
    /// Serve a live page, /metrics and /health, at PORT on loopback or at HOST:PORT [default: 7480, or any free port]
    #[arg(long, value_name = "ADDR", env = "PROXMESH_DASHBOARD", num_args = 0..=1, default_missing_value = ANYWHERE, value_parser = address)]
    dashboard: Option<String>,
}

pub struct Dashboard(Arc<Shared>);

struct Shared {
    public: PublicPlan,
    board: Mutex<Board>,
}

impl DashboardArgs {
    /// For the coordinator of a `run`, whose standard input is the port that the launcher holds.
    pub fn inherit(&self) -> Result<Option<TcpListener>> {
        let inherited = self.dashboard.as_ref().map(|_| std::io::stdin().as_fd().try_clone_to_owned());
        Ok(inherited.transpose()?.map(TcpListener::from))
    }

    /// Takes the port, and says where the page is.
    pub fn listen(&self) -> Result<Option<TcpListener>> {
        let listener = match self.dashboard.as_deref() {
            None | Some("") => return Ok(None),
            Some(ANYWHERE) => {
                listen(&format!("{LOOPBACK}:{USUAL_PORT}")).or_else(|_| listen(&format!("{LOOPBACK}:0")))?
            }
            Some(address) => listen(address)?,
        };
        let address = listener.local_addr()?;
        console::note(format_args!("the live page is at http://{address}/"));
        if !address.ip().is_loopback() {
            console::note(
                "warning: the live page has no password and no TLS; whoever reaches that port can read it",
            );
        }
        Ok(Some(listener))
    }
}

impl Dashboard {
    /// `optimum` is the objective at the central optimum.
    pub fn serve(listener: TcpListener, public: &PublicPlan, optimum: Option<f64>) -> Result<Self> {
        listener.set_nonblocking(true)?;
        let shared = Arc::new(Shared { public: public.clone(), board: Mutex::new(Board::new(optimum)) });
        let serving = server::serve(listener, Arc::clone(&shared));
        std::thread::Builder::new().name("dashboard".into()).spawn(|| {
            block_on(serving).map_err(|error| console::note(proxmesh_engine::Message::from(error)))
        })?;
        Ok(Self(shared))
    }

    pub fn observe(&self, event: &Event) {
        self.0.board().observe(event);
    }

    /// Gives a page that is open the time to show how the run has ended.
    pub fn linger(self) {
        let viewed = self.0.board().viewed;
        if viewed.is_some_and(|viewed| viewed.elapsed() < 2 * LINGER) {
            std::thread::sleep(LINGER);
        }
    }
}

impl Shared {
    /// Hold it only to note or to copy something.
    fn board(&self) -> MutexGuard<'_, Board> {
        lock(&self.board)
    }
}

fn address(text: &str) -> Result<String, &'static str> {
    let is_port = |text: &str| text.parse::<u16>().is_ok();
    match text.rsplit_once(':') {
        None if text.is_empty() || text == ANYWHERE => Ok(text.into()),
        None if is_port(text) => Ok(format!("{LOOPBACK}:{text}")),
        Some((host, port)) if !host.is_empty() && is_port(port) => Ok(text.into()),
        _ => Err("write it as PORT or HOST:PORT; without a value, the flag goes after the plan"),
    }
}
