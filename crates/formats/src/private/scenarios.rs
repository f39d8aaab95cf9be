//! A part's scenario data.

use std::collections::BTreeMap;

use proxmesh_model::{Array, ModelError, Place};
use proxmesh_runtime::AgentSpec;

use super::Part;
use super::data::{Data, Ready};
use crate::diagnostic::Result;

impl Part {
    pub(super) fn scenarios(&self) -> impl Iterator<Item = &String> {
        self.statement.scenarios.iter().flatten().map(|name| &name.value)
    }

    /// The files that its scenarios come from, each with its `split`.
    pub fn scenario_files(&self, spec: &AgentSpec) -> Vec<(String, Option<String>)> {
        let file = |name: &String| match &self.statement.data.get(name)?.value {
            Data::File(file) => {
                Some((file.identity(spec), file.split.as_ref().map(|(split, _)| format!("{split:?}"))))
            }
            Data::Ready(_) => None,
        };
        self.scenarios().filter_map(file).collect()
    }

    /// Empty for an agent that has given up the common `scenarios`.
    pub(super) fn held_out(&self, spec: &AgentSpec) -> Result<BTreeMap<String, Array>> {
        let array = |(name, ready): (&String, &Ready)| {
            let array = match ready {
                Ready::Numbers(numbers) => Ok(Array::clone(&numbers.array)),
                // Under the same name it would be the same draw.
                Ready::Draw(draw) => draw.array(&format!("held_out.{name}"), spec, 0),
                Ready::Stream(_) => Err("held-out scenarios cannot come from a stream".into()),
            };
            let error = |message| ModelError { place: Place::HeldOut(name.clone()), span: None, message };
            Ok((name.clone(), array.map_err(|message| self.statement.locate(&error(message)))?))
        };
        let has_given_up = self.statement.scenarios.as_ref().is_some_and(Vec::is_empty);
        self.held_out.iter().filter(|_| !has_given_up).map(array).collect()
    }
}
