//! The course of a solve: what each iteration has shown, and what to do next.
//!
//! All agents get the same totals, so they take the same turns.

use proxmesh_linalg::norm_inf;
use serde::{Deserialize, Serialize};

use crate::certificate::{Optimality, Refutation};
use crate::form::{Cost, Draft, Form, Problem, Smooth};
use crate::kkt::Kkt;
use crate::newton::{Search, Trial};
use crate::point::{Point, Residuals, Warm};
use crate::snap::{Trend, snap};
use crate::step::{Step, Taken, push_predictor};
use crate::trip::Tree;
use crate::{Branch, Error};

/// The error that is aimed at, beside the tolerance. The last digits take few iterations, and settle the variables.
const AIM: f64 = 1e-2;
/// The errors of a proof that there is no optimum, and of a feasible point: the aim, and what will do after a stall.
const PROOF: [f64; 2] = [1e-12, 1e-9];
/// Likewise the scaled objective that counts as 0, as no error can be small beside that.
const NEGLIGIBLE: [f64; 2] = [1e-16, 1e-8];
/// The scaled size from which x or z may be growing into a ray.
const LARGE: f64 = 1e4;
/// Up to this many multiplications in a factorisation, double-double is cheaper than the trips that refine a solve.
/// Beyond the second, it is out of reach.
const PRECISE_WORK: [f64; 2] = [5e6, 5e10];
/// The most iterations towards one goal, and the most in a row that gain nothing.
const MOST_ITERATIONS: u32 = 200;
const MOST_IDLE: u32 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Outcome {
    Converged,
    Infeasible,
    Unbounded,
    Stalled(Stall),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Stall {
    /// The steps gain nothing more.
    Stuck,
    /// The variables grow, and the cost falls ever more slowly.
    Runaway,
}

/// What all agents know alike.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    pub iterations: u64,
    /// The least tolerance that has been met.
    pub error: Option<f64>,
    /// A lower bound on the optimum, once the multipliers are feasible.
    pub bound: Option<f64>,
    pub outcome: Option<Outcome>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Goal {
    #[default]
    Optimum,
    /// Any feasible point. With a ray, that shows the problem to be unbounded.
    Feasible { has_ray: bool },
    /// The point that breaks the constraints least. The embedding's proof of infeasibility draws in every
    /// constraint that it can, and the multipliers of this point leave out those with room to spare.
    Conflict,
}

/// All that a checkpoint needs. The rest follows from the problem.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct State {
    pub(crate) progress: Progress,
    pub(crate) goal: Goal,
    smooth: Smooth,
    is_precise: bool,
    exponents: Option<Vec<f64>>,
    warm: Option<Warm>,
    pub(crate) attempt: Option<Attempt>,
    /// For each row, whether the proof of infeasibility rests on it.
    pub(crate) conflict: Vec<bool>,
}

/// The way from one start towards one goal.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Attempt {
    pub point: Point,
    is_warm: bool,
    iterations: u32,
    idle: u32,
    /// The embedding's mu, which is 1 at a cold start. The residuals fall with it.
    remainder: f64,
    /// The largest entries of x and of z, and mu, one iteration ago.
    largest: [f64; 2],
    mu: f64,
    trial: Option<Trial>,
    trend: Trend,
    /// The least error of an optimum, and the least of either refutation.
    least: [f64; 2],
    /// What will do if nothing better comes.
    fallback: Option<Finding>,
    /// The point meets the aim, and is to be snapped. It is so for the second time if the first did not hold.
    is_snap_due: bool,
    has_snapped: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Finding {
    Optimum { point: Point, bound: f64 },
    Conflict(Vec<bool>),
    Ray,
}

/// The totals of an iteration's first trip.
struct Evidence {
    optimality: Optimality,
    infeasibility: Option<(Refutation, Vec<f64>)>,
    ray: Option<Refutation>,
    search: Option<Search>,
    largest: [f64; 2],
    has_cost: bool,
    is_quadratic: bool,
}

pub(crate) struct Solver {
    pub problems: Vec<Problem>,
    pub branch: Branch,
    accuracy: Accuracy,
    pub state: State,
    pub form: Option<Form>,
    kkt: Option<Kkt>,
}

