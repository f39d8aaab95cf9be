//! `[compare]`: one plan for each combination of the varied keys, and each trial.

mod every_method;
mod label;
mod table;

use std::path::Path;

use proxmesh_methods::Spec;

use crate::{Plan, PlanSource};

pub(crate) use table::Table;

use crate::diagnostic::Result;
use crate::tree::{DottedKey, Node, Value};
use crate::wording::quoted;
use table::Axis;

/// The methods that `"all"` did not stand for in the first edition.
const LATER_METHODS: [&str; 2] = ["interior-point", "quasi-newton"];

/// A plan with its `[compare]`, which without one varies the method over all that there are.
#[derive(Clone, Debug)]
pub struct Comparison {
    base: Node,
    table: Table,
    /// Each `--set` of a key within a varied table, which holds in all of its values.
    overrides: Vec<(DottedKey, Node)>,
    is_first_edition: bool,
}

/// One value of a varied key.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Varied {
    /// Dotted.
    pub key: String,
    /// As TOML.
    pub value: String,
    /// No other value of the key has it.
    pub label: String,
}

impl Comparison {
    /// Each of `sets` is the `KEY=VALUE` of a `--set`.
    pub fn read(path: impl AsRef<Path>, sets: &[String]) -> Result<Self> {
        Self::new(&PlanSource::file(path, sets))
    }

    pub fn new(source: &PlanSource) -> Result<Self> {
        let mut base = source.load()?;
        let table = Table::read(&base.remove("compare").unwrap_or_else(|| {
            let method = Node::implied("method", &base.site, Value::Text("all".into()));
            let vary = Node::implied("vary", &base.site, Value::Table(vec![method]));
            Node::implied("compare", &base.site, Value::Table(vec![vary]))
        }))?;
        let mut overrides = Vec::new();
        // Without a file, the edits are the plan itself.
        for edit in source.edits.iter().filter(|_| source.path.is_some()) {
            let (key, value) = edit.read()?;
            let mut axes = table.axes.iter().filter(|axis| !axis.is_every_method);
            if axes.clone().any(|axis| axis.key == key) {
                let message = format!("[compare] varies {}, so this would be lost", quoted(&key.to_string()));
                return Err(value.error(message).note("set its list under `compare.vary` instead"));
            } else if axes.any(|axis| key.names().starts_with(&axis.key.names())) {
                overrides.push((key, value));
            }
        }
        Ok(Self { base, table, overrides, is_first_edition: false })
    }

    /// Gives it the methods and defaults of release 0.1.0, so that new trials are like those which that has stored.
    pub fn keep_to_first_edition(&mut self) {
        self.is_first_edition = true;
        for axis in self.table.axes.iter_mut().filter(|axis| axis.is_every_method) {
            let is_later = |name: &Node| name.text().is_ok_and(|name| LATER_METHODS.contains(&name));
            let methods = axis.values.drain(..).zip(axis.labels.drain(..));
            let earlier = methods.filter(|(method, _)| !method.get("name").is_some_and(is_later));
            (axis.values, axis.labels) = earlier.unzip();
        }
    }

    /// How many combinations there are. The last key varies fastest.
    pub fn variants(&self) -> usize {
        self.table.axes.iter().map(|axis| axis.values.len()).product()
    }

    pub fn trials(&self) -> usize {
        self.table.trials
    }

    /// From the loosest on.
    pub fn accuracies(&self) -> &[f64] {
        &self.table.accuracies
    }

    /// In the order written.
    pub fn varied(&self, variant: usize) -> Vec<Varied> {
        let varied = |(axis, index): (&Axis, usize)| Varied {
            key: axis.key.to_string(),
            value: axis.values[index].to_value(),
            label: axis.labels[index].clone(),
        };
        self.choices(variant).into_iter().map(varied).collect()
    }

    /// Why there is no such plan, if the variant pairs a method with a varied key that only others take.
    pub fn mismatch(&self, variant: usize) -> Option<String> {
        let keys: Vec<_> = self.table.axes.iter().map(|axis| axis.key.names()).collect();
        keys.iter().find(|key| matches!(key[..], ["method"] | ["method", "name"]))?;
        let spec = method_of(&self.tree(variant).ok()?)?;
        let takes = |spec: &Spec, key: &str| spec.key(key).is_some();
        keys.iter().find_map(|key| match key[..] {
            ["method", key] if !takes(spec, key) && Spec::all().iter().any(|other| takes(other, key)) => {
                Some(format!("`{}` takes no `{key}`", spec.name))
            }
            _ => None,
        })
    }

    /// Its seed is the variant's plus `trial`. It has no `online.interval`, as real time gives up the same bits.
    pub fn plan(&self, variant: usize, trial: usize) -> Result<Plan> {
        let mut plan = self.tree(variant)?;
        if self.table.axes.iter().any(|axis| axis.is_every_method) {
            every_method::set_end(&mut plan, self.accuracies().iter().copied().fold(1.0, f64::min));
        }
        plan.remove_from("online", "interval");
        if plan.get("online").is_some() {
            plan.imply("online", "allow_no_mixing", Value::Switch(true));
        }
        // A method must not finish on another's legs.
        plan.imply("run", "handover", Value::Switch(false));
        let largest = u64::MAX - (self.trials() as u64 - 1);
        let seed =
            plan.get("run").and_then(|run| run.get("seed")).map_or(Ok(0), |seed| seed.whole(0..=largest))?;
        plan.imply("run", "seed", Value::Integer(i128::from(seed) + trial as i128));
        let mut plan = Plan::of(plan)?;
        if self.is_first_edition {
            plan.public.spec.choice.resume(None, false);
        }
        Ok(plan)
    }

    /// Each axis, and which of its values the variant has.
    fn choices(&self, variant: usize) -> Vec<(&Axis, usize)> {
        let mut stride = self.variants();
        let mut next = |axis: &Axis| {
            stride /= axis.values.len();
            variant / stride % axis.values.len()
        };
        self.table.axes.iter().map(|axis| (axis, next(axis))).collect()
    }

    fn tree(&self, variant: usize) -> Result<Node> {
        let mut plan = self.base.clone();
        let mut changes = Vec::new();
        for (axis, index) in self.choices(variant) {
            let value = &axis.values[index];
            let value = if axis.is_every_method { every_method::table(&plan, value)? } else { value.clone() };
            changes.push((&axis.key, value));
        }
        changes.extend(self.overrides.iter().map(|(key, value)| (key, value.clone())));
        // A table goes in before the keys within it.
        changes.sort_by_key(|(key, _)| key.names().len());
        changes.into_iter().for_each(|(key, value)| plan.assign(key, value));
        Ok(plan)
    }
}

fn method_of(plan: &Node) -> Option<&'static Spec> {
    Spec::named(plan.get("method")?.get("name")?.text().ok()?)
}
