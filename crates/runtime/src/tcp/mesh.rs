//! Carries the messages of an exchange over an agent's links to its neighbours.

use std::io::{self, IoSlice, IoSliceMut};
use std::os::fd::AsFd;

use proxmesh_methods::{Total, Verdict};
use rustix::event::PollFlags;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tracing::trace;

use super::link::LinkError;
use super::socket::Socket;
use super::waiter::Waiter;
use crate::agent::{AgentError, Post};
use crate::privacy::{Masking, Record};
use crate::protocol::{Doing, Lost, Reply, Tag, Welcome};
use crate::wire::{self, Head, WireError};

/// A message of up to this many numbers fits a socket's buffer, so it arrives whether or not anyone is reading.
const SMALL: usize = 2048;

/// Messages go straight from the method's vectors to the kernel, and from there into the inbox. Only the links of
/// an exchange are read, a frame each, so a neighbour that is ahead waits in the socket.
pub(super) struct Mesh<'a> {
    welcome: &'a Welcome,
    /// By slot.
    sockets: Vec<Socket>,
    /// The messages that have not left, or not arrived, with the first of them last.
    unsent: Vec<Transfer>,
    unheard: Vec<Transfer>,
    is_under_way: bool,
    record: Record,
}

struct Transfer {
    slot: usize,
    head: Head,
    /// The bytes so far.
    done: usize,
}

/// How a generation ends: with the verdict, or with the loss of the coordinator, which also drops its links to begin
/// a new generation.
pub(super) type End = Result<Verdict, LinkError>;

/// Why an agent takes no more orders.
pub(super) enum Stop {
    End(End),
    /// The coordinator has to hear this.
    Trouble(Reply),
}

/// Of a link to the coordinator. That of a link to a neighbour is first made a [`Lost`].
impl From<LinkError> for Stop {
    fn from(error: LinkError) -> Self {
        Self::End(Err(error))
    }
}

impl From<Lost> for Stop {
    fn from(lost: Lost) -> Self {
        Self::Trouble(Reply::LinkLost(lost))
    }
}

pub(super) fn broken(peer: usize, error: &LinkError) -> Lost {
    Lost { peer, reason: error.to_string(), was_made: true }
}

pub(super) fn unrecorded(error: io::Error) -> Stop {
    Stop::Trouble(Reply::Failed(error.to_string()))
}

impl<'a> Mesh<'a> {
    pub fn new(welcome: &'a Welcome, sockets: Vec<Socket>, record: Record) -> Self {
        Self { welcome, sockets, unsent: Vec::new(), unheard: Vec::new(), is_under_way: false, record }
    }

    /// Sends what can leave at once. It may come before the [`exchange`](Self::exchange), and does not have to.
    pub fn send(&mut self, post: &Post, tag: Tag) -> Result<(), Stop> {
        let Self { welcome, sockets, unsent, is_under_way, record, .. } = self;
        if !std::mem::replace(is_under_way, true) {
            record.post(welcome, post, tag).map_err(unrecorded)?;
            let head = |slot| wire::head(welcome.generation, tag, post.length(slot));
            unsent.extend(post.listeners.iter().rev().map(|&slot| Transfer {
                slot,
                head: head(slot),
                done: 0,
            }));
        }
        for index in (0..unsent.len()).rev() {
            let Transfer { slot, ref head, ref mut done } = unsent[index];
            let [first, second, rest] = post.parts(slot).map(wire::bytes);
            let written = sockets[slot].write(&mut [head, first, second, rest].map(IoSlice::new), done);
            if written.map_err(|error| broken(welcome.neighbours[slot].0, &error))? {
                unsent.remove(index);
            }
        }
        Ok(())
    }

