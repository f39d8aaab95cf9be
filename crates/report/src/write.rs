//! Writes a report and its figures.

use std::path::PathBuf;

use anyhow::Result;
use proxmesh_engine::store::{Folder, Owner};

use crate::Page;

impl Page {
    /// Writes nothing if somebody else's file is in the way.
    pub fn write(&self, folder: &Folder, with_figures: bool) -> Result<()> {
        let html = self.html();
        let figures = if with_figures { self.figure_texts() } else { Vec::new() };
        let figures = figures.into_iter().map(|(name, text)| (folder.figures().join(name), text));
        let files: Vec<(PathBuf, &str)> =
            [(folder.report(), html.as_str())].into_iter().chain(figures).collect();
        let stock = folder.stock(Owner::Coordinator, false);
        stock.refuse_if_taken(files.iter().map(|(path, _)| path.clone()))?;
        stock.adopt()?;
        files.iter().try_for_each(|(path, text)| folder.write_text(path, text))
    }
}
