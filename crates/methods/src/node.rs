//! One agent's mathematics: its method, its problem, and what all methods have in common.

use std::cell::RefCell;
use std::collections::BTreeMap;

use proxmesh_interior::OwnUnits;
use proxmesh_model::{
    Array, Audit, Inquiry, Loader, Oracle, Proof, Sample, SampleError, Saver, ScalarFormula, SolveError,
    Unreadable,
};
use serde::{Deserialize, Serialize};

use crate::diagnosis::Watch;
use crate::entrywise::{Errors, Standing, own_units};
use crate::inexact::{Stage, StateNoise};
use crate::reduce::{add_scaled, larger, norm_inf};
use crate::shortage::Separator;
use crate::{Advice, Boundary, Certified, Flow, Method, Round, Seat, Setting, Settings, Spec, Step, Tally};
use crate::{Place, Sketch, alone, catalogue, runaway, step};

/// Why an agent cannot go on. The text holds no number of its problem.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    #[error("a local solve failed: {0}")]
    Solve(#[from] SolveError),
    #[error("the settings cannot be used: {0}")]
    Settings(String),
}

/// Is stepped as a [`Method`] is. Once it has diverged, or found its cost unbounded, it goes on sending, so
/// that nobody waits for it, and its next tally ends the run.
pub struct Node {
    spec: &'static Spec,
    settings: Settings,
    seat: Seat,
    method: Box<dyn Method>,
    oracle: Box<dyn Oracle>,
    step: Option<ScalarFormula>,
    /// The value of `step_max` in that formula.
    own_limit: f64,
    state_noise: RefCell<StateNoise>,
    /// The next round.
    k: u64,
    /// The first iterate or decision, and whether the next tally is to hold its cost.
    start: (Vec<f64>, bool),
    /// The sums of c(k) x(k) and of c(k), from k = 1.
    weighted: (Vec<f64>, f64),
    watch: Watch,
    /// Online, once it has been advised.
    separator: Option<Separator>,
    /// How often the step has been halved, and whether the method has yet to start again with it.
    restarts: u32,
    is_restart_due: bool,
    /// Whether the next tally is to hold the errors of its entries, and its own units once those have been needed.
    wants_errors: bool,
    units: Option<OwnUnits>,
}

/// The plain fields of a [`Node`] that change in a run.
#[derive(Serialize, Deserialize)]
struct Kept {
    separator: Option<Separator>,
    k: u64,
    start: (Vec<f64>, bool),
    weighted: (Vec<f64>, f64),
    restarts: u32,
    is_restart_due: bool,
    #[serde(default)]
    wants_errors: bool,
}

impl Node {
    pub fn new(settings: &Settings, seat: &Seat, mut oracle: Box<dyn Oracle>) -> Result<Self, Fault> {
        let spec = Spec::named(&settings.method)
            .ok_or_else(|| Fault::Settings(format!("unknown method `{}`", settings.method)))?;
        let step = settings.values.get("step").map(|step| match step {
            Setting::Formula(text) => ScalarFormula::parse(text, &["k", "step_max"]),
            other => ScalarFormula::parse(&other.to_string(), &["k"]),
        });
        let step = step.transpose().map_err(|error| Fault::Settings(error.message))?;
        let own_limit = if step.is_some() { step::own_limit(&oracle.profile()) } else { f64::NAN };
        let moment = (seat.agent, 0, Stage::Begin);
        let method =
            settings.inexact.ask(moment, oracle.as_mut(), |oracle| (spec.start)(settings, seat, oracle))?;
        let start = (method.decision().unwrap_or(method.iterate()).to_vec(), false);
        let watch = Watch::new(settings, seat, method.iterate());
        let size = if spec.step == Step::Falling { method.iterate().len() } else { 0 };
        let (settings, seat) = (settings.clone(), seat.clone());
        Ok(Self {
            spec,
            settings,
            seat,
            method,
            oracle,
            step,
            own_limit,
            state_noise: RefCell::default(),
            k: 0,
            start,
            weighted: (vec![0.0; size], 0.0),
            watch,
            separator: None,
            restarts: 0,
            is_restart_due: false,
            wants_errors: false,
            units: None,
        })
    }

