//! One agent's mathematics: its method, its problem, and what all methods have in common.

use std::cell::RefCell;
use std::collections::BTreeMap;

use proxmesh_interior::{Outcome, Stall};
use proxmesh_linalg::{add_scaled, larger, norm_inf};
use proxmesh_model::{
    Array, Audit, Inquiry, Loader, Oracle, Problem, Proof, Sample, SampleError, Saver, ScalarFormula,
    SolveError, Unreadable,
};
use serde::{Deserialize, Serialize};

use crate::certificate::{Errors, Standing, prove_conflict};
use crate::inexact::{Stage, StateNoise};
use crate::search::{Monitor, Separator};
use crate::{
    Balance, Boundary, Broadcast, Certified, Claim, Finding, Flow, Method, Need, Neighbourhood, Place,
    Reduction, Round, Setting, Settings, Sketch, Spec, Spot, Status, Step, alone, catalogue, runaway, step,
};

/// About how many factorisations a search for a ray takes, and the multiplications that it may always spend.
const RAY_SEARCH: (f64, f64) = (200.0, 1e9);

/// Why an agent cannot go on. The text holds no number of its problem.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    #[error("a local solve failed: {0}")]
    Solve(#[from] SolveError),
    #[error("the settings cannot be used: {0}")]
    Settings(String),
}

/// One agent, stepped like a [`Method`]. After it has diverged or found its cost unbounded it keeps sending,
/// so that nobody waits for it, and its next reduction ends the run.
pub struct Node {
    spec: &'static Spec,
    settings: Settings,
    neighbourhood: Neighbourhood,
    method: Box<dyn Method>,
    oracle: Problem,
    step: Option<ScalarFormula>,
    /// The value of `step_max` in that formula.
    own_limit: f64,
    state_noise: RefCell<StateNoise>,
    state: State,
    /// The method is `interior-point`, which has taken over.
    is_settling: bool,
    /// From the last reduction that held the errors of its entries.
    standing: Option<Standing>,
    /// What it has proved since the last check.
    proof: Proof,
    /// [`Explicit::effort`](proxmesh_model::Explicit::effort), once that has been needed.
    effort: Option<[f64; 2]>,
}

/// With the method and the problem, this is the node's checkpoint.
#[derive(Serialize, Deserialize)]
struct State {
    /// The next round.
    k: u64,
    /// The first iterate or decision, and whether the next reduction is to hold its cost.
    start: (Vec<f64>, bool),
    /// The sums of c(k) x(k) and of c(k), from k = 1.
    weighted: (Vec<f64>, f64),
    monitor: Monitor,
    separator: Option<Separator>,
    /// How often the step has been halved, and whether the method has yet to start again with it.
    restarts: u32,
    is_restart_due: bool,
    /// Whether the next reduction is to hold the errors of its entries.
    wants_errors: bool,
    /// The variables with which `interior-point` has ended this sample, if it took over.
    settled: Option<Vec<f64>>,
}

impl Node {
    pub fn new(
        settings: &Settings,
        neighbourhood: &Neighbourhood,
        mut oracle: Problem,
    ) -> Result<Self, Fault> {
        let spec = Spec::named(&settings.method)
            .ok_or_else(|| Fault::Settings(format!("unknown method `{}`", settings.method)))?;
        let step = settings.values.get("step").map(|step| match step {
            Setting::Formula(text) => ScalarFormula::parse(text, &["k", "step_max"]),
            other => ScalarFormula::parse(&other.to_string(), &["k"]),
        });
        let step = step.transpose().map_err(|error| Fault::Settings(error.message))?;
        let has_limit = step.as_ref().is_some_and(|step| step.uses("step_max"));
        let own_limit = if has_limit { step::own_limit(&oracle.profile()) } else { f64::NAN };
        let moment = (neighbourhood.agent, 0, Stage::Begin);
        let method = settings
            .inexact
            .ask(moment, &mut oracle, |oracle| (spec.start)(settings, neighbourhood, oracle))?;
        let (x, is_mixing) = (method.iterate(), spec.flow == Flow::Mixing);
        let state = State {
            k: 0,
            start: (method.decision().unwrap_or(x).to_vec(), false),
            weighted: (vec![0.0; if spec.step == Step::Falling { x.len() } else { 0 }], 0.0),
            monitor: Monitor::new(neighbourhood.agent, x),
            separator: Separator::new(settings, x.len() - method.prices().len()).filter(|_| is_mixing),
            restarts: 0,
            is_restart_due: false,
            wants_errors: false,
            settled: None,
        };
        Ok(Self {
            spec,
            settings: settings.clone(),
            neighbourhood: neighbourhood.clone(),
            method,
            oracle,
            step,
            own_limit,
            state_noise: RefCell::default(),
            state,
            is_settling: false,
            standing: None,
            proof: Proof::default(),
            effort: None,
        })
    }

