//! Makes the plan of each variant and trial, from data files that are read once.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;

use anyhow::Result;
use proxmesh_formats::{Comparison, DataFiles, Diagnostic, Part, Plan};
use proxmesh_linalg::{extend_fingerprint, fingerprint};
use proxmesh_methods::{Choice, Remark, Setting, Status, Verdict};
use proxmesh_runtime::Threads;

use super::optima::Optima;
use super::trial::{Outcome, Trial, offline, online};
use super::{Method, Variant};
use crate::capacity::{Fit, fit_simulation};
use crate::checked::Checked;
use crate::process::lock;
use crate::{Refusal, refuse};

pub struct Study {
    pub comparison: Comparison,
    pub is_first_edition: bool,
    files: Mutex<DataFiles>,
    /// Of each file that is streamed.
    streams: Mutex<BTreeMap<PathBuf, Recording>>,
    optima: Optima,
}

#[derive(Clone, Copy, Default)]
struct Recording {
    fingerprint: u64,
    lines: u64,
}

impl Study {
    pub fn new(mut comparison: Comparison, is_first_edition: bool) -> Self {
        if is_first_edition {
            comparison.keep_to_first_edition();
        }
        let (files, streams, optima) = Default::default();
        Self { comparison, is_first_edition, files, streams, optima }
    }

    /// Checks the first trial of each variant. A mistake is an error, and a method that does not fit is not.
    pub fn variants(&self, threads: &Threads) -> Result<Vec<Variant>> {
        let count = self.comparison.variants();
        // What needs no data is refused first, as that is quick.
        let mut meant = (0..count).filter(|&index| self.comparison.mismatch(index).is_none());
        meant.try_for_each(|index| self.comparison.plan(index, 0).map(drop))?;
        threads.try_map(0..count, |index| self.examine(index))
    }

    /// The fingerprint of all that can change a result of these variants. All but the data files are read afresh.
    pub fn fingerprint(&self, variants: &[usize]) -> Result<u64> {
        let of = if self.is_first_edition { Part::text_fingerprint } else { Part::fingerprint };
        lock(&self.streams).clear();
        let mut all = format!("{:?}", self.comparison.accuracies());
        for &index in variants {
            let plan = self.comparison.plan(index, 0)?;
            let (public, parts) = (plan.public(), self.parts(&plan)?);
            let Choice { rounds, tolerance, online, .. } = public.choice;
            let problems = fingerprint(format!("{:?}", Vec::from_iter(parts.iter().map(of))));
            let (samples, streams) =
                (online.map(|online| online.samples), self.recording(&parts)?.fingerprint);
            all += &format!(
                "{:?}",
                (index, public.fingerprint(), rounds, tolerance, samples, problems, streams)
            );
        }
        Ok(fingerprint(all))
    }

    /// Another seed may draw a problem that is refused, which is the outcome of that trial alone.
    pub fn run(
        &self,
        variant: usize,
        trial: usize,
        interrupt: &AtomicBool,
        progress: &dyn Fn(u64),
    ) -> Result<Outcome> {
        let plan = self.comparison.plan(variant, trial).map_err(Into::into);
        let checked = match plan.and_then(|plan| self.check(plan, |_, _, _| Ok(()))) {
            Ok((checked, _)) => checked,
            Err(error) => {
                let refused = Verdict::new(Status::Refused, error.downcast::<Diagnostic>()?.message());
                return Ok(Outcome::unstarted(refused));
            }
        };
        let (streams, accuracies) = (self.recording(&checked.parts)?, self.comparison.accuracies());
        let solve = self.optima.solver(&checked, streams.fingerprint);
        let trial = Trial { checked: &checked, accuracies, solve: &solve, interrupt, progress };
        match checked.public().choice.online {
            Some(course) => online(trial, course.samples.unwrap_or(streams.lines)),
            None => offline(trial),
        }
    }

    fn parts(&self, plan: &Plan) -> Result<Vec<Part>, Diagnostic> {
        plan.parts_from(&mut lock(&self.files))
    }

