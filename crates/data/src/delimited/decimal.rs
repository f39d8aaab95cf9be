//! Decides whether `1,234` and `1.234` are about one or about a thousand.

use std::cell::OnceCell;

use super::cells::Cells;
use super::scan::Separator;
use crate::error::quoted;
use crate::number::{Mark, with_mark};

/// Reads the numbers of one file. A number with two readings takes the decimal mark that the other numbers of
/// its column prove, or failing that, those of the whole file.
pub(super) struct Decimals<'a> {
    cells: &'a Cells,
    skipped: usize,
    /// Nothing hints at a decimal comma.
    only_points: bool,
    columns: Vec<OnceCell<Proof>>,
    file: OnceCell<Proof>,
}

/// The marks that some number cannot be read without.
#[derive(Clone, Copy, Default)]
struct Proof {
    point: bool,
    comma: bool,
}

impl<'a> Decimals<'a> {
    pub fn new(cells: &'a Cells, skipped: usize, width: usize) -> Self {
        let only_points = cells.separator != Separator::Character(';') && !cells.has_commas();
        Self { cells, skipped, only_points, columns: vec![OnceCell::new(); width], file: OnceCell::new() }
    }

    /// `None` if the text is no number; an error if it could be two.
    pub fn read(&self, text: &str, column: usize) -> Result<Option<f64>, String> {
        let point = with_mark(text, Mark::Point);
        if self.only_points {
            return Ok(point);
        }
        match (point, with_mark(text, Mark::Comma)) {
            (Some(point), Some(comma)) if point != comma => match self.mark(text, column) {
                Some(mark) => Ok(Some(if mark == Mark::Point { point } else { comma })),
                None => Err(format!(
                    "{} could be {point} or {comma}; write {text}0 if the mark is a decimal one, or else save the \
                     file without thousands separators",
                    quoted(text)
                )),
            },
            (point, comma) => Ok(point.or(comma)),
        }
    }

    fn mark(&self, text: &str, column: usize) -> Option<Mark> {
        let rows = || self.cells.rows().skip(self.skipped);
        let own = *self.columns[column].get_or_init(|| Proof::among(rows().map(|row| row.get(column))));
        if own.point || own.comma {
            return own.mark();
        }
        let file = *self.file.get_or_init(|| Proof::among(rows().flat_map(|row| row.iter())));
        match self.cells.separator {
            _ if text.contains(',') => file.mark(),
            // Semicolons are the sign of a country that writes a thousand as 1.000.
            Separator::Character(';') => file.mark(),
            _ if !file.comma => Some(Mark::Point),
            // A quoted "3,4" in another column is too little to make a thousand of 1.234.
            Separator::Character(',') => file.point.then_some(Mark::Point),
            _ => file.mark(),
        }
    }
}

impl Proof {
    fn among<'a>(cells: impl Iterator<Item = &'a str>) -> Self {
        let mut proof = Self::default();
        for cell in cells.filter(|cell| cell.contains(['.', ','])) {
            let (point, comma) =
                (with_mark(cell, Mark::Point).is_some(), with_mark(cell, Mark::Comma).is_some());
            proof.point |= point && !comma;
            proof.comma |= comma && !point;
        }
        proof
    }

    fn mark(self) -> Option<Mark> {
        (self.point != self.comma).then_some(if self.point { Mark::Point } else { Mark::Comma })
    }
}
