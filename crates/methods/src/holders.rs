//! Who holds which shared variable and which coupling.

use std::ops::Range;

use proxmesh_interior::Role;
use proxmesh_linalg::add_scaled;
use proxmesh_model::{Coupling, Shape, Variable};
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
    links: Vec<Entries>,
}

/// Some entries of a vector, in ascending order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Entries(Vec<Range<usize>>);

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

    /// Whether everybody holds every variable and coupling.
    pub fn is_uniform(&self) -> bool {
        self.common.len() == self.variables.len() + self.couplings.len()
    }

    /// The most entries that one agent holds.
    pub(crate) fn widest(&self) -> usize {
        let entries = |blocks: &[usize]| blocks.iter().map(|&block| self.describe(block).1).sum::<usize>();
        entries(&self.common) + self.own.iter().map(|own| entries(own)).max().unwrap_or(0)
    }

    pub fn variables_of(&self, agent: usize) -> Vec<Variable> {
        self.blocks(agent).iter().filter_map(|&block| self.variables.get(block)).cloned().collect()
    }

    pub fn couplings_of(&self, agent: usize) -> Vec<Coupling> {
        self.blocks(agent).iter().filter_map(|&block| self.coupling(block)).cloned().collect()
    }

    /// Nothing if there is no coupling and everybody holds every variable.
    pub fn of(&self, agent: usize, neighbours: &[usize]) -> Option<Holding> {
        if self.couplings.is_empty() && self.is_uniform() {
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
            // Search from the shorter list, as a hub may hold very many blocks.
            let mut lists = [agent, neighbour].map(|holder| self.own(holder));
            lists.sort_by_key(|list| list.len());
            let both =
                lists[0].iter().filter(|block| lists[1].binary_search(block).is_ok()).chain(&self.common);
            let mut indices: Vec<usize> = both.filter_map(|block| blocks.binary_search(block).ok()).collect();
            indices.sort_unstable();
            Entries(indices.into_iter().map(|index| places[index].clone()).collect())
        };
        holding.links = neighbours.iter().map(link).collect();
        Some(holding)
    }

    fn own(&self, agent: usize) -> &[usize] {
        self.own.get(agent).map_or(&[], Vec::as_slice)
    }

    /// The name of one of an agent's entries, such as "`x[2]`".
    pub(crate) fn name(&self, agent: usize, mut entry: usize) -> Option<String> {
        for block in self.blocks(agent) {
            let coupling = self.coupling(block).map(|coupling| &coupling.price);
            let Variable { name, shape } = coupling.unwrap_or_else(|| &self.variables[block]);
            if let Some(rest) = entry.checked_sub(shape.size()) {
                entry = rest;
                continue;
            }
            let index = match *shape {
                _ if shape.size() == 1 => String::new(),
                Shape::Matrix(_, columns) => format!("[{}, {}]", entry / columns, entry % columns),
                _ => format!("[{entry}]"),
            };
            return Some(format!("{}`{name}{index}`", if coupling.is_some() { "the coupling " } else { "" }));
        }
        None
    }

    /// The kind and the size of a block.
    pub(crate) fn describe(&self, block: usize) -> (Role, usize) {
        match self.coupling(block) {
            Some(coupling) => (coupling.role(), coupling.price.shape.size()),
            None => (Role::Variable, self.variables[block].shape.size()),
        }
    }

    pub fn block_name(&self, block: usize) -> &str {
        self.coupling(block).map_or_else(|| &self.variables[block].name, |coupling| &coupling.price.name)
    }

    /// The variables and then the couplings that an agent holds, by their indices among all.
    pub fn blocks(&self, agent: usize) -> Vec<usize> {
        let mut blocks = [&self.common[..], self.own(agent)].concat();
        blocks.sort_unstable();
        blocks
    }

    fn coupling(&self, block: usize) -> Option<&Coupling> {
        self.couplings.get(block.checked_sub(self.variables.len())?)
    }
}

impl Holding {
    /// In a plan without couplings, in which everybody holds every variable.
    pub(crate) fn whole(variables: usize, neighbours: usize) -> Self {
        let all = Entries(std::iter::once(0..variables).collect());
        Self { variables, links: vec![all; neighbours], ..Self::default() }
    }

    /// The number of entries.
    pub fn size(&self) -> usize {
        self.variables.saturating_add(self.prices())
    }

    /// The entries that the neighbour in `slot` holds too. It lists them in the same order.
    pub fn common(&self, slot: usize) -> impl Iterator<Item = usize> {
        self.links[slot].iter()
    }

    pub(crate) fn link(&self, slot: usize) -> &Entries {
        &self.links[slot]
    }

    /// Whether it suits an iterate of this size and so many neighbours.
    pub(crate) fn fits(&self, size: usize, neighbours: usize) -> bool {
        let is_inside =
            self.links.iter().flat_map(|link| &link.0).all(|run| run.start <= run.end && run.end <= size);
        self.size() == size && self.links.len() == neighbours && is_inside
    }

    pub(crate) fn prices(&self) -> usize {
        self.couplings.iter().fold(0, |sum, &(_, size)| sum.saturating_add(size))
    }
}

impl Entries {
    pub fn len(&self) -> usize {
        self.0.iter().map(Range::len).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(Range::is_empty)
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.0.iter().cloned().flatten()
    }

    /// Those in this range, counted from its start.
    pub fn within(&self, range: &Range<usize>) -> Self {
        self.iter().filter(|entry| range.contains(entry)).map(|entry| entry - range.start).collect()
    }

    /// Appends these entries of v.
    pub fn append(&self, v: &[f64], out: &mut Vec<f64>) {
        self.0.iter().for_each(|run| out.extend_from_slice(&v[run.clone()]));
    }

    pub fn picked(&self, v: &[f64]) -> Vec<f64> {
        let mut out = Vec::with_capacity(self.len());
        self.append(v, &mut out);
        out
    }

    /// Adds scale v to these entries of `sum`.
    pub fn add_scaled(&self, scale: f64, mut v: &[f64], sum: &mut [f64]) {
        for run in &self.0 {
            add_scaled(scale, &v[..run.len()], &mut sum[run.clone()]);
            v = &v[run.len()..];
        }
    }
}

impl FromIterator<usize> for Entries {
    fn from_iter<I: IntoIterator<Item = usize>>(entries: I) -> Self {
        let mut runs: Vec<Range<usize>> = Vec::new();
        for entry in entries {
            match runs.last_mut() {
                Some(run) if run.end == entry => run.end += 1,
                _ => runs.push(entry..entry + 1),
            }
        }
        Self(runs)
    }
}
