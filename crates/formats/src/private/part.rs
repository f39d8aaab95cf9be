//! One agent's problem, with its own data and nobody else's.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use proxmesh_methods::Form;
use proxmesh_model::{Array, Definition, Earlier, ModelError, Place, Problem, State, Variable};
use proxmesh_runtime::AgentSpec;

use super::data::{Data, Ready};
use super::statement::Feedback;
use super::{Statement, Store, Stream};
use crate::diagnostic::{Diagnostic, Result};

/// One agent's problem, with its data read and split.
#[derive(Clone, Debug)]
pub struct Part {
    pub(super) statement: Arc<Statement>,
    pub(super) data: BTreeMap<String, Ready>,
    pub(super) held_out: BTreeMap<String, Ready>,
    /// No file of a plan holds this.
    pub earlier: Option<Arc<Earlier>>,
    /// A launcher has found that its set is not empty.
    pub has_points: bool,
    /// The data to which its owner gives new values.
    pub parameters: BTreeSet<String>,
}

impl Part {
    pub(crate) fn load(statement: &Arc<Statement>, spec: &AgentSpec, store: &mut Store) -> Result<Self> {
        let (mut data, mut held_out) = (BTreeMap::new(), BTreeMap::new());
        let entries = statement.data.iter().map(|entry| (entry, false));
        for ((name, written), is_held_out) in
            entries.chain(statement.held_out.iter().map(|entry| (entry, true)))
        {
            let ready = match &written.value {
                Data::Ready(Ready::Stream(stream)) => Ready::Stream(Arc::new(stream.located(spec)?)),
                Data::Ready(Ready::Draw(draw)) => Ready::Draw(store.draw(name, is_held_out, draw)),
                Data::Ready(ready) => ready.clone(),
                Data::File(file) => Ready::Numbers(store.rows(name, file, spec)?),
            };
            if is_held_out { &mut held_out } else { &mut data }.insert(name.clone(), ready);
        }
        Ok(Self {
            statement: Arc::clone(statement),
            data,
            held_out,
            earlier: None,
            has_points: false,
            parameters: BTreeSet::new(),
        })
    }

    /// The variables of this agent alone, in the order written.
    pub fn private(&self) -> &[Variable] {
        &self.statement.private
    }

    /// How many numbers its data holds, without that of streams.
    pub fn entries(&self) -> usize {
        let stored = |ready: &Ready| match ready {
            Ready::Numbers(numbers) => match &*numbers.array {
                Array::Dense(_, values) => values.len(),
                Array::Sparse(matrix) => matrix.nnz(),
            },
            Ready::Draw(draw) => draw.shape.size(),
            Ready::Stream(_) => 0,
        };
        self.data.values().chain(self.held_out.values()).map(stored).fold(0, usize::saturating_add)
    }

