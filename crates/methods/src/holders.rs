//! Who holds which shared variable and which coupling.

use std::ops::Range;

use proxmesh_interior::Role;
use proxmesh_model::{Coupling, Variable};
use serde::{Deserialize, Serialize};

/// The public table of a whole plan. A block is a variable or, after all of those, a coupling.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Holders {
    variables: Vec<Variable>,
    couplings: Vec<Coupling>,
    /// The blocks that everybody holds, and by agent the others that it holds; in ascending order.
    common: Vec<usize>,
    own: Vec<Vec<usize>>,
}

/// One agent's part. Its entries are those of its variables, and then a price for each entry of its couplings.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Holding {
    /// The number of entries of its variables, and the name and that number of each of its couplings.
    pub(crate) variables: usize,
    pub(crate) couplings: Vec<(String, usize)>,
    pub(crate) has_every_coupling: bool,
    /// By slot, the entries that the neighbour holds too.
    links: Vec<Vec<Range<usize>>>,
}

impl Holders {
    /// `holders` has an item for each block: some of the `agents`, each once, or `None` for all of them.
    pub fn new(
        variables: Vec<Variable>,
        couplings: Vec<Coupling>,
        holders: &[Option<Vec<usize>>],
        agents: usize,
    ) -> Self {
        let (mut common, mut own) = (Vec::new(), vec![Vec::new(); agents]);
        for (block, holders) in holders.iter().enumerate() {
            match holders {
                Some(some) if some.len() < agents => some.iter().for_each(|&agent| own[agent].push(block)),
                _ => common.push(block),
            }
        }
        Self { variables, couplings, common, own }
    }

    pub fn couplings(&self) -> &[Coupling] {
        &self.couplings
    }

    /// Whether some variable or coupling is held by some agents only.
    pub fn has_borders(&self) -> bool {
        self.common.len() < self.variables.len() + self.couplings.len()
    }

    pub fn variables_of(&self, agent: usize) -> Vec<Variable> {
        self.blocks(agent).iter().filter_map(|&block| self.variables.get(block)).cloned().collect()
    }

    pub fn couplings_of(&self, agent: usize) -> Vec<Coupling> {
        self.blocks(agent).iter().filter_map(|&block| self.coupling(block)).cloned().collect()
    }

    /// Nothing if there is no coupling and everybody holds every variable.
    pub fn of(&self, agent: usize, neighbours: &[usize]) -> Option<Holding> {
        if self.couplings.is_empty() && !self.has_borders() {
            return None;
        }
        let (mut holding, mut places, mut end) = (Holding::default(), Vec::new(), 0);
        let blocks = self.blocks(agent);
        for &block in &blocks {
            let coupling = self.coupling(block).map(|coupling| &coupling.price);
            let size = coupling.unwrap_or_else(|| &self.variables[block]).shape.size();
            places.push(end..end + size);
            end += size;
            holding.couplings.extend(coupling.map(|price| (price.name.clone(), size)));
        }
        holding.variables = end - holding.prices();
        holding.has_every_coupling = holding.couplings.len() == self.couplings.len();
        let link = |&neighbour: &usize| {
            // A hub may hold very many blocks, which each of its neighbours must not go through.
            let mut lists = [agent, neighbour].map(|holder| self.own(holder));
            lists.sort_by_key(|list| list.len());
            let both =
                lists[0].iter().filter(|block| lists[1].binary_search(block).is_ok()).chain(&self.common);
            let mut indices: Vec<usize> = both.filter_map(|block| blocks.binary_search(block).ok()).collect();
            indices.sort_unstable();
            indices.into_iter().map(|index| places[index].clone()).collect()
        };
        holding.links = neighbours.iter().map(link).collect();
        Some(holding)
    }

    fn own(&self, agent: usize) -> &[usize] {
        self.own.get(agent).map_or(&[], Vec::as_slice)
    }

    /// The kind and the size of a block.
    pub(crate) fn describe(&self, block: usize) -> (Role, usize) {
        match self.coupling(block) {
            Some(coupling) => (coupling.role(), coupling.price.shape.size()),
            None => (Role::Variable, self.variables[block].shape.size()),
        }
    }

    pub(crate) fn blocks(&self, agent: usize) -> Vec<usize> {
        let mut blocks = [&self.common[..], self.own(agent)].concat();
        blocks.sort_unstable();
        blocks
    }

    fn coupling(&self, block: usize) -> Option<&Coupling> {
        self.couplings.get(block.checked_sub(self.variables.len())?)
    }
}

impl Holding {
    /// The number of entries.
    pub fn size(&self) -> usize {
        self.variables.saturating_add(self.prices())
    }

    /// The entries that the neighbour in `slot` holds too. It lists them in the same order.
    pub fn common(&self, slot: usize) -> impl Iterator<Item = usize> {
        self.links[slot].iter().cloned().flatten()
    }

    /// Whether it suits an iterate of this size and so many neighbours.
    pub(crate) fn fits(&self, size: usize, neighbours: usize) -> bool {
        let is_inside = self.links.iter().flatten().all(|entries| entries.end <= size);
        self.size() == size && self.links.len() == neighbours && is_inside
    }

    pub(crate) fn prices(&self) -> usize {
        self.couplings.iter().fold(0, |sum, &(_, size)| sum.saturating_add(size))
    }
}
