//! Each agent's partners, and its place on the way of the maxima. All of it follows from the public plan.

use proxmesh_methods::Place;
use proxmesh_sums::Circles;
use serde::{Deserialize, Serialize};

use super::Funnel;
use crate::JobSpec;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Masking {
    pub circles: Circles,
    /// Of the partners, in their order.
    pub names: Vec<String>,
    /// The slots of its children in the [`Funnel`], in the order of the merges, and that of its parent.
    pub below: Vec<usize>,
    pub above: Option<usize>,
}

/// What those of all agents have in common.
pub(crate) struct Maskings {
    /// Any run on two-way links may come to use the tree, by a handover.
    pub places: Vec<Place>,
    pub carriers: Vec<Vec<usize>>,
    /// By agent, without the partners.
    funnel: Vec<Masking>,
}

impl Maskings {
    pub fn new(JobSpec { network, holders, .. }: &JobSpec) -> Self {
        let places = if network.is_directed() { Vec::new() } else { Place::all(holders, network) };
        let mut funnel = vec![Masking::default(); network.agents()];
        for (agent, parent) in Funnel::new(network).links {
            funnel[agent].above = Some(network.slot(agent, parent));
            funnel[parent].below.push(network.slot(parent, agent));
        }
        Self { carriers: Place::carriers(&places), places, funnel }
    }

    pub fn of(&self, agent: usize, names: &[String]) -> Masking {
        let blocks = self.places.get(agent).map_or(&[][..], Place::blocks);
        let circles = Circles::new(agent, names.len(), blocks.iter().map(|&block| &self.carriers[block][..]));
        let names = circles.partners.iter().map(|&partner| names[partner].clone()).collect();
        Masking { circles, names, ..self.funnel[agent].clone() }
    }
}
