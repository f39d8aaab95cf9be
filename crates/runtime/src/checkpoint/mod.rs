//! Checkpoints.
//!
//! A commit takes three steps, each of which is on disk before the next begins:
//!
//! 1. Every agent writes its state to the slot that the last commit does not name, and acknowledges.
//! 2. The coordinator writes its own state, with the [`CheckpointId`] that names that slot. This is the commit.
//! 3. Only the next checkpoint may overwrite the other slot.
//!
//! So whenever anyone dies, the coordinator's file names a slot that every agent still has.

mod format_1;

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use proxmesh_model::{Loader, Saver, Unreadable};
use serde::{Deserialize, Serialize};

use crate::Welcome;
pub(crate) use format_1::Of;

/// A file is this, the version, a CRC-32 of the rest, and then CBOR items.
pub const MAGIC: &[u8] = b"proxmesh checkpoint\n";
const VERSION: u16 = 2;
/// The coordinator has one checkpoint, which each commit replaces.
const OWN_SLOT: u8 = 0;

/// Names one checkpoint of a whole run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct CheckpointId {
    pub round: u64,
    /// Which of an agent's two slots holds it.
    pub slot: u8,
    /// The stamp of the generation that took it, which distinguishes it from the checkpoints of any other run.
    pub stamp: u32,
}

/// One process's checkpoints.
pub trait CheckpointStore: Send {
    /// Replaces the slot atomically, and returns only once the write would survive a power cut.
    fn put(&mut self, slot: u8, bytes: &[u8]) -> io::Result<()>;

    fn get(&mut self, slot: u8) -> io::Result<Option<Vec<u8>>>;

    /// The slot's name, for error messages.
    fn name(&self, slot: u8) -> String;
}

/// The text quotes no data.
#[derive(Debug, thiserror::Error)]
#[error("the checkpoint {name} {flaw}")]
pub(crate) struct CheckpointError {
    name: String,
    flaw: Flaw,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Flaw {
    #[error("cannot be written: {0}; the one before it is whole, so go on with --resume")]
    Unwritable(io::Error),
    #[error("cannot be read: {0}")]
    Unreadable(io::Error),
    #[error("is missing; give the --out folder of the run, or start everyone afresh with --force")]
    Missing,
    #[error("is damaged; put back a copy, or start everyone afresh with --force")]
    Damaged,
    #[error("has format {0}, which a newer proxmesh wrote; use that release")]
    Newer(u16),
    #[error("is from another run; give the --out folder of this one, or start everyone afresh with --force")]
    OtherRun,
    #[error("is from a changed {0}; undo the change, or start everyone afresh with --force")]
    Changed(&'static str),
    #[error(
        "has no counterpart at the coordinator; give that the --out folder of the run, or start everyone afresh \
         with --force"
    )]
    Orphaned,
    #[error("is at round {0}, which is past the budget; raise that")]
    PastBudget(u64),
    #[error(
        "was loaded, but the run broke down after it; if it was edited, or saved by another build of the method, \
         start everyone afresh with --force"
    )]
    Suspect,
}

impl From<Unreadable> for Flaw {
    fn from(_: Unreadable) -> Self {
        Self::Damaged
    }
}

/// A store, and the problem or plan that its checkpoints must be of.
pub struct Archive {
    store: Box<dyn CheckpointStore>,
    pub(crate) fingerprint: u64,
    /// The fingerprint that checkpoints of format 1 hold instead.
    text_fingerprint: u64,
    pub(crate) is_kept: bool,
}

struct Nowhere;

impl CheckpointStore for Nowhere {
    fn put(&mut self, _: u8, _: &[u8]) -> io::Result<()> {
        Ok(())
    }

    fn get(&mut self, _: u8) -> io::Result<Option<Vec<u8>>> {
        Ok(None)
    }

    fn name(&self, _: u8) -> String {
        String::new()
    }
}

/// A checkpoint that is whole, and of the right problem or plan.
#[derive(Clone)]
pub(crate) struct Stored {
    pub checkpoint: CheckpointId,
    name: String,
    /// The CBOR items after the checkpoint id and the fingerprint.
    items: Vec<u8>,
    version: u16,
}

impl Archive {
    pub fn new(store: impl CheckpointStore + 'static, fingerprint: u64) -> Self {
        Self { store: Box::new(store), fingerprint, text_fingerprint: fingerprint, is_kept: true }
    }

    /// For a run that keeps no checkpoints, and so takes none.
    pub fn none() -> Self {
        Self { is_kept: false, ..Self::new(Nowhere, 0) }
    }

    pub fn with_text_fingerprint(self, text_fingerprint: u64) -> Self {
        Self { text_fingerprint, ..self }
    }

    /// Whether it has an agent's part of the checkpoint from which this run goes on.
    pub fn belongs_to(&mut self, welcome: &Welcome) -> bool {
        welcome.checkpoint.is_some_and(|checkpoint| self.find(checkpoint).is_ok())
    }

    pub(crate) fn write(
        &mut self,
        slot: u8,
        checkpoint: CheckpointId,
        state: &[u8],
    ) -> Result<(), CheckpointError> {
        let mut head = Saver::default();
        head.put(&(checkpoint, self.fingerprint));
        let file = seal(&[&head.into_bytes(), state]);
        self.store.put(slot, &file).map_err(|error| self.error(slot, Flaw::Unwritable(error)))
    }

