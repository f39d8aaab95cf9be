//! How the thread of the rounds waits.
//!
//! It asks the kernel itself, and about as few sockets as it can. An agent's caches are cold whenever it wakes on a
//! busy machine, and the way through an async runtime then costs more than a small method's step.

use std::io::{self, PipeReader, PipeWriter};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;

use super::heartbeat::Activities;
use crate::protocol::Doing;

pub(super) struct Waiter {
    activities: Arc<Activities>,
    leash: PipeReader,
}

/// The generation is over, as its heartbeats have failed, or the kernel has no means to wait.
#[derive(Debug)]
pub(super) struct Recalled;

impl Waiter {
    /// Dropping the writer recalls it.
    pub fn new(activities: Arc<Activities>) -> io::Result<(Self, PipeWriter)> {
        io::pipe().map(|(leash, held)| (Self { activities, leash }, held))
    }

    pub fn activities(&self) -> &Activities {
        &self.activities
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
        self.activities.note(doing);
        while poll(entries, None) == Err(Errno::INTR) {}
        self.activities.note(Doing::Working);
        match entries.iter().position(|entry| !entry.revents().is_empty()) {
            Some(first) if first + 1 < entries.len() => Ok(()),
            _ => Err(Recalled),
        }
    }
}
