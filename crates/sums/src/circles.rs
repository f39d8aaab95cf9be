//! Who masks with whom.
//!
//! An entry of a sum belongs to two blocks, which may be the same, and passes through the agents that carry both.
//! They stand in a circle by their indices, and each masks it with the nearest k on either side. That is Harary's graph,
//! which stays connected when any 2k - 1 agents are taken out. So fewer than 2k agents learn only the others' total.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

/// The block of a sum over all agents.
pub const EVERYONE: usize = usize::MAX;

/// One agent's partners.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Circles {
    /// All of them, in ascending order.
    pub partners: Vec<usize>,
    /// For each of its blocks, a group of those with the same carriers. Group 0 is carried by all.
    groups: Vec<u32>,
    /// For each group and each group up to it, one of the `lists`, which hold positions in `partners`.
    table: Vec<Vec<u32>>,
    lists: Vec<Vec<u32>>,
}

/// 2k, for an entry that so many agents carry or more. It grows as the logarithm of the number of agents.
pub fn most_partners(agents: usize) -> usize {
    2 * agents.next_power_of_two().ilog2().div_ceil(2) as usize
}

impl Circles {
    /// For each of the agent's blocks, `carriers` are in ascending order, and have the agent among them.
    pub fn new<'a>(agent: usize, agents: usize, carriers: impl Iterator<Item = &'a [usize]>) -> Self {
        let (mut sets, mut known) = (vec![None], HashMap::new());
        let group = |set: &'a [usize]| match set.len() == agents {
            true => 0,
            false => *known.entry(set).or_insert_with(|| {
                sets.push(Some(set));
                sets.len() as u32 - 1
            }),
        };
        let groups = carriers.map(group).collect();

        let mut lists = HashMap::new();
        let mut list = |both: [Option<&[usize]>; 2]| {
            let count = lists.len() as u32;
            *lists.entry(nearest(agent, agents, both)).or_insert(count)
        };
        let row = |last: usize| sets[..=last].iter().map(|&set| list([sets[last], set])).collect();
        let table = (0..sets.len()).map(row).collect();
        let mut lists = Vec::from_iter(lists);
        lists.sort_unstable_by_key(|&(_, index)| index);

        let mut partners = Vec::from_iter(lists.iter().flat_map(|(list, _)| list.iter().copied()));
        partners.sort_unstable();
        partners.dedup();
        let position = |partner: &usize| partners.partition_point(|other| other < partner) as u32;
        let lists = lists.iter().map(|(list, _)| list.iter().map(position).collect()).collect();
        Self { partners, groups, table, lists }
    }

    /// The positions of the partners for an entry of these blocks.
    pub fn of(&self, blocks: [usize; 2]) -> &[u32] {
        let [a, b] = blocks.map(|block| self.groups.get(block).map_or(0, |&group| group as usize));
        let list = self.table.get(a.max(b)).and_then(|row| self.lists.get(*row.get(a.min(b))? as usize));
        list.map_or(&[], Vec::as_slice)
    }
}

/// Among those in both sets. A set that is missing has everyone.
fn nearest(agent: usize, agents: usize, [first, second]: [Option<&[usize]>; 2]) -> Vec<usize> {
    let (count, own) =
        first.map_or((agents, agent), |set| (set.len(), set.partition_point(|&other| other < agent)));
    let around =
        (1..count).map(|step| (own + step) % count).map(|place| first.map_or(place, |set| set[place]));
    let around = around.filter(|other| second.is_none_or(|set| set.binary_search(other).is_ok()));
    let reach = most_partners(agents) / 2;
    let mut nearest = Vec::from_iter(around.clone().take(reach).chain(around.rev().take(reach)));
    nearest.sort_unstable();
    nearest.dedup();
    nearest
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of the entries of two blocks that overlap in part.
    fn partners(agent: usize) -> Vec<usize> {
        let sets = [3, 5].map(|step| Vec::from_iter((0..16).filter(|other| other % step != 0)));
        let circles = Circles::new(agent, 16, sets.iter().map(Vec::as_slice));
        circles.of([0, 1]).iter().map(|&position| circles.partners[position as usize]).collect()
    }

    #[test]
    fn partners_choose_each_other_and_three_colluders_cannot_part_the_rest() {
        let both = [1, 2, 4, 7, 8, 11, 13, 14];
        for agent in both {
            assert_eq!(partners(agent).len(), most_partners(16));
            assert!(
                partners(agent).iter().all(|other| both.contains(other) && partners(*other).contains(&agent))
            );
        }
        for colluders in (0..256_u32).filter(|set| set.count_ones() == 3) {
            let honest = Vec::from_iter((0..8).filter(|k| colluders >> k & 1 == 0).map(|k| both[k]));
            let mut reached = vec![honest[0]];
            for k in 0..honest.len() {
                let new = partners(reached[k])
                    .into_iter()
                    .filter(|other| honest.contains(other) && !reached.contains(other));
                reached.extend(new.collect::<Vec<_>>());
            }
            assert_eq!(reached.len(), honest.len());
        }
    }

    #[test]
    fn partners_grow_as_the_logarithm() {
        let count = |agents| Circles::new(0, agents, std::iter::empty()).partners.len();
        assert_eq!([1, 2, 3, 4, 5, 16, 17, 1000, 1_000_000].map(count), [0, 1, 2, 2, 4, 4, 6, 10, 20]);
    }
}
