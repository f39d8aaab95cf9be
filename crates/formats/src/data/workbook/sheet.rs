//! Turns a sheet into cells of text, one stored cell at a time, whatever size it declares.

use std::borrow::Cow;

use calamine::{DataRef, ExcelDateTime, XlsxError, XlsxFormulaMetadata};

use super::{Workbook, damaged};
use crate::data::error::{DataError, Result};
use crate::data::grid::{Cells, Kind, Origin, column_letters};
use crate::data::limits::past_unpacked_limit;

impl Workbook {
    /// Other sheets have `taken` so many bytes of the limit.
    pub(super) fn read_sheet(&mut self, name: &str, taken: usize) -> Result<Cells> {
        let mut reader = self.xlsx.worksheet_cells_reader(name).map_err(|error| match error {
            XlsxError::NotAWorksheet(_) => DataError::new("this is a chart or a dialog, and has no cells"),
            error => damaged(error),
        })?;
        let mut cells = Cells::new(Origin::Sheet);
        // The place of the last cell that was not empty, and whether its row is a comment.
        let (mut last, mut in_comment) = ((0, 0), false);
        let mut comment_bytes = 0;
        while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
            let (line, column) = (cell.pos.0 as usize + 1, cell.pos.1 as usize);
            let formula = cell.formula.as_ref().map(formula_text);
            let (text, is_typed) = match (&cell.value, formula) {
                (DataRef::Empty, Some(formula)) => (format!("={formula}").into(), false),
                // XlsxWriter saves 0 for every formula.
                (DataRef::Float(0.0), Some(formula)) if self.awaits_calculation => {
                    (format!("={formula}").into(), false)
                }
                (value, _) => (shown(value), matches!(value, DataRef::Float(_))),
            };
            if text.is_empty() {
                continue;
            }
            if (line, column) <= last {
                return Err(damaged("its cells are out of order"));
            }
            let starts_row = line > last.0;
            if starts_row {
                cells.push_blanks(last.0 + 1..line, usize::MAX);
                in_comment = text.starts_with("# ");
            }
            if !in_comment {
                if starts_row {
                    cells.start_row(line, column);
                } else {
                    (last.1 + 1..column).for_each(|_| cells.push("", Kind::Bare));
                }
                cells.push(&text, if is_typed { Kind::Typed } else { Kind::Quoted });
                cells.totals.extend(formula.filter(|formula| sums_up(formula, column)).map(|_| line));
            } else if cells.rows().len() == 0 {
                if starts_row {
                    cells.opening_comment.clear();
                }
                comment_bytes += text.len();
                cells.opening_comment.push(text.into_owned());
            }
            if taken + cells.bytes() + comment_bytes > self.limit {
                return Err(past_unpacked_limit(self.limit));
            }
            last = (line, column);
        }
        Ok(cells)
    }
}

fn formula_text(formula: &XlsxFormulaMetadata) -> &str {
    match formula {
        XlsxFormulaMetadata::Normal { formula } | XlsxFormulaMetadata::Shared { formula, .. } => formula,
        _ => "...",
    }
}

/// Whether the formula is like `SUM(C2:C9)`, and stands in column C.
fn sums_up(formula: &str, column: usize) -> bool {
    let Some((function, arguments)) = formula.split_once('(') else { return false };
    let Some((_, end)) = arguments.split_once(':') else { return false };
    ["SUM", "AVERAGE", "SUBTOTAL"].iter().any(|name| name.eq_ignore_ascii_case(function))
        && !arguments.contains('!')
        && end.trim_matches(|c: char| c.is_ascii_digit() || c == '$' || c == ')') == column_letters(column)
}

/// A value as a CSV file would have it. A number gets the shortest spelling that reads back as the same bits.
fn shown<'a>(value: &'a DataRef) -> Cow<'a, str> {
    match value {
        DataRef::Empty => "".into(),
        DataRef::Float(number) if !number.is_finite() => "#NUM!".into(),
        DataRef::Float(number) if number.fract() == 0.0 && number.abs() < 1e16 => number.to_string().into(),
        DataRef::Float(number) => format!("{number:?}").into(),
        DataRef::Int(number) => number.to_string().into(),
        DataRef::Bool(truth) => if *truth { "TRUE" } else { "FALSE" }.into(),
        DataRef::SharedString(text) => text.trim().into(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.trim().into(),
        DataRef::DateTime(moment) => date_and_time(moment).into(),
        DataRef::Error(error) => error.to_string().into(),
    }
}

/// Not the count of days behind it, which would pass for data.
fn date_and_time(moment: &ExcelDateTime) -> String {
    if moment.is_duration() || moment.as_f64() < 1.0 {
        let seconds = (moment.as_f64() * 86_400.0).round() as u64;
        return format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    match moment.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, _) => {
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
    }
}
