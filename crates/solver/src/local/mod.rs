//! Answers each question about a program by the cheapest exact route.

mod route;
mod working;

use std::cell::OnceCell;

use serde::{Deserialize, Serialize};

use crate::newton::{Form, Goal, Newton, Penalty};
use crate::{EmptySet, Metric, Program, SimpleSet, SolveError, conic};
use route::{Memory, Route};
use working::Screen;

/// Projection, prox and the value function of one program.
///
/// The same calls in the same order give the same bits, and [`value`](Self::value) and
/// [`private`](Self::private) change no later answer. Each route is set up when it is first needed.
#[derive(Clone, Debug)]
pub struct LocalSolver {
    whole: Whole,
    set: Option<SimpleSet>,
    prox: Route,
    projection: Route,
    value: Route,
    warm: WarmStart,
}

/// All that earlier calls leave behind to affect later answers. The rest of the solver only saves time.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct WarmStart {
    prox: Memory,
    projection: Memory,
    value: Memory,
    /// The shared and private variables of the last prox or subgradient, if there are private ones.
    latest: Vec<f64>,
}

impl WarmStart {
    /// Leaves the next calls of each kind to the conic route alone, so that it can be held against the others.
    pub fn conic(calls: u32) -> Self {
        let [prox, projection, value] = [calls; 3].map(Memory::resting);
        Self { prox, projection, value, latest: Vec::new() }
    }

    fn remember(&mut self, x: &[f64], private: &[f64]) {
        if !private.is_empty() {
            x.clone_into(&mut self.latest);
            self.latest.extend_from_slice(private);
        }
    }
}

/// The program with all its rows, and its screen once that has been needed.
#[derive(Clone, Debug)]
struct Whole {
    program: Program,
    screen: OnceCell<Option<Screen>>,
}

impl Whole {
    fn screen(&self) -> Option<&Screen> {
        self.screen.get_or_init(|| Screen::new(&self.program)).as_ref()
    }
}

impl LocalSolver {
    /// Refuses a simple set that is empty.
    pub fn new(program: Program) -> Result<Self, EmptySet> {
        Ok(Self {
            set: SimpleSet::recognise(&program)?,
            whole: Whole { program, screen: OnceCell::new() },
            prox: Route::new(Goal::Minimum),
            projection: Route::new(Goal::Projection),
            value: Route::new(Goal::Value),
            warm: WarmStart::default(),
        })
    }

    /// What a solver for like numbers can start from.
    pub fn warm_start(&self) -> WarmStart {
        WarmStart { latest: Vec::new(), ..self.warm.clone() }
    }

    /// Starts from another solver's answers, as far as they fit this program.
    pub fn warm_started(mut self, warm: WarmStart) -> Self {
        self.warm = warm;
        self
    }

    /// All that a fresh solver of the same program needs to give the same bits from here on.
    pub fn memory(&self) -> &WarmStart {
        &self.warm
    }

    pub fn restore(&mut self, memory: WarmStart) {
        self.warm = memory;
    }

    pub fn program(&self) -> &Program {
        &self.whole.program
    }

    /// How many projections, proxes and values have gone to the conic route, which is the slow one.
    pub fn conic_solves(&self) -> usize {
        self.prox.conic_solves + self.projection.conic_solves + self.value.conic_solves
    }

    /// Moves x to the nearest point of the set.
    pub fn project(&mut self, x: &mut [f64]) -> Result<(), SolveError> {
        if let Some(set) = &mut self.set {
            set.project(x);
            return Ok(());
        }
        let penalty = Penalty { metric: &Metric::Scalar(1.0), centre: x, pull: None };
        self.projection.answer(&self.whole, &mut self.warm.projection, (x, Some(&penalty)))?;
        x.copy_from_slice(&self.projection.found[..x.len()]);
        Ok(())
    }

    /// Moves x to the minimiser over the set of cost(z) + (z - x)' metric (z - x) / 2 - pull'(z - x).
    pub fn prox(&mut self, metric: &Metric, pull: Option<&[f64]>, x: &mut [f64]) -> Result<(), SolveError> {
        let program = &self.whole.program;
        if let (Metric::Scalar(scale), Some(set), true) = (metric, &mut self.set, is_linear(program)) {
            x.iter_mut().zip(pull.unwrap_or_default()).for_each(|(x, pull)| *x += pull / scale);
            program.cost.terms(0).for_each(|(variable, slope)| x[variable] -= slope / scale);
            set.project(x);
            return Ok(());
        }
        let penalty = Penalty { metric, centre: x, pull };
        self.prox.answer(&self.whole, &mut self.warm.prox, (x, Some(&penalty)))?;
        let (shared, private) = self.prox.found.split_at(x.len());
        x.copy_from_slice(shared);
        self.warm.remember(x, private);
        Ok(())
    }

    /// The least cost at x over the private variables; infinite if none fit. x need not be in the set.
    pub fn value(&mut self, x: &[f64]) -> Result<f64, SolveError> {
        Ok(self.look_up(x)?.0)
    }

