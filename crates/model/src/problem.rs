//! An agent's compiled problem, and its oracles.

use std::cell::OnceCell;
use std::sync::Arc;

use proxmesh_solver::{LocalSolver, Metric, Program, SolveError};

use crate::aggregates::Tapes;
use crate::compile::{Compiled, compile};
use crate::graph::Function;
use crate::lower::{Failure, lower_local, lower_sparse, scales};
use crate::native::Native;
use crate::online::Update;
use crate::scenarios::Scenarios;
use crate::set::Set;
use crate::solvers::{Solvers, no_data, solver};
use crate::split::Smooth;
use crate::start::first_iterate;
use crate::{
    Aggregative, Definition, Earlier, Explicit, Loader, ModelError, Oracle, Place, Profile, SampleError,
    Saver, Unreadable,
};

/// One agent's cost and set, checked and ready to be asked.
#[derive(Debug)]
pub struct Problem {
    pub(crate) model: Compiled,
    pub(crate) update: Update,
    /// Gives values and subgradients, unless there are private variables to minimise out.
    pub(crate) cost: Function,
    /// The cost in Rust, which is added to that of the formulas.
    pub(crate) native: Option<Native>,
    pub(crate) solvers: Solvers,
    /// A method has asked for its start, as all mixing methods do.
    uses_solvers: bool,
    pub(crate) aggregative: Option<Box<Tapes>>,
    smooth: Option<Box<Smooth>>,
    pub(crate) scenarios: Option<Box<Scenarios>>,
    profile: OnceCell<Profile>,
    /// A sample can change the numbers of the profile.
    profile_changes: bool,
    /// The cost has an atom that is infinite at some points.
    pub(crate) has_domain: bool,
    /// How many variables, rows and outputs it has when it is written out, if it can be.
    nodes: Option<usize>,
    /// And how many coefficients.
    terms: usize,
    pub earlier: Option<Arc<Earlier>>,
    /// A sample whose set is empty is not refused, but left for a method over the tree to prove so.
    pub takes_any_set: bool,
}

impl Problem {
    /// Checks names, shapes and convexity, and refuses an empty set. The problem is at sample 0.
    pub fn compile(definition: Definition) -> Result<Self, ModelError> {
        let mut warnings = Vec::new();
        let scenarios = Scenarios::new(&definition, &mut warnings)?.map(Box::new);
        let native = Native::new(&definition)?;
        let (earlier, has_points) = (definition.earlier.clone(), definition.has_points);
        let mut model = compile(definition)?;
        model.warnings.append(&mut warnings);
        let graph = &model.graph;
        let has_domain = model.has_domain(&[model.cost]);
        let mut problem = Self {
            update: Update::new(&model),
            cost: Function::new(model.cost),
            native,
            solvers: Solvers::default(),
            uses_solvers: false,
            aggregative: Tapes::new(&model).map(Box::new),
            smooth: None,
            scenarios,
            profile: OnceCell::new(),
            profile_changes: graph
                .drift(model.aggregates.as_ref().map_or(model.cost, |all| all.cost_and_contribution))
                .slopes,
            has_domain,
            nodes: None,
            terms: 0,
            earlier,
            takes_any_set: false,
            model,
        };
        if !problem.awaits_data() {
            problem.check_first_sample(has_points)?;
        }
        Ok(problem)
    }

    /// Some stream has had no value yet. Until a sample brings them all, the numbers of the profile mean nothing
    /// and every other question fails.
    pub fn awaits_data(&self) -> bool {
        !self.model.inputs.awaited.is_empty()
    }

    /// The flat form, unless the cost is too large for it. Values, subgradients and projections work regardless.
    pub fn program(&self) -> Result<&Program, ModelError> {
        self.require_plain().map_err(|error| ModelError {
            place: Place::Minimize,
            span: None,
            message: error.to_string(),
        })?;
        Ok(self.solvers.whole(&self.model).map_err(Failure::clone)?.program())
    }

    /// What is allowed but may be a slip. Like errors, these are for the owner's eyes only.
    pub fn warnings(&self) -> &[ModelError] {
        &self.model.warnings
    }

