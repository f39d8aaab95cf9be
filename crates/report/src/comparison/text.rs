//! The findings, for a terminal.

use proxmesh_engine::compare::{Findings, listed, plain};

use super::{Notation, table, verdict};

/// The columns before this one hold words, and the others numbers.
const FIRST_NUMBER: usize = 2;

pub fn text(findings: &Findings) -> String {
    let (headings, rows) = table(findings, Notation::Plain);
    let mut parts = vec![plain(&verdict(findings, Notation::Plain)), aligned(&headings, &rows)];
    if !findings.misfits().is_empty() {
        parts.push(format!("These do not fit:\n{}", listed(&findings.misfits())));
    }
    let remarks = findings.remarks();
    if !remarks.is_empty() {
        parts.push(format!("Remarks:\n{}", listed(&remarks)));
    }
    parts.join("\n\n")
}

fn aligned(headings: &[&str], rows: &[Vec<String>]) -> String {
    let mut lines = vec![Vec::from_iter(headings.iter().map(|&heading| heading.to_owned()))];
    lines.extend(rows.iter().map(|row| row.iter().map(|cell| plain(cell)).collect()));
    let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..headings.len()).map(width).collect();
    let padded = |(column, (cell, &width)): (usize, (&String, &usize))| match column < FIRST_NUMBER {
        true => format!("{cell:<width$}"),
        false => format!("{cell:>width$}"),
    };
    let line =
        |line: &Vec<String>| Vec::from_iter(line.iter().zip(&widths).enumerate().map(padded)).join("  ");
    Vec::from_iter(lines.iter().map(line)).join("\n")
}
