//! A TCP connection that carries frames, plain or within TLS.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::{Buf, BytesMut};
use futures_util::StreamExt;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncWrite, ReadHalf, WriteHalf};
use tokio::net::TcpStream;
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsStream;
use tokio_util::codec::{FramedRead, LengthDelimitedCodec, LengthDelimitedCodecError};
use tokio_util::either::Either;

use super::identity::Identity;
use super::secret::entropy;
use super::security::{Security, refusal};
use crate::protocol::Hello;
use crate::wire::{self, GREETING_LIMIT, WireError};

const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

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
    #[error("it refused: {0}")]
    Refused(String),
    #[error(transparent)]
    Wire(#[from] WireError),
    #[error(transparent)]
    Io(#[from] io::Error),
}

pub(super) struct Link {
    pub inlet: Inlet,
    pub outlet: Outlet,
}

/// The halves of a TLS stream share a lock, which the plain ones do without.
type Reading = Either<OwnedReadHalf, ReadHalf<TlsStream<TcpStream>>>;
type Writing = Either<OwnedWriteHalf, WriteHalf<TlsStream<TcpStream>>>;

pub(super) struct Inlet(FramedRead<Reading, LengthDelimitedCodec>);

pub(super) struct Outlet {
    socket: Writing,
    /// Whole frames, so that each leaves in one write. Even once it is empty, TLS may hold bytes until a flush.
    pub unsent: BytesMut,
}

impl Link {
    pub fn plain(stream: TcpStream) -> Self {
        let (reading, writing) = stream.into_split();
        Self::new(Either::Left(reading), Either::Left(writing))
    }

    pub fn tls(stream: impl Into<TlsStream<TcpStream>>) -> Self {
        let (reading, writing) = tokio::io::split(stream.into());
        Self::new(Either::Right(reading), Either::Right(writing))
    }

    /// It takes only small frames until [`Inlet::allow`] is called.
    fn new(reading: Reading, socket: Writing) -> Self {
        let codec = LengthDelimitedCodec::builder().max_frame_length(GREETING_LIMIT).new_codec();
        Self {
            inlet: Inlet(FramedRead::new(reading, codec)),
            outlet: Outlet { socket, unsent: BytesMut::new() },
        }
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
        let attempt = async || -> Result<Self, LinkError> {
            let stream = TcpStream::connect(address).await?;
            // Without this a round takes 43 ms instead of 29 us.
            stream.set_nodelay(true)?;
            let hello = hello(&stream)?;
            let mut link = match &security.0 {
                None => Self::plain(stream),
                Some(tls) => Self::tls(tls.connector.connect(expected.server_name(), stream).await?),
            };
            wire::put_hello(&hello, &mut link.outlet.unsent);
            link.outlet.flush().await?;
            link.inlet.receive::<Result<(), String>>().await?.map_err(LinkError::Refused)?;
            Ok(link)
        };
        let (mut pause, mut last_error) = (FIRST_PAUSE, LinkError::Silent);
        let attempts = async {
            loop {
                match attempt().await {
                    end @ (Ok(_) | Err(LinkError::Refused(_))) => return end,
                    Err(LinkError::Io(error)) if let Some(reason) = refusal(&error, Some(expected)) => {
                        return Err(LinkError::Refused(reason));
                    }
                    Err(error) => last_error = error,
                }
                // Jitter keeps many agents from coming back at the same moment.
                sleep(pause.mul_f64(0.5 + (entropy() % 512) as f64 / 1024.0)).await;
                pause = LONGEST_PAUSE.min(2 * pause);
            }
        };
        timeout(patience, attempts).await.unwrap_or(Err(last_error))
    }
}

impl Inlet {
    /// Sets the most bytes in a frame.
    pub fn allow(&mut self, limit: usize) {
        self.0.decoder_mut().set_max_frame_length(limit);
    }

    pub fn poll_frame(&mut self, context: &mut Context) -> Poll<Result<BytesMut, LinkError>> {
        Poll::Ready(match ready!(self.0.poll_next_unpin(context)) {
            Some(Ok(frame)) => Ok(frame),
            None => Err(LinkError::Closed),
            Some(Err(error))
                if error.get_ref().is_some_and(|cause| cause.is::<LengthDelimitedCodecError>()) =>
            {
                Err(LinkError::Oversized)
            }
            // The codec's own error for bytes left over at the end of the stream.
            Some(Err(error)) if error.kind() == io::ErrorKind::Other => Err(LinkError::Truncated),
            // TLS misses its farewell. Frames have lengths, so none can be cut short unseen.
            Some(Err(error)) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Err(if self.0.read_buffer().is_empty() { LinkError::Closed } else { LinkError::Truncated })
            }
            Some(Err(error)) => Err(error.into()),
        })
    }

    pub async fn frame(&mut self) -> Result<BytesMut, LinkError> {
        poll_fn(|context| self.poll_frame(context)).await
    }

    pub async fn receive<T: DeserializeOwned>(&mut self) -> Result<T, LinkError> {
        Ok(wire::take(&self.frame().await?)?)
    }
}

impl Outlet {
    pub fn poll_flush(&mut self, context: &mut Context) -> Poll<Result<(), LinkError>> {
        while !self.unsent.is_empty() {
            match ready!(Pin::new(&mut self.socket).poll_write(context, &self.unsent))? {
                0 => return Poll::Ready(Err(LinkError::Closed)),
                written => self.unsent.advance(written),
            }
        }
        Pin::new(&mut self.socket).poll_flush(context).map_err(LinkError::from)
    }

    pub async fn flush(&mut self) -> Result<(), LinkError> {
        poll_fn(|context| self.poll_flush(context)).await
    }

    pub async fn send(&mut self, message: &impl Serialize) -> Result<(), LinkError> {
        wire::put(message, &mut self.unsent);
        self.flush().await
    }
}
