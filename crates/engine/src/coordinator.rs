//! A coordinator on its own, with its folder and its log.

use std::time::Instant;

use anyhow::{Context, Result};
use proxmesh_formats::PublicPlan;
use proxmesh_runtime::{CoordinatorOptions, Event, Summary, run_coordinator};
use tracing::info;

use crate::Endpoint;
use crate::store::{Folder, Owner, Recorder, RunResult};

pub struct Coordinator<'a> {
    pub public: &'a PublicPlan,
    pub folder: &'a Folder,
    /// An earlier coordinator has worked in that folder.
    pub is_resumed: bool,
    /// It is to give overviews.
    pub is_watched: bool,
    /// The objective at the central optimum.
    pub optimum: Option<f64>,
    pub launched: Instant,
}

impl Coordinator<'_> {
    /// `observe` gets each event, and with the end of the run or of a solve its result, without the agents' parts.
    pub async fn run(
        self,
        Endpoint { listener, security, run }: Endpoint,
        interrupt: impl Future<Output = ()>,
        mut observe: impl FnMut(Event, Option<RunResult>),
    ) -> Result<Summary> {
        let Self { public, folder, is_resumed, is_watched, optimum, launched } = self;
        let listener = listener.context("a coordinator must listen")?;
        let mut recorder = Recorder::new(Some(folder), public, optimum, launched)?;
        info!(listen = %listener.local_addr()?, agents = public.names.len(), is_resumed, "waiting for the agents");
        let record = |event: Event| {
            recorder.observe(&event);
            let mut result = match &event {
                Event::Ended(summary) => recorder.result(public, summary.clone()),
                Event::Solved(summary) => recorder.figures(public, summary.clone()),
                _ => return observe(event, None),
            };
            if let Event::Ended(summary) | Event::Solved(summary) = &event {
                result.run_id = Some(summary.run_id.clone());
            }
            observe(event, Some(result));
        };
        let archive = folder.archive(Owner::Coordinator, public.fingerprint());
        let options = CoordinatorOptions { run, security, archive, is_resumed, is_watched };
        let summary = run_coordinator(public.spec.clone(), options, listener, interrupt, record).await?;
        recorder.close().1.map(|()| summary)
    }
}
