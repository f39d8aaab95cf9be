//! Who can reach whom, within how many rounds, and over how many hops.

use petgraph::unionfind::UnionFind;

use crate::graph::{Edge, pair_count};
use crate::{Digraph, GraphOf, NetworkError, tidy};

/// The most agents and links visited to find a diameter exactly.
const EXACT_DIAMETER_WORK: u64 = 50_000_000;

const UNREACHED: usize = usize::MAX;

/// Everyone reaches everyone if agent 0 reaches them all, and they all reach it.
pub(crate) fn check_connected<const DIRECTED: bool>(graph: &GraphOf<DIRECTED>) -> Result<(), NetworkError> {
    let unreached =
        |graph: &GraphOf<DIRECTED>| distances(graph, 0).iter().position(|&hops| hops == UNREACHED);
    match unreached(graph) {
        Some(to) if DIRECTED => Err(NetworkError::NoPath { from: 0, to }),
        Some(second) => Err(NetworkError::Disconnected { first: 0, second }),
        None if DIRECTED && let Some(from) = unreached(&graph.reversed()) => {
            Err(NetworkError::NoPath { from, to: 0 })
        }
        None => Ok(()),
    }
}

/// The least B for which any B consecutive phases, going round, are connected together.
/// All the phases together must be.
pub(crate) fn least_window(agents: usize, phases: &[Vec<Edge>], is_directed: bool) -> usize {
    if !is_directed {
        return least_two_way_window(agents, phases);
    }
    let is_connected = |first: usize, window: usize| {
        let edges = (first..first + window).flat_map(|round| &phases[round % phases.len()]);
        check_connected(&Digraph::build(agents, edges.copied())).is_ok()
    };
    (0..phases.len()).fold(1, |least, first| {
        (least..phases.len()).find(|&window| is_connected(first, window)).unwrap_or(phases.len())
    })
}

/// Keeps the spanning forest of the most recently used edges. Once that is a tree, its oldest edge
/// says how far back the shortest connected window that ends in this round must reach.
fn least_two_way_window(agents: usize, phases: &[Vec<Edge>]) -> usize {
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
pub(crate) fn diameter<const DIRECTED: bool>(graph: &GraphOf<DIRECTED>) -> usize {
    let (agents, arrows) = (graph.agents(), graph.edges().len() * if DIRECTED { 1 } else { 2 });
    if arrows as u64 == 2 * pair_count(agents) {
        return usize::from(agents > 1);
    }
    let reach = |graph: &GraphOf<DIRECTED>, agent| distances(graph, agent).into_iter().max().unwrap_or(0);
    if agents as u64 * (agents + arrows) as u64 <= EXACT_DIAMETER_WORK {
        return (0..agents).map(|agent| reach(graph, agent)).max().unwrap_or(0);
    } else if DIRECTED {
        return (reach(&graph.reversed(), 0) + reach(graph, 0)).min(agents - 1);
    }
    // Any two agents are joined through any third, and best through one near the middle.
    let from_one_end = distances_from_rim(graph);
    let from_other_end = distances(graph, farthest(&from_one_end));
    let middle = (0..agents).min_by_key(|&i| from_one_end[i].max(from_other_end[i])).unwrap_or(0);
    (2 * reach(graph, middle).min(reach(graph, 0))).min(agents - 1)
}

/// Hops from the agent that is farthest from agent 0.
pub(crate) fn distances_from_rim<const DIRECTED: bool>(graph: &GraphOf<DIRECTED>) -> Vec<usize> {
    distances(graph, farthest(&distances(graph, 0)))
}

/// The edges of the shortest paths from `root` and to it, which alone keep a directed graph strongly connected.
pub(crate) fn shortest_paths<const DIRECTED: bool>(graph: &GraphOf<DIRECTED>, root: usize) -> Vec<Edge> {
    let mut edges = Vec::new();
    search(graph, root, |from, to| edges.push((from, to)));
    search(&graph.reversed(), root, |to, from| edges.push((from, to)));
    tidy(edges, DIRECTED)
}

fn farthest(distances: &[usize]) -> usize {
    (0..distances.len()).max_by_key(|&agent| distances[agent]).unwrap_or(0)
}

fn distances<const DIRECTED: bool>(graph: &GraphOf<DIRECTED>, source: usize) -> Vec<usize> {
    search(graph, source, |_, _| {})
}

/// A breadth-first search, which visits each edge that leads to a new agent. Returns the hops to each.
fn search<const DIRECTED: bool>(
    graph: &GraphOf<DIRECTED>,
    source: usize,
    mut visit: impl FnMut(usize, usize),
) -> Vec<usize> {
    let mut distances = vec![UNREACHED; graph.agents()];
    distances[source] = 0;
    let mut queue = std::collections::VecDeque::from([source]);
    while let Some(agent) = queue.pop_front() {
        for &neighbour in graph.neighbours(agent) {
            if distances[neighbour] == UNREACHED {
                distances[neighbour] = distances[agent] + 1;
                queue.push_back(neighbour);
                visit(agent, neighbour);
            }
        }
    }
    distances
}
