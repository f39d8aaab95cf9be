//! `proxmesh coordinator`.

use std::time::{Duration, Instant};

use anyhow::Result;
use proxmesh_engine::coordinator::Coordinator;
use proxmesh_engine::launch::Notice;
use proxmesh_engine::logging::Log;
use proxmesh_engine::process::block_on;
use proxmesh_engine::store::{Claim, Owner, RunResult};
use proxmesh_engine::{Ended, Update, Warnings};
use proxmesh_formats::PublicPlan;
use proxmesh_methods::{Configured, Status};
use proxmesh_runtime::Event;
use tracing::dispatcher::set_global_default;
use tracing::info;

use super::security::SecurityArgs;
use super::{LauncherArgs, PlanArgs, ResumableOut};
use crate::console;
use crate::dashboard::{Dashboard, DashboardArgs};
use crate::signals::Interrupts;
use crate::summary::present;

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
    #[command(flatten)]
    launcher: LauncherArgs,
    /// The objective at the central optimum
    #[arg(long, hide = true)]
    optimum: Option<f64>,
}

pub fn execute(arguments: Args) -> Result<Status> {
    let launched = Instant::now();
    let (console, is_launched, out) =
        (arguments.launcher.attach()?, arguments.launcher.is_there(), arguments.out.out());
    let public = PublicPlan::read(&arguments.plan.plan, &arguments.plan.sets)?;
    let endpoint = arguments.security.endpoint(&arguments.listen, None, arguments.run.unwrap_or_default())?;
    let port = if is_launched { arguments.dashboard.inherit() } else { arguments.dashboard.listen() }?;
    let dashboard = port.map(|port| Dashboard::serve(port, &public, arguments.optimum)).transpose()?;
    let (folder, is_resumed) = if is_launched {
        let folder = out.inherit();
        let is_resumed = folder.trace().exists();
        (folder, is_resumed)
    } else {
        let plan = Some(arguments.plan.plan.as_path());
        out.claim(&Claim {
            owner: Owner::Coordinator,
            plan,
            public: Some(&public),
            parts: &[],
            warnings: &Warnings::default(),
        })?
    };
    set_global_default(Log::start(&folder, Owner::Coordinator, console, &Warnings::default())?.1)?;

    let (mut noticed, mut presented) = (launched, Ok(()));
    let observe = |event: Event, result: Option<RunResult>| {
        dashboard.iter().for_each(|dashboard| dashboard.observe(&event));
        match (event, result) {
            (Event::Ended(_), Some(result)) if is_launched => notify(&Notice::Ended(result.into())),
            (Event::Ended(_), Some(result)) => {
                presented = present(Ended::in_folder(result, folder.clone())).map(drop)
            }
            (_, Some(result)) if is_launched => notify(&Notice::Solved(result.into())),
            (event, _) if is_launched => pass_on(event, &mut noticed),
            (event, _) => explain(event, &public),
        }
    };
    let (is_watched, optimum) = (dashboard.is_some(), arguments.optimum);
    let coordinator =
        Coordinator { public: &public, folder: &folder, is_resumed, is_watched, optimum, launched };
    let summary = block_on(async {
        let mut interrupts = Interrupts::catch()?;
        if let Some(listener) = endpoint.listener.as_ref().filter(|_| is_launched) {
            notify(&Notice::Listening(listener.local_addr()?.to_string()));
        }
        coordinator.run(endpoint, async { _ = interrupts.next().await }, observe).await
    });
    dashboard.into_iter().for_each(Dashboard::linger);
    presented.and(summary).map(|summary| summary.verdict.status)
}

fn explain(event: Event, public: &PublicPlan) {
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
