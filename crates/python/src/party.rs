//! A coordinator or an agent within Python's own process.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use proxmesh_cli::SecurityArgs;
use proxmesh_engine::agent::{Party, Safeguards};
use proxmesh_engine::coordinator::Coordinator;
use proxmesh_engine::logging::{Console, Log};
use proxmesh_engine::process::block_on;
use proxmesh_engine::store::{Claim, Owner, Run};
use proxmesh_engine::{Ended, Endpoint, Job, Message, Update};
use proxmesh_formats::PublicPlan;
use proxmesh_linalg::Shape;
use proxmesh_model::Variable;
use proxmesh_runtime::Event;
use pyo3::prelude::*;

use crate::wait::Task;

/// As the flags of `proxmesh coordinator`.
#[derive(FromPyObject)]
pub struct Listening {
    listen: String,
    keys: Option<PathBuf>,
    insecure: bool,
    run: String,
}

/// As those of `proxmesh agent`, with the name and the lengths of each shared variable.
#[derive(FromPyObject)]
pub struct Joining {
    listening: Listening,
    name: String,
    coordinator: String,
    advertise: Option<String>,
    startup_timeout: f64,
    shared: Vec<(String, Vec<usize>)>,
    plan: Option<PathBuf>,
    record: Option<PathBuf>,
}

impl Listening {
    fn open(self, agent: Option<(&str, &str)>) -> Result<Endpoint, Message> {
        Ok(SecurityArgs { keys: self.keys, insecure: self.insecure }.endpoint(
            &self.listen,
            agent,
            self.run,
        )?)
    }

    pub fn coordinate(self, Task { job, mut stops, mut observe }: Task) -> Result<Run, Message> {
        let (launched, public, warnings) = (Instant::now(), &PublicPlan::new(&job.plan)?, &job.warnings);
        let (endpoint, owner) = (self.open(None)?, Owner::Coordinator);
        let claim =
            Claim { owner, plan: job.plan.path.as_deref(), public: Some(public), parts: &[], warnings };
        let (folder, is_resumed) = job.out.clone().unwrap_or_default().claim(&claim)?;
        let _logging =
            tracing::dispatcher::set_default(&Log::start(&folder, owner, Console::Warnings, warnings)?.1);
        let mut ended = None;
        let follow = |event, result: Option<_>| match event {
            Event::Ended(_) => ended = result.map(|result| Ended::in_folder(result, folder.clone())),
            Event::Misfit(remark) => warnings.send(public.error(&remark)),
            Event::Configured(settled) => {
                settled.warnings.iter().for_each(|remark| warnings.send(public.warning(remark)))
            }
            event => Update::of(&event).into_iter().for_each(&mut observe),
        };
        let coordinator =
            Coordinator { public, folder: &folder, is_resumed, is_watched: false, optimum: None, launched };
        block_on(coordinator.run(endpoint, async { _ = stops.recv().await }, follow))?;
        ended.expect("a run ends with that event").into_run()
    }
}

impl Joining {
    pub fn party(self, job: Job) -> Result<Party, Message> {
        let Self { listening, name, coordinator, advertise, startup_timeout, shared, plan, record } = self;
        let variable = |(name, lengths): (String, Vec<usize>)| {
            let shape = match lengths[..] {
                [] => Shape::Scalar,
                [length] => Shape::Vector(length),
                [rows, columns, ..] => Shape::Matrix(rows, columns),
            };
            Variable { name, shape }
        };
        Ok(Party {
            job,
            endpoint: listening.open(Some((&name, &coordinator)))?,
            safeguards: Safeguards { plan, record },
            name,
            shared: shared.into_iter().map(variable).collect(),
            coordinator,
            advertise,
            startup_timeout: Duration::try_from_secs_f64(startup_timeout).unwrap_or(Duration::MAX),
        })
    }
}
