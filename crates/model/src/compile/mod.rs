//! From a [`Definition`] to the graph of its formulas.

mod contributions;
mod couplings;
mod named;
mod rules;

use std::collections::BTreeMap;

use proxmesh_linalg::{Array, Shape};

use crate::build::{Builder, Built};
use crate::graph::{Graph, Id, MAX_ENTRIES, Op, Value, grid, stored};
use crate::lower::{Constraint, Failure, Flat, Frame, lower_local};
use crate::online::Inputs;
use crate::origin::Origin;
use crate::split::Parts;
use crate::start::GivenStart;
use crate::{Definition, Formula, ModelError, Place, Relation, Start, Variable, check_name, names};

pub(crate) use contributions::Aggregates;
use couplings::Held;

/// A problem that obeys the rules. Its variables are the shared ones and the allowances, or else the aggregates,
/// and then the private ones.
#[derive(Debug)]
pub(crate) struct Compiled {
    pub graph: Graph,
    pub shared: usize,
    pub private: usize,
    pub cost: Id,
    /// False only with aggregates, where it is a warning.
    pub is_convex: bool,
    pub parts: Parts,
    pub constraints: Vec<Constraint>,
    /// The data with one row for each scenario.
    pub scenarios: Vec<Id>,
    pub aggregates: Option<Aggregates>,
    pub held: Held,
    pub starts: Vec<GivenStart>,
    pub inputs: Inputs,
    pub warnings: Vec<ModelError>,
}

impl Compiled {
    /// The variables in the graph's order.
    pub fn frame(&self) -> Frame {
        Frame { shared: self.shared, private: self.private, first: 0 }
    }

    /// The variables of the set. With aggregates, methods move the private ones.
    pub fn set_frame(&self) -> Frame {
        match self.aggregates {
            Some(_) => Frame { shared: self.private, private: 0, first: self.shared },
            None => self.frame(),
        }
    }

    /// The program that minimises a node over the set, for the local solver.
    pub fn lower(&self, cost: Id) -> Result<Flat, Failure> {
        lower_local(&self.graph, self.frame(), Some(cost), &self.constraints)
    }

    /// Whether these nodes use an atom that is infinite at some points.
    pub fn has_domain(&self, roots: &[Id]) -> bool {
        let is_limited =
            |id: Id| matches!(&self.graph[id].op, Op::Atom(atom, _) if atom.has_limited_domain());
        self.graph.inputs_of(roots.iter().copied()).any(is_limited)
    }

    pub fn sides(&self) -> impl Iterator<Item = Id> {
        self.constraints.iter().flat_map(|constraint| [constraint.left, constraint.right])
    }

    /// The cost, the sides of the constraints and the contributions.
    pub fn roots(&self) -> impl Iterator<Item = Id> {
        self.sides().chain([self.cost]).chain(self.aggregates.as_ref().map(|all| all.contribution))
    }
}

