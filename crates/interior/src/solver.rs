//! The course of a solve: what follows from the end of each iteration.
//!
//! ```text
//! after a change of numbers, try the last active set; if that fails,
//! scale, and iterate until there is
//!   an optimum    snap it to its bounds and kinks, and review it           converged
//!   a ray         seek a feasible point                                    unbounded, or as for a conflict
//!   a conflict    narrow it                                                infeasible
//!   a skew        scale again, with less weight on tiny numbers
//!   no progress   start cold; then with cones and double-double;
//!                 then, if the multipliers have run away, seek a conflict  stalled
//! an optimum that fails its review, and a stall, start again with the origin at their point
//! ```

use serde::{Deserialize, Serialize};

use crate::active_set::{ActiveSet, Next};
use crate::analyses::Analyses;
use crate::attempt::{AIM, Accuracy, Attempt, Finding, Goal};
use crate::evidence::Evidence;
use crate::form::{Cost, Draft, Form, Problem, Smooth};
use crate::iteration::{End, Iteration, MOST_PRECISE_WORK};
use crate::kkt::Kkt;
use crate::point::{Point, Warm};
use crate::review::{Doubts, wants_origin};
use crate::snap::snap;
use crate::system::agree;
use crate::trip::Tree;
use crate::{Branch, Error};

/// A scaled x or z of this size has run away.
const FAR: f64 = 1e6;
/// A logit that still moves this far in a step is diverging: at the aim, and once the regularisation slows it.
const LONG_STEPS: [f64; 2] = [0.5, 0.01];
/// After a step of this length, the point is still well inside the cones.
const FULL_STRIDE: f64 = 0.1;
/// How often the origin is moved: after a review, and after a stall.
const MOST_SHIFTS: [u32; 2] = [2, 1];
/// The least that the scaled cost of a step counts for in its relative gap.
const LEAST_STEP_COST: f64 = 1e-2;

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

/// The progress of a solve, which is the same at all agents.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    pub iterations: u64,
    /// The least tolerance that has been met.
    pub error: Option<f64>,
    /// A lower bound on the optimum, once the multipliers are feasible.
    pub bound: Option<f64>,
    pub outcome: Option<Outcome>,
}

/// All that a checkpoint needs. The rest follows from the problem.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct State {
    pub(crate) progress: Progress,
    /// What the caller wants, and what is sought at present.
    purpose: Goal,
    pub(crate) goal: Goal,
    smooth: Smooth,
    is_precise: bool,
    /// The exponents of the scaling, and whether they come, or are to come, from the reweighted fit.
    exponents: Option<Vec<f64>>,
    is_refitted: bool,
    /// The variables of all problems, once the origin has been moved there, and how often it has.
    origin: Vec<f64>,
    shifts: u32,
    /// It comes from [`Solver::successor`], with the last optimum and its exponents.
    is_successor: bool,
    /// It comes from [`around`](Self::around).
    is_step: bool,
    /// The point will give this outcome, unless its review says otherwise.
    review: Option<(Outcome, Doubts)>,
    warm: Option<Warm>,
    /// While the attempt goes on from that optimum itself.
    active_set: Option<ActiveSet>,
    pub(crate) attempt: Option<Attempt>,
    /// For each row, whether the proof of infeasibility rests on it.
    pub(crate) conflict: Vec<bool>,
}

pub(crate) struct Solver {
    pub problems: Vec<Problem>,
    pub branch: Branch,
    accuracy: Accuracy,
    pub state: State,
    pub form: Option<Form>,
    kkt: Option<Kkt>,
    pub analyses: Analyses,
}

impl State {
    /// For a step from a point, which has the variables of all problems or none. Offsets are measured from there.
    /// Small residuals are all that a step needs: its cost may be zero, and a flat term may leave a logit unsettled.
    pub fn around(origin: Vec<f64>) -> Self {
        Self { origin, is_step: true, ..Self::default() }
    }