    /// Merges in what its children in the funnel send, and passes that on. Only the root is left with it.
    pub fn gather<T: Total + Serialize + DeserializeOwned>(
        &mut self,
        mut own: T,
        masking: &Masking,
        round: u64,
        waiter: &Waiter,
    ) -> Result<Option<T>, Stop> {
        let (welcome, tag) = (self.welcome, Tag { round, phase: Tag::GATHERING });
        if masking.below.iter().chain(&masking.above).any(|&slot| slot >= self.sockets.len()) {
            return Err(Stop::Trouble(AgentError::BadOrder.into()));
        }
        let (mut boxes, for_all) = (vec![Vec::new(); self.sockets.len()], [&[][..]; 2]);
        let post = Post {
            for_all,
            outbox: &[],
            inbox: &mut boxes,
            speakers: &masking.below,
            listeners: &[],
            is_turn: true,
        };
        self.exchange(post, tag, waiter)?;
        for &slot in &masking.below {
            own.merge(
                wire::from_numbers(&boxes[slot])
                    .map_err(|error| broken(welcome.neighbours[slot].0, &error.into()))?,
            );
        }
        let Some(slot) = masking.above else {
            waiter.activities().finish_exchange();
            return Ok(Some(own));
        };
        let to = format!("agent {}", welcome.neighbours[slot].1);
        self.record
            .note(&to, "maxima and votes of its subtree, on their way to the coordinator", &own)
            .map_err(unrecorded)?;
        boxes[slot] = wire::to_numbers(&own);
        let post = Post {
            for_all,
            outbox: &boxes,
            inbox: &mut [],
            speakers: &[],
            listeners: &[slot],
            is_turn: true,
        };
        self.exchange(post, tag, waiter).map(|()| None)
    }

    /// Sends the rest, and fills the inbox.
    pub fn exchange(&mut self, post: Post, tag: Tag, waiter: &Waiter) -> Result<(), Stop> {
        let welcome = self.welcome;
        waiter.activities().enter(tag.round);
        let peer = |slot: usize| welcome.neighbours[slot].0;
        for &slot in post.speakers.iter().rev() {
            let length = if post.is_turn { 0 } else { post.length(slot) };
            post.inbox[slot].resize(length, 0.0);
            self.unheard.push(Transfer { slot, head: Head::default(), done: 0 });
        }
        loop {
            self.send(&post, tag)?;
            let Self { sockets, unsent, unheard, .. } = self;
            // Small messages are awaited one by one, which takes the fewest calls and wakes. Otherwise it reads all
            // while it writes: two neighbours that both wrote a large message first would wait for ever.
            let is_small = |next: &Transfer| post.is_turn || post.length(next.slot) <= SMALL;
            let is_light = unsent.is_empty() && unheard.last().is_some_and(is_small);
            for index in (0..unheard.len()).rev() {
                let slot = unheard[index].slot;
                let (transfer, socket, numbers) =
                    (&mut unheard[index], &mut sockets[slot], &mut post.inbox[slot]);
                let head = |count| wire::head(welcome.generation, tag, count);
                let read = match post.is_turn {
                    true => transfer.read_any_length(socket, head, numbers),
                    false => transfer.read(socket, head(numbers.len()), numbers),
                };
                if read.map_err(|error| broken(peer(slot), &error))? {
                    unheard.remove(index);
                } else if is_light {
                    break;
                }
            }
            let entry = |transfer: &Transfer, flags| (sockets[transfer.slot].as_fd(), flags);
            let writes = unsent.iter().map(|transfer| entry(transfer, PollFlags::OUT));
            let all = writes.chain(unheard.iter().map(|transfer| entry(transfer, PollFlags::IN)));
            let waited = match (unheard.last(), unsent.last()) {
                (Some(next), _) if is_light => {
                    waiter.wait(Doing::AwaitingPeer(peer(next.slot)), entry(next, PollFlags::IN))
                }
                (Some(next), _) => waiter.wait_for_any(Doing::AwaitingPeer(peer(next.slot)), all),
                (None, Some(next)) => waiter.wait_for_any(Doing::Sending(peer(next.slot)), all),
                (None, None) => break,
            };
            waited?;
        }
        self.is_under_way = false;
        // A gathering counts once, as the root has only one half of it.
        if tag.phase != Tag::GATHERING || !post.listeners.is_empty() {
            waiter.activities().finish_exchange();
        }
        // Only now, so that a log that blocks is not taken for a link that is silent.
        for &slot in post.speakers {
            trace!(
                agent = welcome.spec.name,
                round = tag.round,
                peer = welcome.neighbours[slot].1,
                "received"
            );
        }
        Ok(())
    }
}

impl Transfer {
    /// As [`read`](Self::read), but the head gives the length. `numbers` starts empty.
    fn read_any_length(
        &mut self,
        socket: &mut Socket,
        expected: impl Fn(usize) -> Head,
        numbers: &mut Vec<f64>,
    ) -> Result<bool, LinkError> {
        while self.done < self.head.len() {
            let rest = &mut [IoSliceMut::new(&mut self.head[self.done..])];
            match socket.read(rest).map_err(|error| error.after(self.done))? {
                0 => return Ok(false),
                count => self.done += count,
            }
        }
        let count = wire::announced(&self.head).filter(|&count| self.head == expected(count));
        let count = count.ok_or(WireError::OutOfStep)?;
        numbers.try_reserve_exact(count - numbers.len()).map_err(|_| LinkError::Oversized)?;
        numbers.resize(count, 0.0);
        self.read(socket, self.head, numbers)
    }

