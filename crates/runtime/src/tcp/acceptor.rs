//! Accepts connections, and lets through only those that begin with a proper handshake and hello.

use std::collections::VecDeque;
use std::io::ErrorKind;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};
use tracing::{debug, warn};

use super::identity::Identity;
use super::link::{Link, LinkError};
use super::security::{NAMES_NOBODY, Security, Tls, refusal};
use crate::protocol::Hello;
use crate::wire::{self, WireError};

/// For the handshake and the hello together.
const GREETING_TIME: Duration = Duration::from_secs(5);
/// How many silent connections may wait besides the expected ones. Past that, the oldest is dropped.
const SPARE_PLACES: usize = 128;
/// The first byte of a TLS handshake. A plain hello is short, so it starts with 0.
const HANDSHAKE: u8 = 22;
/// The most bytes that are read from a visitor whose handshake has failed.
const LINGER_LIMIT: u64 = 1 << 16;

/// Stops listening when it is dropped.
pub(super) struct Acceptor {
    visitors: mpsc::Receiver<Visitor>,
    listening: Option<Owned>,
}

/// A caller that has sent its hello, and waits for the answer.
pub(super) struct Visitor {
    pub hello: Hello,
    /// Whom its certificate names. With keys there always is one.
    identity: Option<Identity>,
    link: Link,
    from: SocketAddr,
    host: Option<String>,
}

/// A task that ends with its owner.
pub(super) struct Owned(JoinHandle<()>);

impl Owned {
    pub fn spawn(task: impl Future<Output = ()> + Send + 'static) -> Self {
        Self::spawn_on(&Handle::current(), task)
    }

    pub fn spawn_on(runtime: &Handle, task: impl Future<Output = ()> + Send + 'static) -> Self {
        Self(runtime.spawn(task))
    }
}

impl Drop for Owned {
    fn drop(&mut self) {
        self.0.abort();
    }
}

impl Acceptor {
    /// `host` is the agent that listens, for the log. Without a `listener` nobody ever comes.
    pub fn open(
        listener: Option<TcpListener>,
        security: Security,
        expected: usize,
        host: Option<String>,
    ) -> Self {
        let (sender, visitors) = mpsc::channel(SPARE_PLACES);
        let Some(listener) = listener else { return Self { visitors, listening: None } };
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
                        let (tls, host, sender) = (security.tls(), host.clone(), sender.clone());
                        let greeting = async move {
                            if let Some(visitor) = Visitor::greet(stream, tls.as_deref(), host).await {
                                _ = sender.send(visitor).await;
                            }
                        };
                        greetings.push_back((Owned::spawn(greeting), from));
                    }
                    Err(error) => {
                        warn!(agent = host, %error, "cannot accept a connection");
                        sleep(Duration::from_millis(100)).await;
                    }
                }
            }
        };
        Self { visitors, listening: Some(Owned::spawn(listening)) }
    }

    pub fn is_listening(&self) -> bool {
        self.listening.is_some()
    }

    pub async fn next(&mut self) -> Visitor {
        loop {
            let Some(mut visitor) = self.visitors.recv().await else { return std::future::pending().await };
            // A caller that has given up on this attempt makes another, which must not be taken for a duplicate.
            if !visitor.has_left() {
                return visitor;
            }
            log_departure(visitor.from, visitor.host.as_deref());
        }
    }
}

impl Visitor {
    /// Hears a caller's handshake and hello, or turns it away.
    pub async fn greet(stream: TcpStream, tls: Option<&Tls>, host: Option<String>) -> Option<Self> {
        let from = stream.peer_addr().ok()?;
        let greeting = timeout(GREETING_TIME, hear_hello(stream, tls)).await;
        match greeting.unwrap_or_else(|_| Err(Stranger::unheard(LinkError::Silent))) {
            Ok((hello, identity, link)) => Some(Self { hello, identity, link, from, host }),
            Err(Stranger { farewell: Farewell::Gone, .. }) => {
                log_departure(from, host.as_deref());
                None
            }
            Err(Stranger { reason, farewell }) => {
                log_refusal(from, host.as_deref(), &reason);
                _ = timeout(GREETING_TIME, farewell.bid(&reason)).await;
                None
            }
        }
    }

    pub fn has_left(&mut self) -> bool {
        self.link.has_hung_up()
    }

    /// Whether it may be the agent with this name, or else why not. Without TLS, anyone may.
    pub fn may_be(&self, name: &str) -> Result<(), String> {
        match &self.identity {
            None => Ok(()),
            Some(Identity::Agent(named)) if named == name => Ok(()),
            Some(other) => Err(format!("the caller's certificate is that of {other}, not of agent {name}")),
        }
    }

