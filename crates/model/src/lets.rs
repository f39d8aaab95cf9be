//! Puts named formulas in an order in which each follows those that it uses.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::ModelError;
use crate::origin::Origin;
use crate::syntax::{Expr, Span};

/// How many names of a cycle a message shows.
const LONGEST_CYCLE: usize = 10;

#[derive(Clone)]
pub(crate) struct Let<'a> {
    pub name: &'a str,
    pub formula: Arc<Expr>,
    pub origin: Origin,
}

/// Parses and sorts, and refuses a cycle.
pub(crate) fn in_order<'a>(texts: &BTreeMap<&'a str, Origin>) -> Result<Vec<Let<'a>>, ModelError> {
    let mut waiting = BTreeMap::new();
    for (&name, origin) in texts {
        waiting.insert(name, Let { name, formula: origin.expr()?, origin: origin.clone() });
    }
    // Depth first, with a stack of our own: a chain of names can be as long as the user likes.
    let mut sorted = Vec::new();
    let mut path: Vec<(Let, Vec<(&str, Span)>)> = Vec::new();
    let mut on_path = BTreeSet::new();
    let mut next = None;
    while let Some(entry) = next.take().or_else(|| waiting.pop_first().map(|(_, entry)| entry)) {
        let mut uses = Vec::new();
        entry.formula.names(&mut |name, span| {
            uses.extend(texts.get_key_value(name).map(|(&name, _)| (name, span.clone())));
        });
        on_path.insert(entry.name);
        path.push((entry, uses));
        while next.is_none()
            && let Some((entry, mut uses)) = path.pop()
        {
            match uses.pop() {
                Some((used, span)) if on_path.contains(used) => {
                    let names = path.iter().map(|(entry, _)| entry.name).chain([entry.name]);
                    let mut cycle: Vec<&str> = names.skip_while(|&name| name != used).chain([used]).collect();
                    if cycle.len() > LONGEST_CYCLE {
                        cycle.splice(LONGEST_CYCLE - 2..cycle.len() - 1, ["..."]);
                    }
                    let message =
                        format!("`{used}` is defined by itself, in the cycle {}", cycle.join(" -> "));
                    return Err(entry.origin.part(&span).error(message));
                }
                Some((used, _)) => {
                    next = waiting.remove(used);
                    path.push((entry, uses));
                }
                None => {
                    on_path.remove(entry.name);
                    sorted.push(entry);
                }
            }
        }
    }
    Ok(sorted)
}