    /// Says whether the whole message is in `numbers`. It must be of this run, round, phase and size.
    fn read(&mut self, socket: &mut Socket, expected: Head, numbers: &mut [f64]) -> Result<bool, LinkError> {
        let numbers = wire::bytes_mut(numbers);
        while self.done < expected.len() + numbers.len() {
            let mut parts = &mut [IoSliceMut::new(&mut self.head), IoSliceMut::new(numbers)][..];
            IoSliceMut::advance_slices(&mut parts, self.done);
            match socket.read(parts).map_err(|error| error.after(self.done))? {
                0 => return Ok(false),
                count => self.done += count,
            }
            if self.done >= expected.len() && self.head != expected {
                return Err(WireError::OutOfStep.into());
            }
        }
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    /// What a reader makes of these bytes, which come a few at a time and are all there is.
    async fn take(
        bytes: &[u8],
        mut read: impl FnMut(&mut Transfer, &mut Socket) -> Result<bool, LinkError>,
    ) -> Result<(), String> {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mut sender = std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        let mut socket = Socket::new(listener.accept().await.unwrap().0.into_std().unwrap(), None);
        let mut transfer = Transfer { slot: 0, head: Head::default(), done: 0 };
        let mut read = || read(&mut transfer, &mut socket).map_err(|error| error.to_string());
        for piece in bytes.chunks(5) {
            assert!(!read()?);
            sender.write_all(piece).unwrap();
        }
        drop(sender);
        while !read()? {}
        Ok(())
    }

    async fn heard(bytes: &[u8], expected: Head) -> Result<[f64; 2], String> {
        let mut numbers = [0.0; 2];
        take(bytes, |transfer, socket| transfer.read(socket, expected, &mut numbers)).await.map(|()| numbers)
    }

    #[tokio::test]
    async fn a_turn_takes_a_whole_message_of_any_length() {
        let tag = Tag { round: 5, phase: 0 };
        let heard = async |bytes: &[u8]| {
            let (mut numbers, expected) = (Vec::new(), |count| wire::head(7, tag, count));
            let read =
                take(bytes, |transfer, socket| transfer.read_any_length(socket, expected, &mut numbers));
            read.await.map(|()| numbers)
        };
        for count in [0, 1, 2, SMALL + 1] {
            let numbers = Vec::from_iter((0..count).map(|entry| entry as f64));
            let frame = [&wire::head(7, tag, count), wire::bytes(&numbers)].concat();
            assert_eq!(heard(&frame).await, Ok(numbers));
            assert_eq!(heard(&frame[..frame.len() - 1]).await, Err(LinkError::Truncated.to_string()));
        }
        // Shorter than a head, with a part of a number, and longer than any.
        let lengths = [0, 16, 18, u32::MAX - 6].map(|length: u32| {
            let mut head = wire::head(7, tag, 0);
            head[..4].copy_from_slice(&length.to_be_bytes());
            head
        });
        for head in [wire::head(8, tag, 1), wire::head(7, Tag { round: 6, ..tag }, 1)].iter().chain(&lengths)
        {
            assert_eq!(heard(head).await, Err(WireError::OutOfStep.to_string()));
        }
    }

    #[tokio::test]
    async fn only_a_whole_message_of_this_run_round_phase_and_size_is_taken() {
        let (tag, numbers) = (Tag { round: 5, phase: 1 }, [1.0, f64::NEG_INFINITY]);
        let (expected, frame) = (wire::head(7, tag, 2), |head: Head| [&head, wire::bytes(&numbers)].concat());
        assert_eq!(heard(&frame(expected), expected).await, Ok(numbers));
        assert_eq!(heard(&frame(expected)[..30], expected).await, Err(LinkError::Truncated.to_string()));
        assert_eq!(heard(&[], expected).await, Err(LinkError::Closed.to_string()));
        for (generation, tag, count) in [
            (8, tag, 2),
            (7, Tag { round: 6, ..tag }, 2),
            (7, Tag { phase: 0, ..tag }, 2),
            (7, tag, 1),
            (7, tag, 3),
        ] {
            let other = frame(wire::head(generation, tag, count));
            assert_eq!(heard(&other, expected).await, Err(WireError::OutOfStep.to_string()));
        }
    }
}
