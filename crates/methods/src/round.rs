//! What a method is told of the network: once, in each round, and between two epochs.

use proxmesh_linalg::add_scaled;
use proxmesh_network::Weight;
use proxmesh_sums::Masks;

use crate::{Holding, Place};

/// Long vectors are worked on in pieces of this length, which stay in the cache from one loop to the next.
pub(crate) const BLOCK: usize = 512;

/// An agent's place in the network.
#[derive(Clone, Debug, Default)]
pub struct Neighbourhood {
    pub agent: usize,
    pub agents: usize,
    /// Everyone it ever talks to, in ascending order. A position in this list is a slot.
    pub neighbours: Vec<usize>,
    /// What it holds, and with whom, in a plan with couplings or borders.
    pub holding: Option<Holding>,
    /// For a method that works over the tree.
    pub place: Option<Place>,
    pub masks: Masks,
}

/// One exchange of round k, which produces x(k + 1).
#[derive(Clone, Copy, Debug)]
pub struct Round<'a> {
    pub k: u64,
    /// Which of the round's exchanges this is, from 0.
    pub phase: usize,
    /// c(k); NaN for a method without a step.
    pub step: f64,
    /// W_ii(k).
    pub own: f64,
    /// The links over which this agent hears, with W_ij(k).
    pub links: &'a [Weight],
    /// Those over which it sends, in ascending order, with C_ji(k). Unless the network is directed they are the
    /// same links, and C = W.
    pub sends: &'a [Weight],
}

impl Round<'_> {
    /// C_ji, for the neighbour j in `slot`.
    pub(crate) fn share(&self, slot: usize) -> f64 {
        self.sends.binary_search_by_key(&slot, |link| link.slot).map_or(0.0, |index| self.sends[index].weight)
    }

    /// Turns this agent's v into (C v)_i, where the `part`th vector of each message is the sender's
    /// [`share`](Self::share) of its own v.
    pub(crate) fn gather(&self, inbox: &[Vec<f64>], part: usize, v: &mut [f64]) {
        let kept = Weight::rest(self.sends);
        v.iter_mut().for_each(|v| *v *= kept);
        for link in self.links {
            let theirs = &inbox[link.slot][part * v.len()..];
            v.iter_mut().zip(theirs).for_each(|(v, share)| *v += share);
        }
    }

    /// Writes (W v)_i, where v is the `part`th vector of each message and `own` is this agent's.
    pub fn mix(&self, own: &[f64], inbox: &[Vec<f64>], part: usize, out: &mut [f64]) {
        for (block, out) in out.chunks_mut(BLOCK).enumerate() {
            let first = block * BLOCK;
            out.iter_mut().zip(&own[first..]).for_each(|(out, v)| *out = self.own * v);
            for link in self.links {
                add_scaled(link.weight, &inbox[link.slot][part * own.len() + first..], out);
            }
        }
    }
}

/// What an agent knows between two epochs.
#[derive(Clone, Copy, Debug)]
pub struct Boundary<'a> {
    /// Each neighbour's iterate, by slot. A directed network leaves out those that never send to this agent.
    pub neighbours: &'a [&'a [f64]],
    /// The agent that each of those iterates belongs to.
    pub speakers: &'a [usize],
}

impl Boundary<'_> {
    /// For each entry that a neighbour holds too: that neighbour's place in the list, the entry, and its value there.
    pub(crate) fn heard(&self, holding: Option<&Holding>) -> impl Iterator<Item = (usize, usize, f64)> {
        self.neighbours.iter().enumerate().flat_map(move |(slot, theirs)| {
            let mut common = holding.map(|holding| holding.common(slot));
            let entry = move |j| common.as_mut().map_or(Some(j), Iterator::next);
            (0..).map_while(entry).zip(*theirs).map(move |(j, &value)| (slot, j, value))
        })
    }
}
