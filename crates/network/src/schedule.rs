//! Which edges are active in which round.

use std::sync::Arc;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use petgraph::unionfind::UnionFind;

use crate::connectivity::{check_connected, least_window, shortest_paths};
use crate::graph::{Edge, check_ends};
use crate::limits::{check_agents, check_period, check_phases};
use crate::random::{Draws, Purpose};
use crate::{GraphOf, NetworkError, tidy};

/// Which edges are active in round k.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Schedule {
    /// All of them.
    #[default]
    Static,
    /// Edge e of [`GraphOf::edges`] is active when k and e are equal modulo `period`.
    Rotate { period: usize },
    /// Each round draws p between the two probabilities and each edge with probability p, and adds what
    /// keeps every `period` consecutive rounds connected.
    Random { probability: (f64, f64), period: usize },
    /// `phases[k % phases.len()]`.
    Cycle { phases: Vec<Vec<(usize, usize)>> },
}

/// What each round has, such as its edges or its weights: stored for one period, or else drawn.
#[derive(Clone, Debug)]
pub(crate) enum Rounds<T> {
    Periodic(Arc<[T]>),
    Random(Arc<Lottery>),
}

impl<T> Rounds<T> {
    pub fn map<U>(self, each: impl FnMut(&T) -> U) -> Rounds<U> {
        match self {
            Self::Periodic(phases) => Rounds::Periodic(phases.iter().map(each).collect()),
            Self::Random(lottery) => Rounds::Random(lottery),
        }
    }
}

/// A schedule on a graph, proved to be connected within every `window` rounds.
pub(crate) struct Scheduled<const DIRECTED: bool> {
    /// The edges that are ever active.
    pub union: GraphOf<DIRECTED>,
    pub rounds: Rounds<Vec<Edge>>,
    pub window: usize,
}

impl<const DIRECTED: bool> Scheduled<DIRECTED> {
    pub fn new(
        agents: usize,
        graph: Option<GraphOf<DIRECTED>>,
        schedule: Schedule,
        seed: u64,
    ) -> Result<Self, NetworkError> {
        check_agents(agents)?;
        if let Some(nodes) = graph.as_ref().map(GraphOf::agents).filter(|&nodes| nodes != agents) {
            return Err(NetworkError::GraphSize { nodes, agents });
        }
        let window = match schedule {
            Schedule::Static => 1,
            Schedule::Rotate { period } | Schedule::Random { period, .. } => period,
            Schedule::Cycle { phases } => return Self::cycle(agents, graph.as_ref(), &phases),
        };
        let alone = || (agents == 1).then(|| GraphOf::build(1, []));
        let graph = graph.or_else(alone).ok_or(NetworkError::MissingGraph)?;
        check_connected(&graph)?;
        check_period(window, agents)?;
        let Schedule::Random { probability, .. } = schedule else {
            return Ok(Self {
                rounds: Rounds::Periodic(deal(graph.edges(), window).into()),
                union: graph,
                window,
            });
        };
        let lottery = Lottery::new(&graph, probability, window, seed)?;
        // Methods that keep state on an edge need it to come up.
        let union =
            if probability.1 > 0.0 { graph } else { GraphOf::build(agents, lottery.backbone.concat()) };
        Ok(Self { union, rounds: Rounds::Random(lottery.into()), window })
    }

    /// Given a graph, the phases may use only its edges.
    fn cycle(
        agents: usize,
        graph: Option<&GraphOf<DIRECTED>>,
        phases: &[Vec<Edge>],
    ) -> Result<Self, NetworkError> {
        check_phases(phases, agents)?;
        let check = |(phase, edges): (usize, &Vec<Edge>)| {
            check_ends(agents, edges)?;
            let edges = tidy(edges.iter().copied(), DIRECTED);
            match graph.and_then(|graph| edges.iter().find(|&&(i, j)| graph.slot(i, j).is_none())) {
                Some(&(from, to)) if DIRECTED => Err(NetworkError::ArrowNotInGraph { phase, from, to }),
                Some(&(first, second)) => Err(NetworkError::EdgeNotInGraph { phase, first, second }),
                None => Ok(edges),
            }
        };
        let phases = phases.iter().enumerate().map(check).collect::<Result<Vec<_>, _>>()?;
        let union = GraphOf::build(agents, phases.concat());
        check_connected(&union)?;
        let window = least_window(agents, &phases, DIRECTED);
        Ok(Self { union, rounds: Rounds::Periodic(phases.into()), window })
    }
}

/// Deals the edges into groups like cards.
fn deal(edges: &[Edge], groups: usize) -> Vec<Vec<Edge>> {
    (0..groups).map(|group| edges.iter().copied().skip(group).step_by(groups).collect()).collect()
}

/// A random schedule, as a pure function of seed and round.
///
/// A seeded backbone, whose edges alone connect the graph, is dealt into B groups. Round k adds each edge of group
/// k mod B, unless its other edges already lead from either end to the other. Any B consecutive rounds meet every
/// group, so together they lead along every edge of the backbone, and are connected.
#[derive(Debug)]
pub(crate) struct Lottery {
    probability: (f64, f64),
    backbone: Vec<Vec<Edge>>,
    seed: u64,
}

impl Lottery {
    fn new<const DIRECTED: bool>(
        graph: &GraphOf<DIRECTED>,
        (low, high): (f64, f64),
        period: usize,
        seed: u64,
    ) -> Result<Self, NetworkError> {
        if let Some(probability) = [low, high].into_iter().find(|p| !(0.0..=1.0).contains(p)) {
            return Err(NetworkError::Probability { probability });
        } else if low > high {
            return Err(NetworkError::ProbabilityRange { low, high });
        }
        let mut draws = Draws::new(seed, Purpose::Backbone);
        let mut edges = match DIRECTED {
            true => shortest_paths(graph, draws.below(graph.agents() as u64) as usize),
            false => graph.edges().to_vec(),
        };
        draws.shuffle(&mut edges);
        // Without directions, a spanning tree is enough.
        let mut groups = UnionFind::new(graph.agents());
        edges.retain(|&(i, j)| DIRECTED || groups.union(i, j));
        Ok(Self { probability: (low, high), backbone: deal(&edges, period), seed })
    }

    /// The round's active edges, tidy. It draws the round's probability, and then each edge with it.
    pub fn draw<const DIRECTED: bool>(&self, graph: &GraphOf<DIRECTED>, round: u64) -> Vec<Edge> {
        let ((low, high), mut draws) = (self.probability, Draws::new(self.seed, Purpose::Round(round)));
        let probability = low + (high - low) * draws.uniform();
        let mut active =
            Vec::from_iter(graph.edges().iter().copied().filter(|_| draws.uniform() < probability));
        let due = &self.backbone[(round % self.backbone.len() as u64) as usize];
        let mut groups = UnionFind::new(graph.agents());
        if DIRECTED {
            let drawn =
                DiGraph::<(), ()>::from_edges(active.iter().map(|&(from, to)| (from as u32, to as u32)));
            for members in kosaraju_scc(&drawn) {
                members.iter().for_each(|member| _ = groups.union(members[0].index(), member.index()));
            }
            active.extend(due.iter().filter(|&&(from, to)| !groups.equiv(from, to)));
        } else {
            active.iter().for_each(|&(i, j)| _ = groups.union(i, j));
            active.extend(due.iter().filter(|&&(i, j)| groups.union(i, j)));
        }
        // The stable sort is linear on the part that is in order already.
        active.sort();
        active.dedup();
        active
    }
}
