//! A trip: sums travel up the tree, and what the root makes of them travels back down.
//!
//! Every agent runs the same code, as an `async` function that waits only for its [`Mailbox`]. Sums are masked until they
//! are whole. Maxima are not, so a parent sees that of each child's subtree.

use std::future::poll_fn;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::Poll;

use proxmesh_linalg::larger;
use proxmesh_sums::{EVERYONE, EXACT, Fixed, Masks, Message, Reader, rough};

use crate::Error;
use crate::front::{Front, Layout};

/// The words of a residual. Verdicts rest on those, so they reach from 1e-71 to 1e71 in the scaled problem.
const RESIDUAL: usize = 8;

/// A message to and from each child, and last the parent.
#[derive(Default)]
pub(crate) struct Mailbox {
    pub inbox: Vec<Option<Vec<f64>>>,
    pub outbox: Vec<Option<Vec<f64>>>,
    /// For the next message to the parent.
    room: Message,
}

/// An agent's links in the tree.
#[derive(Clone)]
pub(crate) struct Tree {
    pub front: Arc<Front>,
    /// That of a vector over the front.
    layout: Arc<Layout>,
    masks: Masks,
    mailbox: Arc<Mutex<Mailbox>>,
}

pub(crate) struct Up<'a> {
    tree: &'a Tree,
    pub children: Vec<Reader>,
    pub parent: Message,
}

pub(crate) struct Down<'a> {
    tree: &'a Tree,
    pub parent: Option<Reader>,
    pub children: Vec<Message>,
}

impl Tree {
    pub fn new(front: Front, masks: Masks) -> Self {
        let empty = vec![None; front.children.len() + 1];
        let mailbox = Mailbox { inbox: empty.clone(), outbox: empty, room: Message::default() };
        Self {
            layout: front.layout().into(),
            front: front.into(),
            masks,
            mailbox: Arc::new(Mutex::new(mailbox)),
        }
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
        Up { tree: self, children, parent: std::mem::take(&mut self.mailbox().room) }
    }

    async fn hear(&self, link: usize) -> Reader {
        Reader::new(poll_fn(|_| self.mailbox().inbox[link].take().map_or(Poll::Pending, Poll::Ready)).await)
    }
}

fn end(message: &Reader) -> Result<(), Error> {
    if message.is_read() { Ok(()) } else { Err(Error::Garbled) }
}

impl<'a> Up<'a> {
    /// The sums over all agents, at the root. Elsewhere they mean nothing.
    pub fn sum<const N: usize>(&mut self, own: [f64; N]) -> [f64; N] {
        own.map(|own| self.sum_parts([own]))
    }

    /// The same, of a number in several parts.
    pub fn sum_parts(&mut self, own: impl IntoIterator<Item = f64>) -> f64 {
        if self.tree.front.is_alone() {
            return own.into_iter().sum();
        }
        let sum = self.parent.sums::<EXACT>(1);
        own.into_iter().for_each(|part| sum[0].add_term(part));
        self.children.iter_mut().filter_map(|child| child.sums(1)).for_each(|term| sum[0].add(&term[0]));
        self.tree.masks.apply(sum, [([EVERYONE; 2], 1)]);
        if self.tree.front.has_parent { f64::NAN } else { sum[0].value() }
    }

    /// The maxima over the subtree. A NaN stays.
    pub fn max<const N: usize>(&mut self, own: [f64; N]) -> [f64; N] {
        let most = own.map(|own| self.children.iter_mut().map(Reader::number).fold(own, larger));
        self.parent.open.extend(most);
        most
    }

    /// Bounds on them, within a factor of 2.
    pub fn rough_max<const N: usize>(&mut self, own: [f64; N]) -> [f64; N] {
        self.max(if self.tree.front.is_alone() { own } else { own.map(|own| 2.0 * rough(own)) })
    }

    /// As [`collect`](Self::collect), for magnitudes. Their sums come out too small by a factor of 2 at most.
    pub fn collect_sizes(&mut self, sizes: &mut [f64], places: &[usize]) {
        if !self.tree.front.is_alone() {
            places.iter().for_each(|&place| sizes[place] = rough(sizes[place]));
        }
        self.collect(sizes, places);
    }

