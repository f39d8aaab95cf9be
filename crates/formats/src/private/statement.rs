//! A problem as it is written: `[problem]`, an `[agents.NAME]`, a problem file, or several laid over each other.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use proxmesh_model::{Array, Formula, ModelError, Place, Start, Variable};

use super::data::{self, Data};
use crate::diagnostic::{Diagnostic, Result};
use crate::keys::Key;
use crate::keys::problem::{PROBLEM, STATE};
use crate::site::Site;
use crate::tree::{Node, Value, number};
use crate::variables;

/// A value and where it was written. Agents that inherit it share its storage.
#[derive(Debug)]
pub(super) struct Written<T> {
    pub value: T,
    site: Site,
}

pub(super) type Named<T> = BTreeMap<String, Arc<Written<T>>>;

#[derive(Clone, Debug)]
pub(crate) struct Statement {
    /// Takes the blame for what is written nowhere.
    site: Site,
    pub(super) minimize: Option<Arc<Written<Formula>>>,
    /// The name of a cost that is written in Rust.
    pub(super) cost: Option<Arc<Written<String>>>,
    pub(super) subject_to: Vec<Arc<Written<Formula>>>,
    pub(super) private: Vec<Variable>,
    private_sites: BTreeMap<String, Site>,
    pub(super) data: Named<Data>,
    pub(super) lets: Named<Formula>,
    pub(super) contributes: Named<Formula>,
    pub(super) start: Named<Start>,
    pub(super) scenarios: Option<Vec<Arc<Written<String>>>>,
    pub(super) held_out: Named<Data>,
    pub(super) state: Named<Feedback>,
    /// Of all but its data, once that is needed. Many agents may share it.
    pub(super) fingerprint: OnceLock<u64>,
}

/// An entry of `state`.
#[derive(Debug)]
pub(super) struct Feedback {
    pub initial: Arc<Written<Start>>,
    pub next: Arc<Written<Formula>>,
}

impl Statement {
    /// `other_keys` are the caller's to read.
    pub fn read(table: &Node, other_keys: &[Key]) -> Result<Self> {
        table.only("a problem", &[PROBLEM, other_keys])?;
        refuse_stray_formulas(table)?;
        let constraints = table.get("subject_to").map_or(&[][..], Node::one_or_many);
        let private = table.get("private").map_or(&[][..], Node::entries);
        Ok(Self {
            site: table.site.clone(),
            minimize: table.optional("minimize", |node| written(node, formula))?,
            cost: table.optional("cost", name)?,
            subject_to: constraints.iter().map(|node| written(node, formula)).collect::<Result<_>>()?,
            private: table.optional("private", variables::read)?.unwrap_or_default(),
            private_sites: private.iter().map(|node| (node.key().into(), node.key_site().clone())).collect(),
            data: named(table, "data", Data::read)?,
            lets: named(table, "let", formula)?,
            contributes: named(table, "contributes", formula)?,
            start: named(table, "start", start)?,
            scenarios: table.optional("scenarios", scenarios)?,
            held_out: named(table, "held_out", Data::read)?,
            state: named(table, "state", feedback)?,
            fingerprint: OnceLock::new(),
        })
    }

    /// Constraints are added, tables merge by key, and the cost is replaced.
    pub fn overlay(&mut self, top: &Self) {
        (self.site, self.fingerprint) = (top.site.clone(), OnceLock::new());
        self.minimize = top.minimize.clone().or(self.minimize.take());
        self.cost = top.cost.clone().or(self.cost.take());
        self.subject_to.extend_from_slice(&top.subject_to);
        for variable in &top.private {
            let is_new = !self.private_sites.contains_key(&variable.name);
            match self.private.iter_mut().take_while(|_| !is_new).find(|old| old.name == variable.name) {
                Some(old) => old.shape = variable.shape,
                None => self.private.push(variable.clone()),
            }
        }
        self.private_sites.extend(top.private_sites.clone());
        self.data.extend(top.data.clone());
        self.lets.extend(top.lets.clone());
        self.contributes.extend(top.contributes.clone());
        self.start.extend(top.start.clone());
        self.scenarios = top.scenarios.clone().or(self.scenarios.take());
        self.held_out.extend(top.held_out.clone());
        self.state.extend(top.state.clone());
    }