    /// Call it between epochs.
    pub fn save(&self, saver: &mut Saver) {
        // With every field named, a new one cannot be overlooked.
        let Self {
            spec: _,
            settings: _,
            seat: _,
            step: _,
            own_limit: _,
            state_noise: _,
            units: _,
            ref method,
            ref oracle,
            ref watch,
            ref separator,
            k,
            ref start,
            ref weighted,
            restarts,
            is_restart_due,
            wants_errors,
        } = *self;
        let separator = separator.clone();
        saver.put(&Kept {
            separator,
            k,
            start: start.clone(),
            weighted: weighted.clone(),
            restarts,
            is_restart_due,
            wants_errors,
        });
        saver.put(watch);
        method.save(saver);
        oracle.save(saver);
    }

    /// Makes a new node go on with the bits of the saved one. After an error it is of no use.
    pub fn load(&mut self, loader: &mut Loader) -> Result<(), Unreadable> {
        let size = self.method.iterate().len();
        Kept {
            separator: self.separator,
            k: self.k,
            start: self.start,
            weighted: self.weighted,
            restarts: self.restarts,
            is_restart_due: self.is_restart_due,
            wants_errors: self.wants_errors,
        } = loader.take()?;
        self.watch = loader.take()?;
        self.method.load(loader)?;
        if self.method.iterate().len() != size {
            return Err(Unreadable);
        }
        self.oracle.load(loader)?;
        match self.spec.flow {
            Flow::Mixing => Ok(()),
            // It works on the problem itself, which has only now the numbers of the saved sample.
            Flow::Tree => self.method.begin_sample(self.oracle.as_mut()).map_err(|_| Unreadable),
        }
    }

