//! Everything that can be known before round 1.

use std::num::NonZero;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::Result;
use proxmesh_methods::{Choice, Configured, Facts, Node, Place, Remark, Seat, Sketch, configure};
use proxmesh_model::{Optimum, Problem, SolveError, solve_central};
use proxmesh_plan::{Diagnostic, Part, Plan, Public};
use proxmesh_runtime::{Charter, recall_choice};

use crate::capacity::{Fit, Forecast, Solver, fit_central_solve, fit_problems};
use crate::certificate::{Holdings, find_sharing};
use crate::commands::PlanArgs;
use crate::output::{Folder, Owner};
use crate::{console, pool};

/// A plan with all its parts, none of which is refused.
pub struct Checked {
    plan: Plan,
    pub parts: Vec<Part>,
    pub configured: Configured,
    /// The problems that were checked, unless they have been asked questions, whose warm starts would change the bits.
    fresh: Mutex<Option<Vec<Problem>>>,
    /// Present if some agent has scenarios.
    pub holdings: Option<Holdings>,
    /// Some agent reads a stream. The settings that the run picks then rest on its first reading, and may differ.
    pub is_live: bool,
}

/// How a command wants a plan checked.
pub struct Terms {
    pub fit: Fit,
    pub threads: NonZero<usize>,
    /// The folder of the run that goes on. What was picked for that need not be what the plan would get now.
    pub stored: Option<Folder>,
}

impl Terms {
    /// For a new run, on all cores.
    pub fn new(fit: Fit) -> Self {
        Self { fit, threads: pool::threads(None), stored: None }
    }
}

impl Checked {
    pub fn new(arguments: &PlanArgs) -> Result<Self> {
        Self::fitting(arguments, Terms::new(fit_problems))
    }

    /// Takes the steps that the agents and the coordinator will take, and prints their warnings.
    pub fn fitting(arguments: &PlanArgs, terms: Terms) -> Result<Self> {
        let plan = arguments.read()?;
        let parts = fitting_parts(&plan, terms.fit)?;
        let (checked, warnings) = Self::of(plan, parts, terms)?;
        warnings.iter().for_each(console::note);
        Ok(checked)
    }

    /// Returns the warnings too. A refusal of the method or its settings also holds the [`Remark`].
    pub fn of(
        mut plan: Plan,
        parts: Vec<Part>,
        Terms { fit, threads, stored }: Terms,
    ) -> Result<(Self, Vec<Diagnostic>)> {
        let public = plan.public();
        let refuse = |remark: Remark| anyhow::Error::new(public.error(&remark)).context(remark);
        let (problems, mut warnings) = compile(public, &parts, threads)?;
        let certificate = find_sharing(public, &parts, &problems);
        let samples: Vec<_> = problems.iter().map(Problem::samples).collect();
        let is_live = parts.iter().any(Part::is_live);
        charter(public).check_end(is_live).map_err(|remark| public.error(&remark))?;
        let mut choice = public.choice.clone();
        if let Some(folder) = stored {
            recall_choice(&mut folder.archive(Owner::Coordinator, public.fingerprint()), &mut choice);
        }
        let outlines = outlines(public, &mut choice, &problems, is_live);
        if public.choice.interior_point(&public.network).is_ok() {
            let solver =
                outlines.as_ref().map_or(Solver::Other, |outlines| Solver::of_run(&problems, outlines));
            fit(public, &parts, Some(&solver))?;
        }
        let (configured, fresh) = match &outlines {
            Some(sketches) => {
                let facts = Facts { network: &public.network, names: &public.names, sketches };
                (configure(&choice, &facts).map_err(refuse)?, Some(problems))
            }
            None => (sketched(public, &choice, problems, is_live).map_err(refuse)?, None),
        };
        warnings.extend(configured.warnings.iter().filter(|_| !is_live).map(|remark| public.warning(remark)));
        plan.set_certificate(certificate);
        let private = parts.iter().flat_map(Part::private).map(|variable| variable.shape.size() as u64).sum();
        let holdings = Holdings::new(plan.public(), &samples, private);
        Ok((Self { plan, parts, configured, fresh: Mutex::new(fresh), holdings, is_live }, warnings))
    }

    pub fn public(&self) -> &Public {
        self.plan.public()
    }

    /// Prints a warning of the coordinator's, unless `new` has.
    pub fn warn_late(&self, remark: &Remark) {
        if self.is_live {
            console::note(self.public().warning(remark));
        }
    }

    /// Each agent's problem, as fresh as its own process would make it.
    pub fn problems(&self) -> Result<Vec<Problem>> {
        self.compile_again(NonZero::<usize>::MIN)
    }

    /// The same, sooner.
    pub fn problems_on(&self, threads: NonZero<usize>) -> Result<Vec<Problem>> {
        self.take_problems().map_or_else(|| self.compile_again(threads), Ok)
    }

    /// Those that were checked, if they are still here and fresh.
    pub fn take_problems(&self) -> Option<Vec<Problem>> {
        self.fresh().take()
    }