pub(crate) fn compile(mut definition: Definition) -> Result<Compiled, ModelError> {
    let data = std::mem::take(&mut definition.data);
    let mut compiler = Compiler::default();
    compiler.builder.takes_products = !definition.aggregates.is_empty();
    let time = compiler.reserved_names(&definition);
    let shared = compiler.variables(&definition.shared, "a shared variable", |_| Place::Minimize)?
        + compiler.aggregates(&definition)?;
    let (allowed, allowances) = compiler.allowances(&definition)?;
    let shared = shared + allowed;
    let private = compiler.variables(&definition.private, "a private variable", Place::Private)?;
    let mut inputs = Inputs::new(definition.is_online.then_some(time));
    compiler.data(data, &definition, &mut inputs)?;
    let scenarios =
        definition.scenarios.iter().filter_map(|name| compiler.builder.scope.get(name)?.clone().ok());
    let scenarios = scenarios.collect();
    let lets = compiler.lets_and_states(&definition, &mut inputs)?;
    let cost = compiler.cost(definition.minimize.clone().unwrap_or_else(|| "0".into()))?;
    let doubt = match rules::require_convex_cost(&compiler.builder.graph, cost) {
        Err(error) if definition.aggregates.is_empty() => return Err(error),
        verdict => verdict.err(),
    };
    let mut constraints = Vec::new();
    for (index, constraint) in definition.subject_to.iter().enumerate() {
        constraints.extend(compiler.constraints(index, constraint.clone())?);
    }
    let aggregates = compiler.contributions(&definition, cost, &constraints)?;
    let held = compiler.couplings(&definition, &allowances, &mut constraints)?;
    let starts = definition.start.iter().map(|(name, start)| compiler.start(name, start));
    let starts = starts.collect::<Built<_>>()?;
    let mut warnings = compiler.feedback(&definition, &lets, &mut inputs)?;

    let mut graph = compiler.builder.graph;
    let parts = match aggregates {
        Some(_) => Parts::whole(cost),
        None => Parts::new(&mut graph, cost, Frame { shared, private, first: 0 })?,
    };
    graph.shrink();
    let is_convex = doubt.is_none();
    warnings.extend(doubt);
    let mut compiled = Compiled {
        graph,
        shared,
        private,
        cost,
        is_convex,
        parts,
        constraints,
        scenarios,
        aggregates,
        held,
        starts,
        inputs,
        warnings,
    };
    // An owner who sets the parameters is told at once of a value that breaks convexity.
    if definition.is_online {
        compiled.warn_of_signs(time);
    }
    Ok(compiled)
}

#[derive(Default)]
struct Compiler {
    builder: Builder,
    /// What each name that the user gave stands for.
    roles: BTreeMap<String, &'static str>,
    /// The first entry and the shape of each variable.
    blocks: BTreeMap<String, (usize, Shape)>,
    width: usize,
}

impl Compiler {
    /// Returns the node of `t`.
    fn reserved_names(&mut self, definition: &Definition) -> Id {
        let origin = Origin::new(Place::Minimize, "");
        let mut add = |name: &str, value| {
            let id = self.builder.graph.data(Array::scalar(value), &origin);
            self.builder.scope.insert(name.to_owned(), Ok(id));
            id
        };
        add("i", definition.agent as f64);
        add("N", definition.agents as f64);
        add("pi", std::f64::consts::PI);
        let time = add("t", 0.0);
        if definition.is_online {
            self.builder.graph.let_change(time);
        }
        time
    }

    fn claim(&mut self, name: &str, role: &'static str, place: Place) -> Built<Origin> {
        let origin = Origin::new(place, "");
        check_name(name).map_err(|message| origin.error(message))?;
        match self.roles.insert(name.to_owned(), role) {
            Some(other) => {
                Err(origin.error(format!("the name `{name}` is given twice: to {other} and to {role}")))
            }
            None => Ok(origin),
        }
    }

    /// Returns the number of their entries.
    fn variables(
        &mut self,
        variables: &[Variable],
        role: &'static str,
        place: fn(String) -> Place,
    ) -> Built<usize> {
        let before = self.width;
        for Variable { name, shape } in variables.iter().cloned() {
            let origin = self.claim(&name, role, place(name.clone()))?;
            if shape.size() > MAX_ENTRIES - self.width {
                let message =
                    format!("`{name}` is too large: the variables may have {MAX_ENTRIES} entries in all");
                return Err(origin.error(message));
            }
            let id = self.builder.graph.push(Op::Variable(self.width), &[], shape, &origin)?;
            self.builder.scope.insert(name.clone(), Ok(id));
            self.blocks.insert(name, (self.width, shape));
            self.width += shape.size();
        }
        Ok(self.width - before)
    }

    fn given(&mut self, name: &str, array: impl Into<Value>, origin: &Origin) -> Built {
        let array = array.into();
        let shape = array.shape();
        check_entries(name, &array).map_err(|message| origin.error(message))?;
        if grid(shape).0.max(grid(shape).1) > MAX_ENTRIES {
            return Err(
                origin.error(format!("`{name}` is too large: it is {shape}, and {MAX_ENTRIES} is the limit"))
            );
        }
        Ok(self.builder.graph.data(array, origin))
    }

