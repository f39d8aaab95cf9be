//! `proxmesh schema`.

use anyhow::{Context, Result};
use proxmesh_formats::{plan_schema, problem_schema, topology_schema};

use crate::console;

#[derive(clap::Args)]
pub struct Args {
    /// The kind of file
    #[arg(default_value = "plan")]
    kind: Kind,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    /// A whole plan, or its public tables
    Plan,
    /// One agent's problem in a file of its own
    Problem,
    /// A [network] table in a file of its own
    Topology,
}

pub fn execute(arguments: &Args) -> Result<()> {
    let schema = match arguments.kind {
        Kind::Plan => plan_schema(),
        Kind::Problem => problem_schema(),
        Kind::Topology => topology_schema(),
    };
    console::deliver(schema.as_bytes()).context("cannot write the schema")
}
