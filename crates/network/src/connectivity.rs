//! Who can reach whom, within how many rounds, and over how many hops.

use petgraph::unionfind::UnionFind;

use crate::graph::{Edge, pair_count};
use crate::{Graph, NetworkError};

/// The most agents and links visited to find a diameter exactly.
pub(crate) const EXACT_DIAMETER_WORK: u64 = 50_000_000;

const UNREACHED: usize = usize::MAX;

pub(crate) fn check_connected(graph: &Graph) -> Result<(), NetworkError> {
    match distances(graph, 0).iter().position(|&distance| distance == UNREACHED) {
        Some(second) => Err(NetworkError::Disconnected { first: 0, second }),
        None => Ok(()),
    }
}

/// The least B for which any B consecutive phases, going round, are connected together.
/// All the phases together must be.
///
/// It keeps the spanning forest of the most recently used edges. Once that is a tree, its oldest edge
/// says how far back the shortest connected window that ends in this round must reach.
pub(crate) fn least_window(agents: usize, phases: &[Vec<Edge>]) -> usize {
    let mut newest_first: Vec<(usize, Edge)> = Vec::new();
    let mut window = 1;
    for (round, phase) in phases.iter().chain(phases).enumerate() {
        let mut groups = UnionFind::new(agents);
        let candidates = phase.iter().map(|&edge| (round, edge)).chain(newest_first);
        newest_first = candidates.filter(|&(_, (i, j))| groups.union(i, j)).collect();
        if round >= phases.len()
            && let Some(&(oldest, _)) = newest_first.last()
        {
            window = window.max(round - oldest + 1);
        }
    }
    window
}

/// The diameter of a connected graph or, where that costs too much, a bound of at most twice it.
pub(crate) fn diameter(graph: &Graph) -> usize {
    let (agents, edges) = (graph.agents(), graph.edges().len());
    if edges as u64 == pair_count(agents) {
        return usize::from(agents > 1);
    }
    let reach = |agent| distances(graph, agent).into_iter().max().unwrap_or(0);
    if agents as u64 * (agents + 2 * edges) as u64 <= EXACT_DIAMETER_WORK {
        return (0..agents).map(reach).max().unwrap_or(0);
    }
    // Any two agents are joined through any third, and best through one near the middle.
    let from_one_end = distances_from_rim(graph);
    let from_other_end = distances(graph, farthest(&from_one_end));
    let middle = (0..agents).min_by_key(|&i| from_one_end[i].max(from_other_end[i])).unwrap_or(0);
    (2 * reach(middle).min(reach(0))).min(agents - 1)
}

/// Hops from the agent that is farthest from agent 0.
pub(crate) fn distances_from_rim(graph: &Graph) -> Vec<usize> {
    distances(graph, farthest(&distances(graph, 0)))
}

fn farthest(distances: &[usize]) -> usize {
    (0..distances.len()).max_by_key(|&agent| distances[agent]).unwrap_or(0)
}

fn distances(graph: &Graph, source: usize) -> Vec<usize> {
    let mut distances = vec![UNREACHED; graph.agents()];
    distances[source] = 0;
    let mut queue = std::collections::VecDeque::from([source]);
    while let Some(agent) = queue.pop_front() {
        for &neighbour in graph.neighbours(agent) {
            if distances[neighbour] == UNREACHED {
                distances[neighbour] = distances[agent] + 1;
                queue.push_back(neighbour);
            }
        }
    }
    distances
}