/// A solve goes on until its error is below `aim`. If it stalls before that, `tolerance` will do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Accuracy {
    pub aim: f64,
    pub tolerance: f64,
}

impl Accuracy {
    pub fn of(tolerance: f64) -> Self {
        Self { aim: AIM * tolerance, tolerance }
    }

    pub fn exactly(tolerance: f64) -> Self {
        Self { aim: tolerance, tolerance }
    }
}

impl State {
    /// For a solve that only asks whether there is a feasible point.
    pub fn for_feasibility() -> Self {
        Self { goal: Goal::Feasible { has_ray: false }, ..Self::default() }
    }
}

impl Solver {
    pub fn new(
        problems: Vec<Problem>,
        branch: Branch,
        accuracy: Accuracy,
        state: State,
    ) -> Result<Self, Error> {
        if problems.iter().any(|problem| problem.held.len() != problem.program.shared) {
            return Err(Error::Garbled);
        }
        let mut solver = Self { problems, branch, accuracy, state, form: None, kkt: None };
        if solver.state.exponents.is_some() {
            solver.begin(solver.draft())?;
        }
        Ok(solver)
    }

    /// The state in which to start on a like problem.
    pub fn successor(&self) -> State {
        let optimum = self.form.as_ref().zip(self.state.attempt.as_ref());
        let optimum = optimum.filter(|_| self.state.progress.outcome == Some(Outcome::Converged));
        let progress = Progress { iterations: self.state.progress.iterations, ..Progress::default() };
        State {
            progress,
            warm: optimum.map(|(form, attempt)| Warm::new(form, &attempt.point)),
            ..State::default()
        }
    }

    /// Works up to the next state that can be saved, in at most [`MOST_TRIPS`](crate::MOST_TRIPS) trips.
    pub async fn advance(&mut self, tree: &Tree) -> Result<(), Error> {
        match &self.state.attempt {
            None => {
                let draft = self.draft();
                self.state.exponents = Some(draft.exponents(tree).await?);
                self.begin(draft)
            }
            Some(Attempt { is_snap_due: true, .. }) => self.snap(tree).await,
            Some(_) => self.iterate(tree).await,
        }
    }

    fn draft(&self) -> Draft {
        Draft::new(&self.problems, &self.branch, self.state.smooth)
    }

    /// Makes the form for the present goal, and a start unless there is a point already.
    fn begin(&mut self, draft: Draft) -> Result<(), Error> {
        let state = &mut self.state;
        let mut form = {
            let exponents =
                state.exponents.as_ref().filter(|exponents| draft.fits(exponents)).ok_or(Error::Garbled)?;
            draft.scaled(exponents)
        };
        if state.goal != Goal::Optimum {
            form.cost = Cost { linear: vec![0.0; form.columns], ..Cost::default() };
        }
        if state.goal == Goal::Conflict {
            form.soften(&self.branch.front());
        }
        let attempt = state.attempt.get_or_insert_with(|| {
            let is_warm = state.warm.is_some();
            let point = state.warm.take().map_or_else(|| Point::start(&form), |warm| warm.start(&form));
            Attempt {
                is_warm,
                remainder: f64::INFINITY,
                point,
                least: [f64::INFINITY; 2],
                ..Attempt::default()
            }
        });
        if !attempt.point.fits(&form) || attempt.trial.as_ref().is_some_and(|trial| !trial.fits(&form)) {
            return Err(Error::Garbled);
        }
        (self.form, self.kkt) = (Some(form), None);
        Ok(())
    }