    /// The private variables that attain [`value`](Self::value).
    pub fn private(&mut self, x: &[f64]) -> Result<Vec<f64>, SolveError> {
        match self.look_up(x)? {
            (_, private) if private.len() == self.program().private => Ok(private),
            _ => Err(SolveError::OutsideDomain),
        }
    }

    /// Writes a subgradient of [`value`](Self::value) at x.
    pub fn subgradient(&mut self, x: &[f64], subgradient: &mut [f64]) -> Result<(), SolveError> {
        match self.value.answer(&self.whole, &mut self.warm.value, (x, None)) {
            Err(SolveError::Infeasible) => return Err(SolveError::OutsideDomain),
            outcome => outcome?,
        }
        subgradient.copy_from_slice(self.value.subgradient());
        if subgradient.iter().any(|slope| slope.is_nan()) {
            return Err(SolveError::OutsideDomain);
        }
        self.warm.remember(x, &self.value.found[x.len()..]);
        // The multipliers of a constant cost are rounding errors, and nothing in them shows that they are.
        if self.program().cost.terms(0).all(|(_, weight)| weight == 0.0) {
            subgradient.fill(0.0);
        }
        Ok(())
    }

    /// An upper bound on direction'x over the x in the set and the cost's domain with no entry beyond `radius`.
    pub fn support(&self, direction: &[f64], radius: f64) -> Result<f64, SolveError> {
        let has_domain = self.program().layers.iter().any(|layer| layer.atom.has_limited_domain());
        let simple = self.set.as_ref().filter(|_| !has_domain);
        if let Some(support) = simple.and_then(|set| set.box_support(direction, radius)) {
            return Ok(support);
        }
        let few = self.whole.screen().map(|screen| screen.towards(direction, radius));
        Ok(conic::support(few.as_ref().unwrap_or(self.program()), direction, radius))
    }

    /// The least slope that the cost has far out along a ray of the set whose direction is within `slack` of
    /// `direction` in every entry; infinite if there is no such ray.
    pub fn slope_at_infinity(&self, direction: &[f64], slack: f64) -> Result<f64, SolveError> {
        // Where a few of the rows leave no such ray, neither do all.
        let slope = |program: &Program| conic::slope_at_infinity(program, direction, slack);
        if self.whole.screen().is_some_and(|screen| slope(&screen.across(direction)) == f64::INFINITY) {
            return Ok(f64::INFINITY);
        }
        Ok(slope(self.program()))
    }

    /// The first choice for each question, in a few words.
    pub fn route(&self) -> String {
        let screen = self.whole.screen();
        let sample = screen.map(|screen| screen.restricted(&screen.spread(screen.variables())));
        let program = sample.as_ref().unwrap_or(self.program());
        let name = |goal: Goal, metric: Option<&Metric>| {
            let newton = Newton::new(program, goal);
            match (newton.form(metric), newton.is_quadratic()) {
                (Form::Sparse, _) => "sparse Newton",
                (Form::Diagonal, true) => "closed form",
                (Form::LowRank, _) => "low-rank Newton",
                (_, true) if newton.has_rows() => "active set",
                (_, true) => "cached factorisation",
                (_, false) if newton.has_rows() => "Newton with an active set",
                (_, false) => "Newton",
            }
        };
        let metric = Some(&Metric::Scalar(1.0));
        let prox = if self.set.is_some() && is_linear(program) {
            "closed form"
        } else {
            name(Goal::Minimum, metric)
        };
        let mut route = match &self.set {
            Some(set) if set.is_whole_space() => format!("prox by {prox}"),
            Some(set) => format!("prox by {prox}; projection by closed form ({set})"),
            None => format!("prox by {prox}; projection by {}", name(Goal::Projection, metric)),
        };
        if program.private > 0 {
            route += &format!("; private variables by {}", name(Goal::Value, None));
        }
        if screen.is_some() {
            route += "; on a working set of the inequalities";
        }
        route
    }

    /// The value and the private variables, found without leaving a trace.
    fn look_up(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>), SolveError> {
        let (program, latest) = (&self.whole.program, &self.warm.latest);
        if program.private == 0 {
            return Ok((program.evaluate(x, &mut Vec::new()), Vec::new()));
        }
        if latest.len() == program.variables() && latest.starts_with(x) {
            let value = program.evaluate(latest, &mut Vec::new());
            if value.is_finite() {
                return Ok((value, latest[x.len()..].to_vec()));
            }
        }
        match self.value.answer(&self.whole, &mut self.warm.value.clone(), (x, None)) {
            Err(SolveError::Infeasible) => return Ok((f64::INFINITY, Vec::new())),
            outcome => outcome?,
        }
        let found = &self.value.found;
        Ok((program.evaluate(found, &mut Vec::new()), found[x.len()..].to_vec()))
    }
}

/// The cost is affine in the shared variables, and there are no others.
fn is_linear(program: &Program) -> bool {
    program.private == 0 && program.cost.terms(0).all(|(column, _)| column < program.shared)
}
