//! From a check to its verdict: the proofs that the agents give, and the handover to `interior-point`.
//!
//! No checkpoint is taken during these steps. A run that rolls back gets here again in the same round.

use proxmesh_methods::{Call, Certified, Claim, Finding, Place, Sketch, Status, Suspicion, Verdict};

use super::{Awaited, Running, Step};
use crate::JobSpec;
use crate::coordinator::Output;
use crate::coordinator::barrier::{Barrier, OutOfTurn};
use crate::coordinator::context::Context;
use crate::privacy::Share;
use crate::protocol::Order;

/// What the agents are answering.
pub(super) enum Question {
    Proof(Claim, Barrier<Share<Finding>>),
    /// How large their blocks would be under `interior-point`.
    Outline(Suspicion, Barrier<Sketch>),
}

impl Running {
    pub(super) fn answer(&mut self, context: &mut Context, call: Call) -> Step {
        let JobSpec { choice, network, holders, names, .. } = &context.job;
        let agents = names.len();
        self.question = Some(match call {
            Call::GoOn => return self.follow(context, None),
            Call::End(verdict) => return self.follow(context, Some(verdict)),
            Call::Prove(claim) => {
                context.order_all(&Order::Prove(claim));
                Question::Proof(claim, Barrier::new(agents))
            }
            Call::Settle(suspicion) => {
                if let Err(reason) = choice.can_settle(network, &suspicion, self.termination.rounds_left()) {
                    let call = self.termination.unsettled(&suspicion, &reason, context.job.labels());
                    return self.answer(context, call);
                }
                for (agent, place) in Place::all(holders, network).into_iter().enumerate() {
                    context.outputs.push_back(Output::Order(agent, Order::Outline(place)));
                }
                Question::Outline(suspicion, Barrier::new(agents))
            }
        });
        self.awaited = Awaited::Answers;
        None
    }

    pub(super) fn take_finding(
        &mut self,
        context: &mut Context,
        agent: usize,
        finding: Share<Finding>,
    ) -> Result<Step, OutOfTurn> {
        let Some(Question::Proof(claim, findings)) = &mut self.question else { return Err(OutOfTurn) };
        let Some(findings) = findings.arrive(agent, finding)? else { return Ok(None) };
        let all = context.funnel.total(findings).ok_or(OutOfTurn)?;
        let call = self.termination.judge(*claim, all, context.job.labels());
        Ok(self.answer(context, call))
    }

    pub(super) fn take_outline(
        &mut self,
        context: &mut Context,
        agent: usize,
        sketch: Sketch,
    ) -> Result<Step, OutOfTurn> {
        let Some(Question::Outline(suspicion, outlines)) = &mut self.question else { return Err(OutOfTurn) };
        let Some(sketches) = outlines.arrive(agent, sketch)? else { return Ok(None) };
        if let Err(reason) = context.job.facts(&sketches).admit_settling(suspicion) {
            let call = self.termination.unsettled(suspicion, &reason, context.job.labels());
            return Ok(self.answer(context, call));
        }
        self.termination.hand_over(suspicion);
        self.position.certified = Some(Certified::default());
        context.order_all(&Order::Settle);
        self.begin_epoch(context, true);
        Ok(None)
    }
}

/// The call for a sample in which this agent's set is empty, so that it ran on an earlier sample's data.
pub(super) fn with_empty_set(call: Call, agent: &str) -> Call {
    match call {
        Call::GoOn | Call::End(Verdict { status: Status::Diverged, .. }) => call,
        _ => Call::End(empty_set(agent)),
    }
}

pub(super) fn empty_set(agent: &str) -> Verdict {
    Verdict::new(Status::Infeasible, format!("the set of agent {agent} is empty; loosen its constraints"))
}
