//! `proxmesh certify`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use proxmesh_engine::scenarios::certify::{Query, Sweep};
use proxmesh_engine::store::{Folder, Owner};
use proxmesh_engine::{Job, refuse};
use proxmesh_formats::PlanSource;
use proxmesh_network::MAX_AGENTS;

use crate::console::{note, show};

/// Under this name, clap takes a list as one value.
type Numbers = Vec<f64>;

#[derive(clap::Args)]
pub struct Args {
    /// A plan with `scenarios`, to take the counts and the support from
    plan: Option<PathBuf>,
    /// Override a key of the plan, as in certificate.beta=1e-9
    #[arg(long = "set", value_name = "KEY=VALUE", requires = "plan")]
    sets: Vec<String>,
    /// Each agent's number of samples, as in 4500,3000; 6x4500 is six agents with 4500 each
    #[arg(long, value_name = "COUNTS", value_parser = numbers, allow_hyphen_values = true)]
    samples: Option<Numbers>,
    /// The number of agents, which all have the one count given, or the one that --epsilon finds
    #[arg(long, value_name = "COUNT", allow_hyphen_values = true)]
    agents: Option<f64>,
    /// A bound on the number of support scenarios [default: the number of a plan's scalar variables]
    #[arg(long, value_name = "COUNT", allow_hyphen_values = true)]
    support: Option<f64>,
    /// The bounds hold with confidence 1 - BETA [default: the plan's, or 1e-6]
    #[arg(long, allow_hyphen_values = true)]
    beta: Option<f64>,
    /// Split beta among the agents in these proportions, as in 1,1,2 [default: evenly]
    #[arg(long, value_name = "WEIGHTS", value_parser = numbers, allow_hyphen_values = true)]
    split: Option<Numbers>,
    /// Each agent's number of support scenarios, for the a-posteriori bound
    #[arg(long, value_name = "COUNTS", value_parser = numbers, allow_hyphen_values = true)]
    observed: Option<Numbers>,
    /// Find the fewest samples per agent that bring each bound down to this
    #[arg(long, allow_hyphen_values = true)]
    epsilon: Option<f64>,
    /// Answer for 1, 2, 3 and so on up to the number of agents
    #[arg(long)]
    sweep: bool,
    /// Write the sweep as a report with its figures into this folder
    #[arg(long, value_name = "DIR", requires = "sweep")]
    out: Option<PathBuf>,
    /// Replace the report that the folder holds
    #[arg(long, requires = "out")]
    force: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn execute(arguments: Args) -> Result<()> {
    let Args { samples, agents, support, beta, split, observed, epsilon, sweep, .. } = arguments;
    let job =
        Job::new(arguments.plan.map(|plan| PlanSource::file(plan, &arguments.sets)).unwrap_or_default());
    let answer = job.certify(&Query { samples, agents, support, beta, split, observed, epsilon, sweep })?;
    if let Some((sweep, folder)) = answer.sweep.zip(arguments.out) {
        write_report(&sweep, &folder, arguments.force)?;
    }
    match arguments.json {
        true => show(serde_json::Value::Object(answer.json)),
        false => answer.lines.into_iter().for_each(show),
    }
    Ok(())
}

fn write_report(sweep: &Sweep, folder: &Path, force: bool) -> Result<()> {
    let out = Folder::at(folder);
    let (report, stock) = (out.report(), out.stock(Owner::Coordinator, false));
    stock.refuse_if_taken([out.report()])?;
    if report.exists() && !force {
        refuse!(
            "{} exists already; choose another folder with --out, or replace it with --force",
            report.display()
        );
    }
    out.make()?;
    stock.remove(&stock.report(), &[])?;
    proxmesh_report::sweep::page(sweep).write(&out, true)?;
    note(format_args!("report: {}", report.display()));
    Ok(())
}

/// One for each agent, between commas. `6x4500` stands for six times `4500`.
fn numbers(text: &str) -> Result<Numbers, String> {
    let number = |text: &str| text.trim().parse::<f64>().map_err(|_| format!("`{text}` is not a number"));
    let mut values = Vec::new();
    for item in text.split(',') {
        let (times, value) = item.split_once('x').unwrap_or(("1", item));
        match number(times)? {
            times if times < 1.0 || times.fract() != 0.0 => {
                return Err(format!("`{times}` is no count of agents"));
            }
            times if times > (MAX_AGENTS - values.len()) as f64 => {
                return Err(format!("there may be at most {MAX_AGENTS} agents"));
            }
            times => values.resize(values.len() + times as usize, number(value)?),
        }
    }
    Ok(values)
}
