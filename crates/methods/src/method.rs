//! What every method implements.

use proxmesh_interior::{Progress, Solution};
use proxmesh_model::{Legend, Oracle, SolveError};

use crate::{Balance, Boundary, Broadcast, Round, Saved, StopResiduals};

/// One agent's side of a method. The struct holds all of its state, and so is its checkpoint.
///
/// In each exchange of each round the calls are [`prepare`](Self::prepare),
/// [`message_for_all`](Self::message_for_all), [`message`](Self::message) for each active link, and
/// [`update`](Self::update). [`receive_broadcast`](Self::receive_broadcast) comes before the rounds between
/// two checks of the coordinator, and [`residuals`](Self::residuals) after them.
pub trait Method: Saved + Send {
    /// The local work that this exchange's messages rest on.
    fn prepare(&mut self, _round: &Round, _oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        Ok(())
    }

    /// The vectors with which the message for every neighbour begins. They are sent without a copy.
    fn message_for_all(&self, _round: &Round) -> [&[f64]; 2] {
        [&[], &[]]
    }

    /// Appends what follows them for the neighbour in `slot`. While mixing, a message from that neighbour has the
    /// same length.
    fn message(&mut self, _round: &Round, _slot: usize, _out: &mut Vec<f64>) {}

    /// How many numbers at the end of a message are weights of the network, which noise leaves alone.
    fn extra_numbers(&self) -> usize {
        0
    }

    /// `inbox[slot]` is the message of each active link. A method over the tree may take it.
    fn update(
        &mut self,
        round: &Round,
        inbox: &mut [Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError>;

    /// Whether it is between two iterations. An epoch may end only there.
    fn is_resting(&self) -> bool {
        true
    }

    /// The present solution, for a method that works on the explicit problem and not through the oracle.
    fn solved(&self) -> Option<Solved<'_>> {
        None
    }

    /// This agent's estimate of the shared variables, or of the aggregates. Allowances follow, if it holds couplings.
    fn iterate(&self) -> &[f64];

    /// Its estimate of the prices of the couplings that it holds.
    fn prices(&self) -> &[f64] {
        &[]
    }

    /// The private variables, if the method moves them itself.
    fn decision(&self) -> Option<&[f64]> {
        None
    }

    /// The problem has moved on to its next sample. By default all state carries over.
    fn begin_sample(&mut self, _oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        Ok(())
    }

    /// Takes what the method's stop rule tells all agents.
    fn receive_broadcast(&mut self, _broadcast: &Broadcast) {}

    /// The scalars that the method's stop rule needs.
    fn residuals(&mut self, _boundary: &Boundary) -> Option<StopResiduals> {
        None
    }

    /// How far it is from an optimum in each entry that it holds, if the method knows. With aggregates, the partners
    /// are its estimate of the costs' mean slope in them, and the residuals go on with those of the decision.
    fn balance(&mut self, _boundary: &Boundary) -> Option<Balance> {
        None
    }

    /// Writes this agent's multiplier of the consensus constraint, if the method keeps one, and says whether
    /// it does. The agents' multipliers must sum to zero. Their growth shows that the sets do not intersect;
    /// without them, the running sum of (W v - v)_i is used, where v is the first vector of the message.
    fn multiplier(&self, _out: &mut [f64]) -> bool {
        false
    }
}

pub struct Solved<'a> {
    pub progress: Progress,
    pub cost: f64,
    pub private: &'a [f64],
    pub solution: &'a Solution,
    pub legend: &'a Legend,
}
