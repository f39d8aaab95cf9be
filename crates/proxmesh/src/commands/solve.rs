//! `proxmesh solve`.

use std::time::Instant;

use anyhow::Result;
use proxmesh_methods::{Status, Verdict};
use proxmesh_model::{SolveError, solve_central};

use super::PlanArgs;
use crate::checked::compile;
use crate::console;
use crate::output::{AgentResult, OutArgs, Owner, RunResult, named, present};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    plan: PlanArgs,
    #[command(flatten)]
    out: OutArgs,
}

pub fn execute(arguments: &Args) -> Result<Status> {
    let launched = Instant::now();
    let plan = arguments.plan.read()?;
    let (public, parts) = (plan.public(), plan.parts()?);
    let (problems, warnings) = compile(public, &parts)?;
    warnings.iter().for_each(console::note);
    let folder = arguments.out.claim(Owner::Run(&arguments.plan.plan))?;

    let started = Instant::now();
    let solved = solve_central(&problems);
    let mut result = RunResult::new(verdict(solved.as_ref().err()), Some("central".into()));
    (result.seconds.startup, result.seconds.rounds) =
        ((started - launched).as_secs_f64(), started.elapsed().as_secs_f64());
    if let Ok(optimum) = solved {
        (result.objective, result.disagreement) = (Some(optimum.objective), Some(0.0));
        result.solution = named(&public.variables, &optimum.shared);
        for ((name, part), private) in public.names.iter().zip(&parts).zip(&optimum.private) {
            let mut variables = result.solution.clone();
            variables.extend(named(part.private(), private));
            result.agents.push(AgentResult { name: name.clone(), variables, average: None });
        }
    }
    present(&result, &folder)
}

fn verdict(error: Option<&SolveError>) -> Verdict {
    match error {
        None => Verdict::new(Status::Converged, "this is the central optimum"),
        Some(SolveError::Infeasible) => Verdict::new(
            Status::Infeasible,
            "no point lies in every agent's set; loosen a constraint, or look for two that contradict each other",
        ),
        Some(SolveError::Unbounded) => Verdict::new(
            Status::Unbounded,
            "the sum of the costs has no lower bound; add a constraint or a regularising term",
        ),
        Some(error) => Verdict::new(Status::Failed, format!("the central solve failed: {error}")),
    }
}
