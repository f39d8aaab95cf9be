//! `trace.csv`.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use proxmesh_runtime::TraceRow;
use tracing::warn;

use super::{Folder, Table};

const COLUMNS: [&str; 6] = ["round", "t", "objective", "disagreement", "gap", "distance"];

pub struct Trace {
    /// Holds the first error, so that a full disk does not end the run.
    file: Option<(PathBuf, io::Result<BufWriter<File>>)>,
    /// Has the rows if no file does.
    pub table: Table,
    /// The objective at the central optimum.
    optimum: Option<f64>,
}

impl Trace {
    /// The rows of an earlier attempt stay until [`cut`](Self::cut).
    pub fn open(folder: Option<&Folder>, optimum: Option<f64>) -> Result<Self> {
        let mut trace = Self { file: None, table: Table::new(columns(optimum)), optimum };
        let Some(folder) = folder else { return Ok(trace) };
        let path = folder.trace();
        let file = folder.record().open(&path, File::options().read(true).append(true));
        let file = file.with_context(|| format!("cannot write {}", path.display()))?;
        let is_new = file.metadata()?.len() == 0;
        trace.file = Some((path, Ok(BufWriter::new(file))));
        if is_new {
            trace.cut(0);
        }
        Ok(trace)
    }

    pub fn gap(&self, row: &TraceRow) -> Option<f64> {
        self.optimum.map(|optimum| (row.objective - optimum).abs())
    }

    pub fn push(&mut self, row: &TraceRow) {
        let TraceRow { round, t, objective, disagreement, distance, .. } = *row;
        let (gap, distance) = (self.gap(row), distance.unwrap_or(f64::NAN));
        if self.file.is_none() {
            return self.table.push([
                round as f64,
                t as f64,
                objective,
                disagreement,
                gap.unwrap_or(f64::NAN),
                distance,
            ]);
        }
        let verified = gap.map(|gap| format!(",{gap:?},{distance:?}")).unwrap_or_default();
        self.write(|file| writeln!(file, "{round},{t},{objective:?},{disagreement:?}{verified}"));
    }

    /// Keeps only this many rows.
    pub fn cut(&mut self, rows: u64) {
        let columns = columns(self.optimum);
        self.write(|writer| {
            writer.flush()?;
            let mut file = writer.get_ref();
            file.rewind()?;
            // A kill or a full disk can leave half a line at the end.
            let (mut reader, mut line, mut lines) = (BufReader::new(file), String::new(), Vec::new());
            while lines.len() as u64 <= rows && reader.read_line(&mut line)? > 0 && line.pop() == Some('\n') {
                lines.push(std::mem::take(&mut line));
            }
            let missing = rows - lines.len().saturating_sub(1) as u64;
            if missing > 0 {
                warn!(missing, "the trace has lost some of its rows from before the checkpoint");
            }
            let header = columns.join(",");
            if lines.first() == Some(&header) {
                return file.set_len(lines.iter().map(|line| line.len() as u64 + 1).sum());
            }
            // The columns differ, as only one of the two attempts had `--verify`.
            let fit = |line: String| {
                line.split(',').chain(["NaN"; 2]).take(columns.len()).collect::<Vec<_>>().join(",")
            };
            let kept = lines.into_iter().skip(1).map(fit);
            file.set_len(0)?;
            [header].into_iter().chain(kept).try_for_each(|line| writeln!(writer, "{line}"))
        });
    }

    pub fn flush(&mut self) {
        self.write(BufWriter::flush);
    }

    pub fn sync(&mut self) {
        self.write(|file| file.flush().and_then(|()| file.get_ref().sync_data()));
    }

    /// Fails if any write has failed.
    pub fn close(mut self) -> Result<()> {
        self.flush();
        self.file.map_or(Ok(()), |(path, file)| {
            file.map(drop).with_context(|| format!("cannot write {}", path.display()))
        })
    }

    fn write(&mut self, write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) {
        if let Some((_, file)) = &mut self.file
            && let Ok(Err(error)) = file.as_mut().map(write)
        {
            *file = Err(error);
        }
    }
}

fn columns(optimum: Option<f64>) -> &'static [&'static str] {
    &COLUMNS[..if optimum.is_some() { 6 } else { 4 }]
}
