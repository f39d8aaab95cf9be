//! `[online]`.

use proxmesh_methods::{Choice, Flow, Online, Spec};

use super::run::{rounds, seconds};
use crate::diagnostic::Result;
use crate::keys::public::ONLINE;
use crate::tree::Node;

/// `choice` holds what `run`, the plan's table of that name, says.
pub(super) fn read(table: &Node, run: Option<&Node>, choice: &mut Choice) -> Result<()> {
    table.only("[online]", &[ONLINE])?;
    if let Some(budget) = run.and_then(|run| run.get("rounds")) {
        return Err(
            budget.key_error("an online plan takes `samples` and `rounds_per_sample` under [online] instead")
        );
    }
    // A mixing method that is asked for by name tracks as in its paper, and under noise no tolerance can be shown.
    let is_mixing =
        choice.name.as_deref().and_then(Spec::named).is_some_and(|spec| spec.flow == Flow::Mixing);
    let is_tracking = choice.tolerance.is_none() && (is_mixing || choice.inexact.cause().is_some());
    choice.rounds = table.optional("rounds_per_sample", rounds)?.or(is_tracking.then_some(1));
    choice.allows_no_mixing = table.optional("allow_no_mixing", Node::switch)?.unwrap_or(false);
    let (samples, interval) = (table.optional("samples", rounds)?, table.optional("interval", seconds)?);
    choice.online = Some(Online { samples, interval });
    Ok(())
}
