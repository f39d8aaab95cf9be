//! Makes a user's method one of the catalogue.

use proxmesh_methods::{self as inner, Newcomer, Seat, Settings, Spec};
use proxmesh_model::{Oracle, SolveError};
use serde::{Deserialize, Serialize};

use super::{Inbox, Method, Need, Problem, Round, Step};

/// Lets plans name a method. Every process must do this before it reads a plan.
///
/// # Panics
/// If its name is taken, it has no exchange, or a parameter is called `name`, `step` or `gradient`.
pub fn register<M: Method>() {
    assert!(M::EXCHANGES > 0, "`{}` needs at least one exchange in a round", M::NAME);
    for (key, _) in M::PARAMETERS {
        assert!(
            !["name", "step", "gradient"].contains(key),
            "`{key}` cannot be a parameter of `{}`",
            M::NAME
        );
    }
    let is_new = Spec::register(Newcomer {
        name: M::NAME,
        parameters: M::PARAMETERS,
        step: match M::STEP {
            Step::None => inner::Step::None,
            Step::Fixed => inner::Step::Fixed,
            Step::Falling => inner::Step::Falling,
        },
        exchanges: M::EXCHANGES,
        needs: M::NEEDS.iter().flat_map(|&need| inner_needs(need)).copied().collect(),
        start: start::<M>,
    });
    assert!(is_new, "there is a method named `{}` already", M::NAME);
}

fn inner_needs(need: Need) -> &'static [inner::Need] {
    match need {
        // Nothing says that it asks only within the agent's set.
        Need::Subgradients => &[inner::Need::FiniteEverywhere, inner::Need::Subgradients],
        Need::Prox => &[inner::Need::Prox],
        Need::Split => &[inner::Need::Split],
        Need::Smooth => &[inner::Need::Smooth],
        Need::NoConstraints => &[inner::Need::NoConstraints],
        Need::FixedGraph => &[inner::Need::FixedGraph],
        Need::SymmetricWeights => &[inner::Need::SymmetricWeights],
    }
}

#[derive(Serialize, Deserialize)]
struct Adapter<M> {
    method: M,
    neighbours: Vec<usize>,
    /// The last message of each exchange, which an agent that has diverged goes on sending.
    sent: Vec<Vec<f64>>,
    #[serde(skip)]
    scratch: Vec<f64>,
}

fn start<M: Method>(
    settings: &Settings,
    seat: &Seat,
    oracle: &mut dyn Oracle,
) -> Result<Box<dyn inner::Method>, SolveError> {
    let parameters = Vec::from_iter(M::PARAMETERS.iter().map(|(key, _)| settings.number(key)));
    let x = oracle.start()?;
    let size = x.len();
    let method = M::start(x, &parameters, &mut Problem(oracle)).map_err(|error| error.0)?;
    assert_eq!(method.iterate().len(), size, "the iterate of `{}` must be as long as its start", M::NAME);
    let (neighbours, sent) = (seat.neighbours.clone(), vec![Vec::new(); M::EXCHANGES]);
    Ok(Box::new(Adapter { method, neighbours, sent, scratch: Vec::new() }))
}

impl<M: Method> inner::Method for Adapter<M> {
    fn prepare(&mut self, round: &inner::Round, oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        self.scratch.clear();
        self.method.send(&outer(round), &mut Problem(oracle), &mut self.scratch).map_err(|error| error.0)?;
        std::mem::swap(&mut self.sent[round.phase], &mut self.scratch);
        Ok(())
    }

    fn broadcast(&self, round: &inner::Round) -> [&[f64]; 2] {
        [&self.sent[round.phase], &[]]
    }

    fn update(
        &mut self,
        round: &inner::Round,
        messages: &[Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let Self { method, neighbours, sent, scratch: mixed } = self;
        mixed.resize(sent[round.phase].len(), 0.0);
        round.mix(&sent[round.phase], messages, 0, mixed);
        let inbox = Inbox { round, neighbours, messages, mixed };
        method.receive(&outer(round), &mut Problem(oracle), &inbox).map_err(|error| error.0)
    }

    fn iterate(&self) -> &[f64] {
        self.method.iterate()
    }
}

fn outer(round: &inner::Round) -> Round {
    Round { k: round.k, exchange: round.phase, step: round.step }
}