    /// How the local solver answers each question, in a few words that quote no data.
    pub fn route(&self) -> String {
        if self.awaits_data() {
            "chosen when the streams have values".into()
        } else if let Some(native) = &self.native {
            let prox =
                if native.no_prox(self.model.shared).is_none() { "prox: proximal Newton" } else { "no prox" };
            format!("{prox}, as a cost is given as code")
        } else if self.aggregative.is_some() {
            let route = self.model.lower_set().and_then(solver).map(|set| set.route()).unwrap_or_default();
            route.split_once("; ").map_or("no projection", |(_, projection)| projection).into()
        } else {
            let route = match self.solvers.whole.get() {
                Some(whole) => whole.as_ref().as_ref().ok().map(LocalSolver::route),
                None => self.model.lower(self.model.cost).and_then(solver).ok().map(|whole| whole.route()),
            };
            route.unwrap_or("no prox, as the cost is too large for the local solver".into())
        }
    }

    /// Makes no local solver, as the interior-point method needs none.
    fn check_first_sample(&mut self, has_points: bool) -> Result<(), Failure> {
        self.count_nodes()?;
        if !has_points {
            self.model.refuse_empty(self.model.set_frame(), None)?;
        }
        if !self.model.starts.is_empty()
            && let Ok((_, outside)) = self.first_iterate()
        {
            self.model.warnings.extend(outside);
        }
        self.refuse_empty_domain()
    }

    /// Its nodes and its coefficients when it is written out, or zeros if it cannot be.
    pub fn extent(&self) -> (usize, usize) {
        (self.nodes.unwrap_or(0), self.terms)
    }

    /// Only methods that take subgradients can do without the flat form, and only without private variables.
    fn count_nodes(&mut self) -> Result<(), Failure> {
        let (Compiled { graph, cost, constraints, shared, .. }, effort) = (&self.model, self.smooth_effort());
        // It may never be written out, which would take longer than its solve.
        if effort.is_heavy() && self.composite().is_some() {
            (self.nodes, self.terms) = (Some(shared + graph.atom_nodes(*cost)), effort.gradient as usize / 2);
        } else if self.aggregative.is_none() {
            (self.nodes, self.terms) = match lower_sparse(graph, self.model.frame(), Some(*cost), constraints)
            {
                Err(Failure::TooLarge(_)) if !self.has_private() => (None, 0),
                flat => flat.map(|flat| (Some(flat.program.nodes()), flat.program.terms()))?,
            };
        }
        Ok(())
    }

    /// Drops or renews what the numbers of a new sample have outdated. After an error nothing has changed.
    pub(crate) fn renew(&mut self, is_first: bool) -> Result<(), SampleError> {
        self.cost.forget();
        let set_changed = is_first || self.model.sides().any(|side| self.update.has_changed(side));
        let old_set = set_changed.then(|| self.renew_set()).transpose()?;
        if set_changed || self.update.has_changed(self.model.cost) {
            if let Err(failure) = self.refuse_empty_domain() {
                self.cost.forget();
                old_set.into_iter().for_each(|old| self.solvers.set = old);
                return Err(failure.into());
            }
            self.solvers.outdate_whole();
        }
        if set_changed || self.model.parts.rest.is_some_and(|rest| self.update.has_changed(rest)) {
            self.solvers.outdate_rest();
        }
        if is_first {
            _ = self.count_nodes();
        }
        if is_first || self.profile_changes {
            self.profile.take();
        }
        self.smooth.iter_mut().for_each(|smooth| smooth.forget());
        Ok(())
    }

    /// Refuses an empty set, and returns the old one. For a method that uses the local solvers, those must be the
    /// judge: they cannot go on in a set that they find empty, and they take half the time.
    fn renew_set(&mut self) -> Result<Option<Set>, SampleError> {
        if self.uses_solvers {
            let set = self.solvers.next_set(&self.model)?;
            return Ok(self.solvers.set.replace(set));
        }
        if !self.takes_any_set {
            self.model.refuse_empty(self.model.set_frame(), None)?;
        }
        Ok(self.solvers.set.take())
    }

    /// The first iterate, before any entry is moved into the set.
    pub fn given_start(&self) -> Vec<f64> {
        let Compiled { graph, starts, .. } = &self.model;
        let given = first_iterate(graph, starts, self.model.set_frame(), |_| Ok(()));
        self.after_earlier(given.map(|(x, _)| x).unwrap_or_default())
    }

    fn after_earlier(&self, mut x: Vec<f64>) -> Vec<f64> {
        let earlier = self.earlier.iter().flat_map(|earlier| &earlier.variables);
        x.iter_mut().zip(earlier).for_each(|(x, earlier)| *x = earlier.unwrap_or(*x));
        x
    }

    fn first_iterate(&mut self) -> Result<(Vec<f64>, Vec<ModelError>), SolveError> {
        let Self { model, solvers, .. } = self;
        first_iterate(&model.graph, &model.starts, model.set_frame(), |x| solvers.set(model)?.project(x))
    }

