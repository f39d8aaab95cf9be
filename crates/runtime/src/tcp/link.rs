//! A TCP connection that carries frames.

use std::future::poll_fn;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::{Buf, BytesMut};
use futures_util::StreamExt;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::AsyncWrite;
use tokio::net::TcpStream;
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::time::{sleep, timeout};
use tokio_util::codec::{FramedRead, LengthDelimitedCodec, LengthDelimitedCodecError};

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

pub(super) struct Inlet(FramedRead<OwnedReadHalf, LengthDelimitedCodec>);

pub(super) struct Outlet {
    socket: OwnedWriteHalf,
    /// Whole frames, so that each leaves in one write.
    pub unsent: BytesMut,
}

impl Link {
    /// It takes only small frames until [`Inlet::allow`] is called.
    pub fn new(stream: TcpStream) -> io::Result<Self> {
        // Without this a round takes 43 ms instead of 29 us.
        stream.set_nodelay(true)?;
        let (reading, socket) = stream.into_split();
        let codec = LengthDelimitedCodec::builder().max_frame_length(GREETING_LIMIT).new_codec();
        Ok(Self {
            inlet: Inlet(FramedRead::new(reading, codec)),
            outlet: Outlet { socket, unsent: BytesMut::new() },
        })
    }

    /// Connects and is admitted. Tries again, resolving the name afresh, until it is refused or out of patience.
    pub async fn dial(
        address: &str,
        patience: Duration,
        hello: impl Fn(&TcpStream) -> io::Result<Hello>,
    ) -> Result<Self, LinkError> {
        let attempt = async || -> Result<Self, LinkError> {
            let stream = TcpStream::connect(address).await?;
            let hello = hello(&stream)?;
            let mut link = Self::new(stream)?;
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
        Poll::Ready(Ok(()))
    }

    pub async fn flush(&mut self) -> Result<(), LinkError> {
        poll_fn(|context| self.poll_flush(context)).await
    }

    pub async fn send(&mut self, message: &impl Serialize) -> Result<(), LinkError> {
        wire::put(message, &mut self.unsent);
        self.flush().await
    }
}

/// A number from the operating system's randomness. It never reaches the mathematics.
pub(super) fn entropy() -> u64 {
    RandomState::new().hash_one(())
}
