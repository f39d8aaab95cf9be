//! The form of `[compare]`. Whether its values make plans shows only once they are put in.

use proxmesh_methods::Spec;

use super::label;
use crate::diagnostic::Result;
use crate::keys::public::{COMPARE, PRIVATE, PUBLIC};
use crate::tree::{DottedKey, Node, Value};
use crate::wording::{hint, quoted};

const MOST_KEYS: usize = 100;
const MOST_VARIANTS: usize = 1_000;
/// For each variant, and in all.
const MOST_TRIALS: (usize, usize) = (10_000, 100_000);
const MOST_ACCURACIES: usize = 8;
const ACCURACIES: [f64; 3] = [1e-2, 1e-4, 1e-6];

#[derive(Clone, Debug)]
pub(crate) struct Table {
    pub(super) trials: usize,
    /// From the loosest on.
    pub(super) accuracies: Vec<f64>,
    pub(super) axes: Vec<Axis>,
}

/// A varied key.
#[derive(Clone, Debug)]
pub(super) struct Axis {
    pub key: DottedKey,
    pub values: Vec<Node>,
    pub labels: Vec<String>,
    /// It is `method = "all"`.
    pub is_every_method: bool,
}

impl Table {
    pub fn read(table: &Node) -> Result<Self> {
        table.only("[compare]", &[COMPARE])?;
        let (mut axes, mut variants) = (Vec::new(), 1_usize);
        for (key, values) in table.optional("vary", leaves)?.unwrap_or_default() {
            if axes.len() == MOST_KEYS {
                return Err(values.key_error(format!("`compare` varies at most {MOST_KEYS} keys")));
            }
            if axes.iter().any(|axis: &Axis| axis.key == key) {
                return Err(values.key_error(format!("{} is varied twice", quoted(&key.to_string()))));
            }
            let axis = Axis::read(key, values)?;
            variants *= axis.values.len();
            if variants > MOST_VARIANTS {
                return Err(values.key_error(format!(
                    "with this key there are {variants} combinations, and `compare` takes at most {MOST_VARIANTS}"
                )));
            }
            axes.push(axis);
        }
        for (key, labels) in table.optional("labels", leaves)?.unwrap_or_default() {
            let Some(axis) = axes.iter_mut().find(|axis| axis.key == key) else {
                let (key, varied) =
                    (key.to_string(), Vec::from_iter(axes.iter().map(|axis| axis.key.to_string())));
                let hint = if varied.is_empty() { "nothing is".into() } else { hint(&key, &varied) };
                return Err(labels.key_error(format!("{} is not varied: {hint}", quoted(&key))));
            };
            axis.labels = label::given(labels, axis.values.len())?;
        }
        let trials = |node: &Node| match node.count(1..=MOST_TRIALS.0)? {
            trials if trials * variants > MOST_TRIALS.1 => Err(node.error(format!(
                "{trials} trials of {variants} combinations are more than the {} that `compare` takes in all",
                MOST_TRIALS.1
            ))),
            trials => Ok(trials),
        };
        Ok(Self {
            trials: table.optional("trials", trials)?.unwrap_or(1),
            accuracies: table.optional("accuracies", accuracies)?.unwrap_or(ACCURACIES.into()),
            axes,
        })
    }
}

impl Axis {
    fn read(key: DottedKey, node: &Node) -> Result<Self> {
        let tables = PUBLIC.iter().chain(PRIVATE).map(|table| table.name).filter(|&name| name != "compare");
        let (first, tables) = (key.names()[0], Vec::from_iter(tables));
        if !tables.contains(&first) {
            let message =
                format!("{} is no table that can be varied: {}", quoted(first), hint(first, &tables));
            return Err(node
                .key_error(message)
                .note("a varied key is written in full, as in \"method.step\""));
        }
        let is_every_method = key.names() == ["method"] && node.text().is_ok_and(|text| text == "all");
        let values = if is_every_method {
            let name = |spec: &&Spec| Node::implied("name", &node.site, Value::Text(spec.name.into()));
            let table = |name| Node::implied("method", &node.site, Value::Table(vec![name]));
            Spec::all().iter().map(name).map(table).collect()
        } else {
            node.list("a list of the values to try")?.to_vec()
        };
        if values.is_empty() {
            return Err(node.expected("at least one value"));
        }
        if let Some(value) = values.iter().find(|value| key.names().len() == 1 && !value.is_table()) {
            let example = if first == "method" { "method.name" } else { "network.graph" };
            return Err(value
                .expected("a table for each value")
                .note(format!("to vary one key of a table, name it, as in \"{example}\"")));
        }
        Ok(Self { key, labels: label::derived(&values), values, is_every_method })
    }
}

/// TOML reads `network.graph = [...]` as nested tables, and `"network.graph"` as one key. Both mean the same here.
fn leaves(table: &Node) -> Result<Vec<(DottedKey, &Node)>> {
    let mut found = Vec::new();
    for entry in table.table()? {
        let key = DottedKey::of(entry)?;
        if entry.entries().is_empty() {
            found.push((key, entry));
        } else {
            found.extend(leaves(entry)?.into_iter().map(|(inner, values)| (key.join(&inner), values)));
        }
    }
    Ok(found)
}

fn accuracies(node: &Node) -> Result<Vec<f64>> {
    let accuracy = |node: &Node| node.number_that("finite numbers above 0", |x| x > 0.0 && x.is_normal());
    let mut accuracies = node.one_or_many().iter().map(accuracy).collect::<Result<Vec<_>>>()?;
    if !(1..=MOST_ACCURACIES).contains(&accuracies.len()) {
        return Err(node.expected(&format!("from 1 to {MOST_ACCURACIES} numbers")));
    }
    accuracies.sort_by(|a, b| b.total_cmp(a));
    accuracies.dedup();
    Ok(accuracies)
}
