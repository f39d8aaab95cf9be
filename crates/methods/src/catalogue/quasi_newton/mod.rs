//! A projected quasi-Newton method on the sum of all costs: Bertsekas's two-metric projection, with the L-BFGS matrix
//! of Liu and Nocedal on the free entries, as in Schmidt's "Graphical model structure learning with l1-regularization".
//!
//! ```text
//! minimise  F(x) = sum_i f_i(x) + h(x)           f_i is smooth, and h is the sum of the agents' regularisers
//! r  = the subgradient of F at x of least norm
//! d  = -H r on the free entries, and -gamma r / D on the others          D is near the diagonal of the Hessian
//! x+ = P[x + t d], with the first t from 1 down for which F falls enough     P stops at bounds and kinks
//! ```
//!
//! Each trip sums values and gradients up the spanning tree, and brings the next point down. So the iterates are those
//! of one solver with all the data. That solver is at the root, and the other agents keep no more than a point.

mod face;
mod memory;
mod message;
mod scales;
mod search;

use proxmesh_interior::{Accuracy, Outcome, Solution, Stall};
use proxmesh_model::{Bound, Composite, Loader, Oracle, Problem, Saver, SolveError, Unreadable};
use proxmesh_sums::{Masks, Message, Reader};
use serde::{Deserialize, Serialize};

use crate::default::trip_rounds;
use crate::method::Solved;
use crate::place::misplaced;
use crate::{Flow, Method, Need, Neighbourhood, Place, Round, Saved, Settings, Spec, Step};
use message::{Answer, Order, Request};
use search::Search;

pub(super) const SPEC: Spec = Spec {
    name: "quasi-newton",
    keys: &[],
    step: Step::None,
    exchanges: 1,
    flow: Flow::Tree,
    needs: &[Need::Composite],
    tune: |tuning| {
        tuning.require_rounds(
            3 * trip_rounds(tuning.facts.network),
            "needs three trips over the network for its first step",
        )
    },
    start,
    stop_rule: None,
};

struct QuasiNewton {
    place: Place,
    agents: usize,
    masks: Masks,
    accuracy: Accuracy,
    own: Composite,
    state: State,
    solution: Solution,
    trip: Option<Trip>,
    /// By link, the memory of the last message that came over it.
    rooms: Vec<Message>,
    /// The state is from a checkpoint, so the sample goes on.
    is_loaded: bool,
}

#[derive(Default, Serialize, Deserialize)]
struct State {
    /// The iterate, and the agent's own cost there.
    x: Vec<f64>,
    cost: f64,
    /// The last one.
    order: Order,
    /// Only the root's is used.
    search: Search,
}

struct Trip {
    /// The agent's own cost at the order's point.
    cost: f64,
    own: Answer,
    /// The answer of its subtree.
    message: Vec<f64>,
    /// By child.
    answers: Vec<Option<Reader>>,
    /// How many children have yet to be sent the order, once that is known.
    unsent: Option<usize>,
}

fn start(
    settings: &Settings,
    neighbourhood: &Neighbourhood,
    oracle: &mut dyn Oracle,
) -> Result<Box<dyn Method>, SolveError> {
    let (place, accuracy) = Place::with_accuracy(settings, neighbourhood)?;
    let (own, x) = (composite(oracle.exact())?, oracle.exact().given_start());
    let solution = Solution { shared: x.clone(), ..Solution::default() };
    let state = State { x, cost: f64::NAN, ..State::default() };
    let rooms = (0..=place.branch.children.len()).map(|_| Message::default()).collect();
    let (agents, masks) = (neighbourhood.agents, neighbourhood.masks.clone());
    Ok(Box::new(QuasiNewton {
        place,
        agents,
        masks,
        accuracy,
        own,
        state,
        solution,
        trip: None,
        rooms,
        is_loaded: false,
    }))
}

fn composite(problem: &Problem) -> Result<Composite, SolveError> {
    problem
        .composite()
        .ok_or_else(|| SolveError::Method("its problem no longer has the form for `quasi-newton`".into()))
}

impl QuasiNewton {
    /// Answers the last order, and gives its own cost at that point.
    fn answer(&self, problem: &mut Problem) -> Result<(Answer, f64), SolveError> {
        let (Order { request, vector: x, .. }, Composite { regulariser, constant, .. }) =
            (&self.state.order, &self.own);
        if !matches!(request, Request::Gradient | Request::Scales) {
            let work = problem.smooth_effort().gradient;
            return Ok((Answer::of_opening(work, problem.least_curvatures(), regulariser), f64::NAN));
        }
        let mut gradient = vec![0.0; x.len()];
        // A trial point may overflow, which only shortens the step.
        let value = match problem.smooth_tangent(x, &mut gradient) {
            Err(SolveError::OutsideDomain) => f64::INFINITY,
            found => found? + constant,
        };
        let curvatures = (*request == Request::Scales).then(|| problem.smooth_curvatures(x));
        Ok((Answer::of_point(value, gradient, curvatures), value + regulariser.value(x)))
    }