    /// For a solve that only asks whether there is a feasible point.
    pub fn for_feasibility() -> Self {
        let goal = Goal::Feasible { has_ray: false };
        Self { purpose: goal, goal, ..Self::default() }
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
        let mut solver =
            Self { problems, branch, accuracy, state, form: None, kkt: None, analyses: Analyses::default() };
        if solver.state.attempt.is_some() {
            solver.begin(solver.draft())?;
        } else if let State { warm: Some(warm), exponents: Some(exponents), .. } = &solver.state
            && solver.state.is_successor
        {
            let draft = solver.draft();
            // The shared entries come first, and their units must stay the same at all agents.
            let (is_alike, exponents) = (draft.fits(exponents), draft.fitted(exponents));
            let form = draft.scaled(&exponents);
            let point = warm.clone().point(&form);
            solver.state.active_set = Some(ActiveSet::at(&form, &point, is_alike && warm.fits(&form)));
            (solver.state.attempt, solver.state.exponents) =
                (Some(Attempt::new(point, true)), Some(exponents));
            (solver.state.is_successor, solver.form) = (false, Some(form));
        }
        Ok(solver)
    }

    /// The state from which to warm-start a similar problem. A solve that was cut short passes on how far it has come.
    pub fn successor(&self) -> State {
        let State { progress, goal, attempt, active_set, shifts, smooth, .. } = &self.state;
        let mut next = State {
            progress: Progress { iterations: progress.iterations, ..Progress::default() },
            ..State::default()
        };
        match (progress.outcome, self.form.as_ref().zip(attempt.as_ref())) {
            (outcome, Some((form, attempt)))
                if outcome == Some(Outcome::Converged) || active_set.is_some() =>
            {
                next.is_successor = *shifts == 0 && *smooth == Smooth::ByHessians;
                next.exponents = self.state.exponents.clone().filter(|_| next.is_successor);
                next.warm = Some(Warm::new(form, &attempt.point));
            }
            (None, Some((form, attempt))) if *goal == Goal::Optimum && attempt.iterations > 0 => {
                let is_central =
                    attempt.length > FULL_STRIDE && attempt.trial.is_none() && *smooth == Smooth::ByHessians;
                let mut warm = Warm::new(form, &attempt.point);
                warm.is_central = is_central && attempt.arrivals == 0;
                next.warm = attempt.largest.iter().all(|&size| size <= FAR).then_some(warm);
            }
            (None, _) => next.warm.clone_from(&self.state.warm),
            _ => {}
        }
        next
    }

    /// Works up to the next state that can be saved, in at most [`MOST_TRIPS`](crate::MOST_TRIPS) trips.
    pub async fn advance(&mut self, tree: &Tree) -> Result<(), Error> {
        let Self {
            form: Some(form),
            state: State { attempt: Some(attempt), goal, is_precise, review, active_set, .. },
            problems,
            kkt,
            analyses,
            accuracy,
            ..
        } = self
        else {
            let draft = self.draft();
            let earlier = self.state.exponents.take().filter(|exponents| draft.fits(exponents));
            self.state.exponents = Some(draft.exponents(tree, earlier).await?);
            return self.begin(draft);
        };
        if let Some((outcome, doubts)) = review.take() {
            match wants_origin((problems, form, &attempt.point), (doubts, accuracy.tolerance), tree).await? {
                true => self.shift(),
                false => self.state.progress.outcome = Some(outcome),
            }
            return Ok(());
        } else if attempt.snaps < attempt.arrivals {
            attempt.snaps += 1;
            let (point, optimality) = snap(form, attempt, tree).await?;
            let holds = optimality.errors()[1] <= accuracy.tolerance.min(accuracy.aim / AIM);
            let snapped = match attempt.fallback {
                Some(Finding::Optimum { doubts, .. }) if holds => {
                    let is_gap_open = optimality.relative_gap() > accuracy.tolerance;
                    let (bound, doubts) =
                        (optimality.objective - optimality.gap(), Doubts { is_gap_open, ..doubts });
                    Some(Finding::Optimum { point, bound, doubts })
                }
                _ => None,
            };
            let finding = snapped.or_else(|| attempt.fallback.take_if(|_| attempt.snaps > 1));
            return finding.map_or(Ok(()), |finding| self.conclude(finding));
        }
        let made = kkt.take().map_or_else(
            || Kkt::new(form, &tree.front, *is_precise, attempt.pattern.clone(), analyses.clone()),
            Ok,
        )?;
        let kkt = kkt.insert(made);
        if kkt.system.pattern().is_none() {
            agree(kkt.system.as_mut(), tree).await?;
            attempt.pattern = kkt.system.pattern().cloned();
            return Ok(());
        } else if let Some(active_set) = active_set {
            let (evidence, next) = active_set.step((form, kkt, &mut attempt.point), *accuracy, tree).await?;
            return self.follow_active_set(&evidence, next);
        }
        let (evidence, end) =
            Iteration { form, kkt, attempt, goal: *goal, accuracy: *accuracy }.run(tree).await?;
        self.follow(&evidence, end)
    }