    /// Refuses a set on all of which the cost is infinite, as that of `-log(x)` is on `x <= -1`.
    fn refuse_empty_domain(&mut self) -> Result<(), Failure> {
        if !self.has_domain || self.aggregative.is_some() {
            return Ok(());
        }
        // One point that is at hand often settles it.
        let mut point = vec![1.0; self.model.shared + self.model.private];
        let is_inside = self.model.constraints.is_empty()
            || self.uses_solvers && !self.has_private() && self.project(&mut point).is_ok();
        if is_inside && self.cost.value(&mut self.model.graph, &point).is_finite() {
            return Ok(());
        }
        match self.model.refuse_empty(self.model.frame(), Some(self.model.cost)) {
            Err(Failure::TooLarge(_)) => Ok(()),
            checked => checked,
        }
    }

    fn scales_of_formulas(&mut self, x: &[f64]) -> Vec<f64> {
        if self.solvers.whole.get().is_none() && !self.has_private() && self.require_plain().is_ok() {
            let Compiled { graph, cost, .. } = &self.model;
            let flat = lower_local(graph, self.model.frame(), Some(*cost), &[]);
            return flat.map_or_else(|_| vec![0.0; x.len()], |flat| scales(&flat.program, 0, x));
        }
        let variables = [x, &self.private(x).unwrap_or_default()].concat();
        let private = self.model.private;
        self.whole_solver().map_or(vec![0.0; x.len()], |solver| scales(solver.program(), private, &variables))
    }

    /// Adds the cost in Rust at x to a value of the formulas.
    pub(crate) fn with_native(&self, value: f64, x: &[f64]) -> f64 {
        self.native.as_ref().map_or(value, |native| value + native.value(x))
    }

    /// Adds what is known without a look at the formulas.
    fn complete(&self, profile: Profile) -> Profile {
        let cost = &self.model.graph[self.model.cost];
        let formulas = Profile {
            nonnegative: cost.sign.nonnegative && !cost.changes,
            has_scenarios: self.scenarios.is_some(),
            ..profile
        };
        self.native.as_ref().map_or(formulas, |native| native.add_to(formulas, self.model.shared))
    }

    fn has_private(&self) -> bool {
        self.model.private > 0
    }

    pub(crate) fn require_data(&self) -> Result<(), SolveError> {
        if self.awaits_data() { Err(no_data()) } else { Ok(()) }
    }

    /// The cost is a function of shared variables, and has its numbers.
    fn require_plain(&self) -> Result<(), SolveError> {
        match self.aggregative {
            Some(_) => Err(SolveError::Inaccurate("a cost with aggregates needs a method for them".into())),
            None => self.require_data(),
        }
    }

    /// The solver, for a question about the cost.
    pub(crate) fn whole_solver(&mut self) -> Result<&mut LocalSolver, SolveError> {
        self.require_plain()?;
        self.solvers.whole_mut(&self.model)
    }

    pub fn profile(&self) -> Profile {
        self.complete(*self.profile.get_or_init(|| self.describe(true)))
    }

    /// The profile without its figures.
    pub fn flags(&self) -> Profile {
        self.complete(self.describe(false))
    }

    /// The flags of the profile that take no work, and how many variables, rows and outputs of atoms it has.
    pub fn outline(&self) -> (Profile, usize) {
        let too_large = self.nodes.is_none() && !self.awaits_data();
        (self.complete(Profile { too_large, ..Profile::default() }), self.nodes.unwrap_or(usize::MAX))
    }

    /// The problem written out, for `interior-point`.
    pub fn explicit(&self) -> Result<Explicit, SolveError> {
        self.require_plain()?;
        let Compiled { graph, cost, constraints, .. } = &self.model;
        let flat = lower_sparse(graph, self.model.frame(), Some(*cost), constraints);
        let black_box = self.native.as_ref().map(Native::black_box).transpose()?;
        Ok(Explicit {
            flat: flat.map_err(|failure| SolveError::from(&failure))?,
            private: self.model.private,
            black_box,
        })
    }

    /// f(x), whether or not x is in X; infinite outside the cost's domain. Changes no later answer.
    pub fn value(&mut self, x: &[f64]) -> Result<f64, SolveError> {
        self.require_plain()?;
        let value = if self.has_private() {
            self.whole_solver()?.value(x)?
        } else {
            self.cost.value(&mut self.model.graph, x)
        };
        Ok(self.with_native(value, x))
    }

    /// The private variables that attain f(x). Changes no later answer.
    pub fn private(&mut self, x: &[f64]) -> Result<Vec<f64>, SolveError> {
        let mut private = if self.has_private() { self.whole_solver()?.private(x)? } else { Vec::new() };
        private.truncate(self.model.private);
        Ok(private)
    }

