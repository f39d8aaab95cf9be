//! The central solve of a whole job.

use std::time::Instant;

use anyhow::{Result, anyhow};
use proxmesh_formats::{Part, Plan, PublicPlan};
use proxmesh_methods::{Certified, Form, Remark, Spot, Status, Verdict};
use proxmesh_model::{
    CENTRAL_TOLERANCE, Optimum, Problem, Sample, SampleError, SolveError, certify_central, is_convex_together,
};
use proxmesh_runtime::{Answer, Fed, Feed, Mark, Threads};

use crate::capacity::{Solver, fit_central_solve};
use crate::checked::{compile, fitting_parts};
use crate::job::Records;
use crate::online::{AgentFeed, Outputs, Sources};
use crate::store::{AgentResult, Folder, RunResult};
use crate::verification::last_iterate;
use crate::{Ended, Job, Message, Refusal, refuse};

/// What the solve has shown, and its last iterate.
type Solved = Result<(Certified, Optimum), SolveError>;

impl Job {
    /// Finds the optimum from everyone's data, without a network.
    pub fn solve(&self) -> Result<Ended, Message> {
        let launched = Instant::now();
        let plan = Plan::new(&self.plan)?;
        let (public, parts) = (plan.public(), fitting_parts(&plan, fit_central_solve)?);
        let (mut problems, warnings) = compile(public, &parts, &Threads::new(self.threads, parts.len()))?;
        fit_central_solve(public, &parts, Some(&Solver::central(&problems)))?;
        if public.choice.form == Form::Aggregative
            && !is_convex_together(&problems.iter().map(Problem::profile).collect::<Vec<_>>())
        {
            let message = "the rules cannot show that the cost is convex once the contributions are put in, so there \
                       is no central optimum to be sure of";
            return Err(public.error(&Remark::new("aggregates", message)).into());
        }
        let mut spec = public.spec.clone();
        // There is no real time here, so an interval does not make an endless run sensible.
        spec.choice.online.iter_mut().for_each(|online| online.interval = None);
        spec.check_end(parts.iter().any(Part::is_live)).map_err(|remark| public.error(&remark))?;
        warnings.into_iter().for_each(|warning| self.warnings.send(warning));
        let storage = self.storage(public, &parts)?;

        let started = Instant::now();
        let (samples, solved) = match public.choice.online {
            Some(online) => {
                let (samples, last) = follow(
                    public,
                    &parts,
                    &mut problems,
                    online.samples,
                    &storage.folder,
                    Sources::once(&self.warnings),
                )?;
                (Some(samples), last)
            }
            None => (None, solve(&problems)),
        };
        let mut result = RunResult::new(verdict(&solved, public), Some("central".into()));
        if let (Some(asked), Some(had), Status::Converged) =
            (public.choice.online.and_then(|online| online.samples), samples, result.verdict.status)
            && had < asked
        {
            let message = format!("a stream has ended after {had} of the {asked} samples in online.samples");
            result.verdict = Verdict::new(Status::Failed, message);
        }
        (result.seconds.startup, result.seconds.rounds) =
            ((started - launched).as_secs_f64(), started.elapsed().as_secs_f64());
        result.samples = samples;
        if let Ok((certified, optimum)) = solved {
            result.take_certificate(Some(certified.progress), &certified.conflict, &public.names);
            (result.objective, result.disagreement) = (Some(optimum.objective), Some(0.0));
            let agents = parts.iter().enumerate().map(|(agent, part)| {
                AgentResult::new(&public.agent_spec(agent), part.private(), &answer(&optimum, agent))
            });
            result.gather(public, agents.collect());
        }
        Ok(Ended::new(result, Records::Files(storage), Ok(())))
    }
}

/// Solves one sample after another, up to the first that has no optimum. Returns how many had one, and the last solve.
fn follow(
    public: &PublicPlan,
    parts: &[Part],
    problems: &mut [Problem],
    samples: Option<u64>,
    folder: &Folder,
    mut sources: Sources,
) -> Result<(u64, Solved)> {
    let mut feeds = Vec::<Box<dyn Feed>>::new();
    for (agent, part) in parts.iter().enumerate() {
        let mut spec = public.agent_spec(agent);
        spec.online.iter_mut().for_each(|online| online.interval = None);
        feeds.extend(AgentFeed::of(part, spec, folder, Outputs::Batch, &mut sources)?);
    }

    let (mut t, mut latest) = (0, None::<(Certified, Optimum)>);
    'samples: while Some(t) != samples {
        let mut is_empty = false;
        for (agent, (feed, problem)) in feeds.iter_mut().zip(problems.iter_mut()).enumerate() {
            let last = latest
                .as_ref()
                .map(|(_, optimum)| last_iterate(public, optimum.point(agent), &optimum.private[agent]));
            let mut apply = |data: &_| {
                let applied = problem.set_sample(&Sample { t, data, last: last.as_deref() });
                is_empty |= applied == Err(SampleError::EmptySet);
                applied
            };
            loop {
                match feed.advance(t, &mut apply) {
                    Fed::Waiting { .. } => {}
                    Fed::Ready { .. } => break,
                    Fed::Ended => break 'samples,
                    Fed::Bad(cause) => {
                        refuse!("agent {} stopped, as {cause}", public.names[agent])
                    }
                }
            }
        }
        let solved = if is_empty { Err(SolveError::Infeasible) } else { solve(problems) };
        if verdict(&solved, public).status != Status::Converged {
            return Ok((t, solved));
        }
        let (_, optimum) = latest.insert(solved?);
        for (agent, feed) in feeds.iter_mut().enumerate() {
            let mark = Mark { status: Status::Converged, is_late: false, residuals: None, fresh_for: None };
            feed.record(t, &answer(optimum, agent), mark).map_err(|cause| anyhow!(cause))?;
        }
        t += 1;
    }
    Ok((t, Ok(latest.ok_or_else(|| Refusal("a stream ended before its first reading".into()))?)))
}

fn solve(problems: &[Problem]) -> Solved {
    let (progress, optimum) = certify_central(problems)?;
    let conflict =
        (0..optimum.proofs.len()).filter(|&agent| optimum.proofs[agent].conflict.is_some()).collect();
    let spots = optimum.farthest.iter().enumerate();
    let spots = spots.map(|(agent, &farthest)| Spot::farthest(agent, optimum.held(agent)[0].len(), farthest));
    let farthest = spots.fold(Spot::default(), Spot::larger);
    Ok((Certified { progress, conflict, farthest }, optimum))
}

fn answer(optimum: &Optimum, agent: usize) -> Answer {
    let [shared, prices] = optimum.held(agent).map(<[f64]>::to_vec);
    let proof = optimum.proofs.get(agent).cloned().unwrap_or_default();
    Answer { shared, prices, private: optimum.private[agent].clone(), average: None, proof }
}

fn verdict(solved: &Solved, public: &PublicPlan) -> Verdict {
    match solved.as_ref().map(|(certified, _)| certified.verdict(CENTRAL_TOLERANCE, public.labels())) {
        Ok(Some(verdict)) if verdict.status != Status::Converged => verdict,
        Ok(_) => Verdict::new(Status::Converged, "this is the central optimum"),
        Err(SolveError::Infeasible) => {
            Verdict::new(Status::Infeasible, "the set of an agent is empty; loosen its constraints")
        }
        Err(error) => Verdict::new(Status::Failed, format!("the central solve failed: {error}")),
    }
}
