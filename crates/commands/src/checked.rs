//! Everything that can be known before round 1.

use std::num::NonZero;
use std::ops::Range;

use anyhow::Result;
use proxmesh_methods::{Configured, Facts, Node, Remark, Seat, Sketch, configure};
use proxmesh_model::{Optimum, Problem, solve_central};
use proxmesh_plan::{Diagnostic, Part, Plan, Public};
use proxmesh_runtime::Charter;

use crate::capacity::{Fit, Forecast, fit_central_solve, fit_problems};
use crate::certificate::{Holdings, find_sharing};
use crate::commands::PlanArgs;
use crate::{console, pool};

/// A plan with all its parts, none of which is refused.
pub struct Checked {
    plan: Plan,
    pub parts: Vec<Part>,
    pub configured: Configured,
    /// How each agent's local solver works.
    pub routes: Vec<String>,
    /// Present if some agent has scenarios.
    pub holdings: Option<Holdings>,
    /// Some agent reads a stream. The settings that the run picks then rest on its first reading, and may differ.
    pub is_live: bool,
}

impl Checked {
    pub fn new(arguments: &PlanArgs) -> Result<Self> {
        Self::fitting(arguments, fit_problems)
    }

    /// Takes the steps that the agents and the coordinator will take, and prints their warnings.
    pub fn fitting(arguments: &PlanArgs, fit: Fit) -> Result<Self> {
        let plan = arguments.read()?;
        let parts = fitting_parts(&plan, fit)?;
        let (checked, warnings) = Self::of(plan, parts)?;
        warnings.iter().for_each(console::note);
        Ok(checked)
    }

    /// Returns the warnings too. A refusal of the method or its settings also holds the [`Remark`].
    pub fn of(mut plan: Plan, parts: Vec<Part>) -> Result<(Self, Vec<Diagnostic>)> {
        let public = plan.public();
        let refuse = |remark: Remark| anyhow::Error::new(public.error(&remark)).context(remark);
        let (mut problems, mut warnings) = compile(public, &parts)?;
        let certificate = find_sharing(public, &parts, &problems);
        let samples: Vec<_> = problems.iter().map(Problem::samples).collect();
        let routes = problems.iter().map(Problem::route).collect();
        let sketches: Vec<Sketch> = problems.iter_mut().map(|problem| Sketch::of(problem)).collect();
        let Public { network, names, choice, .. } = public;
        let is_live = parts.iter().any(Part::is_live);
        charter(public).check_end(is_live).map_err(|remark| public.error(&remark))?;
        let facts = Facts { network, names, sketches: &sketches };
        let configured = configure(choice, &facts).map_err(refuse)?;
        for (agent, problem) in problems.into_iter().enumerate().filter(|_| !is_live) {
            let neighbours = network.neighbours(agent).to_vec();
            let holding = public.holders.of(agent, &neighbours);
            let seat = Seat { agent, agents: names.len(), neighbours, holding };
            Node::new(&configured.settings, &seat, Box::new(problem)).map_err(|fault| {
                let message =
                    format!("agent {} cannot start: {fault}; give it another `start`", names[agent]);
                refuse(Remark::new("method.name", message))
            })?;
        }
        warnings.extend(configured.warnings.iter().filter(|_| !is_live).map(|remark| public.warning(remark)));
        plan.set_certificate(certificate);
        let private = parts.iter().flat_map(Part::private).map(|variable| variable.shape.size() as u64).sum();
        let holdings = Holdings::new(plan.public(), &samples, private);
        Ok((Self { plan, parts, configured, routes, holdings, is_live }, warnings))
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
        self.problems_of(0..self.parts.len())
    }

    /// The same, sooner. The ones that were checked will not do: they have been asked questions, and their warm starts
    /// would change the bits.
    pub fn problems_on(&self, threads: NonZero<usize>) -> Result<Vec<Problem>> {
        let (agents, share) = (self.parts.len(), self.parts.len().div_ceil(threads.get()));
        if share == agents {
            return self.problems();
        }
        let compile = |job: usize| self.problems_of(job * share..agents.min((job + 1) * share));
        Ok(pool::for_each(agents.div_ceil(share), threads, compile)?.into_iter().flatten().collect())
    }

    fn problems_of(&self, agents: Range<usize>) -> Result<Vec<Problem>> {
        agents.map(|agent| Ok(self.parts[agent].compile(&self.public().setup(agent))?.0)).collect()
    }

    /// What of the optimum this agent's distance is measured from.
    pub fn target(&self, optimum: &Optimum, agent: usize) -> Vec<f64> {
        if self.public().choice.has_aggregates {
            optimum.private[agent].clone()
        } else {
            optimum.held(agent).concat()
        }
    }

    /// The central optimum to hold a run against. Where there is none, the run goes ahead without.
    /// An online run has one for each sample, and is verified afterwards.
    pub fn optimum(&self) -> Result<Option<Optimum>> {
        if self.public().choice.online.is_some() {
            return Ok(None);
        }
        fit_central_solve(self.public(), &self.parts)?;
        let warn =
            |error: &_| console::note(format_args!("warning: no central optimum to verify against: {error}"));
        Ok(solve_central(&self.problems()?).inspect_err(warn).ok())
    }
}

/// Reads the data, unless the plan is too large for this machine.
pub fn fitting_parts(plan: &Plan, fit: Fit) -> Result<Vec<Part>> {
    fit(plan.public(), &[])?;
    let parts = plan.parts()?;
    fit(plan.public(), &parts)?;
    Ok(parts)
}

/// Returns the problems and their warnings.
pub fn compile(public: &Public, parts: &[Part]) -> Result<(Vec<Problem>, Vec<Diagnostic>)> {
    let (mut problems, mut warnings, mut forecast) = (Vec::new(), Vec::new(), Forecast::default());
    for (agent, part) in parts.iter().enumerate() {
        forecast.expect(public, parts, agent)?;
        let (problem, own) = part.compile(&public.setup(agent))?;
        problems.push(problem);
        warnings.extend(own);
    }
    Ok((problems, Diagnostic::merge_alike(warnings)))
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
