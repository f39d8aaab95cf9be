//! Which agents hold the same samples, and so must not be counted as independent.

use std::collections::BTreeMap;

use petgraph::unionfind::UnionFind;

/// What one agent's samples can be recognised by. It is private, as the data is.
#[derive(Clone, Debug, Default)]
pub struct Fingerprint {
    /// For each array of scenario data, a hash of each row.
    pub rows: Vec<Vec<u64>>,
    /// The files that they came from, each with the way in which it was split among the agents, if it was.
    pub files: Vec<(String, Option<String>)>,
}

/// Lists of agents, by index. Lists that meet count as one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sharing {
    /// Agents with one and the same set of samples.
    pub common: Vec<Vec<usize>>,
    /// Agents that have some samples in common.
    pub overlapping: Vec<Vec<usize>>,
}

/// Evidence that agents have one set of samples.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Whole<'a> {
    /// The same scenarios, in any order.
    Scenarios(Vec<u64>),
    /// One array, row for row, whatever the others hold.
    Array(&'a [u64]),
    /// All rows of one file, whichever columns were taken.
    File(&'a str),
}

impl Sharing {
    /// Compares the samples of all agents. Equal rows count as shared even if they are so by chance.
    pub fn detect(agents: &[Fingerprint]) -> Self {
        let mut wholes: BTreeMap<Whole, Vec<usize>> = BTreeMap::new();
        let mut splits: BTreeMap<&str, Vec<(usize, &Option<String>)>> = BTreeMap::new();
        let mut rows: Vec<(u64, usize)> = Vec::new();
        for (agent, print) in agents.iter().enumerate().filter(|(_, print)| !print.rows.is_empty()) {
            let scenarios = sorted(print.scenarios());
            rows.extend(scenarios.iter().map(|&hash| (hash, agent)));
            wholes.entry(Whole::Scenarios(scenarios)).or_default().push(agent);
            for array in print.rows.iter().filter(|array| array.iter().any(|&row| row != array[0])) {
                wholes.entry(Whole::Array(array)).or_default().push(agent);
                // Labels and the like repeat within an agent, so a match between two is no evidence.
                if sorted(array.clone()).windows(2).all(|pair| pair[0] != pair[1]) {
                    rows.extend(array.iter().map(|&hash| (hash, agent)));
                }
            }
            for (file, split) in &print.files {
                splits.entry(file).or_default().push((agent, split));
                if split.is_none() {
                    wholes.entry(Whole::File(file)).or_default().push(agent);
                }
            }
        }
        let (mut sets, mut groups) = (UnionFind::new(agents.len()), UnionFind::new(agents.len()));
        wholes.values().for_each(|list| join(&mut sets, list.iter().copied()));
        rows.sort_unstable();
        rows.chunk_by(|a, b| a.0 == b.0).for_each(|same| join(&mut groups, same.iter().map(|row| row.1)));
        for readers in splits.values().filter(|readers| readers.iter().any(|each| each.1 != readers[0].1)) {
            join(&mut groups, readers.iter().map(|reader| reader.0));
        }
        let lists = |union: &UnionFind<usize>| partition(0..agents.len(), |&agent| union.find(agent));
        let is_several_sets = |list: &Vec<usize>| list.iter().any(|&agent| !sets.equiv(agent, list[0]));
        Self {
            common: lists(&sets).into_iter().filter(|list| list.len() > 1).collect(),
            overlapping: lists(&groups).into_iter().filter(is_several_sets).collect(),
        }
    }

    /// Sorts the agents that have samples into independent groups, and each group into the holders of one set.
    pub fn arrange(&self, samples: &[Option<u64>]) -> Vec<Vec<Vec<usize>>> {
        let has_samples = |agent: &usize| samples.get(*agent).is_some_and(Option::is_some);
        let mut sets = UnionFind::new(samples.len());
        self.common.iter().for_each(|list| join(&mut sets, list.iter().copied().filter(has_samples)));
        let mut groups = sets.clone();
        self.overlapping.iter().for_each(|list| join(&mut groups, list.iter().copied().filter(has_samples)));
        // Sets of different sizes are not the same set, whatever was declared.
        let holders = |group: Vec<usize>| partition(group, |&agent| (sets.find(agent), samples[agent]));
        let agents = (0..samples.len()).filter(has_samples);
        partition(agents, |&agent| groups.find(agent)).into_iter().map(holders).collect()
    }
}

impl Fingerprint {
    /// A hash of each whole scenario, which does not depend on what the arrays are called.
    pub fn scenarios(&self) -> Vec<u64> {
        let mut hashes = vec![0u64; self.rows.first().map_or(0, Vec::len)];
        for array in &self.rows {
            hashes.iter_mut().zip(array).for_each(|(hash, row)| *hash = hash.wrapping_add(*row));
        }
        hashes
    }
}

fn sorted(mut hashes: Vec<u64>) -> Vec<u64> {
    hashes.sort_unstable();
    hashes
}

fn join(union: &mut UnionFind<usize>, mut agents: impl Iterator<Item = usize>) {
    if let Some(first) = agents.next() {
        agents.for_each(|agent| _ = union.union(first, agent));
    }
}

/// The agents with equal keys, in order of their first members.
fn partition<Key: Ord>(
    agents: impl IntoIterator<Item = usize>,
    key: impl Fn(&usize) -> Key,
) -> Vec<Vec<usize>> {
    let mut lists: BTreeMap<Key, Vec<usize>> = BTreeMap::new();
    agents.into_iter().for_each(|agent| lists.entry(key(&agent)).or_default().push(agent));
    let mut lists: Vec<_> = lists.into_values().collect();
    lists.sort();
    lists
}
