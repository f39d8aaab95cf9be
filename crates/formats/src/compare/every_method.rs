//! What `[method]` and `[run]` mean for methods that they were not written for.

use proxmesh_methods::Spec;
use proxmesh_runtime::JobSpec;

use crate::PublicPlan;
use crate::diagnostic::Result;
use crate::tree::{Node, Value};

/// The budget of a plan that gives none, and that of each sample. Methods that cannot stop spend all of it.
const ROUNDS: i128 = 10_000;
const ROUNDS_PER_SAMPLE: i128 = 1_000;

/// The plan's own method keeps its keys. Another gets only `gradient`, which says what can be known of the costs.
pub(super) fn table(plan: &Node, bare: &Node) -> Result<Node> {
    let (Some(own), Some(name)) = (plan.get("method"), bare.get("name")) else { return Ok(bare.clone()) };
    let names: Vec<_> = Spec::all().iter().map(|spec| (spec.name, spec.name)).collect();
    let own_name = match own.optional("name", |name| name.word("method", &names))? {
        Some(name) => name,
        None => {
            let JobSpec { choice, network, .. } = PublicPlan::take(&mut plan.clone())?.spec;
            Spec::default_for(&choice, network.is_directed()).name
        }
    };
    let (mut table, is_own) = (bare.clone(), name.text()? == own_name);
    let kept = own.entries().iter().filter(|entry| is_own || entry.key() == "gradient");
    kept.for_each(|entry| table.insert(entry.clone()));
    Ok(table)
}

/// Gives all methods one budget, and a tolerance to those alone that can show it. `finest` is the last accuracy.
pub(super) fn set_end(plan: &mut Node, finest: f64) {
    let has = |table: &str, key: &str| plan.get(table).and_then(|table| table.get(key)).is_some();
    let (has_rounds, has_tolerance) = (has("run", "rounds"), has("run", "tolerance"));
    let is_exact = plan.get("noise").is_none() && !has("method", "gradient");
    let can_stop = super::method_of(plan).is_some_and(Spec::can_stop);
    if plan.get("online").is_some() {
        if has_tolerance && !has("online", "rounds_per_sample") {
            plan.imply("online", "rounds_per_sample", Value::Integer(ROUNDS_PER_SAMPLE));
        }
    } else if !has_rounds {
        plan.imply("run", "rounds", Value::Integer(ROUNDS));
        if !has_tolerance && is_exact {
            // A converged run is within ten times its tolerance.
            plan.imply("run", "tolerance", Value::Float(finest / 10.0));
        }
    }
    if !can_stop {
        plan.remove_from("run", "tolerance");
    }
}
