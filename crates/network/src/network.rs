//! A graph, a schedule and weights, proved to be connected.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use crate::connectivity::{check_connected, diameter, least_window};
use crate::directed::{self, OneWayLottery};
use crate::graph::{Edge, check_nodes};
use crate::limits::check_period;
use crate::schedule::{Lottery, checked_phases, deal};
use crate::spectrum::Spectrum;
use crate::{Digraph, Graph, Mixing, NetworkError, Schedule, Stochastic, Tree, Weights, matrices};

/// The weights of every round. The union of any [`window`](Self::window) consecutive rounds is connected, and
/// strongly so if the edges are directed. Clones share their storage.
///
/// The union graph holds the edges that are ever active. Methods panic on an agent index out of range.
#[derive(Clone, Debug)]
pub struct Network {
    graph: Arc<Graph>,
    /// The union of the directed edges, of which `graph` has the links.
    digraph: Option<Arc<Digraph>>,
    stochastic: Stochastic,
    rounds: Rounds,
    window: usize,
    symmetric: bool,
    diameter: Arc<OnceLock<usize>>,
    tree: Arc<OnceLock<Tree>>,
    pub(crate) spectrum: Arc<Spectrum>,
}

#[derive(Clone, Debug)]
pub(crate) enum Rounds {
    Periodic(Arc<[Mixing]>),
    Random(Arc<Lottery>, Weights),
    OneWay(Arc<OneWayLottery>),
}

impl Network {
    /// A cycle needs no graph, nor does one agent alone. Given a graph, a cycle may use only its edges.
    /// Only a random schedule uses the seed.
    pub fn new(
        agents: usize,
        graph: Option<Graph>,
        schedule: Schedule,
        weights: Weights,
        seed: u64,
    ) -> Result<Self, NetworkError> {
        check_nodes(agents, graph.as_ref().map(Graph::agents))?;
        let connected = |graph: Option<Graph>| {
            let alone = || (agents == 1).then(|| Graph::build(1, []));
            let graph = graph.or_else(alone).ok_or(NetworkError::MissingGraph)?;
            check_connected(&graph).map(|()| graph)
        };
        let periodic = |graph: Graph, phases: &[Vec<Edge>], window| {
            let mixings = phases.iter().map(|active| Mixing::by_rule(&graph, active, weights)).collect();
            Self::assemble(graph, Rounds::Periodic(mixings), window)
        };
        let rotating = |graph: Graph, period| {
            check_period(period, agents)?;
            let phases = deal(graph.edges(), period);
            Ok(periodic(graph, &phases, period))
        };
        match schedule {
            Schedule::Static => rotating(connected(graph)?, 1),
            Schedule::Rotate { period } => rotating(connected(graph)?, period),
            Schedule::Random { probability, period } => {
                let graph = connected(graph)?;
                let lottery = Lottery::new(&graph, probability, period, seed)?;
                let used = lottery.used_part(graph);
                Ok(Self::assemble(used, Rounds::Random(Arc::new(lottery), weights), period))
            }
            Schedule::Cycle { phases } => {
                let phases = checked_phases(agents, graph.as_ref(), &phases)?;
                let union = connected(Some(Graph::build(agents, phases.concat())))?;
                Ok(periodic(union, &phases, least_window(agents, &phases)))
            }
        }
    }

    /// Doubly stochastic matrices, as lists of rows, used in turn. They need not be symmetric: a link is
    /// active if either direction has weight. Sums may miss 1 by 1e-9; the diagonal takes up a row's error.
    pub fn from_matrices(matrices: &[Vec<Vec<f64>>]) -> Result<Self, NetworkError> {
        let agents = matrices::check_doubly_stochastic(matrices)?;
        let phases = matrices::phases(matrices)?;
        let union = Graph::build(agents, phases.concat());
        check_connected(&union)?;
        matrices::check_agreement(matrices)?;

        let mixings =
            (matrices.iter().zip(&phases)).map(|(w, active)| Mixing::two_way(&union, active, w)).collect();
        let network = Self::assemble(union, Rounds::Periodic(mixings), least_window(agents, &phases));
        Ok(Self { symmetric: matrices.iter().all(matrices::is_symmetric), ..network })
    }