    /// Call it between epochs, unless `interior-point` has taken over.
    pub fn save(&self, saver: &mut Saver) {
        saver.put(&self.state);
        self.method.save(saver);
        self.oracle.save(saver);
    }

    /// Restores a saved node bit for bit into a new one. After an error the node is unusable.
    pub fn load(&mut self, loader: &mut Loader) -> Result<(), Unreadable> {
        let size = self.method.iterate().len();
        self.state = loader.take()?;
        self.method.load(loader)?;
        if self.method.iterate().len() != size {
            return Err(Unreadable);
        }
        self.oracle.load(loader)?;
        match self.spec.flow {
            Flow::Mixing => Ok(()),
            // The method copies the problem, which only now holds the data of the saved sample.
            Flow::Tree => self.method.begin_sample(&mut self.oracle).map_err(|_| Unreadable),
        }
    }

    /// Of the method that runs now.
    pub fn spec(&self) -> &'static Spec {
        if self.is_settling { catalogue::FIRST_CHOICE } else { self.spec }
    }

    pub fn prepare(&mut self, round: &Round) -> Result<(), Fault> {
        if std::mem::take(&mut self.state.is_restart_due) {
            self.begin_sample(true)?;
        }
        if self.state.monitor.has_halted() {
            return Ok(());
        }
        if self.step.is_some() && !self.is_settling && !step::is_usable(round.step) {
            return Err(Fault::Settings(format!("the step is not positive and finite at k = {}", round.k)));
        }
        self.state.k = round.k;
        self.work(Stage::Prepare(round.phase), |method, oracle| method.prepare(round, oracle))
    }

    /// The common start of every message. It is empty under noise, which alters each message as a whole.
    pub fn message_for_all(&self, round: &Round) -> [&[f64]; 2] {
        if self.settings.inexact.in_messages().is_some() {
            [&[], &[]]
        } else {
            self.method.message_for_all(round)
        }
    }

    /// Appends the rest of the message for this slot.
    pub fn message(&mut self, round: &Round, slot: usize, out: &mut Vec<f64>) {
        if self.settings.inexact.in_messages().is_none() {
            return self.method.message(round, slot, out);
        }
        let before = out.len();
        self.method.message_for_all(round).iter().for_each(|vector| out.extend_from_slice(vector));
        self.method.message(round, slot, out);
        let vectors = before..out.len().saturating_sub(self.method.extra_numbers()).max(before);
        let kept = &mut self.state_noise.borrow_mut();
        self.settings.inexact.garble(self.neighbourhood.agent, round, slot, kept, &mut out[vectors]);
    }

    pub fn update(&mut self, round: &Round, inbox: &mut [Vec<f64>]) -> Result<(), Fault> {
        if self.spec().flow == Flow::Tree {
            return Ok(self.method.update(round, inbox, &mut self.oracle)?);
        }
        self.state.monitor.hear(round, inbox);
        if self.state.monitor.has_halted() {
            return Ok(());
        }
        if let Some(separator) = self.state.separator.as_mut().filter(|_| round.phase == 0) {
            separator.follow(self.method.as_ref(), round, inbox);
        }
        self.work(Stage::Update(round.phase), |method, oracle| method.update(round, inbox, oracle))?;
        if round.phase + 1 == self.spec.exchanges {
            let x = self.method.iterate();
            if self.spec.step == Step::Falling {
                let step = self.step(round.k + 1);
                add_scaled(step, x, &mut self.state.weighted.0);
                self.state.weighted.1 += step;
            }
            self.state.monitor.inspect(x);
            self.state.monitor.inspect(self.method.decision().unwrap_or_default());
            self.state.k = round.k + 1;
        }
        Ok(())
    }

    /// Gives the problem the numbers of sample t, and moves its state on from the iterate.
    pub fn set_sample(&mut self, t: u64, data: &BTreeMap<String, Array>) -> Result<(), SampleError> {
        let variables = self.state.settled.clone().or_else(|| self.variables());
        self.oracle.set_sample(&Sample {
            t,
            data,
            last: variables.as_deref().or(Some(self.method.iterate())),
        })
    }

    /// All that the method moves, where that is more than the iterate.
    fn variables(&self) -> Option<Vec<f64>> {
        let iterate = self.method.iterate();
        let both = self.method.decision().map(|decision| [decision, iterate].concat());
        both.or(self.method.solved().map(|solved| [iterate, solved.private].concat()))
    }

    /// Comes before the first round of each sample but the first. `afresh` drops all that the method has learnt.
    pub fn begin_sample(&mut self, afresh: bool) -> Result<(), Fault> {
        self.standing = None;
        if self.state.settled.take().is_some() || afresh && self.spec.flow == Flow::Mixing {
            return self.restart();
        }
        self.work(Stage::Begin, |method, oracle| method.begin_sample(oracle))
    }

    fn restart(&mut self) -> Result<(), Fault> {
        let Self { spec, settings, neighbourhood, oracle, state, .. } = self;
        oracle.earlier = None;
        let start = |oracle: &mut dyn Oracle| (spec.start)(settings, neighbourhood, oracle);
        self.method =
            settings.inexact.ask((neighbourhood.agent, state.k, Stage::Begin), &mut *oracle, start)?;
        let probe = state.monitor.probe;
        state.monitor = Monitor::new(neighbourhood.agent, self.method.iterate());
        state.monitor.probe = probe;
        Ok(())
    }

    pub fn receive_broadcast(&mut self, broadcast: &Broadcast) {
        let state = &mut self.state;
        state.is_restart_due |= broadcast.restarts > state.restarts || broadcast.starts_afresh;
        state.separator.iter_mut().for_each(|separator| separator.look = broadcast.look);
        (state.restarts, state.monitor.probe) = (broadcast.restarts, broadcast.probe);
        (state.start.1, state.wants_errors) = (broadcast.wants_start_cost, broadcast.wants_errors);
        self.proof = Proof::default();
        self.method.receive_broadcast(broadcast);
    }

    pub fn reduction(&mut self, boundary: &Boundary) -> Reduction {
        let (mut reduction, agent) = (Reduction::default(), self.neighbourhood.agent);
        if let Some(solved) = self.method.solved() {
            let conflict = solved.solution.conflict.iter().map(|_| agent).collect();
            let farthest = solved
                .solution
                .farthest
                .filter(|_| solved.progress.outcome == Some(Outcome::Stalled(Stall::Runaway)));
            let farthest = Spot::farthest(agent, self.held()[0].len(), farthest);
            reduction.certified = Some(Certified { progress: solved.progress, conflict, farthest });
            return reduction;
        }
        if !self.state.monitor.has_halted() {
            reduction.residuals = self.method.residuals(boundary);
        }
        reduction.errors = self.state.wants_errors.then(|| self.errors(boundary));
        let may_seek = self.state.monitor.seeks_ray() && self.can_afford_ray();
        let Self { settings, neighbourhood, method, oracle, state, .. } = self;
        let (now, place) = ((state.k, method.iterate()), (neighbourhood.holding.as_ref(), boundary));
        reduction.motion = state.monitor.motion(now, place, may_seek.then_some(&mut *oracle));
        if let Some(decision) = method.decision() {
            reduction.motion.magnitude = larger(reduction.motion.magnitude, norm_inf(decision));
        }
        if let Some(separator) = state.separator.as_mut().filter(|_| !state.monitor.has_halted()) {
            reduction.tension =
                Some(separator.tension(method.as_mut(), (settings, neighbourhood, boundary), &mut *oracle));
        }
        reduction.start_cost = state.start.1.then(|| runaway::start_cost(&state.start.0, &mut *oracle));
        reduction
    }

    /// A search for a ray must not cost more than the rounds so far, each of which is a solve or a pass over
    /// the data.
    fn can_afford_ray(&mut self) -> bool {
        let effort = || self.oracle.explicit().map_or([f64::INFINITY, 0.0], |problem| problem.effort());
        self.spec.needs.contains(&Need::Prox) || {
            let [factorisation, pass] = *self.effort.get_or_insert_with(effort);
            RAY_SEARCH.0 * factorisation <= RAY_SEARCH.1 + self.state.k as f64 * pass
        }
    }

    fn errors(&mut self, boundary: &Boundary) -> Errors {
        let balance = self.method.balance(boundary);
        let mut balance = balance.unwrap_or_else(|| Balance::zero(self.method.iterate().len()));
        let [mut variables, prices] = self.held().map(<[f64]>::to_vec);
        if let Some(decision) = self.method.decision() {
            let slopes = alone::optimal_slopes(&mut self.oracle, [&variables, decision, &balance.partners]);
            variables.extend(decision);
            balance.partners = slopes.unwrap_or_else(|_| vec![f64::NAN; variables.len()]);
            balance.residuals.resize(variables.len(), 0.0);
        }
        let standing = Standing::new([&variables, &prices], balance, self.standing.take(), &self.oracle);
        self.standing.insert(standing).errors(
            &self.neighbourhood,
            boundary,
            self.state.monitor.earlier(self.state.k),
        )
    }

    /// Its own part of a certificate. Changes no iterate.
    pub fn prove(&mut self, claim: Claim) -> Result<Finding, Fault> {
        let (value, oracle) = (self.cost()?, &mut self.oracle);
        let (finding, proof) = match (claim, &self.standing, self.settings.tolerance) {
            (Claim::Optimum { cost }, Some(standing), Some(tolerance)) => {
                standing.prove(value, cost, tolerance, oracle)
            }
            (Claim::Optimum { .. }, ..) => {
                return Err(Fault::Settings("there is no optimum to prove".into()));
            }
            (Claim::Conflict, ..) => prove_conflict(
                self.neighbourhood.agent,
                self.state.separator.as_ref().and_then(Separator::direction),
                oracle,
            ),
        };
        self.proof = proof;
        Ok(finding)
    }

    /// Stores the agent's place in the tree, and outlines what `interior-point` would need there.
    pub fn outline(&mut self, place: Place) -> Sketch {
        Sketch::outline(&self.oracle, self.neighbourhood.place.insert(place), self.neighbourhood.agents, true)
    }

    /// Goes on with `interior-point`, from its own start.
    pub fn hand_over(&mut self) -> Result<(), Fault> {
        let start = catalogue::FIRST_CHOICE.start;
        self.method = start(&self.settings.for_settling(), &self.neighbourhood, &mut self.oracle)?;
        (self.state.monitor, self.state.is_restart_due) =
            (Monitor::new(self.neighbourhood.agent, &[]), false);
        self.is_settling = true;
        Ok(())
    }

    /// Ends the run or the sample with this status, and drops any proof that does not belong to it.
    pub fn conclude(&mut self, status: Status) {
        if status != Status::Converged {
            (self.proof.duals, self.proof.multipliers) = (None, None);
        }
        self.proof.conflict.take_if(|_| status != Status::Infeasible);
    }

    /// Returns from `interior-point` to the plan's own method, once the sample's decision is taken.
    pub fn take_back(&mut self) -> Result<(), Fault> {
        if std::mem::take(&mut self.is_settling) {
            self.state.settled = self.variables();
            self.restart()?;
        }
        Ok(())
    }

    /// Whether an epoch may end here.
    pub fn is_resting(&self) -> bool {
        self.method.is_resting()
    }

    /// The multipliers of its own constraints, or its part of a conflict, if those are proved.
    pub fn proof(&self) -> Proof {
        self.method.solved().map_or_else(|| self.proof.clone(), |solved| solved.legend.proof(solved.solution))
    }

    pub fn iterate(&self) -> &[f64] {
        self.method.iterate()
    }

    /// What is compared with the central optimum: the iterate, or with aggregates the private variables.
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
            Some(decision) => alone::aggregative(&mut self.oracle)?.cost(decision, x),
            None => self.oracle.value(x),
        };
        match value {
            Err(SolveError::Unbounded) => Ok(f64::NEG_INFINITY),
            // The start may lie on the boundary of the cost's domain; the first prox moves away from it.
            Err(SolveError::Inaccurate(_)) if x == self.state.start.0 => Ok(f64::NAN),
            Err(_) if self.state.monitor.has_halted() || self.state.monitor.is_swollen(x) => Ok(f64::NAN),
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
        let (sums, weight) = &self.state.weighted;
        (self.spec().step == Step::Falling && *weight > 0.0)
            .then(|| sums.iter().map(|sum| sum / weight).collect())
    }

    /// Lets the method work on the problem, with the errors that the plan asks for.
    fn work(
        &mut self,
        stage: Stage,
        work: impl FnOnce(&mut dyn Method, &mut dyn Oracle) -> Result<(), SolveError>,
    ) -> Result<(), Fault> {
        let Self { settings, neighbourhood, method, oracle, state, .. } = self;
        let done = settings
            .inexact
            .ask((neighbourhood.agent, state.k, stage), &mut *oracle, |oracle| work(method.as_mut(), oracle));
        done.or_else(|error| self.excuse(error))
    }

    fn excuse(&mut self, error: SolveError) -> Result<(), Fault> {
        Ok(self.state.monitor.excuse(error, self.method.iterate(), &self.oracle)?)
    }

    /// c(k); NaN for a method without a step.
    pub fn step(&self, k: u64) -> f64 {
        let step = self.step.as_ref().map_or(f64::NAN, |step| step.eval(&[k as f64, self.own_limit]));
        if self.state.restarts == 0 {
            step
        } else {
            libm::scalbn(step, -self.state.restarts.min(2000).cast_signed())
        }
    }
}
