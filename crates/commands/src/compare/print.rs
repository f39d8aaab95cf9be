//! The findings, for a terminal.

use proxmesh_report::comparison::{Findings, Notation};

/// The columns before this one hold words, and the others numbers.
const FIRST_NUMBER: usize = 2;

pub fn findings(findings: &Findings) -> String {
    let (headings, rows) = findings.table(Notation::Plain);
    let mut parts = vec![plain(&findings.verdict(Notation::Plain)), table(&headings, &rows)];
    if !findings.misfits().is_empty() {
        parts.push(format!("These do not fit:\n{}", misfits(findings)));
    }
    let remarks = findings.remarks();
    if !remarks.is_empty() {
        parts.push(format!("Remarks:\n{}", list(&remarks)));
    }
    parts.join("\n\n")
}

pub fn misfits(findings: &Findings) -> String {
    list(&findings.misfits())
}

/// A user's text, without what a terminal would take as a command.
pub fn plain(text: &str) -> String {
    text.replace(char::is_control, " ")
}

fn list(entries: &[[String; 2]]) -> String {
    let line = |[labels, text]: &[String; 2]| match text.starts_with(&format!("`{labels}` ")) {
        true => plain(&format!("  {text}")),
        false => plain(&format!("  {labels}: {text}")),
    };
    Vec::from_iter(entries.iter().map(line)).join("\n")
}

fn table(headings: &[&str], rows: &[Vec<String>]) -> String {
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
