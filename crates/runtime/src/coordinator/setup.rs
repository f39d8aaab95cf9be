//! From the agents' sketches, through their links and their figures, to the settings.

use std::sync::Arc;

use proxmesh_methods::{Facts, Sketch, Status, Verdict, configure};
use proxmesh_model::Inquiry;

use super::barrier::Barrier;
use super::running::Running;
use super::{Coordinator, Event, Output, Stage};
use crate::JobSpec;
use crate::protocol::{Introductions, Order, Readiness};

impl Coordinator {
    /// Orders the links, unless it must first ask for other sketches. The error is why the run is refused.
    pub(super) fn link(&mut self, all: Vec<Readiness>) -> Result<(), String> {
        let context = &mut self.context;
        if all.iter().any(|readiness| readiness.is_on_demand) {
            if context.job.choice.online.is_some() || context.stored.is_some() {
                return Err(
                    "an agent solves on demand, so the plan can have no [online], and the run no checkpoint"
                        .into(),
                );
            }
            (context.keeps_checkpoints, context.solves) = (false, context.solves.or(Some(0)));
        }
        let sketches = Vec::from_iter(all.iter().map(|readiness| readiness.sketch.clone()));
        let JobSpec { names, network, choice, .. } = &mut context.job;
        let outlines = Facts { form: choice.form, network, names, sketches: &sketches };
        if let Some(places) = self.places.as_ref().filter(|_| choice.wants_sizes(&outlines)) {
            let orders = places.iter().cloned().map(Order::Outline).enumerate();
            context.outputs.extend(orders.map(|(agent, order)| Output::Order(agent, order)));
        } else if self.places.is_some() && !choice.admit(&outlines) {
            self.places = None;
            context.order_all(&Order::Sketch);
        } else {
            for agent in 0..all.len() {
                let partners =
                    self.maskings.iter().flat_map(|maskings| maskings.of(agent, names).circles.partners);
                let offers = partners.filter_map(|partner| all[partner].offer.clone()).collect();
                let addresses = context.topology.addresses(network.neighbours(agent));
                context
                    .outputs
                    .push_back(Output::Order(agent, Order::Link(Introductions { addresses, offers })));
            }
            (self.stage, self.deadline) = (Stage::Linking(all, Barrier::new(names.len())), None);
        }
        Ok(())
    }

    /// Each agent has said to which neighbours its link is relayed. The methods over the tree need no figures.
    pub(super) fn weigh(&mut self, all: Vec<Readiness>, relayed: &[Vec<usize>]) {
        let ends = relayed
            .iter()
            .enumerate()
            .flat_map(|(agent, peers)| peers.iter().map(move |&peer| [agent, peer]));
        self.context.relayed = ends.filter(|&[agent, peer]| agent < peer && peer < all.len()).collect();
        if self.places.is_some() {
            return self.start(all);
        }
        self.context.order_all(&Order::Figures);
        self.stage = Stage::Weighing(all, Barrier::new(relayed.len()));
    }

    pub(super) fn start(&mut self, all: Vec<Readiness>) {
        match self.configure(all) {
            Ok(running) => self.stage = Stage::Running(running.into()),
            Err(message) => self.give_up(Verdict::new(Status::Refused, message)),
        }
    }

    fn configure(&mut self, all: Vec<Readiness>) -> Result<Running, String> {
        let context = &mut self.context;
        let is_live = all.iter().any(|readiness| readiness.is_live);
        let decided = all.iter().map(|readiness| readiness.decided).max().unwrap_or(0);
        let sketches = Vec::from_iter(all.into_iter().map(|readiness| readiness.sketch));
        let (choice, facts) = (&context.job.choice, context.job.facts(&sketches));
        let configured =
            context.job.check_end(is_live).and_then(|()| configure(choice, &facts)).map_err(|remark| {
                context.announce(Event::Misfit(remark.clone()));
                remark.message
            })?;
        let settings = Arc::new(configured.settings.clone());
        let inquiry = Inquiry { tolerance: settings.tolerance, support: context.job.certificate.support };
        self.inquiry = sketches.iter().any(Sketch::has_scenarios).then_some(inquiry);
        context.announce(Event::Configured(configured));

        let mut running = Running::new(context, &settings, is_live, decided);
        if let Some(stored) = &context.stored {
            self.source = running.restore(stored, &settings.method).map_err(|error| error.to_string())?;
        }
        context.order_all(&Order::Start(settings));
        Ok(running)
    }
}
