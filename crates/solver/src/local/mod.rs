//! Answers each question about a program by the cheapest exact route.

mod route;
mod working;

use std::cell::{Cell, OnceCell};

use serde::{Deserialize, Serialize};

use crate::newton::{Form, Goal, Newton, Penalty};
use crate::{Conic, EmptySet, Evaluation, Metric, Optimum, Program, SimpleSet, SolveError};
use route::{Answer, Memory, Route};
use working::Screen;

/// Projection, prox and the value function of one program.
///
/// The same calls in the same order give the same bits, and [`value`](Self::value) and
/// [`private`](Self::private) change no later answer. Each route is set up when it is first needed.
#[derive(Clone, Debug)]
pub struct LocalSolver {
    fallback: Fallback,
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
    fn remember(&mut self, x: &[f64], private: &[f64]) {
        if !private.is_empty() {
            x.clone_into(&mut self.latest);
            self.latest.extend_from_slice(private);
        }
    }
}

/// The program, and the forms of it that are made when they are first needed.
#[derive(Clone, Debug)]
struct Fallback {
    program: Program,
    conic: OnceCell<Conic>,
    solves: Cell<usize>,
    screen: OnceCell<Option<Screen>>,
}

impl Fallback {
    fn new(program: Program) -> Self {
        Self { program, conic: OnceCell::new(), solves: Cell::new(0), screen: OnceCell::new() }
    }

    fn screen(&self) -> Option<&Screen> {
        self.screen.get_or_init(|| Screen::new(&self.program)).as_ref()
    }

    fn conic(&self) -> &Conic {
        self.solves.set(self.solves.get() + 1);
        self.conic.get_or_init(|| Conic::new(&self.program))
    }
}

