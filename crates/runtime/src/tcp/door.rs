//! Accepts connections, and lets through only those that begin with a proper hello.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};
use tracing::warn;

use super::link::{Link, LinkError};
use crate::protocol::Hello;
use crate::wire::{self, WireError};

const GREETING_TIME: Duration = Duration::from_secs(5);
/// How many silent connections may wait besides the expected ones. Past that, the oldest is dropped.
const SPARE_PLACES: usize = 128;

/// Stops listening when it is dropped.
pub(super) struct Door {
    visitors: mpsc::Receiver<Visitor>,
    _listening: Owned,
}

/// Someone who has said hello, and waits for the answer.
pub(super) struct Visitor {
    pub hello: Hello,
    link: Link,
    from: SocketAddr,
    host: Option<String>,
}

/// A task that ends with its owner.
pub(super) struct Owned(JoinHandle<()>);

impl Owned {
    pub fn spawn(task: impl Future<Output = ()> + Send + 'static) -> Self {
        Self(tokio::spawn(task))
    }
}

impl Drop for Owned {
    fn drop(&mut self) {
        self.0.abort();
    }
}

impl Door {
    /// `host` is the agent that listens, for the log.
    pub fn open(listener: TcpListener, expected: usize, host: Option<String>) -> Self {
        let (sender, visitors) = mpsc::channel(SPARE_PLACES);
        let listening = async move {
            let mut greetings: VecDeque<(Owned, SocketAddr)> = VecDeque::new();
            loop {
                match listener.accept().await {
                    Ok((stream, from)) => {
                        if greetings.len() >= expected + SPARE_PLACES {
                            greetings.retain(|(greeting, _)| !greeting.0.is_finished());
                        }
                        if greetings.len() >= expected + SPARE_PLACES
                            && let Some((_, oldest)) = greetings.pop_front()
                        {
                            log_refusal(oldest, host.as_deref(), "too many connections are silent");
                        }
                        let greeting = Owned::spawn(greet(stream, from, host.clone(), sender.clone()));
                        greetings.push_back((greeting, from));
                    }
                    Err(error) => {
                        warn!(agent = host, %error, "cannot accept a connection");
                        sleep(Duration::from_millis(100)).await;
                    }
                }
            }
        };
        Self { visitors, _listening: Owned::spawn(listening) }
    }

    pub async fn next(&mut self) -> Visitor {
        self.visitors.recv().await.expect("the listener lives as long as the door")
    }
}

impl Visitor {
    /// The answer leaves with the link's next flush.
    pub fn admit(mut self) -> Link {
        wire::put(&Ok::<(), String>(()), &mut self.link.outlet.unsent);
        self.link
    }

    pub async fn turn_away(self, reason: &str) {
        turn_away(self.link, self.from, self.host, reason, true).await;
    }
}

async fn greet(stream: TcpStream, from: SocketAddr, host: Option<String>, visitors: mpsc::Sender<Visitor>) {
    let Ok(mut link) = Link::new(stream) else { return };
    let frame = timeout(GREETING_TIME, link.inlet.frame()).await.unwrap_or(Err(LinkError::Silent));
    match frame.and_then(|frame| Ok(wire::take_hello(&frame)?)) {
        Ok(hello) => _ = visitors.send(Visitor { hello, link, from, host }).await,
        Err(error) => {
            let is_proxmesh = matches!(error, LinkError::Wire(WireError::Version(_)));
            turn_away(link, from, host, &error.to_string(), is_proxmesh).await;
        }
    }
}

async fn turn_away(mut link: Link, from: SocketAddr, host: Option<String>, reason: &str, is_told: bool) {
    log_refusal(from, host.as_deref(), reason);
    if is_told {
        // A first short frame always fits the socket's buffer, and it is no loss if the visitor has left.
        _ = link.outlet.send(&Err::<(), &str>(reason)).await;
    }
}

fn log_refusal(from: SocketAddr, host: Option<&str>, reason: &str) {
    warn!(agent = host, peer = %from, reason, "turned away a connection");
}
