//! `trace.csv` and `tracking.csv`.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};

use super::{damaged_line, each_line, open};

/// Columns of numbers. One that is not there is empty.
#[derive(Default)]
pub struct Table(Vec<(String, Vec<f64>)>);

impl Table {
    pub(crate) fn new(headings: &[&str]) -> Self {
        Self(headings.iter().map(|&heading| (heading.into(), Vec::new())).collect())
    }

    pub(crate) fn push(&mut self, row: impl IntoIterator<Item = f64>) {
        self.0.iter_mut().zip(row).for_each(|((_, column), cell)| column.push(cell));
    }

    pub fn columns(&self) -> &[(String, Vec<f64>)] {
        &self.0
    }

    pub(super) fn read(path: &Path, needed: &[&str], is_whole: bool) -> Result<Self> {
        let Some(file) = open(path)? else { return Ok(Self::default()) };
        let mut table = Self::default();
        let torn = each_line(path, file, |line| match table.0.is_empty() {
            true => table.take_headings(line, needed),
            false => table.take_row(line),
        })?;
        match torn {
            Some(line) if is_whole => bail!("{}: it is cut short", damaged_line(path, line)),
            None if is_whole && table.0.is_empty() => bail!("{} is damaged: it is empty", path.display()),
            _ => Ok(table),
        }
    }

    fn take_headings(&mut self, line: &str, needed: &[&str]) -> Result<()> {
        *self = Self::new(&Vec::from_iter(line.split(',')));
        match needed.iter().find(|name| self.0.iter().all(|column| column.0 != **name)) {
            Some(name) => bail!("it names no column `{name}`"),
            None => Ok(()),
        }
    }

    fn take_row(&mut self, line: &str) -> Result<()> {
        let mut cells = line.split(',');
        for (name, column) in &mut self.0 {
            let cell = cells.next().with_context(|| format!("it has no {name:?}"))?;
            let value = cell.parse().ok();
            column.push(value.with_context(|| {
                format!("{name:?} is {:?}, and no number", &cell[..cell.floor_char_boundary(40)])
            })?);
        }
        ensure!(cells.next().is_none(), "it has more than {} cells", self.0.len());
        Ok(())
    }

    pub fn column(&self, name: &str) -> &[f64] {
        self.0.iter().find(|column| column.0 == name).map_or(&[], |column| &column.1)
    }

    pub fn last(&self, name: &str) -> Option<f64> {
        self.column(name).last().copied()
    }

    pub fn has_numbers(&self, name: &str) -> bool {
        self.column(name).iter().any(|value| value.is_finite())
    }

    pub fn points(&self, x: &str, y: &str) -> impl Iterator<Item = (f64, f64)> {
        self.column(x).iter().copied().zip(self.column(y).iter().copied())
    }
}
