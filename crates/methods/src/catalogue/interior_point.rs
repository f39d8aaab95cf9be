//! The interior-point method of `proxmesh-interior`, as a method of the catalogue.
//!
//! Its messages go up and down a spanning tree. The agents reach each verdict themselves, and the coordinator only
//! puts it into words.

use proxmesh_interior::{Accuracy, Peer, State};
use proxmesh_model::{Legend, Loader, Oracle, Saver, SolveError, Unreadable};
use proxmesh_sums::Masks;

use crate::method::Solved;
use crate::place::misplaced;
use crate::{Flow, Form, Method, Need, Neighbourhood, Place, Round, Saved, Settings, Spec, Step};

pub(super) const SPEC: Spec = Spec {
    name: "interior-point",
    keys: &[],
    step: Step::None,
    exchanges: 1,
    flow: Flow::Tree,
    needs: &[Need::Hessians, Need::Forms(&[Form::Consensus, Form::Borders, Form::Coupled])],
    tune: |_| Ok(()),
    start,
    stop_rule: None,
};

struct InteriorPoint {
    place: Place,
    masks: Masks,
    accuracy: Accuracy,
    peer: Peer,
    legend: Legend,
    /// By slot: its link in the tree, and the message that leaves over it in this round.
    links: Vec<Option<usize>>,
    outgoing: Vec<Vec<f64>>,
    /// The state before the present iteration, and its successor. If the budget ends a sample in the middle
    /// of an iteration, that iteration is discarded.
    before: (State, State),
    /// A state from a checkpoint, held until the problem is loaded too.
    loaded: Option<State>,
}

fn start(
    settings: &Settings,
    neighbourhood: &Neighbourhood,
    oracle: &mut dyn Oracle,
) -> Result<Box<dyn Method>, SolveError> {
    let (place, accuracy) = Place::with_accuracy(settings, neighbourhood)?;
    place.branch.is_small().then_some(()).ok_or_else(misplaced)?;
    let mut links = vec![None; neighbourhood.neighbours.len()];
    place.slots.iter().enumerate().for_each(|(link, &slot)| links[slot] = Some(link));
    let (peer, legend) = peer((&place, &neighbourhood.masks), accuracy, State::default(), oracle)?;
    let held = place.branch.held().len();
    if neighbourhood.holding.as_ref().is_some_and(|holding| !holding.fits(held, links.len())) {
        return Err(misplaced());
    }
    let outgoing = vec![Vec::new(); links.len()];
    Ok(Box::new(InteriorPoint {
        place,
        masks: neighbourhood.masks.clone(),
        accuracy,
        peer,
        legend,
        links,
        outgoing,
        before: Default::default(),
        loaded: None,
    }))
}

fn peer(
    (place, masks): (&Place, &Masks),
    accuracy: Accuracy,
    state: State,
    oracle: &mut dyn Oracle,
) -> Result<(Peer, Legend), SolveError> {
    let (problem, legend) = oracle.exact().explicit()?.at(place.branch.held());
    Ok((Peer::new(vec![problem], &place.branch, accuracy, state, masks.clone()).map_err(failure)?, legend))
}

fn failure(error: proxmesh_interior::Error) -> SolveError {
    SolveError::Method(error.to_string())
}

impl Method for InteriorPoint {
    fn prepare(&mut self, round: &Round, _oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        if let Some(state) = self.peer.state() {
            self.before = (state.clone(), self.peer.successor());
        }
        self.peer.begin();
        self.peer.poll().map_err(failure)?;
        for slot in round.sends.iter().map(|link| link.slot) {
            self.outgoing[slot] =
                self.links[slot].and_then(|link| self.peer.take_message(link)).ok_or_else(misplaced)?;
        }
        Ok(())
    }

    fn message(&mut self, _round: &Round, slot: usize, out: &mut Vec<f64>) {
        *out = std::mem::take(&mut self.outgoing[slot]);
    }

    fn update(
        &mut self,
        round: &Round,
        inbox: &mut [Vec<f64>],
        _oracle: &mut dyn Oracle,
    ) -> Result<(), SolveError> {
        for slot in round.links.iter().map(|link| link.slot) {
            self.peer.give_message(self.links[slot].ok_or_else(misplaced)?, std::mem::take(&mut inbox[slot]));
        }
        self.peer.poll().map_err(failure)
    }

    fn is_resting(&self) -> bool {
        self.peer.is_resting()
    }

    fn iterate(&self) -> &[f64] {
        &self.peer.solutions[0].shared
    }

    fn prices(&self) -> &[f64] {
        &self.peer.solutions[0].prices
    }

    fn solved(&self) -> Option<Solved<'_>> {
        let Peer { progress, cost, solutions, .. } = &self.peer;
        let (solution, legend) = (&solutions[0], &self.legend);
        Some(Solved { progress: *progress, cost: *cost, private: legend.private(solution), solution, legend })
    }

    fn begin_sample(&mut self, oracle: &mut dyn Oracle) -> Result<(), SolveError> {
        let state = match self.loaded.take() {
            Some(loaded) => loaded,
            None if self.peer.is_resting() => self.peer.successor(),
            None => std::mem::take(&mut self.before.1),
        };
        let (mut peer, legend) = peer((&self.place, &self.masks), self.accuracy, state, oracle)?;
        peer.inherit(&self.peer);
        (self.peer, self.legend) = (peer, legend);
        Ok(())
    }
}

impl Saved for InteriorPoint {
    fn save(&self, saver: &mut Saver) {
        saver.put(self.peer.state().unwrap_or(&self.before.0));
    }

    /// The state takes effect in [`begin_sample`](Method::begin_sample).
    fn load(&mut self, loader: &mut Loader) -> Result<(), Unreadable> {
        self.loaded = Some(loader.take()?);
        Ok(())
    }
}
