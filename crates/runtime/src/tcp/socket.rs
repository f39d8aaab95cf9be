//! A connection that never blocks, plain or within TLS.

use std::io::{self, ErrorKind, IoSlice, IoSliceMut, Read, Write};
use std::net::TcpStream;
use std::os::fd::{AsFd, BorrowedFd};

use rustix::io::{readv, writev};
use rustls::Connection;

use super::link::LinkError;

#[derive(Debug)]
pub(super) struct Socket {
    tcp: TcpStream,
    tls: Option<Box<Connection>>,
}

impl Socket {
    /// `tcp` must not block, and the handshake of `tls` must be over.
    pub fn new(tcp: TcpStream, tls: Option<Connection>) -> Self {
        Self { tcp, tls: tls.map(Box::new) }
    }

    /// Leaves TLS without closing.
    pub fn into_tcp(self) -> TcpStream {
        self.tcp
    }

    pub fn is_plain(&self) -> bool {
        self.tls.is_none()
    }

    /// Returns 0 if nothing has arrived. There must be room in `parts`.
    pub fn read(&mut self, parts: &mut [IoSliceMut]) -> Result<usize, LinkError> {
        let read = match &mut self.tls {
            None => readv(&self.tcp, parts).map_err(io::Error::from),
            Some(tls) => read_tls(tls, &mut self.tcp, parts),
        };
        match read {
            Ok(0) => Err(LinkError::Closed),
            Ok(count) => Ok(count),
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(0),
            // The peer closed without TLS's close_notify. That is safe, as a frame's length shows any truncation.
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Err(LinkError::Closed),
            Err(error) => Err(error.into()),
        }
    }

    /// Writes the parts end to end, from the `sent`th byte on, in one call if there is room. Says whether all has left.
    pub fn write(&mut self, mut parts: &mut [IoSlice], sent: &mut usize) -> Result<bool, LinkError> {
        IoSlice::advance_slices(&mut parts, *sent);
        let mut write = || -> io::Result<()> {
            loop {
                while let Some(tls) = self.tls.as_mut().filter(|tls| tls.wants_write()) {
                    tls.write_tls(&mut self.tcp)?;
                }
                let count = match &mut self.tls {
                    _ if parts.is_empty() => return Ok(()),
                    None => writev(&self.tcp, parts)?,
                    Some(tls) => tls.writer().write_vectored(parts)?,
                };
                if count == 0 {
                    return Err(ErrorKind::WriteZero.into());
                }
                IoSlice::advance_slices(&mut parts, count);
                *sent += count;
            }
        };
        match write() {
            Ok(()) => Ok(true),
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(false),
            Err(error) => Err(error.into()),
        }
    }
}

impl AsFd for Socket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.tcp.as_fd()
    }
}

fn read_tls(tls: &mut Connection, tcp: &mut TcpStream, parts: &mut [IoSliceMut]) -> io::Result<usize> {
    loop {
        match tls.reader().read_vectored(parts) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            read => return read,
        }
        tls.read_tls(tcp)?;
        if let Err(error) = tls.process_new_packets() {
            // An alert tells the other end why.
            _ = tls.write_tls(tcp);
            return Err(io::Error::new(ErrorKind::InvalidData, error));
        }
    }
}
