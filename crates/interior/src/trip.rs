//! A trip: sums travel up the tree, and what the root makes of them travels back down.
//!
//! Every agent runs the same code, as an `async` function that waits only for its [`Mailbox`]. Messages have no
//! labels: each is read in the order in which that code wrote it.

use std::future::poll_fn;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::Poll;

use proxmesh_linalg::larger;

use crate::Error;
use crate::front::Front;

/// A message to and from each child, and last the parent.
#[derive(Default)]
pub(crate) struct Mailbox {
    pub inbox: Vec<Option<Vec<f64>>>,
    pub outbox: Vec<Option<Vec<f64>>>,
}

/// An agent's links in the tree.
#[derive(Clone)]
pub(crate) struct Tree {
    pub front: Arc<Front>,
    mailbox: Arc<Mutex<Mailbox>>,
}

/// A message that has come. Past its end it gives NaN, and the trip then fails.
#[derive(Default)]
pub(crate) struct Reader {
    numbers: Vec<f64>,
    read: usize,
}

pub(crate) struct Up<'a> {
    tree: &'a Tree,
    pub children: Vec<Reader>,
    pub parent: Vec<f64>,
}

pub(crate) struct Down<'a> {
    tree: &'a Tree,
    pub parent: Option<Reader>,
    pub children: Vec<Vec<f64>>,
}

impl Tree {
    pub fn new(front: Front) -> Self {
        let empty = vec![None; front.children.len() + 1];
        let mailbox = Mailbox { inbox: empty.clone(), outbox: empty };
        Self { front: Arc::new(front), mailbox: Arc::new(Mutex::new(mailbox)) }
    }

    pub fn mailbox(&self) -> MutexGuard<'_, Mailbox> {
        self.mailbox.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for the children's messages. Work that is done before this call runs in parallel with theirs.
    pub async fn up(&self) -> Up<'_> {
        let mut children = Vec::new();
        for child in 0..self.front.children.len() {
            children.push(self.hear(child).await);
        }
        Up { tree: self, children, parent: Vec::new() }
    }

    async fn hear(&self, link: usize) -> Reader {
        let numbers = poll_fn(|_| self.mailbox().inbox[link].take().map_or(Poll::Pending, Poll::Ready)).await;
        Reader { numbers, read: 0 }
    }
}

impl Reader {
    pub fn number(&mut self) -> f64 {
        self.numbers(1).map_or(f64::NAN, |numbers| numbers[0])
    }

    pub fn numbers(&mut self, count: usize) -> Result<&[f64], Error> {
        let first = self.read;
        self.read = first.saturating_add(count);
        self.numbers.get(first..self.read).ok_or(Error::Garbled)
    }

    fn end(&self) -> Result<(), Error> {
        if self.read == self.numbers.len() { Ok(()) } else { Err(Error::Garbled) }
    }
}

impl<'a> Up<'a> {
    /// The sums over the subtree.
    pub fn sum<const N: usize>(&mut self, own: [f64; N]) -> [f64; N] {
        own.map(|own| self.reduce(own, |sum, term| sum + term))
    }

    /// The maxima over the subtree. A NaN stays.
    pub fn max<const N: usize>(&mut self, own: [f64; N]) -> [f64; N] {
        own.map(|own| self.reduce(own, larger))
    }

    /// Merges each entry of the front, which is at `places` in v, into the agent that eliminates it. The others
    /// are left with `nothing`.
    pub fn collect(&mut self, v: &mut [f64], places: &[usize], nothing: f64, merge: fn(f64, f64) -> f64) {
        for (child, entries) in self.children.iter_mut().zip(&self.tree.front.children) {
            entries.iter().for_each(|&entry| v[places[entry]] = merge(v[places[entry]], child.number()));
        }
        let up = &self.tree.front.up;
        self.parent.extend(up.iter().map(|&entry| std::mem::replace(&mut v[places[entry]], nothing)));
    }

    /// Sends the message, and waits for the answer.
    pub async fn turn(self) -> Result<Down<'a>, Error> {
        let Self { tree, children, parent } = self;
        children.into_iter().try_for_each(|child| child.end())?;
        let count = tree.front.children.len();
        let mut down = Down { tree, parent: None, children: vec![Vec::new(); count] };
        if tree.front.has_parent {
            tree.mailbox().outbox[count] = Some(parent);
            down.parent = Some(tree.hear(count).await);
        }
        Ok(down)
    }

    fn reduce(&mut self, own: f64, merge: fn(f64, f64) -> f64) -> f64 {
        let total = self.children.iter_mut().fold(own, |total, child| merge(total, child.number()));
        self.parent.push(total);
        total
    }
}

impl Down<'_> {
    /// The root's numbers. All agents then have the same bits, and so take the same decisions.
    pub fn share<const N: usize>(&mut self, own: [f64; N]) -> [f64; N] {
        let shared = own.map(|own| self.parent.as_mut().map_or(own, Reader::number));
        self.children.iter_mut().for_each(|child| child.extend(shared));
        shared
    }

    /// Gives each entry of the front, which is at `places` in v, the value that it has where it is eliminated.
    pub fn spread(&mut self, v: &mut [f64], places: &[usize]) {
        if let Some(parent) = &mut self.parent {
            self.tree.front.up.iter().for_each(|&entry| v[places[entry]] = parent.number());
        }
        for (child, entries) in self.children.iter_mut().zip(&self.tree.front.children) {
            child.extend(entries.iter().map(|&entry| v[places[entry]]));
        }
    }

    /// Waits until the messages have left, so that the children need not wait for the work that follows.
    pub async fn end(self) -> Result<(), Error> {
        let Self { tree, parent, children } = self;
        parent.iter().try_for_each(Reader::end)?;
        tree.mailbox().outbox.iter_mut().zip(children).for_each(|(slot, message)| *slot = Some(message));
        let has_left = || tree.mailbox().outbox.iter().all(Option::is_none);
        poll_fn(|_| if has_left() { Poll::Ready(Ok(())) } else { Poll::Pending }).await
    }
}
