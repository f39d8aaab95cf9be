//! A connection that carries frames, and waits in the async runtime.

use std::future::poll_fn;
use std::io;
use std::net::SocketAddr;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::BytesMut;
use rustls::Connection;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::unix::AsyncFd;
use tokio::net::{TcpStream, lookup_host};
use tokio::time::{sleep, timeout};

use super::connect::connect;
use super::identity::Identity;
use super::line::Line;
use super::secret::entropy;
use super::security::{Security, Tls, refusal};
use super::socket::Socket;
use crate::protocol::Hello;
use crate::wire::{self, ORDER_LIMIT, WireError};

const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);
/// How long an attempt may go unanswered. It doubles with each that does, as the other side may only be busy.
const FIRST_LIMIT: Duration = Duration::from_secs(2);
const LONGEST_LIMIT: Duration = Duration::from_secs(8);

/// Each text can follow "X is lost:" or "X was turned away:".
#[derive(Debug, thiserror::Error)]
pub(super) enum LinkError {
    #[error("it closed the connection")]
    Closed,
    #[error("it closed the connection in the middle of a frame")]
    Truncated,
    #[error("it announced an oversized frame")]
    Oversized,
    #[error("it did not answer in time")]
    Silent,
    /// A wait of the rounds was cancelled, as the heartbeats have failed, or `poll` itself has.
    #[error("the wait for it was cancelled")]
    Recalled,
    #[error("it refused: {0}")]
    Refused(String),
    #[error(transparent)]
    Wire(#[from] WireError),
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl LinkError {
    /// The same, if it came after so many bytes of a frame.
    pub fn after(self, bytes: usize) -> Self {
        if bytes > 0 && matches!(self, Self::Closed) { Self::Truncated } else { self }
    }
}

/// It takes only small frames until [`allow`](Self::allow) is called.
pub(super) struct Link(AsyncFd<Line>);

impl Link {
    /// The handshake of `tls` must be over.
    pub fn new(stream: TcpStream, tls: Option<Connection>) -> io::Result<Self> {
        #[allow(
            deprecated,
            reason = "it is sound while the descriptor stays the same and open, as a line's does"
        )]
        AsyncFd::new(Line::new(Socket::new(stream.into_std()?, tls))).map(Self)
    }

    /// Connects and is admitted. Tries again, resolving the name afresh, until it is refused or out of patience.
    ///
    /// With TLS, nobody but `expected` hears the hello, and a certificate that either side rejects is a refusal.
    pub async fn dial(
        address: &str,
        security: &Security,
        expected: &Identity,
        patience: Duration,
        hello: impl Fn(&TcpStream) -> io::Result<Hello>,
    ) -> Result<Self, LinkError> {
        let attempt = async |addresses: &[SocketAddr]| -> Result<Self, LinkError> {
            let stream = connect(addresses).await?;
            // Without this a round takes 43 ms instead of 29 us.
            stream.set_nodelay(true)?;
            let hello = hello(&stream)?;
            Self::introduce(stream, security.tls().as_deref(), expected, &hello).await
        };
        let (mut pause, mut last_error) = (FIRST_PAUSE, LinkError::Silent);
        let attempts = async {
            let (mut limit, mut turn) = (FIRST_LIMIT, 0);
            loop {
                let end = async {
                    let mut addresses: Vec<_> = lookup_host(address).await?.collect();
                    // Rotate the addresses, as one may accept the connection and then never answer.
                    let first = turn % addresses.len().max(1);
                    addresses.rotate_left(first);
                    timeout(limit, attempt(&addresses)).await.unwrap_or(Err(LinkError::Silent))
                };
                match end.await {
                    end @ (Ok(_) | Err(LinkError::Refused(_))) => return end,
                    Err(error) => last_error = error,
                }
                if let LinkError::Silent = last_error {
                    limit = LONGEST_LIMIT.min(2 * limit);
                }
                turn += 1;
                // Jitter keeps many agents from coming back at the same moment.
                sleep(pause.mul_f64(0.5 + (entropy() % 512) as f64 / 1024.0)).await;
                pause = LONGEST_PAUSE.min(2 * pause);
            }
        };
        timeout(patience, attempts).await.unwrap_or(Err(last_error))
    }

    /// Shakes hands, says hello and is admitted.
    pub async fn introduce(
        stream: TcpStream,
        tls: Option<&Tls>,
        expected: &Identity,
        hello: &Hello,
    ) -> Result<Self, LinkError> {
        let attempt = async {
            let mut link = match tls {
                None => Self::new(stream, None)?,
                Some(tls) => {
                    let (stream, tls) =
                        tls.connector.connect(expected.server_name(), stream).await?.into_inner();
                    Self::new(stream, Some(tls.into()))?
                }
            };
            wire::put_hello(hello, &mut link.0.get_mut().unsent);
            link.flush().await?;
            link.receive::<Result<(), String>>().await?.map_err(LinkError::Refused)?;
            Ok(link)
        };
        attempt.await.map_err(|error| match error {
            LinkError::Io(error) if let Some(reason) = refusal(&error, Some(expected)) => {
                LinkError::Refused(reason)
            }
            error => error,
        })
    }

    /// Only for a caller that waits to be admitted, and so sends no frame that this could consume.
    pub fn has_hung_up(&mut self) -> bool {
        let line = self.0.get_mut();
        line.expect_more();
        line.frame().is_err()
    }

    /// Takes it out of the async runtime.
    pub fn into_line(self) -> Line {
        self.0.into_inner()
    }

    /// Sets the most bytes in a frame.
    pub fn allow(&mut self, limit: usize) {
        self.0.get_mut().allow(limit);
    }

    pub fn poll_frame(&mut self, context: &mut Context) -> Poll<Result<BytesMut, LinkError>> {
        loop {
            if let Some(frame) = self.0.get_mut().frame()? {
                return Poll::Ready(Ok(frame));
            }
            ready!(self.0.poll_read_ready(context))?.clear_ready();
            self.0.get_mut().expect_more();
        }
    }

    pub async fn frame(&mut self) -> Result<BytesMut, LinkError> {
        poll_fn(|context| self.poll_frame(context)).await
    }

    pub async fn receive<T: DeserializeOwned>(&mut self) -> Result<T, LinkError> {
        Ok(wire::take(&self.frame().await?)?)
    }

    /// The first frame from a coordinator that has admitted the caller, which may be large.
    pub async fn receive_within<T: DeserializeOwned>(&mut self, patience: Duration) -> Result<T, LinkError> {
        self.allow(ORDER_LIMIT);
        timeout(patience, self.receive()).await.unwrap_or(Err(LinkError::Silent))
    }

    /// It leaves with the next flush.
    pub fn put(&mut self, message: &impl Serialize) {
        wire::put(message, &mut self.0.get_mut().unsent);
    }

    pub fn poll_flush(&mut self, context: &mut Context) -> Poll<Result<(), LinkError>> {
        while !self.0.get_mut().flush()? {
            ready!(self.0.poll_write_ready(context))?.clear_ready();
        }
        Poll::Ready(Ok(()))
    }

    pub async fn flush(&mut self) -> Result<(), LinkError> {
        poll_fn(|context| self.poll_flush(context)).await
    }

    pub async fn send(&mut self, message: &impl Serialize) -> Result<(), LinkError> {
        self.put(message);
        self.flush().await
    }
}