    pub fn spec(&self) -> &'static Spec {
        self.spec
    }

    pub fn prepare(&mut self, round: &Round) -> Result<(), Fault> {
        if std::mem::take(&mut self.is_restart_due) {
            self.begin_sample(true)?;
        }
        if self.watch.has_halted() {
            return Ok(());
        }
        if self.step.is_some() && !step::is_usable(round.step) {
            return Err(Fault::Settings(format!("the step is not positive and finite at k = {}", round.k)));
        }
        self.k = round.k;
        self.work(Stage::Prepare(round.phase), |method, oracle| method.prepare(round, oracle))
    }

    /// What every message begins with. Under noise that is nothing, as each differs throughout.
    pub fn broadcast(&self, round: &Round) -> [&[f64]; 2] {
        if self.settings.inexact.in_messages().is_some() { [&[], &[]] } else { self.method.broadcast(round) }
    }

    /// Appends the rest of the message for this slot.
    pub fn message(&self, round: &Round, slot: usize, out: &mut Vec<f64>) {
        if self.settings.inexact.in_messages().is_none() {
            return self.method.message(round, slot, out);
        }
        let before = out.len();
        self.method.broadcast(round).iter().for_each(|vector| out.extend_from_slice(vector));
        self.method.message(round, slot, out);
        let vectors = before..out.len().saturating_sub(self.method.extra_numbers()).max(before);
        let kept = &mut self.state_noise.borrow_mut();
        self.settings.inexact.garble(self.seat.agent, round, slot, kept, &mut out[vectors]);
    }

    pub fn update(&mut self, round: &Round, inbox: &[Vec<f64>]) -> Result<(), Fault> {
        if self.spec.flow == Flow::Tree {
            return Ok(self.method.update(round, inbox, self.oracle.as_mut())?);
        }
        self.watch.hear(self.method.as_ref(), round, inbox);
        if self.watch.has_halted() {
            return Ok(());
        }
        self.work(Stage::Update(round.phase), |method, oracle| method.update(round, inbox, oracle))?;
        if round.phase + 1 == self.spec.exchanges {
            let x = self.method.iterate();
            if self.spec.step == Step::Falling {
                let step = self.step(round.k + 1);
                add_scaled(step, x, &mut self.weighted.0);
                self.weighted.1 += step;
            }
            self.watch.inspect(x);
            self.watch.inspect(self.method.decision().unwrap_or_default());
            self.k = round.k + 1;
        }
        Ok(())
    }

    /// Gives the problem the numbers of sample t, and moves its state on from the iterate.
    pub fn set_sample(&mut self, t: u64, data: &BTreeMap<String, Array>) -> Result<(), SampleError> {
        let (iterate, solved) = (self.method.iterate(), self.method.solved());
        let both = self.method.decision().map(|decision| [decision, iterate].concat());
        let both = both.or(solved.map(|solved| [iterate, solved.private].concat()));
        self.oracle.set_sample(&Sample { t, data, last: both.as_deref().or(Some(self.method.iterate())) })
    }

    /// Comes before the first round of each sample but the first. `afresh` drops all that the method has learnt.
    pub fn begin_sample(&mut self, afresh: bool) -> Result<(), Fault> {
        self.units = None;
        if afresh && self.spec.flow == Flow::Mixing {
            let Self { spec, settings, seat, oracle, k, .. } = self;
            let start = |oracle: &mut dyn Oracle| (spec.start)(settings, seat, oracle);
            self.method = settings.inexact.ask((seat.agent, *k, Stage::Begin), oracle.as_mut(), start)?;
            self.watch = Watch::new(&self.settings, &self.seat, self.method.iterate());
            return Ok(());
        }
        self.work(Stage::Begin, |method, oracle| method.begin_sample(oracle))
    }

    pub fn advise(&mut self, advice: &Advice) {
        self.is_restart_due |= advice.restarts > self.restarts || advice.starts_afresh;
        if self.settings.is_online {
            self.separator.get_or_insert_default().look = advice.look;
        }
        self.restarts = advice.restarts;
        self.watch.survey = advice.survey.filter(|_| self.seat.holding.is_none());
        self.start.1 = advice.wants_start_cost;
        self.wants_errors = advice.wants_errors;
        self.method.advise(advice);
    }

    pub fn tally(&mut self, boundary: &Boundary) -> Result<Tally, Fault> {
        let mut tally = Tally::default();
        if let Some(solved) = self.method.solved() {
            let conflict = solved.solution.conflict.iter().map(|_| self.seat.agent).collect();
            tally.certified = Some(Certified { progress: solved.progress, conflict });
            return Ok(tally);
        }
        if !self.watch.has_halted() {
            match self.method.tally(boundary, self.oracle.as_mut()) {
                Ok(own) => tally = own,
                Err(error) => self.excuse(error)?,
            }
        }
        tally.vitals = self.watch.vitals(self.method.iterate(), boundary, self.oracle.as_mut());
        if let Some(decision) = self.method.decision() {
            tally.vitals.magnitude = larger(tally.vitals.magnitude, norm_inf(decision));
        }
        if let Some(separator) = self.separator.as_mut().filter(|_| !self.watch.has_halted()) {
            let place = (self.seat.holding.as_ref(), boundary);
            tally.tension = Some(separator.tension(self.method.as_mut(), place, self.oracle.as_mut()));
        }
        tally.start_cost = self.start.1.then(|| runaway::start_cost(&self.start.0, self.oracle.as_mut()));
        tally.errors = self.wants_errors.then(|| self.errors(boundary));
        Ok(tally)
    }

    fn errors(&mut self, boundary: &Boundary) -> Errors {
        let Some(balance) = self.method.balance() else { return Errors::default() };
        let units = self.units.take().unwrap_or_else(|| own_units(self.oracle.as_ref(), self.held()));
        let Seat { agent, ref holding, .. } = self.seat;
        let errors = Standing { agent, held: self.held(), holding: holding.as_ref(), boundary, balance }
            .errors(&units);
        self.units = Some(units);
        errors
    }

    /// What `interior-point` would take in this place, which the node keeps.
    pub fn outline(&mut self, place: Place) -> Sketch {
        Sketch::outline(self.oracle.as_ref(), self.seat.place.insert(place), self.seat.agents)
    }

    /// Goes on with `interior-point`, from its own start.
    pub fn hand_over(&mut self) -> Result<(), Fault> {
        (self.spec, self.settings, self.step) = (catalogue::FIRST_CHOICE, self.settings.for_settling(), None);
        self.method = (self.spec.start)(&self.settings, &self.seat, self.oracle.as_mut())?;
        (self.watch, self.is_restart_due) = (Watch::new(&self.settings, &self.seat, &[]), false);
        Ok(())
    }

    /// Whether an epoch may end here.
    pub fn is_resting(&self) -> bool {
        self.method.is_resting()
    }

    /// The multipliers of its own constraints, or its part of a conflict, if the method has them.
    pub fn proof(&self) -> Proof {
        self.method.solved().map(|solved| solved.legend.proof(solved.solution)).unwrap_or_default()
    }

    pub fn iterate(&self) -> &[f64] {
        self.method.iterate()
    }

    /// What is held against the central optimum: the iterate, or with aggregates the private variables.
    pub fn decision(&self) -> &[f64] {
        self.method.decision().unwrap_or(self.method.iterate())
    }

    /// All that neighbours may see: the shared variables that this agent holds, and the prices of its couplings.
    pub fn held(&self) -> [&[f64]; 2] {
        let (iterate, prices) = (self.method.iterate(), self.method.prices());
        [&iterate[..iterate.len() - prices.len()], prices]
    }

    /// The cost at the iterate. Changes no later iterate.
    pub fn cost(&mut self) -> Result<f64, Fault> {
        let x = self.method.iterate();
        if let Some(solved) = self.method.solved() {
            return Ok(solved.cost);
        } else if !x.iter().all(|entry| entry.is_finite()) {
            return Ok(f64::NAN);
        }
        let value = match self.method.decision() {
            Some(decision) => alone::aggregative(self.oracle.as_mut())?.cost(decision, x),
            None => self.oracle.value(x),
        };
        match value {
            Err(SolveError::Unbounded) => Ok(f64::NEG_INFINITY),
            // The start may lie on the edge of the cost's domain, which the first prox leaves.
            Err(SolveError::Inaccurate(_)) if x == self.start.0 => Ok(f64::NAN),
            Err(_) if self.watch.has_halted() || self.watch.is_swollen(x) => Ok(f64::NAN),
            value => Ok(value?),
        }
    }

    /// The private variables that go with the iterate; NaN or missing where there are none that fit.
    pub fn private(&mut self) -> Vec<f64> {
        match self.method.decision().or(self.method.solved().map(|solved| solved.private)) {
            Some(private) => private.to_vec(),
            None => self.oracle.private(self.method.iterate()).unwrap_or_default(),
        }
    }

    /// The counts of the scenarios at the iterate.
    pub fn audit(&mut self, inquiry: Inquiry) -> Result<Audit, Fault> {
        let private = self.private();
        Ok(self.oracle.audit(self.method.iterate(), &private, inquiry)?)
    }

    /// The running average, for a method with a falling step.
    pub fn average(&self) -> Option<Vec<f64>> {
        let (sums, weight) = &self.weighted;
        (self.spec.step == Step::Falling && *weight > 0.0)
            .then(|| sums.iter().map(|sum| sum / weight).collect())
    }

    /// Lets the method work on the problem, with the errors that the plan asks for.
    fn work(
        &mut self,
        stage: Stage,
        work: impl FnOnce(&mut dyn Method, &mut dyn Oracle) -> Result<(), SolveError>,
    ) -> Result<(), Fault> {
        let Self { settings, seat, method, oracle, k, .. } = self;
        let done = settings
            .inexact
            .ask((seat.agent, *k, stage), oracle.as_mut(), |oracle| work(method.as_mut(), oracle));
        done.or_else(|error| self.excuse(error))
    }

    fn excuse(&mut self, error: SolveError) -> Result<(), Fault> {
        Ok(self.watch.excuse(error, self.method.iterate(), self.oracle.as_ref())?)
    }

    /// c(k); NaN for a method without a step.
    pub fn step(&self, k: u64) -> f64 {
        let step = self.step.as_ref().map_or(f64::NAN, |step| step.eval(&[k as f64, self.own_limit]));
        if self.restarts == 0 { step } else { libm::scalbn(step, -self.restarts.min(2000).cast_signed()) }
    }
}
