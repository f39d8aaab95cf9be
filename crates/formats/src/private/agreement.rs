//! Catches files of one plan whose columns do not mean the same, which no shape would show.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::data::DataFile;
use crate::data::{Table, folded};
use crate::wording::quoted;

/// What has been read so far. Each table is compared with a few earlier ones, which keeps the whole check linear.
#[derive(Default)]
pub(crate) struct Agreement {
    /// The first holder of each name of data.
    first: BTreeMap<String, Holder>,
    /// The first holder of each name of data with each set of columns.
    by_columns: BTreeMap<(String, BTreeSet<String>), Holder>,
    /// The first holder of each name of data with each choice of columns and each width.
    by_choice: BTreeMap<(String, String, usize), Holder>,
    /// Where the indices of the first LIBSVM file start, its name of data and its agent.
    first_index: Option<(usize, String, String)>,
}

#[derive(Clone)]
struct Holder {
    agent: String,
    table: Arc<Table>,
}

impl Agreement {
    pub(super) fn check(
        &mut self,
        data: &str,
        agent: &str,
        file: &DataFile,
        table: &Arc<Table>,
    ) -> Result<(), String> {
        if let Some(ours) = table.assumed_first_index {
            let (theirs, other_data, other) =
                self.first_index.get_or_insert_with(|| (ours, data.into(), agent.into()));
            if ours != *theirs {
                return Err(format!(
                    "the LIBSVM indices of `{data}` seem to count from {ours}, but those of `{other_data}` of agent \
                     `{other}` from {theirs}; a file from 0 may lack feature 0, so set `first_index = 0` or `first_index = 1`"
                ));
            }
        }
        let Some(names) = table.column_names.as_ref().filter(|_| !file.by_position) else { return Ok(()) };
        let holder = Holder { agent: agent.to_owned(), table: Arc::clone(table) };
        let choice = format!("{:?}", (&file.options.columns, &file.options.except));
        let same_choice =
            self.by_choice.entry((data.into(), choice, names.len())).or_insert_with(|| holder.clone());
        let first = self.first.entry(data.into()).or_insert_with(|| holder.clone());
        if Arc::ptr_eq(&first.table, table) {
            return Ok(());
        }
        let alike = self
            .by_columns
            .entry((data.into(), holder.columns().collect()))
            .or_insert_with(|| holder.clone());
        holder.check_order(data, first)?;
        holder.check_order(data, alike)?;
        holder.check_names(data, same_choice)
    }
}

impl Holder {
    fn check_order(&self, data: &str, other: &Self) -> Result<(), String> {
        let mut pairs = self.shared_with(other).into_iter().zip(other.shared_with(self));
        let Some((ours, theirs)) = pairs.find(|(ours, theirs)| ours != theirs) else { return Ok(()) };
        let (ours, theirs, other) = (quoted(&ours), quoted(&theirs), &other.agent);
        Err(format!(
            "`{data}` has its columns in another order than for agent `{other}`: {ours} comes before \
             {theirs} here, and after it there; give `columns` as a list of names to fix one order"
        ))
    }

    fn check_names(&self, data: &str, other: &Self) -> Result<(), String> {
        let differ = |(ours, theirs): &(String, String)| {
            // `load_north` and `load_south` are one column, and a name that is not in UTF-8 shows nothing.
            ours != theirs
                && ours.replace(&key(&self.agent), "{name}") != theirs.replace(&key(&other.agent), "{name}")
                && ![ours, theirs].iter().any(|name| name.contains(char::REPLACEMENT_CHARACTER))
        };
        let Some((ours, theirs)) = self.columns().zip(other.columns()).find(differ) else { return Ok(()) };
        let (ours, theirs, other) = (quoted(&ours), quoted(&theirs), &other.agent);
        Err(format!(
            "`{data}` has the column {ours} where agent `{other}` has {theirs}; give `columns` by name, or set \
             `by_position = true` if the names are meant to differ"
        ))
    }

    fn columns(&self) -> impl Iterator<Item = String> {
        self.table.column_names.iter().flatten().map(|name| key(name))
    }

    /// The columns that both have, each once, in this one's order.
    fn shared_with(&self, other: &Self) -> Vec<String> {
        let mut theirs: BTreeSet<String> = other.columns().collect();
        self.columns().filter(|name| theirs.remove(name)).collect()
    }
}

/// The same for all spellings of a name.
fn key(name: &str) -> String {
    String::from_iter(folded(name)).trim_end().to_owned()
}