impl LocalSolver {
    /// Refuses a simple set that is empty.
    pub fn new(program: Program) -> Result<Self, EmptySet> {
        Ok(Self {
            set: SimpleSet::recognise(&program)?,
            fallback: Fallback::new(program),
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
        &self.fallback.program
    }

    /// How many questions have gone to the conic route, which is the slow one.
    pub fn conic_solves(&self) -> usize {
        self.fallback.solves.get()
    }

    /// Moves x to the nearest point of the set.
    pub fn project(&mut self, x: &mut [f64]) -> Result<(), SolveError> {
        if let Some(set) = &mut self.set {
            set.project(x);
            return Ok(());
        }
        let penalty = Penalty { metric: &Metric::Scalar(1.0), centre: x, pull: None };
        let conic = |conic: &Conic| conic.project(x).map(with_variables);
        let memory = &mut self.warm.projection;
        let answer = self.projection.answer(&self.fallback, memory, (x, Some(&penalty)), conic)?;
        x.copy_from_slice(&self.projection.variables(answer)[..x.len()]);
        Ok(())
    }

    /// Moves x to the minimiser over the set of cost(z) + (z - x)' metric (z - x) / 2 - pull'(z - x).
    pub fn prox(&mut self, metric: &Metric, pull: Option<&[f64]>, x: &mut [f64]) -> Result<(), SolveError> {
        let program = &self.fallback.program;
        if let (Metric::Scalar(scale), Some(set), true) = (metric, &mut self.set, is_linear(program)) {
            x.iter_mut().zip(pull.unwrap_or_default()).for_each(|(x, pull)| *x += pull / scale);
            program.cost.terms(0).for_each(|(variable, slope)| x[variable] -= slope / scale);
            set.project(x);
            return Ok(());
        }
        let penalty = Penalty { metric, centre: x, pull };
        let conic = |conic: &Conic| conic.prox(metric, pull, x).map(with_variables);
        let answer = self.prox.answer(&self.fallback, &mut self.warm.prox, (x, Some(&penalty)), conic)?;
        let (shared, private) = self.prox.variables(answer).split_at(x.len());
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
        match evaluate(&mut self.value, &self.fallback, &mut self.warm.value, x)? {
            Answer::Conic(evaluation) => {
                subgradient.copy_from_slice(&evaluation.subgradient.ok_or(SolveError::OutsideDomain)?);
                self.warm.remember(x, &evaluation.private);
            }
            Answer::Newton => {
                subgradient.copy_from_slice(self.value.newton(&self.fallback.program).subgradient());
                self.warm.remember(x, &self.value.found[x.len()..]);
            }
        }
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
        match self.fallback.screen() {
            Some(screen) => Conic::new(&screen.towards(direction, radius)).support(direction, radius),
            None => self.fallback.conic().support(direction, radius),
        }
    }

    /// The least slope that the cost has far out along a ray of the set whose direction is within `slack` of
    /// `direction` in every entry; infinite if there is no such ray.
    pub fn slope_at_infinity(&self, direction: &[f64], slack: f64) -> Result<f64, SolveError> {
        // Where a few of the rows leave no such ray, neither do all.
        let few = self.fallback.screen().map(|screen| Conic::new(&screen.across(direction)));
        if few.is_some_and(|few| few.slope_at_infinity(direction, slack) == Ok(f64::INFINITY)) {
            return Ok(f64::INFINITY);
        }
        self.fallback.conic().slope_at_infinity(direction, slack)
    }

    /// The first choice for each question, in a few words.
    pub fn route(&self) -> String {
        let screen = self.fallback.screen();
        let sample = screen.map(|screen| screen.restricted(&screen.spread(screen.variables())));
        let program = sample.as_ref().unwrap_or(self.program());
        let name = |goal: Goal, metric: Option<&Metric>| {
            let newton = Newton::new(program, goal);
            match (newton.form(metric), newton.is_quadratic()) {
                (None, _) => "conic solver",
                (Some(Form::Diagonal), true) => "closed form",
                (Some(Form::LowRank), _) => "low-rank Newton",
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
        let (program, latest) = (&self.fallback.program, &self.warm.latest);
        if program.private == 0 {
            return Ok((program.evaluate(x, &mut Vec::new()), Vec::new()));
        }
        if !latest.is_empty() && latest.starts_with(x) {
            let value = program.evaluate(latest, &mut Vec::new());
            if value.is_finite() {
                return Ok((value, latest[x.len()..].to_vec()));
            }
        }
        Ok(match evaluate(&mut self.value, &self.fallback, &mut self.warm.value.clone(), x)? {
            Answer::Conic(evaluation) => (evaluation.value, evaluation.private),
            Answer::Newton => {
                let private = &self.value.found[x.len()..];
                (program.evaluate(&[x, private].concat(), &mut Vec::new()), private.to_vec())
            }
        })
    }
}

/// Minimises a program's cost over its set, and returns the shared and the private variables.
///
/// The conic route goes first, as only it can show that there is no minimum.
pub fn minimise(program: &Program) -> Result<(Vec<f64>, Vec<f64>), SolveError> {
    let rough = Conic::new(program).minimise().map(|optimum| (optimum.shared, optimum.private));
    let variables = match &rough {
        Ok((shared, private)) => [&shared[..], private].concat(),
        Err(SolveError::Inaccurate(_)) => vec![0.0; program.variables()],
        Err(_) => return rough,
    };
    let mut newton = Newton::new(program, Goal::Minimum);
    let mut iterate = newton.start(program, &variables);
    match newton.solve(None, &mut iterate) {
        Ok(()) => Ok((newton.shared(&iterate).to_vec(), newton.private(&iterate).to_vec())),
        Err(_) => rough,
    }
}

fn evaluate(
    route: &mut Route,
    fallback: &Fallback,
    memory: &mut Memory,
    x: &[f64],
) -> Result<Answer<Evaluation>, SolveError> {
    let conic = |conic: &Conic| {
        let evaluation = conic.value(x)?;
        let variables = evaluation.subgradient.is_some().then(|| [x, &evaluation.private].concat());
        Ok((evaluation, variables))
    };
    route.answer(fallback, memory, (x, None), conic)
}

/// The cost is affine in the shared variables, and there are no others.
fn is_linear(program: &Program) -> bool {
    program.private == 0 && program.cost.terms(0).all(|(column, _)| column < program.shared)
}

fn with_variables(optimum: Optimum) -> (Optimum, Option<Vec<f64>>) {
    let variables = [&optimum.shared[..], &optimum.private].concat();
    (optimum, Some(variables))
}