    /// The answer leaves with the link's next flush.
    pub fn admit(mut self) -> Link {
        self.link.put(&Ok::<(), String>(()));
        self.link
    }

    pub async fn turn_away(mut self, reason: &str) {
        log_refusal(self.from, self.host.as_deref(), reason);
        tell(&mut self.link, reason).await;
    }
}

/// A caller that is refused before its hello is passed on.
struct Stranger {
    reason: String,
    farewell: Farewell,
}

enum Farewell {
    Nothing,
    /// It has hung up.
    Gone,
    /// It speaks our protocol, so it can be told why.
    Reason(Box<Link>),
    /// Send these bytes and drain its input. Closing with input unread sends a reset, which could overtake the alert.
    Linger(TcpStream, &'static [u8]),
}

impl Stranger {
    fn new(reason: impl ToString, farewell: Farewell) -> Self {
        Self { reason: reason.to_string(), farewell }
    }

    fn gone() -> Self {
        Self::new("", Farewell::Gone)
    }

    fn unheard(reason: impl ToString) -> Self {
        Self::new(reason, Farewell::Nothing)
    }
}

impl Farewell {
    async fn bid(self, reason: &str) -> std::io::Result<()> {
        match self {
            Self::Nothing | Self::Gone => {}
            Self::Reason(mut link) => tell(&mut link, reason).await,
            Self::Linger(mut stream, bytes) => {
                stream.write_all(bytes).await?;
                stream.shutdown().await?;
                tokio::io::copy(&mut stream.take(LINGER_LIMIT), &mut tokio::io::sink()).await?;
            }
        }
        Ok(())
    }
}

async fn hear_hello(
    stream: TcpStream,
    tls: Option<&Tls>,
) -> Result<(Hello, Option<Identity>, Link), Stranger> {
    let mut first = [0];
    let peeked = async { stream.set_nodelay(true).and(stream.peek(&mut first).await) };
    peeked.await.map_err(|_| Stranger::gone())?;
    let (identity, mut link) = match (tls, first) {
        (Some(tls), [HANDSHAKE]) => shake_hands(stream, tls).await?,
        (None, [HANDSHAKE]) => {
            let reason = "it speaks TLS, and this side has no keys; give --keys to both or neither";
            return Err(Stranger::new(reason, Farewell::Linger(stream, b"no TLS here\n")));
        }
        _ => (None, Link::new(stream, None).map_err(Stranger::unheard)?),
    };
    match link.frame().await.and_then(|frame| Ok(wire::take_hello(&frame)?)) {
        Ok(_) if tls.is_some() && first != [HANDSHAKE] => {
            let reason =
                "the listener takes only TLS, and the caller has no keys; give --keys to both or neither";
            Err(Stranger::new(reason, Farewell::Reason(link.into())))
        }
        Ok(hello) => Ok((hello, identity, link)),
        Err(error @ LinkError::Wire(WireError::Version(_))) => {
            Err(Stranger::new(error, Farewell::Reason(link.into())))
        }
        Err(LinkError::Closed) => Err(Stranger::gone()),
        Err(LinkError::Io(error)) if error.kind() == ErrorKind::ConnectionReset => Err(Stranger::gone()),
        Err(error) => Err(Stranger::unheard(error)),
    }
}

async fn shake_hands(stream: TcpStream, tls: &Tls) -> Result<(Option<Identity>, Link), Stranger> {
    let stream = tls.acceptor.accept(stream).into_fallible().await.map_err(|(error, stream)| {
        refusal(&error, None)
            .map_or_else(Stranger::gone, |reason| Stranger::new(reason, Farewell::Linger(stream, b"")))
    })?;
    let (stream, tls) = stream.into_inner();
    // Only the handshake of a relayed link without keys can succeed without one.
    let has_certificate = tls.peer_certificates().is_some();
    let identity = tls.peer_certificates().and_then(|chain| Identity::of(chain.first()?));
    let link = Link::new(stream, Some(tls.into())).map_err(Stranger::unheard)?;
    match identity {
        None if has_certificate => Err(Stranger::new(
            format!("the caller's certificate {NAMES_NOBODY}"),
            Farewell::Reason(link.into()),
        )),
        _ => Ok((identity, link)),
    }
}

/// Sends the refusal. A short first frame never blocks, and it does not matter if the caller has left.
async fn tell(link: &mut Link, reason: &str) {
    _ = link.send(&Err::<(), &str>(reason)).await;
}

fn log_refusal(from: SocketAddr, host: Option<&str>, reason: &str) {
    warn!(agent = host, peer = %from, reason, "turned away a connection");
}

/// That is no cause for a warning: a neighbour hangs up as soon as another way has made the link.
fn log_departure(from: SocketAddr, host: Option<&str>) {
    debug!(agent = host, peer = %from, "a caller left before it had an answer");
}
