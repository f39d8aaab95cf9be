//! The network and the agents' scalars, from which settings are picked.

use proxmesh_network::Network;

use crate::{Figures, Form, Sketch, Total};

/// What the coordinator knows before round 1.
#[derive(Clone, Copy, Debug)]
pub struct Facts<'a> {
    pub form: Form,
    pub network: &'a Network,
    pub names: &'a [String],
    /// One for each agent.
    pub sketches: &'a [Sketch],
}

impl Facts<'_> {
    /// Those of all agents.
    pub(crate) fn figures(&self) -> Figures {
        let mut all = Figures::default();
        self.sketches.iter().filter_map(|sketch| sketch.figures.clone()).for_each(|own| all.merge(*own));
        all
    }

    /// "agent `name`", for the first whose sketch passes the test.
    pub(crate) fn agent(&self, test: impl Fn(&Sketch) -> bool) -> Option<String> {
        let (name, _) = self.names.iter().zip(self.sketches).find(|(_, sketch)| test(sketch))?;
        Some(format!("agent `{name}`"))
    }
}