    async fn iterate(&mut self, tree: &Tree) -> Result<(), Error> {
        let (Some(form), Some(attempt)) = (&self.form, &mut self.state.attempt) else {
            return Err(Error::Garbled);
        };
        let kkt = self.kkt.take().map_or_else(|| Kkt::new(form, &tree.front, self.state.is_precise), Ok)?;
        let (kkt, point) = (self.kkt.insert(kkt), &attempt.point);

        let hessian = form.cost.hessian(&point.u);
        let mut residuals = Residuals::at(form, point, &hessian);
        let mut scaling = form.cones.scaling(&point.s, point.z());
        kkt.factor(form, hessian, std::mem::take(&mut scaling.values));
        push_predictor(kkt, point, &residuals);
        let rises = attempt.trial.as_ref().map(|trial| trial.rises(form));

        let mut up = tree.up().await;
        kkt.system.ascend(&mut up)?;
        residuals.collect(form, &mut up);
        let optimality = Optimality::gather(form, point, &residuals, &mut up);
        let [x, z] = attempt.candidates(self.state.goal);
        let infeasibility = z.map(|z| (Refutation::of_feasibility(form, &z, &mut up), z));
        let ray = x.map(|x| Refutation::of_boundedness(form, &x, &mut up));
        let search =
            attempt.trial.as_ref().zip(rises).map(|(trial, rises)| trial.gather(form, rises, &mut up));
        let largest = up.max([
            norm_inf(point.x()),
            norm_inf(point.z()),
            (!form.cost.is_zero()).into(),
            (!form.cost.is_quadratic()).into(),
        ]);
        let sums = up.sum([form.cones.degree() as f64, kkt.system.work()]);
        let mut down = up.turn().await?;
        let ([x, z, has_cost, is_curved], [degree, work]) = (down.share(largest), down.share(sums));
        let evidence = Evidence {
            optimality: optimality.share(&mut down),
            infeasibility: infeasibility.map(|(proof, z)| (proof.share(&mut down), z)),
            ray: ray.map(|proof| proof.share(&mut down)),
            search: search.map(|search| search.share(&mut down)),
            largest: [x, z],
            has_cost: has_cost > 0.0,
            is_quadratic: is_curved == 0.0,
        };
        let gap = evidence.optimality.complementarity + point.kappa;
        let mu = gap / (degree + 1.0);
        if crate::knob("LOG", 0.0) > 0.0
            && self.state.goal != (Goal::Feasible { has_ray: false })
            && !tree.front.has_parent
        {
            let o = &evidence.optimality;
            eprintln!(
                "{:3} {:?} dd={} cost {:.10e} p {:.1e} d {:.1e} sz {:.1e} gap {:.1e} k {:.1e} rem {:.1e} X {x:.1e} Z {z:.1e} inf {:?} ray {:?} {:?}",
                attempt.iterations,
                self.state.goal,
                self.state.is_precise as u8,
                o.cost,
                o.primal,
                o.dual,
                o.complementarity,
                o.gap(),
                point.kappa,
                attempt.remainder,
                evidence.infeasibility.as_ref().map(|p| p.0),
                evidence.ray,
                evidence.search
            );
        }

        if let Some((trial, Search { length, .. })) = attempt.trial.take().zip(evidence.search)
            && length < 1.0
        {
            attempt.point = trial.shortened(length);
            attempt.idle += u32::from(length < 1e-6);
            return down.end().await;
        }
        let least = attempt.least;
        let before = std::mem::replace(&mut attempt.remainder, mu * attempt.point.tau * attempt.point.tau);
        (attempt.largest, attempt.mu) = (evidence.largest, mu);
        attempt.trend.follow(&attempt.point, mu);
        if let Some(finding) =
            attempt.judge(&evidence, self.state.goal, self.accuracy, &mut self.state.progress, form)
        {
            down.end().await?;
            let has_kinks = degree > 0.0 && evidence.has_cost && attempt.iterations > 0;
            attempt.is_snap_due = matches!(finding, Finding::Optimum { .. }) && has_kinks;
            if attempt.is_snap_due {
                attempt.fallback = Some(finding);
                return Ok(());
            } else if matches!(finding, Finding::Optimum { .. })
                && evidence.search.is_some_and(|search| search.stride > 0.5)
            {
                self.state.progress.outcome = Some(Outcome::Stalled(Stall::Runaway));
                return Ok(());
            }
            return self.conclude(finding);
        }
        if attempt.is_stuck(self.state.goal) {
            down.end().await?;
            return self.recover(work);
        }

        attempt.iterations += 1;
        self.state.progress.iterations += 1;
        let has_gained = |factor: f64| (0..2).any(|kind| attempt.least[kind] < factor * least[kind]);
        let wants_precision = if degree == 0.0 {
            let is_slow = evidence.search.is_some_and(|search| search.was_quadratic) && !has_gained(0.01);
            attempt.idle = if has_gained(0.9) || !is_slow { 0 } else { attempt.idle + 1 };
            attempt.trial = Some(Trial::take(kkt, &mut attempt.point, &mut down)?);
            down.end().await?;
            is_slow
        } else {
            let (remainder, is_quadratic) = (attempt.remainder, evidence.is_quadratic);
            let point = &attempt.point;
            let step = Step {
                form,
                kkt,
                point,
                residuals: &residuals,
                scaling: &scaling,
                gap,
                mu,
                remainder,
                is_quadratic,
            };
            let Taken { point, length, sigma, refinements, is_accurate } = step.take(tree, down).await?;
            if crate::knob("LOG", 0.0) > 0.0
                && self.state.goal != (Goal::Feasible { has_ray: false })
                && !tree.front.has_parent
            {
                eprintln!(
                    "      alpha {length:.4} sigma {sigma:.1e} refinements {refinements} {is_accurate}"
                );
            }
            let is_idle =
                if attempt.fallback.is_some() { !has_gained(0.7) } else { !(remainder < 0.99 * before) };
            attempt.idle =
                if is_idle { attempt.idle + if attempt.fallback.is_some() { 3 } else { 1 } } else { 0 };
            if length > 0.0 && (is_accurate || self.state.is_precise || work > PRECISE_WORK[1]) {
                attempt.point = point;
            }
            !is_accurate || refinements > 0 && work <= crate::knob("WORK", PRECISE_WORK[0])
        };
        if wants_precision && !self.state.is_precise && work <= PRECISE_WORK[1] {
            (self.state.is_precise, self.kkt) = (true, None);
        }
        Ok(())
    }

