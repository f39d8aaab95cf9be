//! Writes a report and its figures.

use std::path::PathBuf;

use anyhow::Result;
use proxmesh_report::Page;

use super::{Folder, Owner};

impl Folder {
    /// Writes nothing if somebody else's file is in the way.
    pub fn write_report(&self, page: &Page, with_figures: bool) -> Result<()> {
        let html = page.html();
        let figures = if with_figures { page.figure_texts() } else { Vec::new() };
        let figures = figures.into_iter().map(|(name, text)| (self.figures().join(name), text));
        let files: Vec<(PathBuf, &str)> =
            [(self.report(), html.as_str())].into_iter().chain(figures).collect();
        let stock = self.stock(Owner::Coordinator, false);
        stock.refuse_if_taken(files.iter().map(|(path, _)| path.clone()))?;
        stock.adopt()?;
        files.iter().try_for_each(|(path, text)| self.write_text(path, text))
    }
}
