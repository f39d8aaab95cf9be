//! Catches agents whose files hold the same columns in different orders, which no shape would show.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use proxmesh_data::Table;

use crate::wording::quoted;

/// What has been seen under each name of data.
#[derive(Default)]
pub(crate) struct ColumnOrder(BTreeMap<String, Seen>);

struct Seen {
    first: Holder,
    /// The first holder of each set of columns.
    by_columns: BTreeMap<BTreeSet<String>, Holder>,
}

#[derive(Clone)]
struct Holder {
    agent: String,
    table: Arc<Table>,
}

impl ColumnOrder {
    /// Compares with two earlier agents only, which keeps the whole check linear.
    pub(super) fn check(&mut self, data: &str, agent: &str, table: &Arc<Table>) -> Result<(), String> {
        if table.column_names.is_none() {
            return Ok(());
        }
        let holder = Holder { agent: agent.to_owned(), table: Arc::clone(table) };
        let new = || Seen { first: holder.clone(), by_columns: BTreeMap::new() };
        let Seen { first, by_columns } = self.0.entry(data.to_owned()).or_insert_with(new);
        if Arc::ptr_eq(&first.table, table) {
            return Ok(());
        }
        let alike = by_columns.entry(holder.columns().collect()).or_insert_with(|| holder.clone());
        for other in [&*first, &*alike] {
            let mut pairs = holder.shared_with(other).into_iter().zip(other.shared_with(&holder));
            if let Some((ours, theirs)) = pairs.find(|(ours, theirs)| ours != theirs) {
                let (ours, theirs, other) = (quoted(&ours), quoted(&theirs), &other.agent);
                return Err(format!(
                    "`{data}` has its columns in another order than for agent `{other}`: {ours} comes before \
                     {theirs} here, and after it there; give `columns` as a list of names to fix one order"
                ));
            }
        }
        Ok(())
    }
}

impl Holder {
    fn columns(&self) -> impl Iterator<Item = String> {
        self.table.column_names.iter().flatten().map(|name| name.to_lowercase())
    }

    /// The columns that both have, each once, in this one's order.
    fn shared_with(&self, other: &Self) -> Vec<String> {
        let mut theirs: BTreeSet<String> = other.columns().collect();
        self.columns().filter(|name| theirs.remove(name)).collect()
    }
}
