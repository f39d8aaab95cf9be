//! Frames over a [`Socket`]. Nothing here waits: that is left to a `Link`, or to a `Waiter`.

use std::io::{IoSlice, IoSliceMut};
use std::os::fd::{AsFd, AsRawFd, RawFd};

use bytes::BytesMut;
use tokio_util::codec::{Decoder, LengthDelimitedCodec};

use super::link::LinkError;
use super::socket::Socket;
use crate::wire::{GREETING_LIMIT, WireError};

/// The least room for one read. It grows with the frame that is arriving.
const ROOM: usize = 256;

/// It takes only small frames until [`allow`](Self::allow) is called.
#[derive(Debug)]
pub(super) struct Line {
    pub socket: Socket,
    /// Whole frames, so that each leaves in one write, and how much of them has left.
    pub unsent: Vec<u8>,
    sent: usize,
    codec: LengthDelimitedCodec,
    unread: BytesMut,
    /// The last read emptied the socket, so another is useless until more arrives.
    is_dry: bool,
}

impl Line {
    pub fn new(socket: Socket) -> Self {
        let codec = LengthDelimitedCodec::builder().max_frame_length(GREETING_LIMIT).new_codec();
        Self { socket, unsent: Vec::new(), sent: 0, codec, unread: BytesMut::new(), is_dry: false }
    }

    /// Sets the most bytes in a frame.
    pub fn allow(&mut self, limit: usize) {
        self.codec.set_max_frame_length(limit);
    }

    /// Says whether all has left. If not, call it again once the socket can be written.
    pub fn flush(&mut self) -> Result<bool, LinkError> {
        let is_done = self.socket.write(&mut [IoSlice::new(&self.unsent)], &mut self.sent)?;
        if is_done {
            self.unsent.clear();
            self.sent = 0;
        }
        Ok(is_done)
    }

    /// If there is none yet, call [`expect_more`](Self::expect_more) once the socket can be read, and then this again.
    pub fn frame(&mut self) -> Result<Option<BytesMut>, LinkError> {
        loop {
            match self.codec.decode(&mut self.unread).map_err(|_| LinkError::Oversized)? {
                None if !self.is_dry => self.read()?,
                frame => return Ok(frame),
            }
        }
    }

    pub fn expect_more(&mut self) {
        self.is_dry = false;
    }

    /// Gives up the framing, for a neighbour's messages. Fails if any has arrived, as none may before the
    /// first epoch.
    pub fn into_socket(self) -> Result<Socket, LinkError> {
        if self.unread.is_empty() { Ok(self.socket) } else { Err(WireError::OutOfStep.into()) }
    }

    fn read(&mut self) -> Result<(), LinkError> {
        let (known, room) = (self.unread.len(), self.unread.len().max(ROOM));
        self.unread.resize(known + room, 0);
        let read = self.socket.read(&mut [IoSliceMut::new(&mut self.unread[known..])]);
        self.unread.truncate(known + read.as_ref().map_or(0, |&count| count));
        let count = read.map_err(|error| error.after(known))?;
        // A short read empties only a plain socket: TLS may return less than has arrived.
        self.is_dry = count == 0 || (count < room && self.socket.is_plain());
        Ok(())
    }
}

impl AsRawFd for Line {
    fn as_raw_fd(&self) -> RawFd {
        self.socket.as_fd().as_raw_fd()
    }
}
