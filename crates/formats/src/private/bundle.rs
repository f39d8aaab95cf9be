//! Writes a part as files that stand alone.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use proxmesh_linalg::{Array, Shape};
use proxmesh_model::Start;

use super::Part;
use super::data::{DISTRIBUTIONS, Draw, Ready};
use super::statement::Feedback;
use crate::diagnostic::{Diagnostic, Result};
use crate::site::Site;
use crate::tree::{FORMAT, list, number, string, write_key};
use crate::variables::write_shape;

/// Arrays of more entries get a file.
const MAX_INLINE: usize = 100;

/// The file of each array that has been written, by the array's address.
type Written = HashMap<*const Array, PathBuf>;

impl Part {
    /// Has [`write`](Self::write) copy the files that it streams, so that the folder serves on another machine.
    /// Pipes and standard input are refused.
    pub fn make_portable(&mut self) -> Result<()> {
        let mut files = Vec::new();
        for ready in self.data.values_mut() {
            let Ready::Stream(stream) = ready else { continue };
            let Some(file) = stream.path.clone().filter(|path| path.is_file()) else {
                return Err(stream.error("a pipe or standard input cannot be deployed to another machine").note(
                    "name a file, which goes into the agent's bundle and may grow there, or start this agent by hand",
                ));
            };
            let index = files.iter().position(|known| *known == file).unwrap_or(files.len());
            files.push(file);
            Arc::make_mut(stream).copy = Some(format!("stream-{index}.jsonl"));
        }
        Ok(())
    }

    /// Writes `problem.toml` and this agent's arrays into `dir`, which is made if need be, and returns the
    /// path of the former. Read as a [`ProblemFile`](crate::ProblemFile), it gives the same bits.
    pub fn write(&self, dir: &Path) -> Result<PathBuf> {
        self.write_after(&mut Written::new(), dir)
    }

    /// Writes each part into its folder. An array that several hold is written once, and the others get hard links.
    pub fn write_all<'a>(parts: impl IntoIterator<Item = (&'a Self, PathBuf)>) -> Result<Vec<PathBuf>> {
        let mut written = Written::new();
        parts.into_iter().map(|(part, dir)| part.write_after(&mut written, &dir)).collect()
    }

    fn write_after(&self, written: &mut Written, dir: &Path) -> Result<PathBuf> {
        fs::create_dir_all(dir).map_err(|error| unwritable(dir, &error.to_string()))?;
        let text = self.to_toml(|ready, index, name| data(ready, index, name, dir, written))?;
        let path = dir.join("problem.toml");
        fs::write(&path, text).map_err(|error| unwritable(&path, &error.to_string()))?;
        Ok(path)
    }

    /// `data` writes an entry, given its index and its name.
    pub(super) fn to_toml(
        &self,
        mut data: impl FnMut(&Ready, usize, &str) -> Result<String>,
    ) -> Result<String> {
        let statement = &self.statement;
        let mut text = format!("format = {FORMAT}\n");
        text.extend(
            statement.minimize.iter().map(|cost| format!("minimize = {}\n", string(cost.value.text()))),
        );
        text.extend(statement.cost.iter().map(|name| format!("cost = {}\n", string(&name.value))));
        if !statement.subject_to.is_empty() {
            let lines: String = statement
                .subject_to
                .iter()
                .map(|each| format!("    {},\n", string(each.value.text())))
                .collect();
            text += &format!("subject_to = [\n{lines}]\n");
        }
        if statement.scenarios.is_some() {
            text += &format!("scenarios = {}\n", list(self.scenarios().map(|name| string(name))));
        }
        let entries = (self.data.iter().chain(&self.held_out).enumerate())
            .map(|(index, (name, ready))| Ok((name, data(ready, index, name)?)));
        let mut entries = entries.collect::<Result<Vec<_>>>()?;
        let held_out = entries.split_off(self.data.len());
        text += &table("private", statement.private.iter().map(|each| (&each.name, write_shape(each.shape))));
        text += &table("data", entries);
        text += &table("held_out", held_out);
        text +=
            &table("let", statement.lets.iter().map(|(name, formula)| (name, string(formula.value.text()))));
        text += &table(
            "contributes",
            statement.contributes.iter().map(|(name, term)| (name, string(term.value.text()))),
        );
        text += &table("start", statement.start.iter().map(|(name, each)| (name, start(&each.value))));
        let feedback = |Feedback { initial, next }: &Feedback| {
            format!("{{ initial = {}, next = {} }}", start(&initial.value), string(next.value.text()))
        };
        text += &table("state", statement.state.iter().map(|(name, each)| (name, feedback(&each.value))));

        Ok(text)
    }
}