    /// Whether the other has the same formulas, and about as much data or more.
    pub fn is_matched_by(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.statement, &other.statement)
            && other.entries() >= self.entries() - self.entries() / 10
    }

    /// The data that is read from streams, by name.
    pub fn streams(&self) -> impl Iterator<Item = (&str, &Stream)> {
        self.data.iter().filter_map(|(name, ready)| match ready {
            Ready::Stream(stream) => Some((name.as_str(), &**stream)),
            _ => None,
        })
    }

    /// The data files and streams that it reads.
    pub fn inputs(&self, spec: &AgentSpec) -> Vec<PathBuf> {
        let entries = self.statement.data.values().chain(self.statement.held_out.values());
        let files = entries.filter_map(|written| match &written.value {
            Data::File(file) => Some(file.source(spec).path),
            Data::Ready(_) => None,
        });
        let streams = self.streams().map(|(_, stream)| stream.path.clone().unwrap_or("/dev/stdin".into()));
        files.chain(streams).collect()
    }

    /// Whether it reads a stream.
    pub fn is_live(&self) -> bool {
        self.streams().next().is_some()
    }

    /// Whether its problem depends on the seed.
    pub fn has_draws(&self) -> bool {
        self.data.values().any(|ready| matches!(ready, Ready::Draw(_)))
    }

    /// Whether its later samples depend on its decisions.
    pub fn has_state(&self) -> bool {
        !self.statement.state.is_empty()
    }

    /// The data that is drawn afresh for each sample. A draw that cannot be made is refused when it is compiled.
    pub fn draws(&self, spec: &AgentSpec, t: u64) -> BTreeMap<String, Array> {
        let drawn = self.data.iter().filter_map(|(name, ready)| match ready {
            Ready::Draw(draw) if draw.per_sample => Some((name.clone(), draw.array(name, spec, t).ok()?)),
            _ => None,
        });
        drawn.collect()
    }

    /// The problem, and warnings about it.
    pub fn compile(&self, spec: &AgentSpec) -> Result<(Problem, Vec<Diagnostic>)> {
        let problem = Problem::compile(self.definition(spec)?).map_err(|error| self.error(spec, &error))?;
        let warnings =
            problem.warnings().iter().map(|warning| self.error(spec, warning).into_warning()).collect();
        Ok((problem, warnings))
    }

    /// What [`compile`](Self::compile) compiles, with the draws made.
    pub fn definition(&self, spec: &AgentSpec) -> Result<Definition> {
        // Agents share their tables, except where scenarios are swapped in and out of the data.
        let is_fixed = self.scenarios().next().is_none() && self.held_out.is_empty();
        let shares = |name: &String| is_fixed && !self.parameters.contains(name);
        let table = |(name, ready): (&String, &Ready)| match ready {
            Ready::Numbers(numbers) if shares(name) => Some((name.clone(), Arc::clone(&numbers.array))),
            _ => None,
        };
        let array = |(name, ready): (&String, &Ready)| match ready {
            Ready::Numbers(_) if shares(name) => None,
            Ready::Numbers(numbers) => Some(Ok((name.clone(), Array::clone(&numbers.array)))),
            Ready::Draw(draw) => {
                Some(draw.array(name, spec, 0).map(|array| (name.clone(), array)).map_err(|message| {
                    self.statement.locate(&ModelError {
                        place: Place::Data(name.clone()),
                        span: None,
                        message,
                    })
                }))
            }
            Ready::Stream(_) => None,
        };
        let is_drawn_again =
            |ready: &Ready| matches!(ready, Ready::Draw(draw) if draw.per_sample && spec.online.is_some());
        let feedback = |Feedback { initial, next }: &Feedback| State {
            initial: initial.value.clone(),
            next: next.value.text().into(),
        };
        let Statement { minimize, cost, subject_to, private, lets, start, state, .. } = &*self.statement;
        let [shared, aggregates] = spec.form.split(&spec.variables).map(<[_]>::to_vec);
        Ok(Definition {
            agent: spec.agent,
            agents: spec.agents,
            shared,
            aggregates,
            couplings: spec.couplings.clone(),
            private: private.clone(),
            data: self.data.iter().filter_map(array).collect::<Result<_>>()?,
            tables: self.data.iter().filter_map(table).collect(),
            lets: lets.iter().map(|(name, formula)| (name.clone(), formula.value.clone())).collect(),
            minimize: minimize.as_ref().map(|formula| formula.value.clone()),
            cost: cost.as_ref().map(|name| name.value.clone()),
            subject_to: subject_to.iter().map(|formula| formula.value.clone()).collect(),
            start: start.iter().map(|(name, start)| (name.clone(), start.value.clone())).collect(),
            earlier: self.earlier.clone(),
            has_points: self.has_points,
            contributes: (self.statement.contributes.iter())
                .map(|(name, term)| (name.clone(), term.value.clone()))
                .collect(),
            is_online: spec.online.is_some(),
            changing: self
                .data
                .iter()
                .filter(|(_, ready)| is_drawn_again(ready))
                .map(|(name, _)| name.clone())
                .chain(self.parameters.iter().cloned())
                .collect(),
            streams: self.streams().map(|(name, stream)| (name.into(), stream.shape)).collect(),
            state: state.iter().map(|(name, state)| (name.clone(), feedback(&state.value))).collect(),
            scenarios: self.scenarios().cloned().collect(),
            held_out: self.held_out(spec)?,
        })
    }

    /// Places an error about this part's problem where its cause was written.
    pub fn error(&self, spec: &AgentSpec, error: &ModelError) -> Diagnostic {
        let diagnostic = self.statement.locate(error).for_agent(&spec.name);
        let is_unknown = ["name", "variable", "coupling"]
            .iter()
            .any(|what| error.message.starts_with(&format!("unknown {what} ")));
        if matches!(spec.form, Form::Borders | Form::Coupled) && is_unknown {
            return diagnostic
                .note("a variable or coupling with `agents` is known only to the agents that it lists");
        }
        diagnostic
    }
}
