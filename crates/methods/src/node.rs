//! One agent's mathematics: its method, its problem, and what all methods have in common.

use std::collections::BTreeMap;

use proxmesh_model::{Array, Oracle, Sample, SampleError, ScalarFormula, SolveError};
use proxmesh_network::Weight;

use crate::diagnosis::Watch;
use crate::{Advice, Boundary, Method, Round, Seat, Setting, Settings, Spec, Step, Tally};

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
    /// The sums of c(k) x(k) and of c(k), from k = 1.
    weighted: (Vec<f64>, f64),
    watch: Watch,
}

impl Node {
    pub fn new(settings: &Settings, seat: &Seat, mut oracle: Box<dyn Oracle>) -> Result<Self, Fault> {
        let spec = Spec::named(&settings.method)
            .ok_or_else(|| Fault::Settings(format!("unknown method `{}`", settings.method)))?;
        let step = settings.values.get("step").map(|step| match step {
            Setting::Formula(text) => ScalarFormula::parse(text, &["k"]),
            other => ScalarFormula::parse(&other.to_string(), &["k"]),
        });
        let step = step.transpose().map_err(|error| Fault::Settings(error.message))?;
        let method = (spec.start)(settings, seat, oracle.as_mut())?;
        let watch = Watch::new(seat.agent, method.iterate());
        let size = if spec.step == Step::Falling { method.iterate().len() } else { 0 };
        let (settings, seat) = (settings.clone(), seat.clone());
        Ok(Self { spec, settings, seat, method, oracle, step, weighted: (vec![0.0; size], 0.0), watch })
    }

    pub fn spec(&self) -> &'static Spec {
        self.spec
    }

    /// An exchange of round k with these weights.
    pub fn round<'a>(&self, k: u64, phase: usize, own: f64, links: &'a [Weight]) -> Round<'a> {
        Round { k, phase, step: self.step_at(k), own, links }
    }

    pub fn prepare(&mut self, round: &Round) -> Result<(), Fault> {
        if self.watch.has_halted() {
            return Ok(());
        }
        self.method.prepare(round, self.oracle.as_mut()).or_else(|error| self.excuse(error))
    }

    pub fn message(&self, round: &Round, slot: usize, out: &mut Vec<f64>) {
        self.method.message(round, slot, out);
    }

    pub fn update(&mut self, round: &Round, inbox: &[Vec<f64>]) -> Result<(), Fault> {
        self.watch.hear(self.method.as_ref(), round, inbox);
        if self.watch.has_halted() {
            return Ok(());
        }
        self.method.update(round, inbox, self.oracle.as_mut()).or_else(|error| self.excuse(error))?;
        if round.phase + 1 == self.spec.exchanges {
            let (step, x) = (self.step_at(round.k + 1), self.method.iterate());
            self.weighted.0.iter_mut().zip(x).for_each(|(sum, x)| *sum += step * x);
            self.weighted.1 += step;
            self.watch.inspect(x);
        }
        Ok(())
    }

    /// Gives the problem the numbers of sample t, and moves its state on from the iterate.
    pub fn set_sample(&mut self, t: u64, data: &BTreeMap<String, Array>) -> Result<(), SampleError> {
        self.oracle.set_sample(&Sample { t, data, last: Some(self.method.iterate()) })
    }

    /// Comes before the first round of each sample but the first. `afresh` drops all that the method has learnt.
    pub fn begin_sample(&mut self, afresh: bool) -> Result<(), Fault> {
        if afresh {
            self.method = (self.spec.start)(&self.settings, &self.seat, self.oracle.as_mut())?;
            self.watch = Watch::new(self.seat.agent, self.method.iterate());
            return Ok(());
        }
        self.method.begin_sample(self.oracle.as_mut()).or_else(|error| self.excuse(error))
    }

    pub fn advise(&mut self, advice: &Advice) {
        self.watch.survey = advice.survey;
        self.method.advise(advice);
    }

    pub fn tally(&mut self, boundary: &Boundary) -> Result<Tally, Fault> {
        let mut tally = Tally::default();
        if !self.watch.has_halted() {
            match self.method.tally(boundary, self.oracle.as_mut()) {
                Ok(own) => tally = own,
                Err(error) => self.excuse(error)?,
            }
        }
        tally.vitals = self.watch.vitals(self.method.iterate(), boundary, self.oracle.as_mut());
        Ok(tally)
    }

    pub fn iterate(&self) -> &[f64] {
        self.method.iterate()
    }

    /// The cost at the iterate. Changes no later iterate.
    pub fn cost(&mut self) -> Result<f64, Fault> {
        let x = self.method.iterate();
        if !x.iter().all(|entry| entry.is_finite()) {
            return Ok(f64::NAN);
        }
        match self.oracle.value(x) {
            Err(SolveError::Unbounded) => Ok(f64::NEG_INFINITY),
            Err(_) if self.watch.has_halted() || self.watch.is_swollen(x) => Ok(f64::NAN),
            value => Ok(value?),
        }
    }

    /// The private variables that go with the iterate; NaN or missing where there are none that fit.
    pub fn private(&mut self) -> Vec<f64> {
        self.oracle.private(self.method.iterate()).unwrap_or_default()
    }

    /// The running average, for a method with a falling step.
    pub fn average(&self) -> Option<Vec<f64>> {
        let (sums, weight) = &self.weighted;
        (self.spec.step == Step::Falling && *weight > 0.0)
            .then(|| sums.iter().map(|sum| sum / weight).collect())
    }

    fn excuse(&mut self, error: SolveError) -> Result<(), Fault> {
        Ok(self.watch.excuse(error, self.method.iterate(), self.oracle.as_ref())?)
    }

    fn step_at(&self, k: u64) -> f64 {
        self.step.as_ref().map_or(f64::NAN, |step| step.eval(&[k as f64]))
    }
}
