//! How the coordinator gets a total, and no agent's part of it.
//!
//! Each agent sends it its sums under masks, which cancel only in the sum of all. Maxima and votes cannot be added, so
//! they are merged from neighbour to neighbour along a tree, and only its root tells the coordinator.

use proxmesh_methods::Total;
use proxmesh_network::Network;
use proxmesh_sums::{EVERYONE, EXACT, Fixed, Masks};
use serde::{Deserialize, Serialize};

/// What an agent sends of a total.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Share<T> {
    /// In a simulation, or with `run.mask = false`.
    Open(T),
    /// In the `rest`, the sums are 0.
    Masked { sums: Vec<u64>, rest: Option<T> },
}

/// A tree in which every agent can send to its parent, also where links are one-way.
pub(crate) struct Funnel {
    /// Each agent but agent 0 with its parent, in the order of the merges.
    pub links: Vec<(usize, usize)>,
}

impl<T: Total> Share<T> {
    /// Leaves one that adds nothing.
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self::Masked { sums: Vec::new(), rest: None })
    }

    /// `gather` merges the rest with the neighbours', and returns it only at the root.
    pub fn mask<E>(
        &mut self,
        masks: &Masks,
        gather: impl FnOnce(T) -> Result<Option<T>, E>,
    ) -> Result<(), E> {
        let Self::Open(mut own) = self.take() else { unreachable!("a share is masked once") };
        let mut sums = Vec::new();
        own.sums(&mut |term| sums.push(<[u64; EXACT]>::of(std::mem::take(term))));
        let count = sums.len();
        masks.apply(&mut sums, [([EVERYONE; 2], count)]);
        *self = Self::Masked { sums: sums.into_flattened(), rest: gather(own)? };
        Ok(())
    }
}

impl Funnel {
    pub fn new(network: &Network) -> Self {
        let (mut links, mut is_reached) =
            (vec![(0, 0)], Vec::from_iter((0..network.agents()).map(|agent| agent == 0)));
        for next in 0..network.agents() {
            let Some(&(parent, _)) = links.get(next) else { break };
            let senders = network.neighbours(parent).iter().filter(|&&agent| network.sends(agent, parent));
            let new = senders.filter(|&&agent| !std::mem::replace(&mut is_reached[agent], true));
            links.extend(new.map(|&agent| (agent, parent)));
        }
        Self { links: links.into_iter().skip(1).rev().collect() }
    }

    /// From every agent's share. Its bits are the same with masks and without.
    pub fn total<T: Total>(&self, shares: impl IntoIterator<Item = Share<T>>) -> Option<T> {
        let mut sums = Vec::new();
        let mut add = |index: usize, term: &[u64; EXACT]| {
            sums.resize(sums.len().max(index + 1), [0; EXACT]);
            sums[index].add(term);
        };
        let split = |share| match share {
            Share::Open(mut own) => {
                let mut indices = 0..;
                T::sums(&mut own, &mut |term| add(indices.next().unwrap_or_default(), &Fixed::of(*term)));
                Some(own)
            }
            Share::Masked { sums, rest } => {
                sums.as_chunks().0.iter().enumerate().for_each(|(index, term)| add(index, term));
                rest
            }
        };
        let mut rests = Vec::from_iter(shares.into_iter().map(split));
        for &(agent, parent) in &self.links {
            match (rests[agent].take(), &mut rests[parent]) {
                (Some(rest), Some(all)) => all.merge(rest),
                (rest, all) => *all = all.take().or(rest),
            }
        }
        let (mut total, mut sums) = (rests.swap_remove(0)?, sums.iter());
        total.sums(&mut |sum| *sum = sums.next().map_or(f64::NAN, Fixed::value));
        Some(total)
    }
}