    fn fresh(&self) -> MutexGuard<'_, Option<Vec<Problem>>> {
        self.fresh.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn compile_again(&self, threads: NonZero<usize>) -> Result<Vec<Problem>> {
        let compiled = compile_some(self.public(), &self.parts, 0..self.parts.len(), threads)?;
        Ok(compiled.into_iter().map(|(problem, _)| problem).collect())
    }

    /// What of the optimum this agent's distance is measured from.
    pub fn target(&self, optimum: &Optimum, agent: usize) -> Vec<f64> {
        if self.public().choice.has_aggregates {
            optimum.private[agent].clone()
        } else {
            optimum.held(agent).concat()
        }
    }

    /// The outer error is that the solve is too large for this machine.
    pub fn solve_centrally(&self) -> Result<Result<Optimum, SolveError>> {
        fit_central_solve(self.public(), &self.parts, None)?;
        // A central solve leaves them fresh.
        let (fresh, compiled) = (self.fresh(), &mut None);
        let problems = match fresh.as_ref() {
            Some(problems) => problems,
            None => &*compiled.insert(self.problems()?),
        };
        fit_central_solve(self.public(), &self.parts, Some(&Solver::central(problems)))?;
        Ok(solve_central(problems))
    }
}

/// The problems' outlines, if the plan gets `interior-point`. Otherwise `choice` is told why not.
fn outlines(
    public: &Public,
    choice: &mut Choice,
    problems: &[Problem],
    is_live: bool,
) -> Option<Vec<Sketch>> {
    let Public { network, names, holders, .. } = public;
    choice.interior_point(network).ok()?;
    let outline = |(problem, place): (&Problem, Place)| Sketch::outline(problem, &place, names.len());
    let sketches: Vec<Sketch> = problems.iter().zip(Place::all(holders, network)).map(outline).collect();
    // A problem that awaits a stream has no size yet, so the run decides.
    (is_live || choice.admit(&Facts { network, names, sketches: &sketches })).then_some(sketches)
}

/// The settings of a mixing method, with which every agent can start.
fn sketched(
    public: &Public,
    choice: &Choice,
    mut problems: Vec<Problem>,
    is_live: bool,
) -> Result<Configured, Remark> {
    let Public { network, names, holders, .. } = public;
    let sketches: Vec<Sketch> = problems.iter_mut().map(|problem| Sketch::of(problem)).collect();
    let configured = configure(choice, &Facts { network, names, sketches: &sketches })?;
    for (agent, problem) in problems.into_iter().enumerate().filter(|_| !is_live) {
        let neighbours = network.neighbours(agent).to_vec();
        let holding = holders.of(agent, &neighbours);
        let seat = Seat { agent, agents: names.len(), neighbours, holding, place: None };
        Node::new(&configured.settings, &seat, Box::new(problem)).map_err(|fault| {
            let message = format!("agent {} cannot start: {fault}; give it another `start`", names[agent]);
            Remark::new("method.name", message)
        })?;
    }
    Ok(configured)
}

/// Reads the data, unless the plan is too large for this machine.
pub fn fitting_parts(plan: &Plan, fit: Fit) -> Result<Vec<Part>> {
    fit(plan.public(), &[], None)?;
    let parts = plan.parts()?;
    fit(plan.public(), &parts, None)?;
    Ok(parts)
}

/// Returns the problems and their warnings. The error is that of the first agent to have one.
pub fn compile(
    public: &Public,
    parts: &[Part],
    threads: NonZero<usize>,
) -> Result<(Vec<Problem>, Vec<Diagnostic>)> {
    let (mut problems, mut warnings, mut forecast) = (Vec::new(), Vec::new(), Forecast::default());
    while problems.len() < parts.len() {
        let agents = problems.len()..forecast.next(public, parts, problems.len())?;
        for (problem, own) in compile_some(public, parts, agents, threads)? {
            problems.push(problem);
            warnings.extend(own);
        }
    }
    Ok((problems, Diagnostic::merge_alike(warnings)))
}

fn compile_some(
    public: &Public,
    parts: &[Part],
    agents: Range<usize>,
    threads: NonZero<usize>,
) -> Result<Vec<(Problem, Vec<Diagnostic>)>> {
    let compile = |agent: usize| Ok(parts[agent].compile(&public.setup(agent))?);
    match threads.get().min(agents.len()) {
        1 => agents.map(compile).collect(),
        _ => pool::for_each(agents.len(), threads, |job| compile(agents.start + job)),
    }
}

pub fn charter(public: &Public) -> Charter {
    Charter {
        names: public.names.clone(),
        network: public.network.clone(),
        variables: public.variables.clone(),
        holders: public.holders.clone(),
        choice: public.choice.clone(),
        seed: public.run.seed,
        lockstep: public.run.lockstep,
        trace_every: public.run.trace_every,
        timeout: public.run.timeout,
        startup_timeout: public.run.startup_timeout,
        recovery_timeout: public.run.recovery_timeout,
        checkpoint_every: public.run.checkpoint_every,
        support: public.certificate.support,
    }
}
