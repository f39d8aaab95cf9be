//! The coordinator's side of a relayed link: it joins two connections, and copies their ciphertext.
//!
//! Each link has connections and buffers of its own, so TCP holds back a sender that floods it, and nobody else.
//! The copying has its own thread, so heartbeats and orders never wait for it.

use std::collections::HashMap;
use std::io;

use tokio::io::{AsyncReadExt, copy_bidirectional_with_sizes};
use tokio::net::TcpStream;
use tokio::runtime::{Builder, Handle};
use tokio::sync::oneshot;

use super::acceptor::{Owned, Visitor};
use super::link::LinkError;

/// The bytes that a link holds in each direction.
const BUFFER: usize = 1 << 15;

/// That of one generation. Its links and its thread end with it.
#[derive(Default)]
pub(super) struct Relay {
    /// The ends that have called first, by themselves and their peers.
    waiting: HashMap<[usize; 2], Visitor>,
    links: HashMap<[usize; 2], Owned>,
    thread: Option<(Handle, oneshot::Sender<()>)>,
}

impl Relay {
    /// The two must be neighbours. After an error, both call again.
    pub async fn meet(&mut self, [agent, peer]: [usize; 2], visitor: Visitor) -> Result<(), LinkError> {
        let other =
            self.waiting.remove(&[peer, agent]).and_then(|mut other| (!other.has_left()).then_some(other));
        let Some(other) = other else {
            self.waiting.insert([agent, peer], visitor);
            return Ok(());
        };
        let ends = [release(visitor).await?, release(other).await?];
        let (runtime, _) = match &mut self.thread {
            Some(thread) => thread,
            none => none.insert(start_thread()?),
        };
        self.links.insert(
            [agent.min(peer), agent.max(peer)],
            Owned::spawn_on(runtime, async { _ = copy(ends).await }),
        );
        Ok(())
    }
}

/// A short first frame never blocks.
async fn release(visitor: Visitor) -> Result<std::net::TcpStream, LinkError> {
    let mut link = visitor.admit();
    link.flush().await?;
    Ok(link.into_line().into_socket()?.into_tcp())
}

fn start_thread() -> io::Result<(Handle, oneshot::Sender<()>)> {
    let (runtime, (leash, released)) =
        (Builder::new_current_thread().enable_io().build()?, oneshot::channel());
    let handle = runtime.handle().clone();
    std::thread::Builder::new().name("relay".into()).spawn(move || runtime.block_on(released))?;
    Ok((handle, leash))
}

async fn copy([first, second]: [std::net::TcpStream; 2]) -> io::Result<()> {
    let (mut first, mut second) = (TcpStream::from_std(first)?, TcpStream::from_std(second)?);
    // Until an end has sent this byte, its TLS with the coordinator would swallow the other's handshake.
    tokio::try_join!(first.read_u8(), second.read_u8())?;
    copy_bidirectional_with_sizes(&mut first, &mut second, BUFFER, BUFFER).await.map(drop)
}
