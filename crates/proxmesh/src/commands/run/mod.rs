//! `proxmesh run`: starts the processes that a deployment would, and gathers their results.

mod children;
mod input;
mod supervise;

use std::time::Instant;

use anyhow::Result;
use proxmesh_methods::Status;

use super::RunArgs;
use crate::capacity::fit_processes;
use crate::checked::Checked;
use crate::online::verify;
use crate::output::{Owner, gather_parts, present, remove_parts};
use crate::process::{Interrupts, block_on};
use children::Bundles;
use supervise::supervise;

pub(super) fn execute(arguments: &RunArgs) -> Result<Status> {
    let launched = Instant::now();
    let checked = Checked::fitting(&arguments.plan, fit_processes)?;
    let public = checked.public();
    input::refuse_shared_pipes(&checked.parts)?;
    let (folder, _) = arguments.out.claim(Owner::Run(&arguments.plan.plan))?;
    let optimum = if arguments.verify { checked.optimum()? } else { None };
    let mut result = block_on(async {
        let interrupts = Interrupts::catch()?;
        let bundles = Bundles::write(&checked, &folder, optimum)?;
        supervise(&checked, &bundles, &folder, (launched, interrupts)).await
    })?;

    gather_parts(&mut result, public, &folder);
    if arguments.verify {
        verify(&checked, &folder, &mut result);
    }
    let status = present(&result, &folder)?;
    remove_parts(&result, &folder);
    Ok(status)
}