    fn check(&self, plan: Plan, fit: Fit) -> Result<(Checked, Vec<Diagnostic>)> {
        let parts = self.parts(&plan)?;
        Checked::of(plan, parts, fit, Threads::default(), None)
    }

    fn examine(&self, index: usize) -> Result<Variant> {
        let mut variant = Variant::new(self.comparison.varied(index));
        if let Some(mismatch) = self.comparison.mismatch(index) {
            return Ok(Variant { misfit: Some(mismatch), ..variant });
        }
        let plan = self.comparison.plan(index, 0)?;
        fit_simulation(plan.public(), &[], None)?;
        fit_simulation(plan.public(), &self.parts(&plan)?, None)?;
        let choice = plan.public().choice.clone();
        let (checked, warnings) = match self.check(plan, fit_simulation) {
            Ok(checked) => checked,
            // Another method may take less memory.
            Err(error) if error.is::<Refusal>() => {
                return Ok(Variant { misfit: Some(error.to_string()), ..variant });
            }
            Err(error) => {
                let remark = error.downcast_ref::<Remark>().filter(|remark| is_misfit(remark, &choice));
                let Some(remark) = remark else { return Err(error) };
                return Ok(Variant { misfit: Some(without_advice(&remark.message)), ..variant });
            }
        };
        let settings = &checked.configured.settings;
        variant.is_online = choice.online.is_some();
        variant.warnings = warnings.iter().map(|warning| without_advice(warning.message())).collect();
        variant.method = Some(Method {
            name: settings.method.clone(),
            keys: settings.values.iter().map(|(key, value)| (key.clone(), value.to_string())).collect(),
            rounds: settings.rounds,
            tolerance: settings.tolerance,
        });
        Ok(variant)
    }

    /// The joint fingerprint of the streams of these parts, and the most lines in any.
    fn recording(&self, parts: &[Part]) -> Result<Recording> {
        let (mut known, mut all) = (lock(&self.streams), Recording::default());
        for (name, stream) in parts.iter().flat_map(Part::streams) {
            let Some(path) = stream.path.as_ref().filter(|path| path.is_file()) else {
                refuse!(
                    "every trial reads the stream of `{name}` from its start, so it must be a file, and not a pipe \
                     or standard input"
                );
            };
            let own = match known.entry(path.clone()) {
                Entry::Occupied(entry) => *entry.get(),
                Entry::Vacant(entry) => *entry.insert(Recording::of(path)?),
            };
            let both = format!("{} {} {}", all.fingerprint, own.fingerprint, stream.keeps_going);
            all = Recording { fingerprint: fingerprint(both), lines: all.lines.max(own.lines) };
        }
        Ok(all)
    }
}

impl Recording {
    fn of(path: &Path) -> Result<Self, Refusal> {
        let add = |Self { fingerprint, lines }, line: std::io::Result<Vec<u8>>| {
            let line = line?;
            let count = line.trim_ascii_end().split(|&byte| byte == b'\r').count() as u64;
            std::io::Result::Ok(Self {
                fingerprint: extend_fingerprint(fingerprint, &line),
                lines: lines + count,
            })
        };
        (File::open(path).and_then(|file| BufReader::new(file).split(b'\n').try_fold(Self::default(), add)))
            .map_err(|error| Refusal(format!("cannot read {}: {error}", path.display())))
    }
}

/// Whether a refusal means that the method does not fit. That of a value which the user wrote is a mistake
/// instead, unless the value uses a `step_max` that this problem lacks.
fn is_misfit(remark: &Remark, choice: &Choice) -> bool {
    match (remark.key.strip_prefix("method.").and_then(|key| choice.values.get(key)), &remark.span) {
        (Some(Setting::Formula(text)), Some(span)) => text.get(span.clone()) == Some("step_max"),
        (given, _) => given.is_none(),
    }
}

/// Drops the advice to use another method, as the comparison itself shows which fit.
fn without_advice(message: &str) -> String {
    let is_advice = |tail: &str| tail.ends_with(" this problem") || tail.starts_with("remove it");
    message.rsplit_once("; ").filter(|(_, tail)| is_advice(tail)).map_or(message, |(cause, _)| cause).into()
}