pub(crate) fn unwritable(path: &Path, cause: &str) -> Diagnostic {
    Diagnostic::new(
        &Site::whole(Some(path), String::new()),
        format!("cannot write {}: {cause}", path.display()),
    )
}

fn table<'a>(name: &str, entries: impl IntoIterator<Item = (&'a String, String)>) -> String {
    let lines: String =
        entries.into_iter().map(|(key, value)| format!("{} = {value}\n", write_key(key))).collect();
    if lines.is_empty() { lines } else { format!("\n[{name}]\n{lines}") }
}

fn data(ready: &Ready, index: usize, name: &str, dir: &Path, written: &mut Written) -> Result<String> {
    let array = match ready {
        Ready::Draw(each) => return Ok(draw(each)),
        Ready::Stream(stream) => {
            if let Some((file, copy)) = stream.path.as_ref().zip(stream.copy.as_ref()) {
                // Not `fs::copy`, as the copy must be writable even if the file is not.
                let (copy, source) = (dir.join(copy), File::open(file));
                (source.and_then(|mut source| io::copy(&mut source, &mut File::create(&copy)?)))
                    .map_err(|error| unwritable(&copy, &error.to_string()))?;
            }
            return Ok(stream.to_toml());
        }
        Ready::Numbers(numbers) => &*numbers.array,
    };
    match array {
        // Brackets cannot show the width of a matrix without rows.
        Array::Dense(shape, values) if (1..=MAX_INLINE).contains(&values.len()) => Ok(inline(*shape, values)),
        _ => {
            // The index keeps `A` and `a` apart where file names ignore case.
            let plain: String =
                name.chars().filter(|c| c.is_ascii_alphanumeric() || *c == '_').take(40).collect();
            let path = save(array, &dir.join(format!("{index}-{plain}")), written)?;
            Ok(format!("{{ file = {} }}", string(&path.file_name().unwrap_or_default().to_string_lossy())))
        }
    }
}

fn save(array: &Array, stem: &Path, written: &mut Written) -> Result<PathBuf> {
    // A file of an earlier time may be linked into other bundles, which writing over it would change.
    for extension in ["npy", "mtx"] {
        _ = fs::remove_file(stem.with_extension(extension));
    }
    if let Some(first) = written.get(&std::ptr::from_ref(array)) {
        let path = stem.with_extension(first.extension().unwrap_or_default());
        // Some file systems have no links, and all have a limit on them.
        if fs::hard_link(first, &path).is_ok() {
            return Ok(path);
        }
    }
    let path = crate::data::save(array, stem).map_err(|error| unwritable(&error.path, &error.message))?;
    written.insert(array, path.clone());
    Ok(path)
}

fn inline(shape: Shape, values: &[f64]) -> String {
    let row = |values: &[f64]| list(values.iter().copied().map(number));
    match shape {
        Shape::Scalar => number(values[0]),
        Shape::Vector(_) => row(values),
        Shape::Matrix(rows, width) => list((0..rows).map(|index| row(&values[index * width..][..width]))),
    }
}

pub(super) fn draw(draw: &Draw) -> String {
    let (random, _) =
        DISTRIBUTIONS.iter().find(|(_, each)| *each == draw.distribution).expect("it was read by name");
    let per = [("agent", draw.per_agent), ("sample", draw.per_sample)];
    let per = list(per.iter().filter(|(_, is_set)| *is_set).map(|(word, _)| string(word)));
    format!("{{ random = \"{random}\", size = {}, per = {per} }}", write_shape(draw.shape))
}

fn start(start: &Start) -> String {
    match start {
        Start::Formula(formula) => string(formula),
        Start::Numbers(Array::Dense(shape, values)) => inline(*shape, values),
        Start::Numbers(Array::Sparse(_)) => unreachable!("a start's numbers are written in brackets"),
    }
}
