//! A graph, a schedule and weights, proved to be connected.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use crate::connectivity::{check_connected, diameter, least_window};
use crate::matrices::{self, Matrix};
use crate::schedule::{Rounds, Scheduled};
use crate::spectrum::Spectrum;
use crate::{Digraph, Graph, Mixing, NetworkError, Schedule, Stochastic, Tree, Weights};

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
    rounds: Rounds<Mixing>,
    /// For the rounds that are drawn.
    weights: Weights,
    window: usize,
    symmetric: bool,
    diameter: Arc<OnceLock<usize>>,
    tree: Arc<OnceLock<Tree>>,
    pub(crate) spectrum: Arc<Spectrum>,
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
        let Scheduled { union, rounds, window } = Scheduled::new(agents, graph, schedule, seed)?;
        let rounds = rounds.map(|active| Mixing::by_rule(&union, active, weights));
        Ok(Self { weights, ..Self::assemble(union, rounds, window) })
    }

    /// As [`new`](Self::new), with edges from one agent to another and uniform weights: in each round
    /// W_ij = 1 / (1 + indegree of i), and C_ij = 1 / (1 + outdegree of j).
    pub fn directed(
        agents: usize,
        graph: Option<Digraph>,
        schedule: Schedule,
        seed: u64,
    ) -> Result<Self, NetworkError> {
        let Scheduled { union, rounds, window } = Scheduled::new(agents, graph, schedule, seed)?;
        let graph = links(&union);
        let rounds = rounds.map(|active| Mixing::one_way(&graph, active, None, None));
        let is_balanced = |mixing: &Mixing| mixing.column_sums(&graph).into_iter().all(matrices::is_one);
        let stochastic = match &rounds {
            Rounds::Periodic(mixings) if mixings.iter().all(is_balanced) => Stochastic::Doubly,
            _ => Stochastic::Either,
        };
        Ok(Self::assemble(graph, rounds, window).one_way(union, stochastic))
    }

    /// Doubly stochastic matrices, as lists of rows, used in turn. They need not be symmetric: a link is
    /// active if either direction has weight. Sums may miss 1 by 1e-9; the diagonal takes up a row's error.
    pub fn from_matrices(matrices: &[Vec<Vec<f64>>]) -> Result<Self, NetworkError> {
        let agents = matrices::check_doubly_stochastic(matrices)?;
        let phases = matrices::phases(matrices, false)?;
        let union = Graph::build(agents, phases.concat());
        check_connected(&union)?;
        matrices::check_agreement(matrices)?;

        let mixings =
            (matrices.iter().zip(&phases)).map(|(w, active)| Mixing::two_way(&union, active, w)).collect();
        let network = Self::assemble(union, Rounds::Periodic(mixings), least_window(agents, &phases, false));
        Ok(Self { symmetric: matrices.iter().all(matrices::is_symmetric), ..network })
    }

    /// Matrices used in turn, in which a positive entry (i, j) is an edge from j to i. Their diagonals are
    /// positive, and all their rows sum to 1, or all their columns, or both. They are W, C or both accordingly,
    /// and the other is uniform.
    pub fn from_directed_matrices(matrices: &[Vec<Vec<f64>>]) -> Result<Self, NetworkError> {
        let (agents, stochastic) = matrices::check_stochastic(matrices)?;
        let phases = matrices::phases(matrices, true)?;
        let union = Digraph::build(agents, phases.concat());
        check_connected(&union)?;
        let graph = links(&union);
        let mixing = |(w, active): (&Matrix, &Vec<_>)| {
            let unless = |other| (stochastic != other).then_some(w);
            Mixing::one_way(&graph, active, unless(Stochastic::Columns), unless(Stochastic::Rows))
        };
        let rounds = Rounds::Periodic(matrices.iter().zip(&phases).map(mixing).collect());
        Ok(Self::assemble(graph, rounds, least_window(agents, &phases, true)).one_way(union, stochastic))
    }

    fn assemble(graph: Graph, rounds: Rounds<Mixing>, window: usize) -> Self {
        let (graph, stochastic, symmetric) = (Arc::new(graph), Stochastic::Doubly, true);
        let (digraph, weights, diameter, tree, spectrum) = Default::default();
        Self { graph, digraph, stochastic, rounds, weights, window, symmetric, diameter, tree, spectrum }
    }

    fn one_way(self, union: Digraph, stochastic: Stochastic) -> Self {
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
        self.digraph().is_none_or(|digraph| digraph.slot(agent, neighbour).is_some())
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

    /// Where `neighbour`, which must be one, stands among the neighbours of `agent`.
    pub fn slot(&self, agent: usize, neighbour: usize) -> usize {
        self.neighbours(agent).partition_point(|&other| other < neighbour)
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
            Rounds::Random(_) => None,
        }
    }

    /// Whether every round has the same weights. A random schedule never counts as static.
    pub fn is_static(&self) -> bool {
        match &self.rounds {
            Rounds::Periodic(mixings) => mixings.iter().skip(1).all(|mixing| *mixing == mixings[0]),
            Rounds::Random(_) => false,
        }
    }

    /// Whether links work both ways, with W_ij = W_ji in every round.
    pub fn is_symmetric(&self) -> bool {
        self.symmetric
    }

    /// The most hops between two agents in the union graph. Past a few thousand agents, or a few hundred
    /// densely joined ones, it is an upper bound of at most twice that.
    pub fn diameter(&self) -> usize {
        *self.diameter.get_or_init(|| self.digraph().map_or_else(|| diameter(&self.graph), diameter))
    }

    /// Links must work both ways.
    pub fn tree(&self) -> &Tree {
        self.tree.get_or_init(|| Tree::new(self))
    }

    /// W(round). Periodic weights are stored; random ones are drawn, at a cost linear in the graph's size.
    pub fn mixing(&self, round: u64) -> Cow<'_, Mixing> {
        match &self.rounds {
            Rounds::Periodic(mixings) => Cow::Borrowed(&mixings[(round % mixings.len() as u64) as usize]),
            Rounds::Random(lottery) => Cow::Owned(match self.digraph() {
                None => Mixing::by_rule(&self.graph, &lottery.draw(self.graph(), round), self.weights),
                Some(digraph) => Mixing::one_way(&self.graph, &lottery.draw(digraph, round), None, None),
            }),
        }
    }
}

/// Two agents share a link if either sends to the other.
fn links(union: &Digraph) -> Graph {
    Graph::build(union.agents(), union.edges().iter().copied())
}
