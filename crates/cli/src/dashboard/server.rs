//! The routes, all of which only read.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use anyhow::Result;
use hyper::header::{ALLOW, CACHE_CONTROL, CONTENT_TYPE, HOST, X_CONTENT_TYPE_OPTIONS};
use hyper::http::uri::Authority;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use proxmesh_engine::process::lock;
use proxmesh_report::NetworkPicture;
use tokio::net::TcpListener;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

use super::{Shared, metrics};

/// Past this many, the oldest connection is dropped. Each is good for one request.
const MOST_CONNECTIONS: usize = 64;
const REQUEST_TIME: Duration = Duration::from_secs(20);
const MOST_REQUEST_BYTES: usize = 32 << 10;
/// The least silence of the coordinator that counts as ill health. It gives an overview twice a second.
const LEAST_SILENCE: Duration = Duration::from_secs(2);

const HTML: &str = "text/html; charset=utf-8";
const TEXT: &str = "text/plain; charset=utf-8";

struct Site {
    shared: Arc<Shared>,
    is_on_loopback: bool,
    picture: OnceLock<NetworkPicture>,
    /// The page, and the overview that it is of. However many look at it, it is drawn once.
    page: Mutex<Option<(Instant, String)>>,
}

pub(super) async fn serve(listener: std::net::TcpListener, shared: Arc<Shared>) -> Result<()> {
    let is_on_loopback = listener.local_addr()?.ip().is_loopback();
    let (listener, site) = (
        TcpListener::from_std(listener)?,
        Arc::new(Site { shared, is_on_loopback, picture: OnceLock::new(), page: Mutex::default() }),
    );
    let mut connections: VecDeque<JoinHandle<_>> = VecDeque::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            sleep(Duration::from_millis(100)).await;
            continue;
        };
        connections.retain(|connection| !connection.is_finished());
        connections
            .drain(..connections.len().saturating_sub(MOST_CONNECTIONS - 1))
            .for_each(|oldest| oldest.abort());
        let site = Arc::clone(&site);
        let service =
            service_fn(move |request| std::future::ready(Ok::<_, Infallible>(site.answer(&request))));
        let mut http = http1::Builder::new();
        let connection = http
            .keep_alive(false)
            .max_buf_size(MOST_REQUEST_BYTES)
            .serve_connection(TokioIo::new(stream), service);
        connections.push_back(tokio::spawn(timeout(REQUEST_TIME, connection)));
    }
}

impl Site {
    fn answer<B>(&self, request: &Request<B>) -> Response<String> {
        let (status, kind, body) = match request.uri().path() {
            _ if self.is_on_loopback && !names_this_machine(request) => {
                (StatusCode::FORBIDDEN, TEXT, "call this page by its IP address, or as localhost\n".into())
            }
            _ if !matches!(*request.method(), Method::GET | Method::HEAD) => {
                (StatusCode::METHOD_NOT_ALLOWED, TEXT, "this page is read-only\n".into())
            }
            "/" => (StatusCode::OK, HTML, self.page()),
            "/metrics" => {
                let board = self.shared.board().clone();
                (StatusCode::OK, "text/plain; version=0.0.4; charset=utf-8", metrics::render(&board))
            }
            "/health" => self.health(),
            _ => (StatusCode::NOT_FOUND, TEXT, "the routes are /, /metrics and /health\n".into()),
        };
        let headers = [
            (CONTENT_TYPE, kind),
            (CACHE_CONTROL, "no-store"),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (ALLOW, "GET, HEAD"),
        ];
        let response = headers
            .into_iter()
            .fold(Response::builder().status(status), |response, (name, value)| response.header(name, value));
        response.body(body).expect("the headers are valid")
    }

    fn page(&self) -> String {
        self.shared.board().viewed = Some(Instant::now());
        let (board, mut page) = (self.shared.board().clone(), lock(&self.page));
        page.take_if(|(heard, _)| *heard != board.heard);
        let public = &self.shared.public;
        let picture = self.picture.get_or_init(|| NetworkPicture::new(&public.network, &public.names));
        page.get_or_insert_with(|| (board.heard, proxmesh_report::live::render(public, picture, &board)))
            .1
            .clone()
    }

    /// Of the coordinator itself. Restarting it would not help an agent that is lost.
    fn health(&self) -> (StatusCode, &'static str, String) {
        let (board, options) = (self.shared.board(), &self.shared.public.run);
        // Picking the settings can take as long as the start may.
        let patience = if board.stage() == "running" {
            options.timeout
        } else {
            options.timeout.max(options.startup_timeout)
        };
        let is_stuck = board.heard.elapsed() > patience.max(LEAST_SILENCE);
        let (status, stage) = if is_stuck {
            (StatusCode::SERVICE_UNAVAILABLE, "stuck")
        } else {
            (StatusCode::OK, board.stage())
        };
        let body = serde_json::json!({ "stage": stage, "round": board.last.map_or(0, |row| row.round) });
        (status, "application/json", format!("{body}\n"))
    }
}

/// Otherwise a foreign site could point its own name at loopback, and read the page through a visitor's browser.
fn names_this_machine<B>(request: &Request<B>) -> bool {
    request.headers().get(HOST).is_none_or(|host| {
        Authority::try_from(host.as_bytes()).is_ok_and(|authority| {
            let host = authority.host().trim_matches(['[', ']']);
            host.eq_ignore_ascii_case("localhost") || host.parse::<IpAddr>().is_ok()
        })
    })
}
