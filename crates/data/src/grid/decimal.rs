//! Decides whether `1,234` and `1.234` are about one or about a thousand.

use std::cell::OnceCell;

use super::{Cells, Origin, Row, Separator};
use crate::error::quoted;
use crate::number::{Mark, plain, with_mark};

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
        let only_points = !may_group_by_points(cells.origin) && !cells.has_commas();
        Self { cells, skipped, only_points, columns: vec![OnceCell::new(); width], file: OnceCell::new() }
    }

    /// `None` if the text is no number; an error if it could be two.
    pub fn read(&self, row: Row, column: usize) -> Result<Option<f64>, String> {
        let text = row.get(column);
        if row.is_typed(column) {
            return Ok(plain(text));
        }
        let point = with_mark(text, Mark::Point);
        if self.only_points {
            return Ok(point);
        }
        match (point, with_mark(text, Mark::Comma)) {
            (Some(point), Some(comma)) if point != comma => match self.mark(text, column) {
                Some(mark) => Ok(Some(if mark == Mark::Point { point } else { comma })),
                None => Err(format!("{} could be {point} or {comma}; {}", quoted(text), self.remedy(text))),
            },
            (point, comma) => Ok(point.or(comma)),
        }
    }

    fn remedy(&self, text: &str) -> String {
        match self.cells.origin {
            Origin::Sheet => "store it as a number, not as text".to_owned(),
            Origin::Text(_) => format!(
                "write {text}0 if the mark is a decimal one, or else save the file without thousands separators"
            ),
        }
    }

    fn mark(&self, text: &str, column: usize) -> Option<Mark> {
        let rows = || self.cells.rows().skip(self.skipped);
        let own = *self.columns[column].get_or_init(|| Proof::among(rows().map(|row| (row, column))));
        if own.point || own.comma {
            return own.mark();
        }
        let file = *self.file.get_or_init(|| {
            Proof::among(rows().flat_map(|row| row.columns().map(move |column| (row, column))))
        });
        match self.cells.origin {
            origin if text.contains(',') || may_group_by_points(origin) => file.mark(),
            _ if !file.comma => Some(Mark::Point),
            // A quoted "3,4" in another column is too little to make a thousand of 1.234.
            Origin::Text(Separator::Character(',')) => file.point.then_some(Mark::Point),
            _ => file.mark(),
        }
    }
}

/// Semicolons are the sign of a country that writes a thousand as 1.000, and a sheet shows no country at all.
fn may_group_by_points(origin: Origin) -> bool {
    matches!(origin, Origin::Sheet | Origin::Text(Separator::Character(';')))
}

impl Proof {
    fn among<'a>(cells: impl Iterator<Item = (Row<'a>, usize)>) -> Self {
        let mut proof = Self::default();
        let texts = cells.filter(|&(row, column)| !row.is_typed(column)).map(|(row, column)| row.get(column));
        for cell in texts.filter(|cell| cell.contains(['.', ','])) {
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