    fn formula(&mut self, origin: &Origin) -> Built {
        self.builder.build(&*origin.expr()?, origin)
    }

    fn cost(&mut self, formula: Formula) -> Built {
        let origin = Origin::new(Place::Minimize, formula);
        let cost = self.formula(&origin)?;
        let graph = &mut self.builder.graph;
        let shape = graph[cost].shape;
        if shape.size() != 1 {
            return Err(
                origin.error(format!("the cost must be a scalar, but is {shape}: `sum(...)` adds it up"))
            );
        }
        graph.refuse_infinities(&[cost], &origin)?;
        graph.dense(cost, &origin)
    }

    /// One constraint for each link of a chain.
    fn constraints(&mut self, index: usize, constraint: Formula) -> Built<Vec<Constraint>> {
        let whole = Origin::new(Place::Constraint(index), constraint);
        let comparison = whole.comparison()?;
        let mut sides = Vec::new();
        for side in &comparison.sides {
            let id = self.builder.build(side, &whole)?;
            sides.push((self.builder.graph.dense(id, &whole.part(&side.span))?, &side.span));
        }
        let graph = &self.builder.graph;
        let links = sides.windows(2).zip(&comparison.relations).map(|(pair, &relation)| {
            let origin = whole.part(&(pair[0].1.start..pair[1].1.end));
            let shape = self.builder.common_shape(&[pair[0].0, pair[1].0], &origin)?;
            let (left, right) =
                if relation == Relation::AtLeast { (pair[1].0, pair[0].0) } else { (pair[0].0, pair[1].0) };
            let equality = relation == Relation::Equal;
            let constraint = Constraint { left, right, size: shape.size(), shape, equality, origin };
            constraint.require_convex(graph).map(|()| constraint)
        });
        links.collect()
    }

    fn start(&mut self, name: &str, start: &Start) -> Built<GivenStart> {
        let text = if let Start::Formula(text) = start { text.as_str() } else { "" };
        let origin = Origin::new(Place::Start(name.to_owned()), text);
        let refuse = |message| ModelError { span: None, ..origin.error(message) };
        let Some(&(first, shape)) = self.blocks.get(name) else {
            return Err(refuse(names::unknown("variable", name, self.blocks.keys().map(String::as_str))));
        };
        if self.roles[name] == contributions::ROLE {
            return Err(refuse(format!("`{name}` is an aggregate, so the contributions give its start")));
        }
        let id = match start {
            Start::Formula(_) => self.formula(&origin)?,
            Start::Numbers(array) => self.given(&format!("start.{name}"), array.clone(), &origin)?,
        };
        let graph = &mut self.builder.graph;
        let given = graph[id].shape;
        if !graph[id].constant {
            return Err(origin.error(format!("the start of `{name}` must be constant, but holds a variable")));
        } else if given != Shape::Scalar && !fits(given, shape) {
            return Err(origin.error(format!("`{name}` is {shape}, but its start is {given}")));
        }
        let value = graph.dense(id, &origin)?;
        let start = GivenStart { name: name.to_owned(), first, size: shape.size(), value, origin };
        start.require_finite(graph).map(|()| start)
    }
}

/// Refuses numbers that do not fill their shape, or that hold NaN.
pub(crate) fn check_entries(name: &str, array: &Array) -> Result<(), String> {
    let (shape, entries) = (array.shape(), stored(array));
    if matches!(array, Array::Dense(..)) && entries.len() != shape.size() {
        Err(format!("`{name}` is {shape}, but has {} entries", entries.len()))
    } else if entries.iter().any(|entry| entry.is_nan()) {
        Err(format!("`{name}` holds NaN, which is not a number"))
    } else {
        Ok(())
    }
}

/// The shapes are equal, or both hold one number.
pub(crate) fn fits(given: Shape, wanted: Shape) -> bool {
    given == wanted || (given.size(), wanted.size()) == (1, 1)
}
