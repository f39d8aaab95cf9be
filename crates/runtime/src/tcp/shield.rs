//! What stands between an agent's state machine and its links: it checks the orders, and masks the replies.

use proxmesh_methods::Total;
use proxmesh_sums::Masks;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tracing::{info, warn};

use super::mesh::{Mesh, Stop};
use super::waiter::Waiter;
use crate::privacy::{Offer, Offering, Scrutiny, Share};
use crate::protocol::{Order, Reply, Totals};
use crate::{AgentOptions, Security, Welcome};

pub(super) struct Shield<'a> {
    welcome: &'a Welcome,
    security: &'a Security,
    scrutiny: Option<Scrutiny<'a>>,
    /// Until the partners' offers have come.
    offering: Option<Offering>,
    masks: Masks,
}

impl<'a> Shield<'a> {
    pub fn new(welcome: &'a Welcome, options: &'a AgentOptions) -> Result<Self, Stop> {
        let AgentOptions { name, plan, security, .. } = options;
        let scrutiny =
            plan.as_ref().map(|job| Scrutiny::new(job, name, welcome)).transpose().map_err(unplanned)?;
        let (agents, partners) =
            (welcome.spec.agents, welcome.masking.as_ref().map(|masking| &masking.names));
        match partners {
            Some(partners)
                if partners.len() < proxmesh_sums::most_partners(agents).min(agents.saturating_sub(1))
                    || partners.contains(name) =>
            {
                return Err(Stop::Trouble(Reply::Distrust(format!(
                    "refuses to mask its sums with only {partners:?} of {agents} agents"
                ))));
            }
            Some(partners) => info!(agent = name, agents, partners = partners.join(", "), "sums are masked"),
            None if plan.is_none() && options.is_on_its_own => warn!(
                agent = name,
                "the coordinator has turned masks off, so others see this agent's own sums"
            ),
            None => info!(agent = name, "sums are not masked"),
        }
        let offering = welcome.masking.as_ref().map(|masking| Offering::new(welcome, masking, security));
        Ok(Self { welcome, security, scrutiny, offering, masks: Masks::default() })
    }

    /// From the partners' offers.
    pub fn agree(&mut self, offers: &[Offer]) -> Result<Masks, Stop> {
        if let Some((offering, masking)) = self.offering.take().zip(self.welcome.masking.as_ref()) {
            let masks = offering.agree(self.welcome, masking, offers, self.security);
            self.masks = masks.map_err(|cause| Stop::Trouble(Reply::Distrust(cause)))?;
        }
        Ok(self.masks.clone())
    }

    /// The agent is at sample t.
    pub fn admit(&self, order: &Order, t: u64) -> Result<(), Stop> {
        self.scrutiny.iter().try_for_each(|scrutiny| scrutiny.check(order)).map_err(unplanned)?;
        order
            .common_part()
            .iter()
            .for_each(|common| self.masks.follow(&[&t.to_le_bytes(), &common[..]].concat()));
        Ok(())
    }

    /// Leaves nothing of the agent's own in a reply that has a share of a total. The run is at this `round`.
    pub fn conceal(&self, reply: &mut Reply, links: (&mut Mesh, &Waiter), round: u64) -> Result<(), Stop> {
        match reply {
            Reply::Ready(readiness) => {
                readiness.offer = self.offering.as_ref().map(|offering| offering.offer.clone())
            }
            Reply::Report(report) => {
                let is_common = |Totals { measures, reduction }: &Totals| {
                    reduction.is_common() && measures.iter().all(|measure| measure.distance.is_none())
                };
                self.mask(&mut report.totals, is_common, links, round)?;
            }
            Reply::Finding(share) => self.mask(share, |_| false, links, round)?,
            Reply::Figures(share) => self.mask(share, |_| false, links, round)?,
            _ => {}
        }
        Ok(())
    }

    fn mask<T: Total + Serialize + DeserializeOwned>(
        &self,
        share: &mut Share<T>,
        is_common: fn(&T) -> bool,
        (mesh, waiter): (&mut Mesh, &Waiter),
        round: u64,
    ) -> Result<(), Stop> {
        let Some(masking) = &self.welcome.masking else { return Ok(()) };
        // The budget may have cut an iteration short, and left partners at different places in their streams.
        self.masks.follow(b"totals");
        share.mask(&self.masks, |own| {
            if is_common(&own) { Ok(Some(own)) } else { mesh.gather(own, masking, round, waiter) }
        })
    }
}

fn unplanned(difference: String) -> Stop {
    Stop::Trouble(Reply::Distrust(format!(
        "refuses to depart from its copy of the public plan: {difference}"
    )))
}
