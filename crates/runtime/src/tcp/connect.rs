//! Connects to a host that may have several addresses, any of which may never answer (RFC 8305).

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::net::TcpStream;
use tokio::time::timeout;

/// How long an address is tried alone before the next one joins it.
const HEAD_START: Duration = Duration::from_millis(250);

/// The first connection that is made, or the last error once all have failed.
pub(super) async fn connect(addresses: &[SocketAddr]) -> io::Result<TcpStream> {
    let (mut untried, mut attempts) = (addresses.iter(), FuturesUnordered::new());
    let mut last_error = io::Error::new(ErrorKind::NotFound, "the name has no address");
    loop {
        attempts.extend(untried.next().map(TcpStream::connect));
        match timeout(HEAD_START, attempts.next()).await {
            Ok(Some(Ok(stream))) => return Ok(stream),
            Ok(Some(Err(error))) => last_error = error,
            Ok(None) => return Err(last_error),
            Err(_) => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use tokio::net::{TcpListener, TcpSocket};

    use super::*;

    #[tokio::test]
    async fn an_address_that_refuses_or_never_answers_does_not_hide_the_next() {
        let bound = || {
            let socket = TcpSocket::new_v4().unwrap();
            socket.bind(([127, 0, 0, 1], 0).into()).map(|()| socket).unwrap()
        };
        // With its backlog full, the kernel drops further calls as a firewall does.
        let (closed, full) = (bound(), bound().listen(0).unwrap());
        let _backlog = TcpStream::connect(full.local_addr().unwrap()).await.unwrap();
        let open = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let addresses = [closed.local_addr(), full.local_addr(), open.local_addr()].map(Result::unwrap);
        assert_eq!(connect(&addresses).await.unwrap().peer_addr().unwrap(), addresses[2]);
        assert_eq!(connect(&addresses[..1]).await.unwrap_err().kind(), ErrorKind::ConnectionRefused);
    }
}