    fn follow_active_set(&mut self, evidence: &Evidence, next: Next) -> Result<(), Error> {
        let State { progress, active_set, attempt, exponents, .. } = &mut self.state;
        match next {
            Next::Step => progress.iterations += 1,
            Next::Found(finding) => {
                (progress.error, *active_set) = (Some(evidence.optimality.errors()[1]), None);
                return self.conclude(finding);
            }
            Next::GiveUp => (*active_set, *attempt, *exponents) = (None, None, None),
        }
        Ok(())
    }

    fn follow(&mut self, evidence: &Evidence, end: End) -> Result<(), Error> {
        let Self { form: Some(form), state, kkt, accuracy, .. } = self else { return Ok(()) };
        let (Some(attempt), progress, optimality) =
            (&mut state.attempt, &mut state.progress, &evidence.optimality)
        else {
            return Ok(());
        };
        if state.goal == Goal::Optimum && !matches!(end, End::Shortened) {
            progress.error = Some(optimality.errors()[1].min(progress.error.unwrap_or(f64::MAX)));
            let bound = (optimality.objective - optimality.gap()) * form.units.cost;
            progress.bound = (optimality.dual[0] <= accuracy.aim).then_some(bound);
        }
        let may_be_precise = evidence.work() <= MOST_PRECISE_WORK;
        let exponent_step =
            evidence.search.filter(|_| !state.is_step).map_or(0.0, |search| search.exponent_step);
        let runaway = Some(Outcome::Stalled(Stall::Runaway));
        match end {
            End::Shortened => {}
            End::Skewed => (state.is_refitted, state.attempt) = (true, None),
            End::Stepped { wants_precision } => {
                attempt.iterations += 1;
                progress.iterations += 1;
                if wants_precision && may_be_precise && !std::mem::replace(&mut state.is_precise, true) {
                    *kkt = None;
                }
            }
            // The residuals of a logistic loss vanish on separable data too, but its steps do not.
            End::Found(Finding::Optimum { .. }) if exponent_step > LONG_STEPS[0] => {
                progress.outcome = runaway
            }
            End::Stuck
                if exponent_step > LONG_STEPS[1]
                    && matches!(attempt.fallback, Some(Finding::Optimum { .. })) =>
            {
                progress.outcome = runaway
            }
            End::Found(finding @ Finding::Optimum { .. })
                if evidence.degree() > 0.0 && evidence.has_cost() =>
            {
                (attempt.fallback, attempt.arrivals) = (Some(finding), attempt.arrivals + 1);
            }
            End::Found(finding) => return self.conclude(finding),
            End::Stuck => match attempt.fallback.take() {
                Some(Finding::Optimum { point, bound, doubts })
                    if attempt.arrivals == 0 && evidence.degree() > 0.0 && evidence.has_cost() =>
                {
                    // The iteration is stuck, so allow only one snap.
                    (attempt.point, attempt.arrivals, attempt.snaps) = (point.clone(), 2, 1);
                    attempt.fallback = Some(Finding::Optimum { point, bound, doubts });
                }
                Some(finding) => return self.conclude(finding),
                None if state.goal == Goal::NARROW => progress.outcome = Some(Outcome::Infeasible),
                None if matches!(state.goal, Goal::Conflict { .. }) => self.stall(),
                None if attempt.is_warm => return self.turn_to(Goal::Optimum),
                None if state.smooth == Smooth::ByHessians => {
                    (state.smooth, state.is_precise) = (Smooth::ByCones, may_be_precise);
                    (state.attempt, state.exponents, state.is_refitted) = (None, None, false);
                }
                None if attempt.largest[1] > FAR.max(attempt.largest[0]) => {
                    return self.turn_to(Goal::Conflict { is_proved: false });
                }
                None if attempt.largest[0] > FAR => progress.outcome = runaway,
                None => self.stall(),
            },
        }
        Ok(())
    }

