//! Migrates a checkpoint of format 1 to the current format. No other module knows format 1.
//!
//! Both are sequences of CBOR items with named fields. The migration starts from what a fresh process would
//! save, and copies in all that the run's answer depends on. The search for a certificate starts afresh, at
//! every agent and at the coordinator alike.

use ciborium::Value;
use proxmesh_model::{Loader, Saver, Unreadable};

const ADMM: [&str; 2] = ["admm", "dual-admm"];

/// Whose checkpoint it is.
#[derive(Clone, Copy)]
pub(crate) enum Of<'a> {
    /// With the name of the method.
    Agent(&'a str),
    Coordinator(&'a str),
    /// Only the coordinator's first item.
    Position,
}

/// Both sequences leave out the checkpoint id.
pub(super) fn migrate(of: Of, old: &[u8], fresh: &[u8]) -> Result<Vec<u8>, Unreadable> {
    let (old, mut new) = (items(old), items(fresh));
    match of {
        Of::Agent(method) => agent(&old, &mut new, method),
        Of::Coordinator(method) => coordinator(&old, &mut new, method),
        Of::Position => old.first().zip(new.first_mut()).and_then(|(old, new)| position(old, new)),
    }
    .ok_or(Unreadable)?;
    let mut saver = Saver::default();
    new.iter().for_each(|item| saver.put(item));
    Ok(saver.into_bytes())
}

fn items(bytes: &[u8]) -> Vec<Value> {
    let mut loader = Loader::new(bytes);
    std::iter::from_fn(|| loader.take().ok()).collect()
}

/// In format 1 the monitor was a separate item, and a decision had no proof.
fn agent(old: &[Value], new: &mut [Value], method: &str) -> Option<()> {
    let ([sample, node, watch, state, problem @ ..], [new_sample, new_node, new_state, new_problem @ ..]) =
        (old, new)
    else {
        return None;
    };
    new_sample.clone_from(sample);
    if let Some(decision) = new_sample.as_array_mut()?.get_mut(2)?.as_array_mut() {
        supply(decision.first_mut()?, "proof", Value::Map(Vec::new()));
    }
    copy_all(node, new_node)?;
    copy(watch, field_mut(new_node, "monitor")?, &["halt", "start", "heard"])?;
    match ADMM.contains(&method) {
        true => admm(state, new_state)?,
        // The state of a user's method need not be a struct.
        false => copy_all(state, new_state).unwrap_or_else(|| new_state.clone_from(state)),
    }
    (problem.len() == new_problem.len()).then(|| new_problem.clone_from_slice(problem))
}

/// In format 1, ADMM had one struct for plans in which everybody holds everything, and another for the rest.
fn admm(old: &Value, new: &mut Value) -> Option<()> {
    copy(old, new, &["point", "was_damped"])?;
    let pace = field(old, "pace").unwrap_or(old);
    if field(pace, "clock").is_some_and(|clock| !clock.is_null()) {
        copy(pace, field_mut(new, "pace")?, &["clock"])?;
    }
    if let Some(x) = field(old, "x") {
        field_mut(new, "point")?.clone_from(x);
        return side(x, old, field_mut(new, "variables")?);
    }
    ["variables", "prices"].into_iter().try_for_each(|name| {
        let old = field(old, name)?;
        side(field(old, "value")?, old, field_mut(new, name)?)
    })
}

/// In format 1, an end had either a stage, or no edge until it opened.
fn side(value: &Value, old: &Value, new: &mut Value) -> Option<()> {
    field_mut(new, "value")?.clone_from(value);
    for (old, new) in field(old, "ends")?.as_array()?.iter().zip(field_mut(new, "ends")?.as_array_mut()?) {
        let Some(edge) = field(old, "edge").filter(|edge| !edge.is_null()) else { continue };
        copy_all(edge, field_mut(new, "edge")?)?;
        let stage = if field(edge, "window")?.is_null() { "Open" } else { "Met" };
        *field_mut(new, "stage")? = field(old, "stage").cloned().unwrap_or(stage.into());
    }
    Some(())
}

/// In format 1 the ray search was a separate item. The stop rule and the record of the samples follow, if any.
fn coordinator(old: &[Value], new: &mut [Value], method: &str) -> Option<()> {
    let ([place, termination, ray_search, rest @ ..], [new_place, new_termination, new_rest @ ..]) =
        (old, new)
    else {
        return None;
    };
    position(place, new_place)?;
    copy_all(termination, new_termination)?;
    copy(ray_search, field_mut(new_termination, "ray_search")?, &["growth"])?;
    if rest.len() != new_rest.len() {
        return None;
    }
    rest.iter().zip(new_rest).enumerate().try_for_each(|(index, (old, new))| match index {
        // These two fields determine when the next check is.
        0 if ADMM.contains(&method) => copy(old, new, &["round", "error"]),
        _ => copy_all(old, new),
    })
}

/// In format 1, one kind of epoch had another name, and the earliest trace rows had no traffic counts.
fn position(old: &Value, new: &mut Value) -> Option<()> {
    copy_all(old, new)?;
    if field(old, "next")?.as_text() == Some("AdvisedEpoch") {
        *field_mut(new, "next")? = "EpochWithBroadcast".into();
    }
    ["messages", "bytes"]
        .into_iter()
        .try_for_each(|name| field_mut(new, "last").map(|row| supply(row, name, 0.into())))
}

/// Gives a struct this field, unless it has it.
fn supply(to: &mut Value, name: &str, value: Value) {
    if field(to, name).is_none() {
        to.as_map_mut().into_iter().for_each(|fields| fields.push((name.into(), value.clone())));
    }
}

fn field<'a>(of: &'a Value, name: &str) -> Option<&'a Value> {
    of.as_map()?.iter().find(|(key, _)| key.as_text() == Some(name)).map(|(_, value)| value)
}

fn field_mut<'a>(of: &'a mut Value, name: &str) -> Option<&'a mut Value> {
    of.as_map_mut()?.iter_mut().find(|(key, _)| key.as_text() == Some(name)).map(|(_, value)| value)
}

/// Copies those of the named fields that the old value has.
fn copy(old: &Value, new: &mut Value, names: &[&str]) -> Option<()> {
    let mut present = names.iter().filter_map(|name| Some((name, field(old, name)?)));
    present.try_for_each(|(name, value)| field_mut(new, name).map(|slot| slot.clone_from(value)))
}

/// Copies every field of the old value. Fails if the new one lacks any.
fn copy_all(old: &Value, new: &mut Value) -> Option<()> {
    copy(old, new, &old.as_map()?.iter().map(|(key, _)| key.as_text()).collect::<Option<Vec<_>>>()?)
}
