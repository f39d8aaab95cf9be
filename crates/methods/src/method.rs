//! What every method implements, and the inputs that it gets.

use proxmesh_interior::{Progress, Solution};
use proxmesh_linalg::add_scaled;
use proxmesh_model::{Legend, Oracle, SolveError};
use proxmesh_network::Weight;

use crate::{Balance, Broadcast, Holding, Place, Saved, StopResiduals};

/// Long vectors are worked on in pieces of this length, which stay in the cache from one loop to the next.
pub(crate) const BLOCK: usize = 512;

/// One agent's side of a method. The struct holds all of its state, and so is its checkpoint.
///
/// In each exchange of each round the calls are [`prepare`](Self::prepare),
/// [`message_for_all`](Self::message_for_all), [`message`](Self::message) for each active link, and
/// [`update`](Self::update). [`receive_broadcast`](Self::receive_broadcast) comes before the rounds between
/// two checks of the coordinator, and [`residuals`](Self::residuals) after them.
pub trait Method: Saved + Send {
    /// The local work that this exchange's messages rest on.
    fn prepare(&mut self, _round: &Round, _oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        Ok(())
    }

    /// The vectors with which the message for every neighbour begins. They are sent without a copy.
    fn message_for_all(&self, _round: &Round) -> [&[f64]; 2] {
        [&[], &[]]
    }

    /// Appends what follows them for the neighbour in `slot`. While mixing, a message from that neighbour has the
    /// same length.
    fn message(&self, _round: &Round, _slot: usize, _out: &mut Vec<f64>) {}

    /// How many numbers at the end of a message are weights of the network, which noise leaves alone.
    fn extra_numbers(&self) -> usize {
        0
    }

    /// `inbox[slot]` is the message of each active link.
    fn update(
        &mut self,
        round: &Round,
        inbox: &[Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError>;

    /// Whether it is between two iterations. An epoch may end only there.
    fn is_resting(&self) -> bool {
        true
    }

    /// The present solution, for a method that works on the explicit problem and not through the oracle.
    fn solved(&self) -> Option<Solved<'_>> {
        None
    }

    /// This agent's estimate of the shared variables, or of the aggregates. Allowances follow, if it holds couplings.
    fn iterate(&self) -> &[f64];

    /// Its estimate of the prices of the couplings that it holds.
    fn prices(&self) -> &[f64] {
        &[]
    }

    /// The private variables, if the method moves them itself.
    fn decision(&self) -> Option<&[f64]> {
        None
    }

    /// The problem has moved on to its next sample. By default all state carries over.
    fn begin_sample(&mut self, _oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        Ok(())
    }

    /// Takes what the method's stop rule tells all agents.
    fn receive_broadcast(&mut self, _broadcast: &Broadcast) {}

    /// The scalars that the method's stop rule needs.
    fn residuals(&mut self, _boundary: &Boundary) -> Option<StopResiduals> {
        None
    }

    /// How far it is from an optimum in each entry that it holds, if the method knows.
    fn balance(&mut self, _boundary: &Boundary) -> Option<Balance> {
        None
    }

    /// Writes this agent's multiplier of the consensus constraint, if the method keeps one, and says whether
    /// it does. The agents' multipliers must sum to zero. Their growth shows that the sets do not intersect;
    /// without them, the running sum of (W v - v)_i is used, where v is the first vector of the message.
    fn multiplier(&self, _out: &mut [f64]) -> bool {
        false
    }
}

pub struct Solved<'a> {
    pub progress: Progress,
    pub cost: f64,
    pub private: &'a [f64],
    pub solution: &'a Solution,
    pub legend: &'a Legend,
}

/// An agent's place in the network.
#[derive(Clone, Debug, PartialEq)]
pub struct Neighbourhood {
    pub agent: usize,
    pub agents: usize,
    /// Everyone it ever talks to, in ascending order. A position in this list is a slot.
    pub neighbours: Vec<usize>,
    /// What it holds, and with whom, in a plan with couplings or borders.
    pub holding: Option<Holding>,
    /// For a method that works over the tree.
    pub place: Option<Place>,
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