    /// Sums each entry of the front, which is at `places` in v, into the agent that eliminates it. The others are left with 0.
    pub fn collect(&mut self, v: &mut [f64], places: &[usize]) {
        let Tree { front, layout, .. } = self.tree;
        if !front.is_alone() {
            self.total::<RESIDUAL>(layout, |sums| {
                sums.iter_mut()
                    .zip(places)
                    .for_each(|(sum, &place)| sum.add_term(std::mem::take(&mut v[place])));
                layout.whole().for_each(|entry| v[places[entry]] = sums[entry].value());
            });
        }
    }

    /// `own` gets the sums of the children, with all masks, and adds this agent's terms. Those that it eliminates are then whole.
    pub fn total<const L: usize>(&mut self, layout: &Layout, own: impl FnOnce(&mut [[u64; L]])) {
        let sums = self.parent.sums(layout.size);
        for (child, ranges) in self.children.iter_mut().zip(&layout.children) {
            for range in ranges.iter().cloned() {
                let terms = child.sums(range.len()).unwrap_or_default();
                sums[range].iter_mut().zip(terms).for_each(|(sum, term)| sum.add(term));
            }
        }
        self.tree.masks.apply(sums, layout.runs.iter().copied());
        own(sums);
        let mut sent = 0;
        for range in &layout.up {
            if range.start > sent {
                sums.copy_within(range.clone(), sent);
            }
            sent += range.len();
        }
        self.parent.drop_sums::<L>(layout.size - sent);
    }

    /// Gives the agent that eliminates an entry of the front the first value that any has for it, and leaves the others with NaN.
    pub fn first(&mut self, v: &mut [f64], places: &[usize]) {
        for (child, entries) in self.children.iter_mut().zip(&self.tree.front.children) {
            for &entry in entries {
                let (own, theirs) = (&mut v[places[entry]], child.number());
                *own = if own.is_nan() { theirs } else { *own };
            }
        }
        let up = &self.tree.front.up;
        self.parent.open.extend(up.iter().map(|&entry| std::mem::replace(&mut v[places[entry]], f64::NAN)));
    }

    /// Sends the message, and waits for the answer.
    pub async fn turn(self) -> Result<Down<'a>, Error> {
        let Self { tree, children, parent } = self;
        children.iter().try_for_each(end)?;
        let count = tree.front.children.len();
        let mut down =
            Down { tree, parent: None, children: children.into_iter().map(Reader::recycled).collect() };
        if tree.front.has_parent {
            tree.mailbox().outbox[count] = Some(parent.words());
            down.parent = Some(tree.hear(count).await);
        }
        Ok(down)
    }
}

impl Down<'_> {
    /// The root's numbers. All agents then have the same bits, and so take the same decisions.
    pub fn share<const N: usize>(&mut self, own: [f64; N]) -> [f64; N] {
        let shared = own.map(|own| self.parent.as_mut().map_or(own, Reader::number));
        self.children.iter_mut().for_each(|child| child.open.extend(shared));
        shared
    }

    /// Gives each entry of the front, which is at `places` in v, the value that it has where it is eliminated.
    pub fn spread(&mut self, v: &mut [f64], places: &[usize]) {
        if let Some(parent) = &mut self.parent {
            self.tree.front.up.iter().for_each(|&entry| v[places[entry]] = parent.number());
        }
        for (child, entries) in self.children.iter_mut().zip(&self.tree.front.children) {
            child.open.extend(entries.iter().map(|&entry| v[places[entry]]));
        }
    }

    /// Waits until the messages have left, so that the children need not wait for the work that follows.
    pub async fn end(self) -> Result<(), Error> {
        let Self { tree, parent, children } = self;
        parent.iter().try_for_each(end)?;
        tree.mailbox().room = parent.map(Reader::recycled).unwrap_or_default();
        tree.mailbox()
            .outbox
            .iter_mut()
            .zip(children)
            .for_each(|(slot, message)| *slot = Some(message.words()));
        let has_left = || tree.mailbox().outbox.iter().all(Option::is_none);
        poll_fn(|_| if has_left() { Poll::Ready(Ok(())) } else { Poll::Pending }).await
    }
}
