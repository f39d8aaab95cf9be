//! `[method]`, checked against the catalogue. Whether the values suit the problem is the method's to say.

use proxmesh_methods::{Choice, Key, Kind, Setting, Spec};

use crate::diagnostic::{Diagnostic, Result};
use crate::keys::public::METHOD;
use crate::tree::{Node, Value};

/// `choice` holds what the default method depends on.
pub(super) fn read(table: &Node, mut choice: Choice, is_directed: bool) -> Result<Choice> {
    let catalogue: Vec<_> = Spec::all().iter().map(|&spec| (spec.name, spec)).collect();
    let named = table.optional("name", |name| name.word("method", &catalogue))?;
    let spec = named.unwrap_or(Spec::default_for(&choice, is_directed));
    if let Some(refusal) =
        table.entries().iter().find_map(|entry| of_another_method(entry, spec, named.is_some()))
    {
        return Err(refusal);
    }
    let known: Vec<&str> =
        METHOD.iter().map(|key| key.name).chain(spec.keys.iter().map(|key| key.name)).collect();
    table.only_named("[method]", &known)?;

    choice.name = named.map(|spec| spec.name.into());
    for &Key { name: key, kind, .. } in spec.keys {
        choice
            .values
            .extend(table.optional(key, |node| setting(node, kind))?.map(|value| (key.into(), value)));
    }
    Ok(choice)
}

fn of_another_method(entry: &Node, spec: &Spec, is_named: bool) -> Option<Diagnostic> {
    let takes = |spec: &Spec| spec.key(entry.key()).is_some();
    let takers: Vec<&str> = Spec::all().iter().filter(|other| takes(other)).map(|other| other.name).collect();
    (!takes(spec) && !takers.is_empty()).then(|| {
        let method =
            if is_named { format!("the method `{}`", spec.name) } else { "the default method".into() };
        let message = format!("{method} takes no `{}`", entry.key());
        entry.key_error(message).note(format!("it is a key of {}", takers.join(", ")))
    })
}

fn setting(node: &Node, kind: Kind) -> Result<Setting> {
    Ok(match (kind, &node.value) {
        (Kind::Number, _) => Setting::Number(node.number_that("a finite number", f64::is_finite)?),
        (Kind::Rule, Value::Text(formula)) => Setting::Formula(formula.clone()),
        (Kind::Rule, _) => Setting::Number(node.number_that("a finite number or a formula", f64::is_finite)?),
        (Kind::Switch, _) => Setting::Switch(node.switch()?),
    })
}
