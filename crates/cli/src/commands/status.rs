//! `proxmesh status`.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use proxmesh_engine::launch::Contact;
use proxmesh_engine::process::block_on;
use proxmesh_engine::wording::rounded;
use proxmesh_report::live::{is_holding_up, state};
use proxmesh_runtime::{AgentView, Overview};

use super::security::SecurityArgs;
use crate::console::show;

const PATIENCE: Duration = Duration::from_secs(3);
/// How many agents or links are named on one line.
const LISTED: usize = 3;

#[derive(clap::Args)]
pub struct Args {
    /// Where the coordinator listens, as HOST:PORT, or the output folder of a `proxmesh run`
    #[arg(value_name = "ADDR", env = "PROXMESH_COORDINATOR")]
    address: String,
    /// The label that the coordinator was given
    #[arg(long, value_name = "LABEL", env = "PROXMESH_RUN", hide_env_values = true)]
    run: Option<String>,
    #[command(flatten)]
    security: SecurityArgs,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn execute(arguments: Args) -> Result<()> {
    let Contact { address, run } = match Path::new(&arguments.address) {
        folder if folder.is_dir() || !arguments.address.contains(':') => Contact::of_run_in(folder)?,
        _ => Contact { address: arguments.address, run: arguments.run.unwrap_or_default() },
    };
    let security = arguments.security.load()?;
    let overview = block_on(async {
        let fetched = Overview::fetch(&address, &run, &security, PATIENCE).await;
        fetched.with_context(|| format!("no answer from a coordinator at {address}"))
    })?;
    match arguments.json {
        true => show(serde_json::to_string(&overview)?),
        false => lines(&overview).iter().for_each(show),
    }
    Ok(())
}

fn lines(Overview { last, recovering, agents, relayed, .. }: &Overview) -> Vec<String> {
    let mut lines = vec![match last {
        Some(row) => {
            let sample = if row.t > 0 { format!(" (sample {})", row.t) } else { String::new() };
            let (objective, disagreement) = (rounded(row.objective, 7), rounded(row.disagreement, 2));
            format!("round {}{sample}: objective {objective}, disagreement {disagreement}", row.round)
        }
        None => "no epoch has ended since the coordinator started".into(),
    }];
    lines.extend(recovering.iter().map(|cause| format!("recovering: {cause}")));

    let awaited = agents.iter().filter(|agent| is_holding_up(agent));
    lines.extend(longest(
        "waiting for",
        awaited.map(|agent| (format!("agent {} ({})", agent.name, state(agent)), agent.seconds)),
    ));
    lines.extend(longest(
        "slowest agents, by time at work",
        agents.iter().map(|agent| (agent.name.clone(), agent.worked)),
    ));
    let link = |agent: &AgentView| {
        agent.slowest_link.as_ref().map(|(peer, seconds)| (format!("{peer} to {}", agent.name), *seconds))
    };
    lines.extend(longest("slowest links, by time waited", agents.iter().filter_map(link)));

    let relayed = Vec::from_iter(relayed.iter().map(|[first, second]| format!("{first} and {second}")));
    lines.extend(
        (!relayed.is_empty()).then(|| format!("links that the coordinator relays: {}", relayed.join(", "))),
    );

    let width = agents.iter().map(|agent| agent.name.chars().count()).max().unwrap_or(0);
    lines.extend(
        agents
            .iter()
            .map(|agent| format!("  agent {:width$}  {}, {:.1} s", agent.name, state(agent), agent.seconds)),
    );
    lines
}

/// The few with the most seconds, if there are any.
fn longest(title: &str, all: impl Iterator<Item = (String, f64)>) -> Option<String> {
    let mut all: Vec<_> = all.filter(|(_, seconds)| *seconds > 0.0).collect();
    all.sort_by(|a, b| b.1.total_cmp(&a.1));
    let listed = all.iter().take(LISTED).map(|(who, seconds)| format!("{who} {} s", rounded(*seconds, 2)));
    let more = (all.len() > LISTED).then(|| "...".to_owned());
    (!all.is_empty()).then(|| format!("{title}: {}", listed.chain(more).collect::<Vec<_>>().join(", ")))
}