    async fn snap(&mut self, tree: &Tree) -> Result<(), Error> {
        let (Some(form), Some(attempt)) = (&self.form, &mut self.state.attempt) else {
            return Err(Error::Garbled);
        };
        let (point, optimality) = snap(form, &attempt.point, (&attempt.trend, attempt.mu), tree).await?;
        attempt.is_snap_due = false;
        if crate::knob("LOG", 0.0) > 0.0
            && self.state.goal != (Goal::Feasible { has_ray: false })
            && !tree.front.has_parent
        {
            eprintln!("snap {optimality:?}");
        }
        if optimality.error(NEGLIGIBLE[0]) <= self.accuracy.tolerance.min(self.accuracy.aim / AIM) {
            let bound = (optimality.objective - optimality.gap()) * form.units.cost;
            return self.conclude(Finding::Optimum { point, bound });
        }
        match std::mem::replace(&mut attempt.has_snapped, true) {
            true => attempt.fallback.take().map_or(Ok(()), |finding| self.conclude(finding)),
            false => Ok(()),
        }
    }

    fn conclude(&mut self, finding: Finding) -> Result<(), Error> {
        let state = &mut self.state;
        let outcome = match (finding, state.goal) {
            (Finding::Optimum { .. }, Goal::Feasible { has_ray: true }) => Outcome::Unbounded,
            (Finding::Optimum { point, bound }, _) => {
                state.attempt.iter_mut().for_each(|attempt| attempt.point = point.clone());
                state.progress.bound = Some(bound);
                Outcome::Converged
            }
            (Finding::Conflict(rows), goal) => {
                state.conflict = rows;
                if goal != Goal::Conflict {
                    return self.turn_to(Goal::Conflict);
                }
                Outcome::Infeasible
            }
            (Finding::Ray, _) => return self.turn_to(Goal::Feasible { has_ray: true }),
        };
        state.progress.outcome = Some(outcome);
        Ok(())
    }

