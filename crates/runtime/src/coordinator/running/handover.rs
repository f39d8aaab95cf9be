//! Hands a mixing method's run over to `interior-point`, to settle what that method only suspects.
//!
//! No checkpoint is taken from then on. A run that goes back to an earlier one comes here again in the same round.

use proxmesh_methods::{Certified, Facts, Place, Sketch, Suspicion};

use super::{Awaited, Running, Step};
use crate::Charter;
use crate::coordinator::Output;
use crate::coordinator::barrier::{Barrier, OutOfTurn};
use crate::coordinator::desk::Desk;
use crate::protocol::Order;

pub(super) enum Handover {
    /// The agents are saying how large their blocks would be.
    Asked(Suspicion, Barrier<Sketch>),
    Done,
}

impl Running {
    pub(super) fn suspect(&mut self, desk: &mut Desk, suspicion: Suspicion) -> Step {
        let Charter { choice, network, holders, names, .. } = &desk.charter;
        if let Err(reason) = choice.can_settle(network, &suspicion, self.referee.rounds_left()) {
            return self.follow(desk, suspicion.unsettled(&reason));
        }
        for (agent, place) in Place::all(holders, network).into_iter().enumerate() {
            desk.outputs.push_back(Output::Order(agent, Order::Outline(place)));
        }
        self.handover = Some(Handover::Asked(suspicion, Barrier::new(names.len())));
        self.awaited = Awaited::Outlines;
        None
    }

    pub(super) fn take_outline(
        &mut self,
        desk: &mut Desk,
        agent: usize,
        sketch: Sketch,
    ) -> Result<Step, OutOfTurn> {
        let Some(Handover::Asked(suspicion, outlines)) = &mut self.handover else { return Err(OutOfTurn) };
        let Some(sketches) = outlines.arrive(agent, sketch)? else { return Ok(None) };
        let Charter { network, names, .. } = &desk.charter;
        if let Err(reason) = (Facts { network, names, sketches: &sketches }).admit_settling() {
            let verdict = suspicion.unsettled(&reason);
            self.handover = None;
            return Ok(self.follow(desk, verdict));
        }
        self.referee.hand_over(suspicion);
        (self.handover, self.position.certified) = (Some(Handover::Done), Some(Certified::default()));
        desk.order_all(&Order::Settle);
        self.begin_epoch(desk, true);
        Ok(None)
    }
}