    /// The coordinator's one checkpoint, if there is one yet.
    pub(crate) fn last_commit(&mut self) -> Result<Option<Stored>, CheckpointError> {
        self.read(OWN_SLOT, "plan")
    }

    /// Replaces the coordinator's checkpoint.
    pub(crate) fn commit(
        &mut self,
        checkpoint: CheckpointId,
        state: Saver,
    ) -> Result<Stored, CheckpointError> {
        let items = state.into_bytes();
        self.write(OWN_SLOT, checkpoint, &items)?;
        Ok(Stored { checkpoint, name: self.store.name(OWN_SLOT), items, version: VERSION })
    }

    /// `subject` is what the fingerprint is of.
    pub(crate) fn read(
        &mut self,
        slot: u8,
        subject: &'static str,
    ) -> Result<Option<Stored>, CheckpointError> {
        let mut read = || {
            let Some(file) = self.store.get(slot).map_err(Flaw::Unreadable)? else { return Ok(None) };
            let (version, items) = unseal(&file)?;
            let mut loader = Loader::new(items);
            let (checkpoint, fingerprint): (CheckpointId, u64) = loader.take()?;
            if fingerprint != if version == VERSION { self.fingerprint } else { self.text_fingerprint } {
                return Err(Flaw::Changed(subject));
            }
            Ok(Some(Stored {
                checkpoint,
                name: self.store.name(slot),
                items: loader.rest().to_vec(),
                version,
            }))
        };
        read().map_err(|flaw| self.error(slot, flaw))
    }

    /// An agent's part of this checkpoint.
    pub(crate) fn find(&mut self, checkpoint: CheckpointId) -> Result<Stored, CheckpointError> {
        match self.read(checkpoint.slot, "problem")? {
            Some(stored) if stored.checkpoint == checkpoint => Ok(stored),
            Some(_) => Err(self.error(checkpoint.slot, Flaw::OtherRun)),
            None => Err(self.error(checkpoint.slot, Flaw::Missing)),
        }
    }

    /// For an agent that is to start from round 0. Only a run with a commit writes the second slot, so if that is
    /// there, the coordinator has lost its own checkpoint and starting would overwrite the rest.
    pub(crate) fn expect_no_commit(&mut self) -> Result<(), CheckpointError> {
        match self.store.get(1) {
            Ok(Some(_)) => Err(self.error(1, Flaw::Orphaned)),
            _ => Ok(()),
        }
    }

    fn error(&self, slot: u8, flaw: Flaw) -> CheckpointError {
        CheckpointError { name: self.store.name(slot), flaw }
    }
}

impl Stored {
    /// Converts it to the current format. `fresh` writes what its owner would save before the first round.
    pub fn migrate(&mut self, of: Of, fresh: impl FnOnce(&mut Saver)) -> Result<(), CheckpointError> {
        if self.version < VERSION {
            let mut saver = Saver::default();
            fresh(&mut saver);
            let items = format_1::migrate(of, &self.items, &saver.into_bytes());
            self.items =
                items.map_err(|flaw| CheckpointError { name: self.name.clone(), flaw: flaw.into() })?;
            self.version = VERSION;
        }
        Ok(())
    }

    pub fn load(
        &self,
        load: impl FnOnce(&mut Loader) -> Result<(), Flaw>,
    ) -> Result<Source, CheckpointError> {
        let source = Source(Some(self.name.as_str().into()));
        let loaded = source.guard(|| load(&mut Loader::new(&self.items)))?;
        loaded.map(|()| source).map_err(|flaw| CheckpointError { name: self.name.clone(), flaw })
    }
}

/// The name of the checkpoint that a state was loaded from, if any.
///
/// A checksum shows that the bytes are as written, not that the lengths and counts in them are consistent.
/// Only the method, which may be a user's, knows which must agree.
#[derive(Clone, Default)]
pub(crate) struct Source(Option<Arc<str>>);

impl Source {
    /// Turns a panic in work on a loaded state into an error. That state is of no more use.
    pub fn guard<T>(&self, work: impl FnOnce() -> T) -> Result<T, CheckpointError> {
        let Some(name) = &self.0 else { return Ok(work()) };
        catch_unwind(AssertUnwindSafe(work))
            .map_err(|_| CheckpointError { name: name.to_string(), flaw: Flaw::Suspect })
    }
}

/// Builds a checkpoint file from the items, which may come in several parts.
pub(crate) fn seal(parts: &[&[u8]]) -> Vec<u8> {
    let mut checksum = crc32fast::Hasher::new();
    parts.iter().for_each(|part| checksum.update(part));
    [&[MAGIC, &VERSION.to_le_bytes(), &checksum.finalize().to_le_bytes()], parts].concat().concat()
}

/// Checks a checkpoint file, and returns its version and its items.
pub(crate) fn unseal(file: &[u8]) -> Result<(u16, &[u8]), Flaw> {
    let (version, rest) =
        file.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk).ok_or(Flaw::Damaged)?;
    match (u16::from_le_bytes(*version), rest.split_first_chunk()) {
        (version @ 1..=VERSION, Some((checksum, items)))
            if u32::from_le_bytes(*checksum) == crc32fast::hash(items) =>
        {
            Ok((version, items))
        }
        (version, _) if version > VERSION => Err(Flaw::Newer(version)),
        _ => Err(Flaw::Damaged),
    }
}
