//! Everything that can be known before round 1.

use std::ops::Range;
use std::sync::Mutex;

use anyhow::Result;
use proxmesh_formats::{Diagnostic, Part, Plan, PublicPlan};
use proxmesh_methods::{Choice, Configured, Need, Neighbourhood, Node, Place, Remark, Sketch, configure};
use proxmesh_model::{Optimum, Problem, SolveError, solve_central};
use proxmesh_runtime::{JobSpec, Sketches, Threads, recall_choice};

use crate::Warnings;
use crate::capacity::{Fit, Forecast, Solver, fit_central_solve};
use crate::process::lock;
use crate::scenarios::{Holdings, find_sharing};
use crate::store::{Folder, Owner};

/// A plan with all its parts, none of which is refused.
pub struct Checked {
    pub(crate) plan: Plan,
    pub parts: Vec<Part>,
    pub configured: Configured,
    /// Present if some agent has scenarios.
    pub holdings: Option<Holdings>,
    /// Some agent reads a stream. The settings that the run picks then rest on its first reading, and may differ.
    pub is_live: bool,
    pub(crate) threads: Threads,
    /// The compiled problems and their sketches, until a run takes them. Each is as its own process would have it.
    problems: Mutex<Vec<Problem>>,
    sketches: Vec<Sketches>,
}

impl Checked {
    /// Returns the warnings too. A refusal of the method or its settings also holds the [`Remark`].
    ///
    /// `stored` is the folder of a run to resume, whose picked settings may differ from those that it would get now.
    pub(crate) fn of(
        mut plan: Plan,
        parts: Vec<Part>,
        fit: Fit,
        threads: Threads,
        stored: Option<Folder>,
    ) -> Result<(Self, Vec<Diagnostic>)> {
        let public = plan.public();
        let network = &public.network;
        let refuse = |remark: Remark| anyhow::Error::new(public.error(&remark)).context(remark);
        let (mut problems, mut warnings) = compile(public, &parts, &threads)?;
        let certificate = find_sharing(public, &parts, &problems);
        let samples: Vec<_> = problems.iter().map(Problem::samples).collect();
        let is_live = parts.iter().any(Part::is_live);
        public.check_end(is_live).map_err(|remark| public.error(&remark))?;
        let mut choice = public.choice.clone();
        if let Some(folder) = stored {
            recall_choice(&mut folder.archive(Owner::Coordinator, public.fingerprint()), &mut choice);
        }

        let outlines = outlines(public, &choice, &mut problems, &threads);
        // A problem that awaits a stream has no size yet, so the run decides.
        let is_over_tree = !outlines.is_empty() && (is_live || choice.admit(&public.facts(&outlines)));
        if public.choice.over_tree(network).is_ok() {
            let facts = public.facts(&outlines);
            let solver = match is_over_tree {
                true if choice.tree_method(&facts).needs.contains(&Need::Hessians) => {
                    Solver::of_run(&problems, &outlines)
                }
                true => Solver::gradients(&problems, public),
                false => Solver::Other,
            };
            fit(public, &parts, Some(&solver))?;
        }
        let wholes = if is_over_tree {
            Vec::new()
        } else {
            threads.map(&mut problems, |_, own| Sketch::of(own, choice.form, choice.wants_figures()))
        };
        let sketches = if is_over_tree { &outlines } else { &wholes };
        let configured = configure(&choice, &public.facts(sketches)).map_err(refuse)?;
        for agent in (0..wholes.len()).filter(|&agent| !is_live && !wholes[agent].can_start) {
            let (problem, _) = parts[agent].compile(&public.agent_spec(agent))?;
            try_start(public, &configured, agent, problem).map_err(refuse)?;
        }

        warnings.extend(configured.warnings.iter().filter(|_| !is_live).map(|remark| public.warning(remark)));
        plan.set_certificate(certificate);
        let private = parts.iter().flat_map(Part::private).map(|variable| variable.shape.size() as u64).sum();
        let holdings = Holdings::new(plan.public(), &samples, private);
        // With streams, the sketches must wait for the first reading, so those made here are not reused.
        problems.retain(|_| !is_live || is_over_tree);
        let [mut outlines, mut wholes] = [outlines, wholes].map(|all| all.into_iter().filter(|_| !is_live));
        let sketches =
            parts.iter().map(|_| Sketches { outline: outlines.next(), whole: wholes.next() }).collect();
        let problems = Mutex::new(problems);
        Ok((Self { plan, parts, configured, holdings, is_live, threads, problems, sketches }, warnings))
    }

