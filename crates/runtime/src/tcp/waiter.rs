//! How the thread of the rounds waits.
//!
//! It asks the kernel itself, and about as few sockets as it can. An agent's caches are cold whenever it wakes on a
//! busy machine, and the way through an async runtime then costs more than a small method's step.

use std::io::{self, PipeReader, PipeWriter};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;

use super::pulse::Vitals;
use crate::protocol::Doing;

pub(super) struct Waiter {
    vitals: Arc<Vitals>,
    leash: PipeReader,
}

/// The generation is over, as its pulses have failed, or the kernel has no means to wait.
#[derive(Debug)]
pub(super) struct Recalled;

impl Waiter {
    /// Dropping the writer recalls it.
    pub fn new(vitals: Arc<Vitals>) -> io::Result<(Self, PipeWriter)> {
        io::pipe().map(|(leash, held)| (Self { vitals, leash }, held))
    }

    pub fn vitals(&self) -> &Vitals {
        &self.vitals
    }

    /// Until the socket is ready for this, or broken.
    pub fn wait(&self, doing: Doing, (socket, flags): (BorrowedFd, PollFlags)) -> Result<(), Recalled> {
        self.poll(doing, &mut [PollFd::from_borrowed_fd(socket, flags), self.leash()])
    }

    /// Until any of them is.
    pub fn wait_for_any<'a>(
        &'a self,
        doing: Doing,
        sockets: impl Iterator<Item = (BorrowedFd<'a>, PollFlags)>,
    ) -> Result<(), Recalled> {
        let sockets = sockets.map(|(socket, flags)| PollFd::from_borrowed_fd(socket, flags));
        self.poll(doing, &mut Vec::from_iter(sockets.chain([self.leash()])))
    }

    fn leash(&self) -> PollFd<'_> {
        PollFd::from_borrowed_fd(self.leash.as_fd(), PollFlags::IN)
    }

    /// A dismissal that has arrived counts for more than the recall behind it, which is the last of `entries`.
    fn poll(&self, doing: Doing, entries: &mut [PollFd]) -> Result<(), Recalled> {
        self.vitals.note(doing);
        while poll(entries, None) == Err(Errno::INTR) {}
        self.vitals.note(Doing::Working);
        match entries.iter().position(|entry| !entry.revents().is_empty()) {
            Some(first) if first + 1 < entries.len() => Ok(()),
            _ => Err(Recalled),
        }
    }
}
