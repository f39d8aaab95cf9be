//! The names besides the variables: data, streams, `let`s and states.

use std::collections::{BTreeMap, BTreeSet};

use proxmesh_linalg::{Array, Shape};

use super::{Compiler, fits};
use crate::build::Built;
use crate::graph::{Id, Layout, Op, Value};
use crate::lets::{self, Let};
use crate::online::{Feedback, Inputs};
use crate::origin::Origin;
use crate::{Definition, ModelError, Place, Start};

impl Compiler {
    pub(super) fn data(
        &mut self,
        data: BTreeMap<String, Array>,
        definition: &Definition,
        inputs: &mut Inputs,
    ) -> Built<()> {
        for (name, array) in data {
            let origin = self.claim(&name, "data", Place::Data(name.clone()))?;
            let id = self.given(&name, array, &origin)?;
            if definition.changing.contains(&name) {
                self.builder.graph.let_change(id);
                inputs.named.insert(name.clone(), id);
            }
            self.builder.scope.insert(name, Ok(id));
        }
        for (name, table) in &definition.tables {
            let origin = self.claim(name, "data", Place::Data(name.clone()))?;
            let id = self.given(name, Value::Shared(table.clone()), &origin)?;
            self.builder.scope.insert(name.clone(), Ok(id));
        }
        for (name, &shape) in &definition.streams {
            let origin = self.claim(name, "a stream", Place::Data(name.clone()))?;
            let id = self.builder.graph.unknown(shape, &origin)?;
            inputs.named.insert(name.clone(), id);
            inputs.awaited.push(name.clone());
            self.builder.scope.insert(name.clone(), Ok(id));
        }
        Ok(())
    }

    /// Returns the `let`s in order. One that fails refuses the problem only where it is used, as all agents may
    /// share a `let` that makes sense for only some, such as `x[i + 1]`.
    pub(super) fn lets_and_states<'a>(
        &mut self,
        definition: &'a Definition,
        inputs: &mut Inputs,
    ) -> Built<Vec<Let<'a>>> {
        let mut texts = BTreeMap::new();
        for (name, formula) in &definition.lets {
            self.claim(name, "a `let`", Place::Let(name.clone()))?;
            texts.insert(name.as_str(), Origin::new(Place::Let(name.clone()), formula.clone()));
        }
        for (name, state) in &definition.state {
            let origin = self.claim(name, "a state", Place::Initial(name.clone()))?;
            match &state.initial {
                Start::Formula(text) => {
                    drop(texts.insert(name, Origin::new(Place::Initial(name.clone()), text.as_str())))
                }
                Start::Numbers(array) => {
                    let initial = self.given(name, array.clone(), &origin)?;
                    self.state(name, initial, &origin, inputs)?;
                }
            }
        }
        let mut sorted = lets::in_order(&texts)?;
        // Until its turn comes a name is only there to be suggested: the order keeps it from being used.
        self.builder.scope.extend(texts.keys().map(|&name| (name.to_owned(), Ok(Id::MAX))));
        for Let { name, formula, origin } in &sorted {
            let built = self.builder.build(formula, origin);
            if definition.state.contains_key(*name) {
                self.state(name, built?, origin, inputs)?;
            } else {
                self.builder.scope.insert((*name).to_owned(), built);
            }
        }
        sorted.retain(|entry| definition.lets.contains_key(entry.name));
        Ok(sorted)
    }

    /// A state is a copy of its initial value, until the first sample is over.
    fn state(&mut self, name: &str, initial: Id, origin: &Origin, inputs: &mut Inputs) -> Built<()> {
        let graph = &mut self.builder.graph;
        if !graph[initial].constant {
            return Err(
                origin.error(format!("the initial value of `{name}` must be constant, but holds a variable"))
            );
        }
        let id = graph.push(Op::Arrange(Layout::Interleave), &[initial], graph[initial].shape, origin)?;
        graph.let_change(id);
        inputs.named.insert(name.to_owned(), id);
        self.builder.scope.insert(name.to_owned(), Ok(id));
        Ok(())
    }

    /// Builds each state's `next`, and returns a warning for each `let` that failed and is not used.
    ///
    /// From here on the variables' names stand for constants, which hold a sample's last iterate. So no rule of
    /// convexity applies.
    pub(super) fn feedback(
        &mut self,
        definition: &Definition,
        lets: &[Let],
        inputs: &mut Inputs,
    ) -> Built<Vec<ModelError>> {
        let (mut nexts, mut used) = (Vec::new(), BTreeSet::new());
        for (name, state) in &definition.state {
            let origin = Origin::new(Place::Next(name.clone()), state.next.as_str());
            let formula = origin.expr()?;
            formula.names(&mut |name, _| used.extend([name.to_owned()]));
            nexts.push((name, formula, origin));
        }
        for entry in lets.iter().rev() {
            if used.contains(entry.name) {
                entry.formula.names(&mut |name, _| used.extend([name.to_owned()]));
            }
        }
        let unused = lets.iter().filter(|entry| !used.contains(entry.name));
        let warnings = unused.filter_map(|entry| self.failure(entry.name)).collect();

        for (name, &(first, shape)) in self.blocks.iter().filter(|(name, _)| used.contains(*name)) {
            let id = self.builder.graph.unknown(shape, &Origin::new(Place::Minimize, ""))?;
            inputs.last.push((first, id));
            self.builder.scope.insert(name.clone(), Ok(id));
        }
        for Let { name, formula, origin } in lets.iter().filter(|entry| used.contains(entry.name)) {
            if !self.builder.scope[*name].as_ref().is_ok_and(|&id| self.builder.graph[id].constant) {
                let built = self.builder.build(formula, origin);
                self.builder.scope.insert((*name).to_owned(), built);
            }
        }
        for (name, formula, origin) in nexts {
            let (state, next) = (inputs.named[name], self.builder.build(&formula, &origin)?);
            let graph = &mut self.builder.graph;
            let (shape, given) = (graph[state].shape, graph[next].shape);
            if given != Shape::Scalar && !fits(given, shape) {
                return Err(origin
                    .error(format!("the initial value of `{name}` is {shape}, but its next is {given}")));
            }
            let next = graph.push(Op::Arrange(Layout::Interleave), &[next], shape, &origin)?;
            inputs.feedback.push(Feedback { name: name.clone(), state, next });
        }
        Ok(warnings)
    }

    /// The warning for a `let` whose own text is at fault.
    fn failure(&self, name: &str) -> Option<ModelError> {
        let error = self.builder.scope[name].as_ref().err()?;
        let message = format!("`{name}` is not used, and could not be: {error}");
        (error.place == Place::Let(name.to_owned())).then(|| ModelError { message, ..error.clone() })
    }
}
