//! Moving a problem from one sample to the next.

mod inputs;
mod moment;
mod update;

use std::collections::BTreeMap;

use proxmesh_linalg::Array;

use crate::compile::{check_entries, fits};
use crate::graph::Id;
use crate::origin::Origin;
use crate::{ModelError, Place, Problem, names};

pub use inputs::SampleError;
pub(crate) use inputs::{Feedback, Inputs};
pub(crate) use update::Update;

/// The numbers of one sample.
#[derive(Clone, Copy, Debug)]
pub struct Sample<'a> {
    pub t: u64,
    /// New values of streams and changing data. A name left out keeps its value, so the first sample needs every
    /// stream. A value for a state overrides its `next`.
    pub data: &'a BTreeMap<String, Array>,
    /// The last iterate of the sample before, at which each state's `next` is evaluated under that sample's
    /// numbers. It is ignored if `t` is the current sample, so that no state moves twice.
    ///
    /// It holds the shared variables and then the private ones, which are found afresh if they are left out. With
    /// aggregates it holds the decision, and then the agent's estimate of the aggregates if a `next` uses them.
    pub last: Option<&'a [f64]>,
}

impl Problem {
    pub fn set_sample(&mut self, sample: &Sample) -> Result<(), SampleError> {
        let mut values = Vec::new();
        if sample.t != self.update.t {
            values.extend(self.model.inputs.time.map(|time| (time, Array::scalar(sample.t as f64))));
            if let Some(last) = sample.last.filter(|_| !self.awaits_data()) {
                values.extend(self.next_states(last)?);
            }
        }
        values.extend(self.checked_data(sample.data)?);
        let is_first = self.awaits_data();
        let Self { model, update, .. } = self;
        if sample.t != update.t && !is_first {
            update.leave_start(model);
        }
        let mut gives_state = false;
        for feedback in
            model.inputs.feedback.iter().filter(|feedback| sample.data.contains_key(&feedback.name))
        {
            model.graph.detach(feedback.state);
            gives_state = true;
        }
        if !is_first && !gives_state {
            values.retain(|(id, value)| value != model.graph.value(*id));
        }
        if values.is_empty() && !is_first {
            update.t = sample.t;
            return Ok(());
        }

        update.swap(model, &mut values);
        let awaited = std::mem::take(&mut model.inputs.awaited);
        let outcome =
            update.run(model, is_first).map_err(SampleError::Bad).and_then(|()| self.renew(is_first));
        let Self { model, update, .. } = self;
        if outcome.is_ok() {
            update.t = sample.t;
            return outcome;
        }
        values.reverse();
        update.swap(model, &mut values);
        model.inputs.awaited = awaited;
        if !is_first {
            update.run(model, false)?;
        }
        outcome
    }

    fn checked_data(&self, data: &BTreeMap<String, Array>) -> Result<Vec<(Id, Array)>, ModelError> {
        let Inputs { named, awaited, .. } = &self.model.inputs;
        let refuse = |name: &str, message| Origin::new(Place::Data(name.to_owned()), "").error(message);
        if let Some(name) = awaited.iter().find(|&name| !data.contains_key(name)) {
            return Err(refuse(name, format!("the stream `{name}` has had no value yet")));
        }
        let check = |(name, value): (&String, &Array)| {
            let Some(&id) = named.get(name) else {
                return Err(refuse(
                    name,
                    names::unknown("changing data", name, named.keys().map(String::as_str)),
                ));
            };
            let (shape, given) = (self.model.graph[id].shape, value.shape());
            if !fits(given, shape) {
                return Err(refuse(name, format!("`{name}` is {shape}, but its new value is {given}")));
            }
            check_entries(name, value).map_err(|message| refuse(name, message))?;
            Ok((id, value.clone()))
        };
        data.iter().map(check).collect()
    }

    /// The value of each state's `next`. Changes no later answer.
    fn next_states(&mut self, last: &[f64]) -> Result<Vec<(Id, Array)>, ModelError> {
        let Some(first) = self.model.inputs.feedback.first() else { return Ok(Vec::new()) };
        let origin = self.model.graph[first.next].origin.clone();
        let variables = self.variables_for_next(last).map_err(|message| origin.error(message))?;
        let Self { model, update, .. } = self;
        for &(first, id) in &model.inputs.last {
            let shape = model.graph[id].shape;
            model.graph.replace(id, Array::Dense(shape, variables[first..][..shape.size()].to_vec()));
        }
        update.run_feedback(&mut model.graph)?;
        let value = |Feedback { name, state, next }: &Feedback| {
            let graph = &model.graph;
            if graph.numbers(*next).iter().all(|entry| entry.is_finite()) {
                return Ok((*state, graph.value(*next).clone()));
            }
            Err(graph[*next].origin.error(format!("the next value of `{name}` is not finite")))
        };
        model.inputs.feedback.iter().map(value).collect()
    }

    /// All the variables in the graph's order, with zeros for those that are neither given nor needed.
    fn variables_for_next(&mut self, last: &[f64]) -> Result<Vec<f64>, String> {
        let (shared, private) = (self.model.shared, self.model.private);
        let uses =
            |test: &dyn Fn(usize) -> bool| self.model.inputs.last.iter().any(|&(first, _)| test(first));
        let (uses_shared, uses_private) = (uses(&|first| first < shared), uses(&|first| first >= shared));
        match (self.model.aggregates.is_some(), last.len()) {
            (true, length) if length == shared + private => Ok([&last[private..], &last[..private]].concat()),
            (true, length) if length == private && !uses_shared => Ok([&vec![0.0; shared], last].concat()),
            (false, length) if length == shared + private || length == shared && !uses_private => {
                Ok(last.to_vec())
            }
            (false, length) if length == shared => match self.private(last) {
                Ok(private) => Ok([last, &private].concat()),
                Err(error) => {
                    Err(format!("the last iterate has no private variables to go with it: {error}"))
                }
            },
            (_, length) => Err(format!("the last iterate has {length} entries, not {}", shared + private)),
        }
    }
}
