//! `proxmesh coordinator`.

use std::time::{Duration, Instant};

use anyhow::Result;
use proxmesh_methods::Status;
use proxmesh_plan::Public;
use proxmesh_runtime::{Event, run_coordinator};
use serde::{Deserialize, Serialize};
use tracing::info;

use super::PlanArgs;
use super::security::SecurityArgs;
use crate::certificate::ScenarioReport;
use crate::checked::charter;
use crate::keys::Identity;
use crate::output::{OutArgs, Owner, Recorder, present, write_json};
use crate::process::{Interrupts, block_on, die_with};
use crate::progress::Update;
use crate::{console, logging};

/// The least time between two notices of progress.
const NOTICE_INTERVAL: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    plan: PlanArgs,
    /// Where to wait for the agents
    #[arg(long, value_name = "ADDR", env = "PROXMESH_LISTEN", default_value = "127.0.0.1:7400")]
    listen: String,
    /// A label for this run; agents with another label are turned away
    #[arg(long, value_name = "LABEL", env = "PROXMESH_RUN", hide_env_values = true)]
    run: Option<String>,
    #[command(flatten)]
    security: SecurityArgs,
    #[command(flatten)]
    out: OutArgs,
    /// The process id of `proxmesh run`, which reads notices from standard output
    #[arg(long, hide = true)]
    launcher: Option<i32>,
    /// The objective at the central optimum
    #[arg(long, hide = true)]
    optimum: Option<f64>,
}

/// A line from the coordinator to its launcher.
#[derive(Serialize, Deserialize)]
pub(super) enum Notice {
    Listening(String),
    Started,
    Progress(Update),
    /// A key of the plan, and what is doubtful about it.
    Warning(String, String),
    Alive,
}

pub fn execute(arguments: Args) -> Result<Status> {
    let launched = Instant::now();
    arguments.launcher.map(die_with).transpose()?;
    let is_launched = arguments.launcher.is_some();
    let public = Public::read(&arguments.plan.plan, &arguments.plan.sets)?;
    let (listener, security) = arguments.security.listen(&arguments.listen, &Identity::Coordinator)?;
    let folder = arguments.out.claim(Owner::Coordinator)?;
    logging::start(&folder.log(Owner::Coordinator), is_launched)?;
    let mut recorder = Recorder::new(&folder, arguments.optimum, launched)?;

    let mut noticed = launched;
    let observe = |event: Event| {
        recorder.observe(&event);
        match event {
            Event::Started if is_launched => notify(&Notice::Started),
            Event::Tick if is_launched => notify(&Notice::Alive),
            Event::Progress(_) | Event::Silent(_) if is_launched && noticed.elapsed() >= NOTICE_INTERVAL => {
                Update::of(&event).into_iter().for_each(|update| notify(&Notice::Progress(update)));
                noticed = Instant::now();
            }
            // A launcher shows these in the plan as the user wrote it.
            Event::Configured(configured) if is_launched => {
                configured
                    .warnings
                    .into_iter()
                    .for_each(|remark| notify(&Notice::Warning(remark.key, remark.message)));
            }
            Event::Misfit(remark) if !is_launched => console::note(public.error(&remark)),
            Event::Configured(configured) => {
                configured.warnings.iter().for_each(|remark| console::note(public.warning(remark)));
                let settings = &configured.settings;
                settings
                    .values
                    .iter()
                    .for_each(|(key, value)| info!(key, %value, "a setting of {}", settings.method));
            }
            _ => {}
        }
    };
    let summary = block_on(async {
        let mut interrupts = Interrupts::catch()?;
        let address = listener.local_addr()?;
        info!(listen = %address, agents = public.names.len(), "waiting for the agents");
        if is_launched {
            notify(&Notice::Listening(address.to_string()));
        }
        let run = arguments.run.unwrap_or_default();
        Ok(run_coordinator(charter(&public), run, listener, security, interrupts.next(), observe).await?)
    })?;

    let scenarios = ScenarioReport::new(&public, summary.verdict.status, &summary.audits);
    let (mut result, traced) = recorder.finish(summary);
    result.scenarios = scenarios;
    if is_launched {
        write_json(&folder.result(), &result)?;
    } else {
        present(&result, &folder)?;
    }
    traced.map(|()| result.verdict.status)
}

fn notify(notice: &Notice) {
    console::show(serde_json::to_string(notice).expect("a notice is plain data"));
}
