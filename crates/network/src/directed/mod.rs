//! Networks whose edges carry messages one way only.

mod digraph;
mod lottery;
mod reach;

use std::sync::Arc;

use crate::graph::{check_ends, check_nodes};
use crate::limits::{check_period, check_phases};
use crate::matrices::{self, Matrix};
use crate::network::Rounds;
use crate::schedule::deal;
use crate::{Graph, Mixing, Network, NetworkError, Schedule, Stochastic};
pub(crate) use digraph::Arrow;
pub use digraph::{Digraph, sorted};
pub(crate) use lottery::OneWayLottery;
pub(crate) use reach::diameter;
use reach::{check_strongly_connected, least_window};

impl Network {
    /// As [`new`](Self::new), with edges from one agent to another and uniform weights: in each round
    /// W_ij = 1 / (1 + indegree of i), and C_ij = 1 / (1 + outdegree of j).
    pub fn directed(
        agents: usize,
        graph: Option<Digraph>,
        schedule: Schedule,
        seed: u64,
    ) -> Result<Self, NetworkError> {
        check_nodes(agents, graph.as_ref().map(Digraph::agents))?;
        let rotating = |graph: Digraph, period| {
            check_period(period, agents)?;
            let phases = deal(graph.edges(), period);
            Ok(uniform(graph, &phases, period))
        };
        match schedule {
            Schedule::Static => rotating(connected(agents, graph)?, 1),
            Schedule::Rotate { period } => rotating(connected(agents, graph)?, period),
            Schedule::Random { probability, period } => {
                let lottery = OneWayLottery::new(connected(agents, graph)?, probability, period, seed)?;
                let union = lottery.graph.clone();
                let network = Self::assemble(links(&union), Rounds::OneWay(Arc::new(lottery)), period);
                Ok(network.one_way(union, Stochastic::Either))
            }
            Schedule::Cycle { phases } => {
                let phases = checked_phases(agents, graph.as_ref(), &phases)?;
                let union = connected(agents, Some(Digraph::build(agents, phases.concat())))?;
                Ok(uniform(union, &phases, least_window(agents, &phases)))
            }
        }
    }

    /// Matrices used in turn, in which a positive entry (i, j) is an edge from j to i. Their diagonals are
    /// positive, and all their rows sum to 1, or all their columns, or both. They are W, C or both accordingly,
    /// and the other is uniform.
    pub fn from_directed_matrices(matrices: &[Vec<Vec<f64>>]) -> Result<Self, NetworkError> {
        let (agents, stochastic) = matrices::check_stochastic(matrices)?;
        let active = |w: &Matrix| -> Vec<Arrow> {
            let pairs = (0..agents).flat_map(|from| (0..agents).map(move |to| (from, to)));
            pairs.filter(|&(from, to)| from != to && w[to][from] > 0.0).collect()
        };
        let phases: Vec<_> = matrices.iter().map(active).collect();
        check_phases(&phases, agents)?;
        let union = connected(agents, Some(Digraph::build(agents, phases.concat())))?;
        let graph = links(&union);
        let mixing = |(w, active): (&Matrix, &Vec<Arrow>)| {
            let unless = |other| (stochastic != other).then_some(w);
            Mixing::one_way(&graph, active, unless(Stochastic::Columns), unless(Stochastic::Rows))
        };
        let rounds = Rounds::Periodic(matrices.iter().zip(&phases).map(mixing).collect());
        Ok(Self::assemble(graph, rounds, least_window(agents, &phases)).one_way(union, stochastic))
    }
}

fn connected(agents: usize, graph: Option<Digraph>) -> Result<Digraph, NetworkError> {
    let alone = || (agents == 1).then(|| Digraph::build(1, []));
    let graph = graph.or_else(alone).ok_or(NetworkError::MissingGraph)?;
    check_strongly_connected(agents, graph.edges().iter().copied()).map(|()| graph)
}

/// Two agents share a link if either sends to the other.
fn links(union: &Digraph) -> Graph {
    Graph::build(union.agents(), union.edges().iter().copied())
}

fn uniform(union: Digraph, phases: &[Vec<Arrow>], window: usize) -> Network {
    let graph = links(&union);
    let mixings: Arc<[_]> = phases.iter().map(|active| Mixing::one_way(&graph, active, None, None)).collect();
    let is_balanced =
        mixings.iter().all(|mixing| mixing.column_sums(&graph).into_iter().all(matrices::is_one));
    let stochastic = if is_balanced { Stochastic::Doubly } else { Stochastic::Either };
    Network::assemble(graph, Rounds::Periodic(mixings), window).one_way(union, stochastic)
}

fn checked_phases(
    agents: usize,
    graph: Option<&Digraph>,
    phases: &[Vec<Arrow>],
) -> Result<Vec<Vec<Arrow>>, NetworkError> {
    check_phases(phases, agents)?;
    let check = |(phase, edges): (usize, &Vec<Arrow>)| {
        check_ends(agents, edges)?;
        match graph.and_then(|graph| edges.iter().find(|&&edge| !graph.has(edge))) {
            Some(&(from, to)) => Err(NetworkError::ArrowNotInGraph { phase, from, to }),
            None => Ok(sorted(edges.iter().copied())),
        }
    };
    phases.iter().enumerate().map(check).collect()
}
