//! What the parts of one plan have in common, so that large data is read, drawn and digested once.

use std::collections::HashMap;
use std::sync::Arc;

use proxmesh_runtime::AgentSpec;

use super::agreement::Agreement;
use super::data::{DataFile, Draw, FirstDraw, Numbers};
use crate::data::Reader;
use crate::diagnostic::{Diagnostic, Result};

/// The data files that have been read. Later changes to them are not seen.
#[derive(Default)]
pub struct DataFiles {
    reader: Reader,
    /// The tables that are not split, by their address.
    wholes: HashMap<usize, Arc<Numbers>>,
}

pub(crate) struct Store<'a> {
    files: &'a mut DataFiles,
    agreement: Agreement,
    /// The draws that all agents have alike, by all that they depend on.
    draws: HashMap<String, FirstDraw>,
}

impl<'a> Store<'a> {
    pub fn new(files: &'a mut DataFiles) -> Self {
        Self { files, agreement: Agreement::default(), draws: HashMap::new() }
    }

    /// This agent's rows.
    pub(super) fn rows(&mut self, name: &str, file: &DataFile, spec: &AgentSpec) -> Result<Arc<Numbers>> {
        let whole = file.load(&mut self.files.reader, spec)?;
        (self.agreement.check(name, &spec.name, file, &whole))
            .map_err(|message| Diagnostic::new(&file.site, message).for_agent(&spec.name))?;
        Ok(match file.share(&whole, spec)? {
            Some(share) => Numbers::new(Arc::new(share)),
            None => Arc::clone(
                self.files
                    .wholes
                    .entry(Arc::as_ptr(&whole).addr())
                    .or_insert_with(|| Numbers::new(Arc::clone(&whole.array))),
            ),
        })
    }

    pub(super) fn draw(&mut self, name: &str, is_held_out: bool, draw: &Draw) -> Draw {
        let key = || format!("{:?}", (name, is_held_out, draw));
        let first = (!draw.per_agent).then(|| Arc::clone(self.draws.entry(key()).or_default()));
        Draw { first, ..*draw }
    }
}
