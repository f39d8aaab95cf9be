//! From a [`Definition`] to the two forms of its problem: the tape of the cost, and the flat program.

use std::collections::BTreeMap;

use proxmesh_data::{Array, Shape};

use crate::build::{Builder, Built};
use crate::graph::{Bend, Id, MAX_ENTRIES, Op, Tape, grid, stored};
use crate::lower::{Constraint, Failure, Flat, lower};
use crate::origin::Origin;
use crate::start::GivenStart;
use crate::syntax::{Relation, parse_constraint, parse_formula};
use crate::{Definition, ModelError, Place, Profile, Start, Variable, check_name, lets, names};

/// A problem that obeys the rules.
#[derive(Debug)]
pub(crate) struct Compiled {
    pub cost: Tape,
    pub flat: Flat,
    /// Present if the cost is too large to be flattened. Then `flat` has only the set.
    pub oversize: Option<Oversize>,
    pub starts: Vec<GivenStart>,
    pub warnings: Vec<ModelError>,
}

#[derive(Debug)]
pub(crate) struct Oversize {
    pub error: ModelError,
    /// The cost has an atom that is infinite at some points.
    limited_domain: bool,
}

impl Compiled {
    pub fn profile(&self) -> Profile {
        let program = &self.flat.program;
        let (constrained, tied) = (program.is_constrained(), program.is_tied());
        let (smooth, lipschitz, limited_domain) = match &self.oversize {
            Some(oversize) => (false, None, oversize.limited_domain),
            None => (program.is_smooth(), program.lipschitz(), program.has_limited_domain()),
        };
        Profile { smooth, lipschitz, constrained, limited_domain, tied, too_large: self.oversize.is_some() }
    }
}

