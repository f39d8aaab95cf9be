//! The graph of a symmetric matrix, and lists of lists like it.

use crate::Entry;

pub(crate) const NONE: usize = usize::MAX;

/// Many short lists in one allocation.
#[derive(Clone, Debug)]
pub(crate) struct Lists<T = u32> {
    pub starts: Vec<usize>,
    pub items: Vec<T>,
}

impl<T: Copy + Default> Lists<T> {
    /// `pairs` gives each item with the index of its list, and keeps its order within that list.
    pub fn new<P: Iterator<Item = (usize, T)>>(count: usize, pairs: impl Fn() -> P) -> Self {
        let mut starts = vec![0; count + 2];
        pairs().for_each(|(list, _)| starts[list + 2] += 1);
        (2..starts.len()).for_each(|list| starts[list] += starts[list - 1]);
        let mut items = vec![T::default(); starts[count + 1]];
        pairs().for_each(|(list, item)| {
            items[starts[list + 1]] = item;
            starts[list + 1] += 1;
        });
        starts.pop();
        Self { starts, items }
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn of(&self, list: usize) -> &[T] {
        &self.items[self.starts[list]..self.starts[list + 1]]
    }
}

impl Lists {
    /// Each node's neighbours, once each.
    pub fn neighbours(size: usize, entries: &[Entry]) -> Self {
        let edges = || entries.iter().filter(|(i, j)| i != j);
        let mut graph = Self::new(size, || edges().flat_map(|&(i, j)| [(i as usize, j), (j as usize, i)]));
        let (mut seen, mut end) = (vec![NONE; size], 0);
        for node in 0..size {
            for at in std::mem::replace(&mut graph.starts[node], end)..graph.starts[node + 1] {
                let neighbour = graph.items[at];
                if std::mem::replace(&mut seen[neighbour as usize], node) != node {
                    graph.items[end] = neighbour;
                    end += 1;
                }
            }
        }
        graph.starts[size] = end;
        graph.items.truncate(end);
        graph
    }

    pub fn indices(&self, list: usize) -> impl Iterator<Item = usize> {
        self.of(list).iter().map(|&item| item as usize)
    }
}
