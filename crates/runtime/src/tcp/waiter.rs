//! How the thread of the rounds waits.
//!
//! It calls `poll` directly, on as few sockets as it can. On a busy machine an agent wakes with cold caches,
//! and going through an async runtime then costs more than a small method's step.

use std::io::{self, PipeReader, PipeWriter};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;

use super::heartbeat::Activities;
use super::link::LinkError;
use crate::protocol::Doing;

pub(super) struct Waiter {
    activities: Arc<Activities>,
    leash: PipeReader,
}

impl Waiter {
    /// Dropping the returned writer makes its waits end with [`LinkError::Recalled`].
    pub fn new(activities: Arc<Activities>) -> io::Result<(Self, PipeWriter)> {
        io::pipe().map(|(leash, held)| (Self { activities, leash }, held))
    }

    pub fn activities(&self) -> &Activities {
        &self.activities
    }

    /// Until the socket is ready for this, or broken.
    pub fn wait(&self, doing: Doing, (socket, flags): (BorrowedFd, PollFlags)) -> Result<(), LinkError> {
        self.poll(doing, &mut [PollFd::from_borrowed_fd(socket, flags), self.leash()])
    }

    /// Until any of them is.
    pub fn wait_for_any<'a>(
        &'a self,
        doing: Doing,
        sockets: impl Iterator<Item = (BorrowedFd<'a>, PollFlags)>,
    ) -> Result<(), LinkError> {
        let sockets = sockets.map(|(socket, flags)| PollFd::from_borrowed_fd(socket, flags));
        self.poll(doing, &mut Vec::from_iter(sockets.chain([self.leash()])))
    }

    fn leash(&self) -> PollFd<'_> {
        PollFd::from_borrowed_fd(self.leash.as_fd(), PollFlags::IN)
    }

    /// The leash is the last of `entries`. A ready socket takes priority, so a dismissal that has arrived is
    /// still read.
    fn poll(&self, doing: Doing, entries: &mut [PollFd]) -> Result<(), LinkError> {
        self.activities.note(doing);
        while poll(entries, None) == Err(Errno::INTR) {}
        self.activities.note(Doing::Working);
        match entries.iter().position(|entry| !entry.revents().is_empty()) {
            Some(first) if first + 1 < entries.len() => Ok(()),
            _ => Err(LinkError::Recalled),
        }
    }
}
