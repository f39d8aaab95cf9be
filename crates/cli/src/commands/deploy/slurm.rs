//! `proxmesh deploy slurm`: a batch job with one task for each process, on a shared file system.

use anyhow::Result;
use proxmesh_engine::store::BUNDLES;

use super::deployment::{CommonArgs, Deployment, LAUNCH, Places, Process, Source};
use super::shell::{self, script, words};

const SCRIPT: &str = "job.sbatch";

pub fn write(Source { checked, program, .. }: &Source, arguments: &CommonArgs) -> Result<Vec<String>> {
    let deployment = Deployment::write(checked, arguments, 0.0)?;
    let (name, tasks) = (deployment.name.as_str(), deployment.processes.len().to_string());
    let header = format!(
        "# Written by `proxmesh deploy slurm`. In this folder: sbatch [--nodes=N --time=T ...] {SCRIPT}
#SBATCH --job-name={name}
#SBATCH --ntasks={tasks}
#SBATCH --requeue
#SBATCH --open-mode=append"
    );
    let variables = [("NAME", name), ("TASKS", &tasks), ("PROGRAM", &program.to_string_lossy())];
    deployment.draft.save(SCRIPT, 0o644, &script(&header, &variables, include_str!("scripts/slurm.sh")))?;
    deployment.draft.save(&format!("{LAUNCH}/keep.sh"), 0o644, &shell::keep())?;
    deployment.draft.save(&format!("{LAUNCH}/task.sh"), 0o644, &tasks_script(&deployment))?;
    for Process { label, .. } in &deployment.processes {
        // Each task works in its own bundle, so that a new deployment also clears the record of how it ended.
        deployment.draft.save(&format!("{BUNDLES}/{label}/exit"), 0o600, "")?;
    }
    deployment.publish(None, &["run it in that folder, which all nodes must see: sbatch job.sbatch"])
}

fn tasks_script(deployment: &Deployment) -> String {
    let case = |(task, process): (usize, &Process)| {
        let (label, port) = (&process.label, if process.agent.is_none() { "$PROXMESH_PORT" } else { "0" });
        let out = format!("../../../parts/{}/{label}", deployment.name);
        let arguments = words(&deployment.arguments(process, &Places { bundle: ".", keys: ".", out: &out }));
        format!("{task}) bundle={label} port={port} && set -- {arguments} ;;\n")
    };
    format!(
        r#"#!/bin/sh
# What each task of the job runs.
case $SLURM_PROCID in
{}esac
cd "{BUNDLES}/$bundle" || exit
exec sh ../../launch/keep.sh "$PROXMESH_BINARY" "$@" --listen="$PROXMESH_BIND:$port"
"#,
        deployment.processes.iter().enumerate().map(case).collect::<String>()
    )
}
