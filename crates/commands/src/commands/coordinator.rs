//! `proxmesh coordinator`.

use std::time::{Duration, Instant};

use anyhow::Result;
use proxmesh_methods::{Configured, Status};
use proxmesh_plan::Public;
use proxmesh_runtime::{CoordinatorOptions, Event, run_coordinator};
use serde::{Deserialize, Serialize};
use tracing::info;

use super::PlanArgs;
use super::security::SecurityArgs;
use crate::checked::charter;
use crate::dashboard::{Dashboard, DashboardArgs};
use crate::keys::Identity;
use crate::output::{Claim, Owner, Recorder, ResumableOut, RunResult, present};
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
    out: ResumableOut,
    #[command(flatten)]
    dashboard: DashboardArgs,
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
    Saving,
    Saved,
    Frozen(usize),
    Alive,
    Ended(Box<RunResult>),
}

pub fn execute(arguments: Args) -> Result<Status> {
    let launched = Instant::now();
    arguments.launcher.map(die_with).transpose()?;
    let is_launched = arguments.launcher.is_some();
    let public = Public::read(&arguments.plan.plan, &arguments.plan.sets)?;
    let (listener, security) = arguments.security.listen(&arguments.listen, &Identity::Coordinator)?;
    let port = if is_launched { arguments.dashboard.inherit() } else { arguments.dashboard.listen() }?;
    let dashboard = port.map(|port| Dashboard::serve(port, &public, arguments.optimum)).transpose()?;
    let (folder, is_resumed) = if is_launched {
        let folder = arguments.out.inherit();
        let is_resumed = folder.trace().exists();
        (folder, is_resumed)
    } else {
        let plan = Some(arguments.plan.plan.as_path());
        arguments.out.claim(&Claim { owner: Owner::Coordinator, plan, public: Some(&public), parts: &[] })?
    };
    logging::start(&folder, Owner::Coordinator, is_launched)?;
    let mut recorder = Recorder::new(&folder, &public, arguments.optimum, launched)?;

    let (mut noticed, mut presented) = (launched, Ok(()));
    let observe = |event: Event| {
        recorder.observe(&event);
        dashboard.iter().for_each(|dashboard| dashboard.observe(&event));
        match event {
            Event::Ended(summary) => {
                let run_id = Some(summary.run_id.clone());
                let mut result = recorder.result(&public, summary);
                result.run_id = run_id;
                match is_launched {
                    true => notify(&Notice::Ended(result.into())),
                    false => presented = present(&result, &folder).map(drop),
                }
            }
            event if is_launched => pass_on(event, &mut noticed),
            event => explain(event, &public),
        }
    };
    let summary = block_on(async {
        let mut interrupts = Interrupts::catch()?;
        let address = listener.local_addr()?;
        info!(listen = %address, agents = public.names.len(), is_resumed, "waiting for the agents");
        if is_launched {
            notify(&Notice::Listening(address.to_string()));
        }
        let archive = folder.archive(Owner::Coordinator, public.fingerprint());
        let options = CoordinatorOptions {
            run: arguments.run.unwrap_or_default(),
            security,
            archive,
            is_resumed,
            is_watched: dashboard.is_some(),
        };
        Ok(run_coordinator(
            charter(&public),
            options,
            listener,
            async { _ = interrupts.next().await },
            observe,
        )
        .await?)
    })?;
    let closed = recorder.close();
    dashboard.into_iter().for_each(Dashboard::linger);
    presented.and(closed).map(|()| summary.verdict.status)
}

fn explain(event: Event, public: &Public) {
    match event {
        Event::Misfit(remark) => console::note(public.error(&remark)),
        Event::Configured(Configured { settings, warnings, .. }) => {
            warnings.iter().for_each(|remark| console::note(public.warning(remark)));
            for (key, value) in &settings.values {
                info!(key, %value, "a setting of {}", settings.method);
            }
        }
        _ => {}
    }
}

/// `noticed` is when progress was last passed on.
fn pass_on(event: Event, noticed: &mut Instant) {
    match event {
        Event::Started { .. } => notify(&Notice::Started),
        Event::Saving => notify(&Notice::Saving),
        Event::Saved(_) => notify(&Notice::Saved),
        Event::Frozen(agent) => notify(&Notice::Frozen(agent)),
        Event::Tick => notify(&Notice::Alive),
        Event::Progress(_) | Event::Silent(_) if noticed.elapsed() >= NOTICE_INTERVAL => {
            Update::of(&event).into_iter().for_each(|update| notify(&Notice::Progress(update)));
            *noticed = Instant::now();
        }
        // The launcher shows these in the plan as the user wrote it.
        Event::Configured(Configured { warnings, .. }) => {
            warnings.into_iter().for_each(|remark| notify(&Notice::Warning(remark.key, remark.message)));
        }
        _ => {}
    }
}

fn notify(notice: &Notice) {
    console::show(serde_json::to_string(notice).expect("a notice is plain data"));
}