    pub fn public(&self) -> &PublicPlan {
        self.plan.public()
    }

    /// Passes on a warning of the coordinator's, if the run is live. Otherwise the check has already given it.
    pub(crate) fn warn_late(&self, remark: &Remark, warnings: &Warnings) {
        if self.is_live {
            warnings.send(self.public().warning(remark));
        }
    }

    /// Compiles each agent's problem afresh.
    pub fn problems(&self) -> Result<Vec<Problem>, Diagnostic> {
        let compiled = compile_some(self.public(), &self.parts, 0..self.parts.len(), &self.threads)?;
        Ok(compiled.into_iter().map(|(problem, _)| problem).collect())
    }

    /// Hands the problems and their sketches to a run. Call it only once.
    pub(crate) fn take_problems(&mut self) -> Result<Vec<(Problem, Sketches)>, Diagnostic> {
        let kept = std::mem::take(&mut *lock(&self.problems));
        let problems = if kept.is_empty() { self.problems()? } else { kept };
        Ok(problems.into_iter().zip(std::mem::take(&mut self.sketches)).collect())
    }

    /// Frees the problems, for a run in which each agent compiles its own.
    pub(crate) fn drop_problems(&mut self) {
        (self.problems, self.sketches) = Default::default();
    }

    /// The part of the optimum from which this agent's distance is measured.
    pub fn target(&self, optimum: &Optimum, agent: usize) -> Vec<f64> {
        let form = self.public().choice.form;
        let [steered, _] = form.steered_first(optimum.held(agent).concat(), optimum.private[agent].clone());
        steered
    }

    /// The outer error is that the solve is too large for this machine.
    pub fn solve_centrally(&self) -> Result<Result<Optimum, SolveError>> {
        fit_central_solve(self.public(), &self.parts, None)?;
        let (kept, compiled) = (lock(&self.problems), &mut None);
        let problems = if kept.is_empty() { &*compiled.insert(self.problems()?) } else { &*kept };
        fit_central_solve(self.public(), &self.parts, Some(&Solver::central(problems)))?;
        Ok(solve_central(problems))
    }
}

/// The agents' outlines. Empty unless the plan's public tables allow a method over the tree.
fn outlines(job: &JobSpec, choice: &Choice, problems: &mut [Problem], threads: &Threads) -> Vec<Sketch> {
    if choice.over_tree(&job.network).is_err() {
        return Vec::new();
    }
    let places = Place::all(&job.holders, &job.network);
    let mut all = |wants_size| {
        threads.map(problems, |agent, problem| {
            Sketch::outline(problem, &places[agent], places.len(), wants_size)
        })
    };
    let outlines = all(false);
    if choice.wants_sizes(&job.facts(&outlines)) { all(true) } else { outlines }
}

fn try_start(job: &JobSpec, configured: &Configured, agent: usize, problem: Problem) -> Result<(), Remark> {
    let neighbours = job.network.neighbours(agent).to_vec();
    let holding = job.holders.of(agent, &neighbours);
    let neighbourhood =
        Neighbourhood { agent, agents: job.names.len(), neighbours, holding, ..Default::default() };
    Node::new(&configured.settings, &neighbourhood, problem).map(drop).map_err(|fault| {
        let message = format!("agent {} cannot start: {fault}; give it another `start`", job.names[agent]);
        Remark::new("method.name", message)
    })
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
    public: &PublicPlan,
    parts: &[Part],
    threads: &Threads,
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
    public: &PublicPlan,
    parts: &[Part],
    agents: Range<usize>,
    threads: &Threads,
) -> Result<Vec<(Problem, Vec<Diagnostic>)>, Diagnostic> {
    threads.try_map(agents, |agent| parts[agent].compile(&public.agent_spec(agent)))
}