    /// Sums the answers once all have come. The root then gives the next order.
    fn gather(&mut self) -> Option<()> {
        let (State { x, order, search, .. }, trip) = (&mut self.state, self.trip.as_mut()?);
        if trip.answers.iter().any(Option::is_none) {
            return Some(());
        }
        let mut answers = Vec::from_iter(std::mem::take(&mut trip.answers).into_iter().flatten());
        let (mut own, is_root) = (std::mem::take(&mut trip.own), !self.place.branch.has_parent);
        let room = std::mem::take(self.rooms.last_mut()?);
        trip.message = own.add(&mut answers, &self.masks, room, is_root)?.words();
        self.rooms.iter_mut().zip(answers).for_each(|(room, answer)| *room = answer.recycled());
        if !is_root {
            return Some(());
        }
        let next = match order.request {
            Request::Opening => search.begin(own.opening()?, x),
            Request::End(_) => return None,
            _ => search.follow(&order.vector, &own.sums(self.agents), self.accuracy.tolerance),
        };
        self.obey(next)
    }

    fn obey(&mut self, order: Order) -> Option<()> {
        let (state, trip) = (&mut self.state, self.trip.as_mut()?);
        trip.unsent = Some(self.place.branch.children.len());
        let last = std::mem::replace(&mut state.order, order);
        if state.order.has_moved {
            (state.x, state.cost) = (Some(last.vector).filter(|x| x.len() == state.x.len())?, trip.cost);
        }
        self.solution = self.solve();
        Some(())
    }

    /// The agent's own part of the last order's verdict.
    fn solve(&self) -> Solution {
        let (State { x, order, .. }, bounds) = (&self.state, &self.own.bounds);
        let mut solution = Solution { shared: x.clone(), ..Solution::default() };
        let is_at = |bound: &Bound, side: usize, level: f64| {
            bound.sides()[side] && [bound.level >= level, bound.level <= level][side]
        };
        match (order.progress.outcome, &order.vector[..]) {
            (Some(Outcome::Converged), shares) => {
                let multiplier = |bound: &Bound| {
                    let share = shares.get(bound.entry).copied().unwrap_or(0.0);
                    if is_at(bound, usize::from(share > 0.0), x[bound.entry]) {
                        share / bound.coefficient + 0.0
                    } else {
                        0.0
                    }
                };
                solution.multipliers = Some(bounds.iter().map(multiplier).collect());
            }
            (Some(Outcome::Infeasible), &[entry, lower, upper]) => {
                let is_in_proof = |bound: &Bound| {
                    bound.entry == entry as usize && (is_at(bound, 0, lower) || is_at(bound, 1, upper))
                };
                let rows = Vec::from_iter((0..bounds.len()).filter(|&row| is_in_proof(&bounds[row])));
                solution.conflict = Some(rows).filter(|rows| !rows.is_empty());
            }
            (Some(Outcome::Stalled(Stall::Runaway)), &[entry]) => {
                solution.farthest = Some((entry as usize, 1.0))
            }
            _ => {}
        }
        solution
    }
}

impl Method for QuasiNewton {
    fn prepare(&mut self, _: &Round, oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        if self.trip.is_some() {
            return Ok(());
        }
        let ((own, cost), answers) =
            (self.answer(oracle.exact())?, self.place.branch.children.iter().map(|_| None).collect());
        self.trip = Some(Trip { cost, own, message: Vec::new(), answers, unsent: None });
        self.gather().ok_or_else(misplaced)
    }

    fn message(&mut self, _: &Round, slot: usize, out: &mut Vec<f64>) {
        let Some(link) = self.place.slots.iter().position(|&known| known == slot) else { return };
        match (&mut self.trip, link == self.place.branch.children.len()) {
            (Some(Trip { message, unsent: None, .. }), true) => *out = std::mem::take(message),
            (Some(Trip { unsent: Some(_), .. }), false) => {
                *out = self.state.order.write(std::mem::take(&mut self.rooms[link])).words()
            }
            _ => {}
        }
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &mut [Vec<f64>],
        _: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let trip = self.trip.as_mut().ok_or_else(misplaced)?;
        trip.unsent = trip.unsent.map(|unsent| unsent.saturating_sub(round.sends.len()));
        for slot in round.links.iter().map(|link| link.slot) {
            let link = self.place.slots.iter().position(|&known| known == slot).ok_or_else(misplaced)?;
            let message = Reader::new(std::mem::take(&mut inbox[slot]));
            let heard = if link == self.place.branch.children.len() {
                let order = Order::read(message.rest().1, self.state.x.len());
                self.rooms[link] = message.recycled();
                order.and_then(|order| self.obey(order))
            } else {
                let answer = self.trip.as_mut().and_then(|trip| trip.answers.get_mut(link));
                answer.map(|answer| *answer = Some(message)).and_then(|()| self.gather())
            };
            heard.ok_or_else(misplaced)?;
        }
        self.trip.take_if(|trip| trip.unsent == Some(0));
        Ok(())
    }

    fn is_resting(&self) -> bool {
        self.trip.is_none()
    }

    fn iterate(&self) -> &[f64] {
        &self.state.x
    }

    fn solved(&self) -> Option<Solved<'_>> {
        let (State { cost, order, .. }, legend) = (&self.state, &self.own.legend);
        Some(Solved { progress: order.progress, cost: *cost, private: &[], solution: &self.solution, legend })
    }

    fn begin_sample(&mut self, oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        self.own = composite(oracle.exact())?;
        if !std::mem::take(&mut self.is_loaded) {
            self.state.order = Order::default();
        }
        self.solution = self.solve();
        Ok(())
    }
}

impl Saved for QuasiNewton {
    fn save(&self, saver: &mut Saver) {
        saver.put(&self.state);
    }

    fn load(&mut self, loader: &mut Loader) -> Result<(), Unreadable> {
        (self.state, self.is_loaded) = (loader.take()?, true);
        Ok(())
    }
}
