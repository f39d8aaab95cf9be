//! `[online]`.

use proxmesh_methods::{Choice, Online};

use super::run::{rounds, seconds};
use crate::diagnostic::Result;
use crate::tree::Node;

/// `choice` holds what `run`, the plan's table of that name, says.
pub(super) fn read(table: &Node, run: Option<&Node>, choice: &mut Choice) -> Result<()> {
    table.only("[online]", &["samples", "rounds_per_sample", "interval"])?;
    if let Some(budget) = run.and_then(|run| run.get("rounds")) {
        return Err(
            budget.key_error("an online plan takes `samples` and `rounds_per_sample` under [online] instead")
        );
    }
    choice.rounds = table.optional("rounds_per_sample", rounds)?.or(choice.tolerance.is_none().then_some(1));
    let (samples, interval) = (table.optional("samples", rounds)?, table.optional("interval", seconds)?);
    choice.online = Some(Online { samples, interval });
    Ok(())
}
