//! A list for each agent, stored end to end.

/// Agent i's list is `items[starts[i]..starts[i + 1]]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Lists<T> {
    starts: Vec<usize>,
    items: Vec<T>,
}

impl<T: Clone + Default> Lists<T> {
    /// Each (agent, neighbour) pair adds an item to the agent's list. `item` is also told how long that list will be.
    pub fn new(
        agents: usize,
        pairs: impl Iterator<Item = (usize, usize)> + Clone,
        item: impl Fn((usize, usize), usize) -> T,
    ) -> Self {
        let mut starts = vec![0; agents + 1];
        pairs.clone().for_each(|(agent, _)| starts[agent + 1] += 1);
        (0..agents).for_each(|agent| starts[agent + 1] += starts[agent]);
        let (mut next, mut items) = (starts.clone(), vec![T::default(); starts[agents]]);
        for pair @ (agent, _) in pairs {
            items[next[agent]] = item(pair, starts[agent + 1] - starts[agent]);
            next[agent] += 1;
        }
        Self { starts, items }
    }

    pub fn agents(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn of(&self, agent: usize) -> &[T] {
        &self.items[self.starts[agent]..self.starts[agent + 1]]
    }
}
