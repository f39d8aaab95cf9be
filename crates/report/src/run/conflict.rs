//! The constraints that a proof of infeasibility rests on.

use proxmesh_engine::store::{Run, conflicts};

use super::{MOST_ROWS, counted};
use crate::{Page, fitted};

pub fn describe(run: &Run, page: &mut Page) {
    let own =
        conflicts(run.agents()).flat_map(|(name, own)| own.iter().map(move |text| (name, text.as_str())));
    let mut rows: Vec<(&str, &str)> = own.collect();
    // A coordinator knows who is in the conflict, and not by which constraints.
    if run.agents().is_empty() {
        let names = run.result.iter().flat_map(|result| result.conflict.iter().flatten());
        rows.extend(names.map(|name| (name.as_str(), "listed in its own result")));
    }
    if rows.is_empty() {
        return;
    }
    page.section("Conflict").paragraph("No point meets all of the conflict's constraints at once.");
    let row = |&(name, text): &(&str, &str)| vec![name.into(), fitted(text, 100.0)];
    page.table(&["Agent", "Constraint"], rows.iter().take(MOST_ROWS).map(row));
    if rows.len() > MOST_ROWS {
        page.paragraph(&format!(
            "The results list {}.",
            counted((rows.len() - MOST_ROWS) as u64, "further row")
        ));
    }
}
