//! What tells one agent's problem from another, so that a run goes on only with its own.

use std::collections::BTreeMap;

use proxmesh_linalg::fingerprint;
use proxmesh_model::{Formula, Saver, Start};

use super::Part;
use super::bundle::draw;
use super::data::Ready;
use super::statement::Named;
use crate::variables::write_shape;

impl Part {
    /// Of all that defines the problem: the structure of its formulas but not how they are written, and the values of
    /// its data but not where they come from. It is as private as the data.
    pub fn fingerprint(&self) -> u64 {
        let statement = &*self.statement;
        let start = |start: &Start| match start {
            Start::Formula(text) => Formula::from(text.as_str()).structure(),
            Start::Numbers(array) => Saver::fingerprint(array),
        };
        let data = [&self.data, &self.held_out]
            .map(|data| BTreeMap::from_iter(data.iter().map(|(name, ready)| (name, digest(ready)))));
        let formulas = || {
            Saver::fingerprint(&(
                statement.minimize.as_ref().map(|cost| cost.value.structure()),
                statement.cost.as_ref().map(|cost| &cost.value),
                Vec::from_iter(statement.subject_to.iter().map(|constraint| constraint.value.structure())),
                Vec::from_iter(self.scenarios()),
                &statement.private,
                [
                    each(&statement.lets, Formula::structure),
                    each(&statement.contributes, Formula::structure),
                    each(&statement.start, start),
                ],
                each(&statement.state, |state| (start(&state.initial.value), state.next.value.structure())),
            ))
        };
        Saver::fingerprint(&(statement.fingerprint.get_or_init(formulas), data, &self.earlier))
    }

    /// What checkpoints and comparisons of format 1 have in its place.
    pub fn text_fingerprint(&self) -> u64 {
        fingerprint(self.to_toml(|ready, _, _| Ok(digest(ready))).expect("a digest cannot fail"))
    }
}

fn each<T, U>(named: &Named<T>, of: impl Fn(&T) -> U) -> BTreeMap<&String, U> {
    named.iter().map(|(name, written)| (name, of(&written.value))).collect()
}

fn digest(ready: &Ready) -> String {
    match ready {
        Ready::Draw(each) => draw(each),
        Ready::Stream(stream) => format!("stream {}", write_shape(stream.shape)),
        Ready::Numbers(numbers) => {
            numbers.digest.get_or_init(|| Saver::fingerprint(&*numbers.array)).to_string()
        }
    }
}
