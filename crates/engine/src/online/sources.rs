//! The streams of one process, and who reads them.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Error, Result};
use indexmap::IndexMap;
use proxmesh_formats::{Part, Stream};
use proxmesh_methods::Online;
use proxmesh_runtime::AgentSpec;
use rustix::fs::{Mode, OFlags};

use super::lines::Splitter;
use super::outlet::Outlet;
use super::readings::Readings;
use super::sensor::Sensor;
use super::source::{Opening, Source, Wait};
use super::spool::SpoolFiles;
use super::tap::Tap;
use crate::Warnings;
use crate::store::Folder;

/// A file that has never grown has ended after this long: where the plan says that more samples are to come, and
/// where it does not.
const WAIT: (Duration, Duration) = (Duration::from_secs(60), Duration::from_secs(3));

/// Which readings stay on file.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Keep {
    #[default]
    Nothing,
    ForRecovery,
    ForVerifying,
}

/// It outlives the feeds, so that a writer's pipe stays open while a feed is replaced.
#[derive(Default)]
pub struct Sources {
    pub(super) keep: Keep,
    pub(super) warnings: Warnings,
    is_launched: bool,
    are_whole: bool,
    sources: BTreeMap<Option<PathBuf>, Arc<Source>>,
    /// By agent and stream.
    taps: BTreeMap<(String, Option<PathBuf>), Tap>,
    /// By agent. In real time these outlive the feeds too, as decisions are held while there is none.
    pub(super) outlets: BTreeMap<String, Outlet>,
}

/// The entries of `data` that one stream feeds.
type Data<'a> = [(&'a str, &'a Stream)];

impl Sources {
    /// For a run that can be resumed.
    pub fn new(is_verified: bool, warnings: &Warnings) -> Self {
        Self {
            keep: if is_verified { Keep::ForVerifying } else { Keep::ForRecovery },
            ..Self::once(warnings)
        }
    }

    /// For one that cannot.
    pub fn once(warnings: &Warnings) -> Self {
        Self { warnings: warnings.clone(), ..Self::default() }
    }

    /// For an agent, whose streams the launcher reads if there is one.
    pub fn of_agent(is_launched: bool, is_verified: bool) -> Self {
        Self { is_launched, ..Self::new(is_verified, &Warnings::default()) }
    }

    /// For files that do not grow, so that nobody waits at their ends.
    pub fn whole() -> Self {
        Self { are_whole: true, ..Self::default() }
    }

    /// For the launcher to [serve](Tap::serve).
    pub fn taps(&mut self, part: &Part, spec: &AgentSpec, folder: &Folder) -> Result<Vec<Tap>> {
        Ok(self.subscribe(part, spec, folder)?.0.into_iter().map(|sensor| sensor.tap).collect())
    }

    /// An agent's sensors, which go on after the readings that it has on file.
    pub(super) fn subscribe(
        &mut self,
        part: &Part,
        spec: &AgentSpec,
        folder: &Folder,
    ) -> Result<(Vec<Sensor>, Option<Readings>)> {
        let Some(online) = spec.online else { return Ok((Vec::new(), None)) };
        let mut streams: IndexMap<_, Vec<_>> = IndexMap::new();
        part.streams()
            .for_each(|(name, stream)| streams.entry(&stream.path).or_default().push((name, stream)));
        let is_kept = part.is_live() && self.keep != Keep::Nothing;
        let readings = is_kept.then(|| Readings::open(folder, &spec.name)).transpose().map_err(Error::msg)?;
        let mut sensors = Vec::new();
        for (index, (&path, data)) in streams.iter().enumerate() {
            let name = path.as_ref().map_or("standard input".into(), |path| path.display().to_string());
            let taken = readings.as_ref().map_or(Ok(None), |readings| readings.position(data[0].0));
            let (taken, key) = (taken.map_err(Error::msg)?, (spec.name.clone(), path.clone()));
            let tap = match self.taps.get(&key) {
                Some(tap) => tap.clone(),
                None if self.is_launched => Tap::Launcher(index),
                None => {
                    let source = self.source(path, folder).with_context(|| format!("cannot read {name}"))?;
                    let Wait { still, live } =
                        if self.are_whole { Wait::default() } else { wait(data, online) };
                    let reader = source.join(taken, |Opening { splitter, wait, spools, .. }| {
                        data.iter().for_each(|(name, stream)| splitter.expect(name, stream.shape.size()));
                        *wait = Wait { still: wait.still.max(still), live: wait.live.max(live) };
                        spools
                            .iter_mut()
                            .for_each(|spools| spools.readers.push(folder.spool(&spec.name, index)));
                    });
                    self.taps.entry(key).or_insert(Tap::Own(source, reader)).clone()
                }
            };
            let stamp = readings.as_ref().map(|readings| readings.stamp(data[0].0)).unwrap_or_default();
            sensors.push(Sensor::new(&spec.name, name, data, online.interval, tap, taken, stamp));
        }
        Ok((sensors, readings))
    }

    fn source(&mut self, path: &Option<PathBuf>, folder: &Folder) -> io::Result<Arc<Source>> {
        let entry = match self.sources.entry(path.clone()) {
            Entry::Occupied(entry) => return Ok(Arc::clone(entry.get())),
            Entry::Vacant(entry) => entry,
        };
        let file = match path {
            Some(path) => open_at_once(path)?,
            None => io::stdin().as_fd().try_clone_to_owned()?.into(),
        };
        let spools = SpoolFiles { record: folder.record(), readers: Vec::new() };
        Ok(Arc::clone(entry.insert(Arc::new(Source::new(Opening {
            path: path.clone(),
            length: file.metadata()?.len(),
            file,
            splitter: Splitter::default(),
            wait: Wait::default(),
            taken: Vec::new(),
            warnings: self.warnings.clone(),
            spools: (self.keep != Keep::Nothing).then_some(spools),
        })))))
    }
}

fn wait(data: &Data, online: Online) -> Wait {
    let given = data.iter().filter_map(|(_, stream)| stream.wait).reduce(f64::max);
    let given = given.map(|seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX));
    let still = match (online.samples, online.interval) {
        (Some(_), Some(_)) => Duration::MAX,
        (Some(_), None) => WAIT.0,
        (None, interval) => WAIT.1.max(3 * interval.unwrap_or_default()),
    };
    Wait { still: given.unwrap_or(still), live: given.unwrap_or(Duration::MAX) }
}

/// Unlike `File::open`, it does not wait for the writer of a named pipe.
fn open_at_once(path: &Path) -> io::Result<File> {
    let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC | OFlags::NOCTTY;
    Ok(rustix::fs::open(path, flags, Mode::empty())?.into())
}
