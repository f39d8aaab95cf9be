//! The numbers that the samples so far have put into a problem. All its others follow from them.

use std::collections::BTreeMap;

use proxmesh_linalg::Array;
use serde::{Deserialize, Serialize};

use crate::{Problem, SampleError};

#[derive(Serialize, Deserialize)]
pub(crate) struct Moment {
    t: u64,
    at_start: bool,
    /// Streams, changing data and states.
    data: BTreeMap<String, Array>,
    /// The states that no longer follow their `initial`.
    detached: Vec<String>,
}

impl Problem {
    pub(crate) fn moment(&self) -> Moment {
        let (graph, inputs) = (&self.model.graph, &self.model.inputs);
        let detached = inputs.feedback.iter().filter(|entry| graph[entry.state].arguments.is_empty());
        Moment {
            t: self.update.t,
            at_start: self.update.at_start,
            data: inputs.named.iter().map(|(name, &id)| (name.clone(), graph.value(id).clone())).collect(),
            detached: detached.map(|entry| entry.name.clone()).collect(),
        }
    }

    /// Unlike a sample, this moves no state, and tells 0 from -0.
    pub(crate) fn return_to(&mut self, moment: Moment) -> Result<(), SampleError> {
        let mut values = self.checked_data(&moment.data)?;
        let Self { model, update, .. } = self;
        values.extend(model.inputs.time.map(|time| (time, Array::scalar(moment.t as f64))));
        if !moment.at_start {
            update.leave_start(model);
        }
        for entry in model.inputs.feedback.iter().filter(|entry| moment.detached.contains(&entry.name)) {
            model.graph.detach(entry.state);
        }
        update.t = moment.t;
        if values.is_empty() {
            return Ok(());
        }
        let is_first = !std::mem::take(&mut model.inputs.awaited).is_empty();
        update.swap(model, &mut values);
        update.run(model, is_first)?;
        self.renew(is_first)
    }
}