    /// A rough curvature of f in each variable near x, or zero where it has none.
    pub fn scales(&mut self, x: &[f64]) -> Vec<f64> {
        let mut scales = self.scales_of_formulas(x);
        self.native.iter().for_each(|native| native.add_scales(x, &mut scales));
        scales
    }

    /// An upper bound, tight to solver accuracy, on direction'x over the x in X and in the cost's domain with no
    /// entry beyond `radius`.
    pub fn support(&mut self, direction: &[f64], radius: f64) -> Result<f64, SolveError> {
        if self.profile().limited_domain
            && let Ok(solver) = self.whole_solver()
        {
            return solver.support(direction, radius);
        }
        self.solvers.set(&self.model)?.support(&self.model, direction, radius)
    }

    /// The least slope that f has far out along a ray of X whose direction is within `slack` of `direction` in
    /// every entry; infinite if there is no such ray.
    pub fn slope_at_infinity(&mut self, direction: &[f64], slack: f64) -> Result<f64, SolveError> {
        if self.native.is_some() {
            return Err(SolveError::Native);
        }
        self.whole_solver()?.slope_at_infinity(direction, slack)
    }

    /// The smooth part of f: the terms that are differentiable everywhere and hold no private variable.
    pub fn smooth_value(&mut self, x: &[f64]) -> Result<f64, SolveError> {
        self.require_plain()?;
        let smooth = self.smooth.get_or_insert_with(|| Box::new(Smooth::new(&self.model)));
        let value = smooth.value(&mut self.model.graph, x);
        Ok(self.with_native(value, x))
    }

    /// The value of the smooth part, whose gradient it writes in the same pass over the data.
    pub fn smooth_tangent(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64, SolveError> {
        self.smooth.get_or_insert_with(|| Box::new(Smooth::new(&self.model))).expect_both();
        self.smooth_gradient(x, gradient).and_then(|()| self.smooth_value(x))
    }

    /// Writes all that earlier calls have left to affect later answers.
    pub fn save(&self, saver: &mut Saver) {
        saver.put(&self.moment());
        saver.put(&self.solvers.memories());
    }

    /// Makes a fresh problem, with the numbers of sample 0, go on as the saved one would.
    pub fn load(&mut self, loader: &mut Loader) -> Result<(), Unreadable> {
        self.return_to(loader.take()?).map_err(|_| Unreadable)?;
        self.solvers.restore(&self.model, loader.take()?).map_err(|_| Unreadable)
    }
}

impl Oracle for Problem {
    fn exact(&mut self) -> &mut Problem {
        self
    }

    fn start(&mut self) -> Result<Vec<f64>, SolveError> {
        self.uses_solvers = true;
        self.first_iterate().map(|(x, _)| self.after_earlier(x))
    }

    fn subgradient(&mut self, x: &[f64], subgradient: &mut [f64]) -> Result<(), SolveError> {
        self.require_plain()?;
        if self.has_private() {
            self.whole_solver()?.subgradient(x, subgradient)?;
        } else {
            self.cost.subgradient(&mut self.model.graph, x, subgradient)?;
        }
        self.native.iter().for_each(|native| native.add_gradient(x, subgradient));
        Ok(())
    }

    fn project(&mut self, x: &mut [f64]) -> Result<(), SolveError> {
        self.solvers.set(&self.model)?.project(x)
    }

    fn prox(&mut self, metric: &Metric, pull: Option<&[f64]>, x: &mut [f64]) -> Result<(), SolveError> {
        self.require_plain()?;
        let formulas = self.solvers.whole_mut(&self.model)?;
        match &self.native {
            Some(native) => native.prox(formulas, metric, pull, x),
            None => formulas.prox(metric, pull, x),
        }
    }

    fn smooth_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<(), SolveError> {
        self.require_plain()?;
        let smooth = self.smooth.get_or_insert_with(|| Box::new(Smooth::new(&self.model)));
        smooth.gradient(&mut self.model.graph, x, gradient)?;
        self.native.iter().for_each(|native| native.add_gradient(x, gradient));
        Ok(())
    }

    fn prox_rest(&mut self, step: f64, x: &mut [f64]) -> Result<(), SolveError> {
        self.require_plain()?;
        self.solvers.prox_rest(&self.model, step, x)
    }

    fn aggregative(&mut self) -> Option<&mut dyn Aggregative> {
        if self.aggregative.is_some() { Some(self) } else { None }
    }
}
