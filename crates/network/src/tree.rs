//! A spanning tree from the centre of the network, and the rounds in which messages can go up and down it.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use crate::{Mixing, Network};

/// How many windows of a random schedule show which edges are often active.
const SAMPLED_WINDOWS: usize = 32;
/// The most agents that are tried as the centre.
const CANDIDATES: usize = 12;

/// The quickest paths from the root, where an edge takes as long as the mean wait for it. Links must work both ways.
#[derive(Clone, Debug)]
pub struct Tree {
    /// The root is its own.
    parents: Vec<usize>,
    /// From the root on, with each agent after its parent.
    order: Vec<usize>,
}

/// One pass up the tree and down again.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trip {
    /// For each agent but the root, the rounds in which it sends to its parent and hears back.
    pub up: Vec<u64>,
    pub down: Vec<u64>,
    /// The first round after it.
    pub end: u64,
}

impl Tree {
    pub(crate) fn new(network: &Network) -> Self {
        let waits = waits(network);
        // The distance from any agent bounds from below how far another is from its furthest.
        let (mut bounds, mut best) = (vec![0; network.agents()], (u64::MAX, None));
        for _ in 0..CANDIDATES {
            let Some(root) =
                (0..bounds.len()).min_by_key(|&agent| bounds[agent]).filter(|&at| bounds[at] < best.0)
            else {
                break;
            };
            let (tree, distances) = Self::from(root, network, &waits);
            let furthest = tree.order[tree.order.len() - 1];
            let back = Self::from(furthest, network, &waits).1;
            bounds
                .iter_mut()
                .zip(distances.iter().zip(back))
                .for_each(|(bound, (&a, b))| *bound = a.max(b).max(*bound));
            if distances[furthest] < best.0 {
                best = (distances[furthest], Some(tree));
            }
        }
        best.1.expect("a network has an agent")
    }

    /// Dijkstra's algorithm. Also returns the distances.
    fn from(root: usize, network: &Network, waits: &[Vec<Option<u64>>]) -> (Self, Vec<u64>) {
        let mut tree = Self { parents: vec![root; waits.len()], order: Vec::new() };
        let (mut distances, mut queue) =
            (vec![u64::MAX; waits.len()], BinaryHeap::from([Reverse((0, root))]));
        distances[root] = 0;
        while let Some(Reverse((distance, agent))) = queue.pop() {
            if distance > distances[agent] {
                continue;
            }
            tree.order.push(agent);
            for (&neighbour, wait) in network.neighbours(agent).iter().zip(&waits[agent]) {
                if let Some(there) =
                    wait.map(|wait| distance + wait).filter(|&there| there < distances[neighbour])
                {
                    (distances[neighbour], tree.parents[neighbour]) = (there, agent);
                    queue.push(Reverse((there, neighbour)));
                }
            }
        }
        (tree, distances)
    }

    pub fn parent(&self, agent: usize) -> Option<usize> {
        Some(self.parents[agent]).filter(|&parent| parent != agent)
    }

    /// From the root on, with each agent after its parent.
    pub fn order(&self) -> &[usize] {
        &self.order
    }
}

impl Network {
    /// Trips one after another from round `first` on. Each message crosses its edge in the first round in which that
    /// is active and the message can be known. An agent alone takes one round for a trip.
    pub fn trips(&self, first: u64) -> impl Iterator<Item = Trip> {
        let (Tree { parents, order }, mut start) = (self.tree(), first);
        std::iter::repeat_with(move || {
            let mut mixings: HashMap<u64, Cow<Mixing>> = HashMap::new();
            let mut crossing = |agent: usize, from: u64| {
                let slot = self.slot(agent, parents[agent]);
                let is_active =
                    |mixing: &Mixing| mixing.row(agent).binary_search_by_key(&slot, |link| link.slot).is_ok();
                let is_due = |&round: &u64| match self.period() {
                    Some(_) => is_active(&self.mixing(round)),
                    None => is_active(mixings.entry(round).or_insert_with(|| self.mixing(round))),
                };
                (from..).find(is_due).expect("the tree's edges come up again and again")
            };
            let (mut ready, mut up, mut down) =
                (vec![start; order.len()], vec![0; order.len()], vec![0; order.len()]);
            for &agent in order[1..].iter().rev() {
                up[agent] = crossing(agent, ready[agent]);
                ready[parents[agent]] = ready[parents[agent]].max(up[agent] + 1);
            }
            for &agent in &order[1..] {
                down[agent] = crossing(agent, ready[parents[agent]]);
                ready[agent] = down[agent] + 1;
            }
            start = ready.into_iter().fold(start + 1, u64::max);
            Trip { up, down, end: start }
        })
    }
}

/// For each agent and slot, how many rounds there are for each in which that edge is active.
fn waits(network: &Network) -> Vec<Vec<Option<u64>>> {
    let rounds = network.period().unwrap_or(SAMPLED_WINDOWS * network.window()) as u64;
    let mut counts =
        Vec::from_iter((0..network.agents()).map(|agent| vec![0; network.neighbours(agent).len()]));
    for round in 0..rounds {
        let mixing = network.mixing(round);
        for (agent, counts) in counts.iter_mut().enumerate() {
            mixing.row(agent).iter().for_each(|link| counts[link.slot] += 1);
        }
    }
    let wait = |count: u64| (count > 0).then(|| rounds.div_ceil(count));
    counts.into_iter().map(|counts| counts.into_iter().map(wait).collect()).collect()
}
