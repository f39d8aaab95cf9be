//! Who can reach whom along one-way edges.

use super::digraph::{Arrow, Digraph};
use crate::NetworkError;
use crate::connectivity::EXACT_DIAMETER_WORK;

/// Where each agent's edges lead.
struct Successors(Vec<Vec<usize>>);

impl Successors {
    /// Along the edges, and against them.
    fn both(agents: usize, edges: impl IntoIterator<Item = Arrow>) -> [Self; 2] {
        let (mut along, mut against) = (vec![Vec::new(); agents], vec![Vec::new(); agents]);
        for (from, to) in edges {
            along[from].push(to);
            against[to].push(from);
        }
        [Self(along), Self(against)]
    }

    /// A breadth-first search. For each agent that it reaches: the hops, and the agent before.
    fn search(&self, root: usize) -> Vec<Option<(usize, usize)>> {
        let mut found = vec![None; self.0.len()];
        found[root] = Some((0, root));
        let mut queue = std::collections::VecDeque::from([(root, 0)]);
        while let Some((agent, hops)) = queue.pop_front() {
            for &next in &self.0[agent] {
                if found[next].is_none() {
                    found[next] = Some((hops + 1, agent));
                    queue.push_back((next, hops + 1));
                }
            }
        }
        found
    }

    fn depth(&self, root: usize) -> usize {
        self.search(root).into_iter().flatten().map(|(hops, _)| hops).max().unwrap_or(0)
    }
}

/// Everyone reaches everyone if agent 0 reaches them all, and they all reach it.
pub(super) fn check_strongly_connected(
    agents: usize,
    edges: impl IntoIterator<Item = Arrow>,
) -> Result<(), NetworkError> {
    match Successors::both(agents, edges).map(|way| way.search(0).iter().position(Option::is_none)) {
        [Some(to), _] => Err(NetworkError::NoPath { from: 0, to }),
        [_, Some(from)] => Err(NetworkError::NoPath { from, to: 0 }),
        _ => Ok(()),
    }
}

/// The least B for which any B consecutive phases, going round, are strongly connected together.
/// All the phases together must be.
pub(super) fn least_window(agents: usize, phases: &[Vec<Arrow>]) -> usize {
    let is_connected = |first: usize, window: usize| {
        let edges = (first..first + window).flat_map(|round| &phases[round % phases.len()]);
        check_strongly_connected(agents, edges.copied()).is_ok()
    };
    (0..phases.len()).fold(1, |least, first| {
        (least..phases.len()).find(|&window| is_connected(first, window)).unwrap_or(phases.len())
    })
}

/// The edges of the shortest paths from `root` and to it, which alone keep the graph strongly connected.
pub(super) fn backbone(graph: &Digraph, root: usize) -> Vec<Arrow> {
    let [outwards, inwards] = Successors::both(graph.agents(), graph.edges().iter().copied()).map(|way| {
        way.search(root).into_iter().zip(0..).filter_map(|(found, agent)| Some((found?.1, agent)))
    });
    let edges = outwards.chain(inwards.map(|(to, from)| (from, to)));
    super::sorted(edges.filter(|(from, to)| from != to))
}

/// The diameter of a strongly connected graph or, where that costs too much, a bound of at most twice it.
pub(crate) fn diameter(graph: &Digraph) -> usize {
    let agents = graph.agents();
    let [along, against] = Successors::both(agents, graph.edges().iter().copied());
    if agents as u64 * (agents + graph.edges().len()) as u64 <= EXACT_DIAMETER_WORK {
        return (0..agents).map(|agent| along.depth(agent)).max().unwrap_or(0);
    }
    (against.depth(0) + along.depth(0)).min(agents - 1)
}