    fn conclude(&mut self, finding: Finding) -> Result<(), Error> {
        let state = &mut self.state;
        match (finding, state.goal) {
            (Finding::Optimum { point, bound, doubts }, goal) => {
                state.attempt = Some(Attempt::new(point, false));
                let outcome = if goal == (Goal::Feasible { has_ray: true }) {
                    Outcome::Unbounded
                } else {
                    Outcome::Converged
                };
                let form = self.form.as_ref().filter(|_| outcome == Outcome::Converged);
                state.progress.bound = form.map(|form| bound * form.units.cost);
                let may_shift = state.shifts < MOST_SHIFTS[0] && state.purpose == Goal::Optimum;
                match may_shift && (doubts.has_lifted_atoms || doubts.is_gap_open) {
                    true => state.review = Some((outcome, doubts)),
                    false => state.progress.outcome = Some(outcome),
                }
            }
            (Finding::Conflict(rows), goal) => {
                state.conflict = rows;
                if !matches!(goal, Goal::Conflict { .. }) {
                    return self.turn_to(Goal::NARROW);
                }
                state.progress.outcome = Some(Outcome::Infeasible);
            }
            (Finding::Ray, _) => return self.turn_to(Goal::Feasible { has_ray: true }),
        }
        Ok(())
    }

    fn stall(&mut self) {
        match self.state.shifts < MOST_SHIFTS[1] && self.state.purpose == Goal::Optimum {
            true => self.shift(),
            false => self.state.progress.outcome = Some(Outcome::Stalled(Stall::Stuck)),
        }
    }

    /// Starts again, with the origin at the present point.
    fn shift(&mut self) {
        let Self { form: Some(form), state: State { attempt: Some(attempt), progress, shifts, .. }, .. } =
            self
        else {
            return;
        };
        let origin = form.origins.iter().flat_map(|origins| origins.point(form, &attempt.point));
        self.state = State {
            origin: origin.map(|x| if x.is_finite() { x } else { 0.0 }).collect(),
            shifts: *shifts + 1,
            is_step: self.state.is_step,
            progress: Progress { iterations: progress.iterations, ..Progress::default() },
            ..State::default()
        };
    }

    fn turn_to(&mut self, goal: Goal) -> Result<(), Error> {
        let State { attempt, warm, progress, .. } = &mut self.state;
        (*attempt, *warm, progress.bound) = (None, None, None);
        self.state.goal = goal;
        self.begin(self.draft())
    }

    fn draft(&self) -> Draft {
        let mut draft = Draft::new(&self.problems, &self.branch, self.state.smooth);
        draft.shift(&self.state.origin);
        draft
    }

    /// Makes the form for the present goal, and a start unless there is a point already.
    fn begin(&mut self, draft: Draft) -> Result<(), Error> {
        let State { exponents, goal, attempt, warm, is_refitted, is_step, smooth, active_set, .. } =
            &mut self.state;
        let exponents = exponents.as_ref().filter(|exponents| draft.fits(exponents)).ok_or(Error::Garbled)?;
        let mut form = draft.scaled(exponents);
        form.is_skewed = !*is_refitted && form.has_large_numbers(*smooth);
        form.cost.floor = if *is_step { LEAST_STEP_COST } else { 0.0 };
        if *goal != Goal::Optimum {
            form.cost = Cost { linear: vec![0.0; form.columns], ..Cost::default() };
        }
        if matches!(goal, Goal::Conflict { .. }) {
            form.soften(&self.branch.front());
        }
        let start = || match warm.clone() {
            Some(warm) => Attempt::new(warm.start(&form), true),
            None => Attempt::new(Point::start(&form), false),
        };
        if !attempt.get_or_insert_with(start).fits(&form)
            || active_set.as_ref().is_some_and(|set| !set.fits(&form))
        {
            return Err(Error::Garbled);
        }
        (self.form, self.kkt) = (Some(form), None);
        Ok(())
    }
}