    /// Whether it has neither a cost nor a constraint.
    pub fn is_idle(&self) -> bool {
        self.minimize.is_none() && self.cost.is_none() && self.subject_to.is_empty()
    }

    pub(super) fn locate(&self, error: &ModelError) -> Diagnostic {
        fn text(formula: &Arc<Written<Formula>>) -> (&Site, Option<&str>) {
            (&formula.site, Some(formula.value.text()))
        }
        fn numbers_or_text(start: &Arc<Written<Start>>) -> (&Site, Option<&str>) {
            (&start.site, if let Start::Formula(formula) = &start.value { Some(formula) } else { None })
        }
        let found = match &error.place {
            Place::Minimize => self.minimize.as_ref().map(text),
            Place::Cost => self.cost.as_ref().map(|name| (&name.site, None)),
            Place::Constraint(index) => self.subject_to.get(*index).map(text),
            Place::Let(name) => self.lets.get(name).map(text),
            Place::Contribution(name) => self.contributes.get(name).map(text),
            Place::Start(name) => self.start.get(name).map(numbers_or_text),
            Place::Initial(name) => self.state.get(name).map(|state| numbers_or_text(&state.value.initial)),
            Place::Next(name) => self.state.get(name).map(|state| text(&state.value.next)),
            Place::Data(name) => self.data.get(name).map(|data| (&data.site, None)),
            Place::Scenario(index) => {
                self.scenarios.iter().flatten().nth(*index).map(|name| (&name.site, None))
            }
            Place::HeldOut(name) => self.held_out.get(name).map(|data| (&data.site, None)),
            Place::Private(name) => self.private_sites.get(name).map(|site| (site, None)),
            _ => None,
        };
        match found.unwrap_or((&self.site, None)) {
            (site, Some(formula)) => {
                Diagnostic::in_formula(site, formula, error.span.as_ref(), &error.message)
            }
            (site, None) => Diagnostic::new(site, &error.message),
        }
    }
}

/// A line below `[problem.let]` belongs to that table, where a cost would pass for one more unused name.
fn refuse_stray_formulas(table: &Node) -> Result<()> {
    for inner in table.entries() {
        if let Some(stray) = inner.get("minimize").or(inner.get("subject_to")) {
            let (key, inner) = (stray.key(), inner.key());
            return Err(
                stray.key_error(format!("`{key}` is inside `{inner}`: move it above that table's header"))
            );
        }
    }
    Ok(())
}

fn written<T>(node: &Node, read: fn(&Node) -> Result<T>) -> Result<Arc<Written<T>>> {
    Ok(Arc::new(Written { value: read(node)?, site: node.site.clone() }))
}

fn named<T>(table: &Node, key: &str, read: fn(&Node) -> Result<T>) -> Result<Named<T>> {
    let entries = table.optional(key, Node::table)?.unwrap_or_default();
    entries.iter().map(|entry| Ok((variables::name(entry)?, written(entry, read)?))).collect()
}

/// A number is a formula too.
fn formula(node: &Node) -> Result<Formula> {
    match &node.value {
        Value::Formula(formula) => Ok(formula.clone()),
        Value::Text(text) => Ok(text.as_str().into()),
        _ => Ok(number(node.number_that("a formula in quotes", |_| true)?).into()),
    }
}

fn feedback(table: &Node) -> Result<Feedback> {
    table.only("a state", &[STATE])?;
    Ok(Feedback {
        initial: written(table.require("initial", "a state")?, start)?,
        next: written(table.require("next", "a state")?, formula)?,
    })
}

fn scenarios(node: &Node) -> Result<Vec<Arc<Written<String>>>> {
    node.one_or_many().iter().map(name).collect()
}

fn name(node: &Node) -> Result<Arc<Written<String>>> {
    written(node, |name| name.text().map(String::from))
}

fn start(node: &Node) -> Result<Start> {
    match &node.value {
        Value::Text(text) => Ok(Start::Formula(text.clone())),
        Value::Table(_) => Err(node
            .expected("numbers or a formula")
            .note("put a file or a draw in `data`, and give its name here")),
        Value::Array(array) if matches!(**array, Array::Dense(..)) => Ok(Start::Numbers(Array::clone(array))),
        _ => data::array(node).map(Start::Numbers),
    }
}