    /// After a stall: takes what will do, or tries the next surer way.
    fn recover(&mut self, work: f64) -> Result<(), Error> {
        let state = &mut self.state;
        let Some(attempt) = &mut state.attempt else { return Err(Error::Garbled) };
        if let Some(finding) = attempt.fallback.take() {
            return self.conclude(finding);
        } else if state.goal == Goal::Conflict {
            state.progress.outcome = Some(Outcome::Infeasible);
        } else if attempt.is_warm {
            return self.turn_to(Goal::Optimum);
        } else if state.smooth == Smooth::ByHessians {
            state.is_precise = work <= PRECISE_WORK[1];
            (state.smooth, state.attempt, state.exponents, self.form) = (Smooth::ByCones, None, None, None);
        } else {
            let stall = if attempt.largest[0] > 1e10 { Stall::Runaway } else { Stall::Stuck };
            state.progress.outcome = Some(Outcome::Stalled(stall));
        }
        Ok(())
    }

    fn turn_to(&mut self, goal: Goal) -> Result<(), Error> {
        (self.state.goal, self.state.attempt, self.state.progress.bound) = (goal, None, None);
        self.begin(self.draft())
    }
}

impl Attempt {
    /// A ray and a proof of infeasibility to try: x and z without the entries that have not grown with the largest.
    fn candidates(&self, goal: Goal) -> [Option<Vec<f64>>; 2] {
        let above =
            |v: &[f64], least: f64| v.iter().map(|&v| if v.abs() < least { 0.0 } else { v }).collect();
        let grown = |v: &[f64], largest: f64| {
            (largest > LARGE).then(|| above(v, libm::pow(largest, crate::knob("PURE", 0.75))))
        };
        let ([x, z], point) = (self.largest, &self.point);
        match goal {
            Goal::Optimum => [grown(point.x(), x), grown(point.z(), z)],
            Goal::Feasible { .. } => [None, grown(point.z(), z)],
            Goal::Conflict => [None, Some(above(point.z(), libm::cbrt(z * self.mu)))],
        }
    }

    /// Returns what meets its aim, and keeps what would do.
    fn judge(
        &mut self,
        evidence: &Evidence,
        goal: Goal,
        Accuracy { aim, tolerance }: Accuracy,
        progress: &mut Progress,
        form: &Form,
    ) -> Option<Finding> {
        let Evidence { optimality, infeasibility, ray, has_cost, .. } = evidence;
        let bound = (optimality.objective - optimality.gap()) * form.units.cost;
        let aim = aim * if self.has_snapped { AIM } else { 1.0 };
        let (errors, [aim, enough]) = match goal {
            Goal::Conflict => ([f64::INFINITY; 2], PROOF),
            Goal::Feasible { has_ray: false } => ([optimality.primal; 2], [tolerance; 2]),
            _ if !has_cost => ([optimality.primal; 2], PROOF),
            _ => (NEGLIGIBLE.map(|negligible| optimality.error(negligible)), [aim, tolerance]),
        };
        if goal == Goal::Optimum {
            progress.error = Some(errors[1].min(progress.error.unwrap_or(f64::INFINITY)));
            progress.bound = (optimality.dual <= tolerance * AIM).then_some(bound);
        }
        let optimum = || Finding::Optimum { point: self.point.clone(), bound };
        if errors[0] <= aim {
            return Some(optimum());
        }
        let measure = errors[0];
        if errors[1] <= enough && (measure < self.least[0] || self.fallback.is_none()) {
            self.fallback = Some(optimum());
        }
        self.least[0] = self.least[0].min(measure);

        let conflict = infeasibility
            .as_ref()
            .map(|(proof, z)| (proof, Finding::Conflict(z.iter().map(|&z| z != 0.0).collect())));
        let aim = PROOF[usize::from(goal == Goal::Conflict)];
        for (proof, finding) in conflict.into_iter().chain(ray.as_ref().map(|proof| (proof, Finding::Ray))) {
            if proof.error() <= aim {
                return Some(finding);
            } else if proof.error() <= PROOF[1].min(self.least[1]) {
                self.fallback = Some(finding);
            }
            self.least[1] = self.least[1].min(proof.error());
        }
        None
    }

    fn is_stuck(&self, goal: Goal) -> bool {
        let most = if goal == Goal::Conflict { MOST_ITERATIONS / 5 } else { MOST_ITERATIONS };
        self.idle >= MOST_IDLE || self.iterations >= most || self.remainder < 1e-60
    }
}