pub(crate) fn compile(definition: Definition) -> Result<Compiled, ModelError> {
    let Definition { agent, agents, shared, private, data, lets, minimize, subject_to, start } = definition;
    let mut compiler = Compiler::default();
    for (name, value) in [("i", agent as f64), ("N", agents as f64), ("t", 0.0), ("pi", std::f64::consts::PI)]
    {
        let id = compiler.builder.graph.data(Array::scalar(value), &Origin::new(Place::Minimize, ""));
        compiler.builder.scope.insert(name.to_owned(), Ok(id));
    }
    let shared = compiler.variables(shared, "a shared variable", |_| Place::Minimize)?;
    let private = compiler.variables(private, "a private variable", Place::Private)?;
    data.into_iter().try_for_each(|(name, array)| compiler.data(name, array))?;
    let warnings = compiler.lets(&lets)?;
    let cost = compiler.cost(minimize.as_deref().unwrap_or("0"))?;
    let mut constraints = Vec::new();
    for (index, text) in subject_to.iter().enumerate() {
        constraints.extend(compiler.constraints(index, text)?);
    }
    let starts = start.into_iter().map(|(name, start)| compiler.start(name, start)).collect::<Built<_>>()?;

    let graph = compiler.builder.graph;
    let flatten = |cost| lower(&graph, [shared, private], cost, &constraints);
    let (flat, oversize) = match flatten(Some(cost)) {
        Err(Failure::TooLarge(error)) => {
            let limited = |&id: &Id| matches!(&graph[id].op, Op::Atom(atom, _) if atom.has_limited_domain());
            (
                flatten(None),
                Some(Oversize { error, limited_domain: graph.needed_by([cost]).iter().any(limited) }),
            )
        }
        whole => (whole, None),
    };
    let flat = flat.map_err(|(Failure::TooLarge(error) | Failure::Refused(error))| error)?;
    Ok(Compiled { cost: Tape::new(graph, cost), flat, oversize, starts, warnings })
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
        variables: Vec<Variable>,
        role: &'static str,
        place: fn(String) -> Place,
    ) -> Built<usize> {
        let before = self.width;
        for Variable { name, shape } in variables {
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

    fn data(&mut self, name: String, array: Array) -> Built<()> {
        let origin = self.claim(&name, "data", Place::Data(name.clone()))?;
        let id = self.given(&name, array, &origin)?;
        self.builder.scope.insert(name, Ok(id));
        Ok(())
    }

    fn given(&mut self, name: &str, array: Array, origin: &Origin) -> Built {
        let (shape, entries) = (array.shape(), stored(&array));
        if matches!(array, Array::Dense(..)) && entries.len() != shape.size() {
            return Err(origin.error(format!("`{name}` is {shape}, but has {} entries", entries.len())));
        } else if grid(shape).0.max(grid(shape).1) > MAX_ENTRIES {
            return Err(
                origin.error(format!("`{name}` is too large: it is {shape}, and {MAX_ENTRIES} is the limit"))
            );
        } else if entries.iter().any(|entry| entry.is_nan()) {
            return Err(origin.error(format!("`{name}` holds NaN, which is not a number")));
        }
        Ok(self.builder.graph.data(array, origin))
    }

    /// Returns a warning for each `let` that fails. If it is used, the problem is refused there.
    ///
    /// All agents may share a `let` that makes sense for only some, such as `x[i + 1]`.
    fn lets(&mut self, texts: &BTreeMap<String, String>) -> Built<Vec<ModelError>> {
        for name in texts.keys() {
            self.claim(name, "a `let`", Place::Let(name.clone()))?;
        }
        let sorted = lets::in_order(texts)?;
        // Until its turn comes a name is only there to be suggested: the order keeps it from being used.
        for name in texts.keys() {
            self.builder.scope.insert(name.clone(), Ok(Id::MAX));
        }
        let mut warnings = Vec::new();
        for lets::Let { name, formula, origin } in sorted {
            let built = self.builder.build(&formula, &origin);
            if let Err(error) = &built
                && error.place == Place::Let(name.to_owned())
            {
                let message = format!("`{name}` is not used, and could not be: {error}");
                warnings.push(ModelError { message, ..error.clone() });
            }
            self.builder.scope.insert(name.to_owned(), built);
        }
        Ok(warnings)
    }

    fn formula(&mut self, origin: &Origin, text: &str) -> Built {
        let formula = parse_formula(text).map_err(|error| origin.syntax_error(error))?;
        self.builder.build(&formula, origin)
    }

    fn cost(&mut self, text: &str) -> Built {
        let origin = Origin::new(Place::Minimize, text);
        let cost = self.formula(&origin, text)?;
        let graph = &mut self.builder.graph;
        let shape = graph[cost].shape;
        if shape.size() != 1 {
            return Err(
                origin.error(format!("the cost must be a scalar, but is {shape}: `sum(...)` adds it up"))
            );
        }
        graph.refuse_infinities(&[cost], &origin)?;
        graph.require(cost, Bend::Convex, "the cost", "it is minimised")?;
        graph.dense(cost, &origin)
    }

    /// One constraint for each link of a chain.
    fn constraints(&mut self, index: usize, text: &str) -> Built<Vec<Constraint>> {
        let whole = Origin::new(Place::Constraint(index), text);
        let comparison = parse_constraint(text).map_err(|error| whole.syntax_error(error))?;
        let mut sides = Vec::new();
        for side in &comparison.sides {
            let id = self.builder.build(side, &whole)?;
            sides.push((self.builder.graph.dense(id, &whole.part(&side.span))?, &side.span));
        }
        let graph = &self.builder.graph;
        let links = sides.windows(2).zip(&comparison.relations).map(|(pair, &relation)| {
            let origin = whole.part(&(pair[0].1.start..pair[1].1.end));
            let size = self.builder.common_shape(&[pair[0].0, pair[1].0], &origin)?.size();
            let (left, right) =
                if relation == Relation::AtLeast { (pair[1].0, pair[0].0) } else { (pair[0].0, pair[1].0) };
            let equality = relation == Relation::Equal;
            if equality {
                graph.require_affine(left)?;
                graph.require_affine(right)?;
            } else {
                graph.require(left, Bend::Convex, "the constraint", "it is on the smaller side")?;
                graph.require(right, Bend::Concave, "the constraint", "it is on the larger side")?;
            }
            Ok(Constraint { left, right, size, equality, origin })
        });
        links.collect()
    }

    fn start(&mut self, name: String, start: Start) -> Built<GivenStart> {
        let text = if let Start::Formula(text) = &start { text.as_str() } else { "" };
        let origin = Origin::new(Place::Start(name.clone()), text);
        let refuse = |message| ModelError { span: None, ..origin.error(message) };
        let Some(&(first, shape)) = self.blocks.get(&name) else {
            return Err(refuse(names::unknown("variable", &name, self.blocks.keys().map(String::as_str))));
        };
        let id = match start {
            Start::Formula(text) => self.formula(&origin, &text)?,
            Start::Numbers(array) => self.given(&format!("start.{name}"), array, &origin)?,
        };
        let graph = &mut self.builder.graph;
        let given = graph[id].shape;
        if !graph[id].constant {
            return Err(origin.error(format!("the start of `{name}` must be constant, but holds a variable")));
        } else if given != shape
            && given != Shape::Scalar
            && (given, shape) != (Shape::Vector(1), Shape::Scalar)
        {
            return Err(origin.error(format!("`{name}` is {shape}, but its start is {given}")));
        }
        let id = graph.dense(id, &origin)?;
        if graph.numbers(id).iter().any(|entry| !entry.is_finite()) {
            return Err(origin.error(format!("the start of `{name}` must be finite")));
        }
        let values = graph.numbers(id).iter().copied().cycle().take(shape.size()).collect();
        Ok(GivenStart { name, first, values })
    }
}