    pub(crate) fn assemble(graph: Graph, rounds: Rounds, window: usize) -> Self {
        let (graph, stochastic) = (Arc::new(graph), Stochastic::Doubly);
        let (diameter, tree, spectrum) = Default::default();
        Self { graph, digraph: None, stochastic, rounds, window, symmetric: true, diameter, tree, spectrum }
    }

    pub(crate) fn one_way(self, union: Digraph, stochastic: Stochastic) -> Self {
        Self { digraph: Some(Arc::new(union)), stochastic, symmetric: false, ..self }
    }

    /// The number of agents.
    pub fn agents(&self) -> usize {
        self.graph.agents()
    }

    /// The number of edges of the union graph.
    pub fn edges(&self) -> usize {
        self.digraph().map_or(self.graph.edges(), Digraph::edges).len()
    }

    /// The union graph with its directions, if the network is directed.
    pub fn digraph(&self) -> Option<&Digraph> {
        self.digraph.as_deref()
    }

    pub fn is_directed(&self) -> bool {
        self.digraph.is_some()
    }

    /// Whether an agent ever sends to this neighbour of its own.
    pub fn sends(&self, agent: usize, neighbour: usize) -> bool {
        self.digraph().is_none_or(|digraph| digraph.has((agent, neighbour)))
    }

    pub fn stochastic(&self) -> Stochastic {
        self.stochastic
    }

    /// The union graph, without directions.
    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    /// The agent's neighbours in the union graph, whichever way their edges point, in ascending order.
    pub fn neighbours(&self, agent: usize) -> &[usize] {
        self.graph.neighbours(agent)
    }

    /// B: any B consecutive rounds are connected together. It is the period of a rotating or random
    /// schedule, and the least such number for a cycle or matrices, where an edge may rest for longer.
    pub fn window(&self) -> usize {
        self.window
    }

    /// The number of rounds after which the weights repeat, unless they are random.
    pub fn period(&self) -> Option<usize> {
        match &self.rounds {
            Rounds::Periodic(mixings) => Some(mixings.len()),
            Rounds::Random(..) | Rounds::OneWay(_) => None,
        }
    }

    /// Whether every round has the same weights. A random schedule never counts as static.
    pub fn is_static(&self) -> bool {
        match &self.rounds {
            Rounds::Periodic(mixings) => mixings.iter().skip(1).all(|mixing| *mixing == mixings[0]),
            Rounds::Random(..) | Rounds::OneWay(_) => false,
        }
    }

    /// Whether links work both ways, with W_ij = W_ji in every round.
    pub fn is_symmetric(&self) -> bool {
        self.symmetric
    }

    /// The most hops between two agents in the union graph. Past a few thousand agents, or a few hundred
    /// densely joined ones, it is an upper bound of at most twice that.
    pub fn diameter(&self) -> usize {
        *self
            .diameter
            .get_or_init(|| self.digraph().map_or_else(|| diameter(&self.graph), directed::diameter))
    }

    /// Links must work both ways.
    pub fn tree(&self) -> &Tree {
        self.tree.get_or_init(|| Tree::new(self))
    }

    /// W(round). Periodic weights are stored; random ones are drawn, at a cost linear in the graph's size.
    pub fn mixing(&self, round: u64) -> Cow<'_, Mixing> {
        match &self.rounds {
            Rounds::Periodic(mixings) => Cow::Borrowed(&mixings[(round % mixings.len() as u64) as usize]),
            Rounds::Random(lottery, weights) => {
                Cow::Owned(Mixing::by_rule(&self.graph, &lottery.draw(&self.graph, round), *weights))
            }
            Rounds::OneWay(lottery) => {
                Cow::Owned(Mixing::one_way(&self.graph, &lottery.draw(round), None, None))
            }
        }
    }
}
