//! Makes a user's method one of the catalogue.

use proxmesh_methods::{self as inner, Neighbourhood, Settings, Spec, UserMethod};
use proxmesh_model::{Oracle, SolveError};
use serde::{Deserialize, Serialize};

use super::{Inbox, Method, Need, Problem, Round, Step};

/// Lets plans name a method. Every process must do this before it reads a plan.
///
/// # Panics
/// If its name is taken, it has no exchange or more than 255, or a parameter is called `name`, `step` or `gradient`.
pub fn register<M: Method>() {
    assert!((1..=255).contains(&M::EXCHANGES), "`{}` must have 1 to 255 exchanges in a round", M::NAME);
    for (key, _) in M::PARAMETERS {
        assert!(
            !["name", "step", "gradient"].contains(key),
            "`{key}` cannot be a parameter of `{}`",
            M::NAME
        );
    }
    let mut needs = Vec::from_iter(M::NEEDS.iter().flat_map(|&need| inner_needs(need)).copied());
    if ![Need::Projection, Need::Prox, Need::Split].iter().any(|need| M::NEEDS.contains(need)) {
        needs.push(inner::Need::NoConstraints);
    }
    let is_new = Spec::register(UserMethod {
        name: M::NAME,
        parameters: M::PARAMETERS,
        step: match M::STEP {
            Step::None => inner::Step::None,
            Step::Fixed => inner::Step::Fixed,
            Step::Falling => inner::Step::Falling,
        },
        exchanges: M::EXCHANGES,
        needs,
        start: start::<M>,
    });
    assert!(is_new, "there is a method named `{}` already", M::NAME);
}

fn inner_needs(need: Need) -> &'static [inner::Need] {
    match need {
        // Nothing says that it asks only within the agent's set.
        Need::Subgradients => &[inner::Need::FiniteEverywhere, inner::Need::Subgradients],
        Need::Projection => &[],
        Need::Prox => &[inner::Need::Prox],
        Need::Split => &[inner::Need::Split],
        Need::Smooth => &[inner::Need::Smooth],
        Need::FixedGraph => &[inner::Need::FixedGraph],
        Need::SymmetricWeights => &[inner::Need::SymmetricWeights],
    }
}

#[derive(Serialize, Deserialize)]
struct Adapter<M> {
    method: M,
    size: usize,
    neighbours: Vec<usize>,
    /// The last message of each exchange, which an agent that has diverged goes on sending.
    sent: Vec<Vec<f64>>,
    #[serde(skip)]
    scratch: Vec<f64>,
}

fn start<M: Method>(
    settings: &Settings,
    neighbourhood: &Neighbourhood,
    oracle: &mut dyn Oracle,
) -> Result<Box<dyn inner::Method>, SolveError> {
    let parameters = M::PARAMETERS.iter().map(|(key, _)| settings.require(inner::parameter(key)));
    let parameters: Vec<f64> = parameters.collect::<Result<_, _>>()?;
    let x = oracle.start()?;
    let size = x.len();
    let method = M::start(x, &parameters, &mut Problem::new::<M>(oracle, size)).map_err(|error| error.0)?;
    let sent = (0..M::EXCHANGES).map(|exchange| vec![0.0; M::message_length(size, exchange)]).collect();
    Ok(Box::new(Adapter {
        method,
        size,
        neighbours: neighbourhood.neighbours.clone(),
        sent,
        scratch: Vec::new(),
    }))
}

impl<M: Method> inner::Method for Adapter<M> {
    fn prepare(&mut self, round: &inner::Round, oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        let Self { method, size, sent, scratch: message, .. } = self;
        message.clear();
        method
            .send(&outer(round), &mut Problem::new::<M>(oracle, *size), message)
            .map_err(|error| error.0)?;
        let (name, found, due) = (M::NAME, message.len(), sent[round.phase].len());
        assert!(found == due, "a message of `{name}` has length {found}, and its `message_length` is {due}");
        std::mem::swap(&mut sent[round.phase], message);
        Ok(())
    }

    fn message_for_all(&self, round: &inner::Round) -> [&[f64]; 2] {
        [&self.sent[round.phase], &[]]
    }

    fn update(
        &mut self,
        round: &inner::Round,
        messages: &mut [Vec<f64>],
        oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        let Self { method, size, neighbours, sent, scratch: mixed } = self;
        mixed.resize(sent[round.phase].len(), 0.0);
        round.mix(&sent[round.phase], messages, 0, mixed);
        let inbox = Inbox { round, neighbours, messages, mixed };
        method.receive(&outer(round), &mut Problem::new::<M>(oracle, *size), &inbox).map_err(|error| error.0)
    }

    fn iterate(&self) -> &[f64] {
        let x = self.method.iterate();
        let (name, found, due) = (M::NAME, x.len(), self.size);
        assert!(found == due, "the iterate of `{name}` has length {found}, and its start had {due}");
        x
    }
}

fn outer(round: &inner::Round) -> Round {
    Round { k: round.k, exchange: round.phase, step: round.step }
}
