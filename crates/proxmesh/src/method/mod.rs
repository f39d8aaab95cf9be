//! Distributed methods of your own.
//!
//! Implement [`Method`], [`register`] it, and name it in a plan's `[method]`. Links, schedules, noise, checkpoints
//! and traces come with that. proxmesh cannot know when such a method has converged, so give `run.rounds`; `--verify`
//! and `compare` show how near it gets.

mod adapter;
mod problem;

pub use adapter::register;
pub use problem::{Problem, SolveError};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// One agent's side of a method. The struct holds all of its state, and is its checkpoint.
///
/// In each exchange of each round, every agent's [`send`](Self::send) comes before its
/// [`receive`](Self::receive). Use no clock and no unseeded random numbers, or runs will differ in their bits.
/// A panic ends the run: as `failed`, or as `refused` once a checkpoint has been loaded.
pub trait Method: Serialize + DeserializeOwned + Send + 'static {
    /// Its `name` in `[method]`.
    const NAME: &'static str;
    /// What a plan must be like for this method to solve all of it. Other plans are refused.
    const NEEDS: &'static [Need];
    /// The kind of `step` that it takes.
    const STEP: Step;
    /// The keys of `[method]` that it takes besides `step`, each with the number that it has by default.
    const PARAMETERS: &'static [(&'static str, f64)] = &[];
    /// How many exchanges make a round.
    const EXCHANGES: usize = 1;

    /// How many numbers each message of this exchange holds, where the iterate has `size`.
    fn message_length(size: usize, _exchange: usize) -> usize {
        size
    }

    /// The state before round 0. `x` is the plan's `start`, or else the point of the set nearest to 0.
    /// `parameters` are in the order of [`PARAMETERS`](Self::PARAMETERS).
    fn start(x: Vec<f64>, parameters: &[f64], problem: &mut Problem) -> Result<Self, SolveError>;

    /// Appends what goes to every active neighbour. That is [`message_length`](Self::message_length) numbers.
    fn send(
        &mut self,
        round: &Round,
        problem: &mut Problem,
        message: &mut Vec<f64>,
    ) -> Result<(), SolveError>;

    /// Takes in the active neighbours' messages.
    fn receive(&mut self, round: &Round, problem: &mut Problem, inbox: &Inbox) -> Result<(), SolveError>;

    /// This agent's estimate of the shared variables, which is as long as the `x` of [`start`](Self::start).
    fn iterate(&self) -> &[f64];
}

/// A condition on a plan. Every method also needs two-way links, and no couplings, borders or aggregates.
///
/// A method with none of `Projection`, `Prox` and `Split` cannot see constraints, so plans with any are refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Need {
    /// It calls [`Problem::subgradient`].
    Subgradients,
    /// It calls [`Problem::project`].
    Projection,
    /// It calls [`Problem::prox`].
    Prox,
    /// It calls [`Problem::smooth_gradient`] and [`Problem::prox_rest`].
    Split,
    /// The costs are differentiable.
    Smooth,
    /// The graph and the weights are the same in every round.
    FixedGraph,
    /// W is symmetric. It is always doubly stochastic.
    SymmetricWeights,
}

/// The step that a method's theory asks for. Where a plan gives none, one is picked from the scale of the costs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step {
    /// It takes no `step`.
    None,
    /// The same in every round.
    Fixed,
    /// Falling to zero. Results then hold the running `average` too.
    Falling,
}

/// One exchange of round k, which produces x(k + 1).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Round {
    /// From 0.
    pub k: u64,
    /// Which of the round's exchanges this is, from 0.
    pub exchange: usize,
    /// The plan's `step` at k; NaN for a method without one.
    pub step: f64,
}

/// The messages of one exchange.
#[derive(Debug)]
pub struct Inbox<'a> {
    round: &'a proxmesh_methods::Round<'a>,
    /// Each neighbour's index and message, by slot.
    neighbours: &'a [usize],
    messages: &'a [Vec<f64>],
    mixed: &'a [f64],
}

/// What one active neighbour j has sent.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Message<'a> {
    /// The index j.
    pub from: usize,
    /// W_ij in this round.
    pub weight: f64,
    /// What it appended in its [`Method::send`].
    pub numbers: &'a [f64],
}

impl Inbox<'_> {
    /// The sum of W_ij m_j over this agent and its active neighbours, where m_j is the message of j.
    pub fn mixed(&self) -> &[f64] {
        self.mixed
    }

    /// Each active neighbour's message, in order of their indices.
    pub fn messages(&self) -> impl Iterator<Item = Message<'_>> {
        self.round.links.iter().map(|link| Message {
            from: self.neighbours[link.slot],
            weight: link.weight,
            numbers: &self.messages[link.slot],
        })
    }
}
