//! Decides whether `1,234` and `1.234` are about one or about a thousand.

use std::cell::OnceCell;

use super::{Cells, Kind, Origin, Row, Separator};
use crate::data::error::quoted;
use crate::data::number::{Mark, is_number, plain, with_mark};

/// Reads the numbers of one file. A number with two readings takes the decimal mark that the other numbers of
/// its column prove, or failing that, those of the chosen columns. Other columns may hold dates or codes, so
/// they can raise a doubt but never settle one.
pub(super) struct Decimals<'a> {
    cells: &'a Cells,
    skipped: usize,
    chosen: &'a [usize],
    given: Option<Mark>,
    /// Nothing hints at a decimal comma.
    only_points: bool,
    of_column: Vec<OnceCell<Proof>>,
    of_chosen: OnceCell<Proof>,
    of_file: OnceCell<Proof>,
}

/// The marks that some number cannot be read without.
#[derive(Clone, Copy, Default)]
struct Proof {
    point: bool,
    comma: bool,
}

impl<'a> Decimals<'a> {
    pub fn new(cells: &'a Cells, skipped: usize, chosen: &'a [usize], given: Option<Mark>) -> Self {
        let only_points = !may_group_by_points(cells.origin) && !cells.has_commas();
        let of_column = vec![OnceCell::new(); chosen.len()];
        let (of_chosen, of_file) = Default::default();
        Self { cells, skipped, chosen, given, only_points, of_column, of_chosen, of_file }
    }

    /// The cell in the chosen column at `place`. `None` if it is no number; an error if it could be two.
    pub fn read(&self, row: Row, place: usize) -> Result<Option<f64>, String> {
        let text = row.get(self.chosen[place]);
        if row.kind(self.chosen[place]) == Kind::Typed {
            return Ok(plain(text));
        }
        if let Some(mark) = self.given {
            return match with_mark(text, mark) {
                None if is_number(text) => {
                    Err(format!("{} has another decimal mark than `decimal`", quoted(text)))
                }
                value => Ok(value),
            };
        }
        let point = with_mark(text, Mark::Point);
        if self.only_points {
            return Ok(point);
        }
        match (point, with_mark(text, Mark::Comma)) {
            (Some(point), Some(comma)) if point != comma => match self.mark(text, place) {
                Some(mark) => Ok(Some(if mark == Mark::Point { point } else { comma })),
                None => Err(format!(
                    "{} could be {point} or {comma}; set `decimal = \".\"` for the first, or `decimal = \",\"`",
                    quoted(text)
                )),
            },
            (point, comma) => Ok(point.or(comma)),
        }
    }

    fn mark(&self, text: &str, place: usize) -> Option<Mark> {
        let rows = || self.cells.rows().skip(self.skipped);
        let among =
            |columns: &[usize]| Proof::among(rows().flat_map(|row| columns.iter().map(move |&c| (row, c))));
        let own = *self.of_column[place].get_or_init(|| among(&self.chosen[place..=place]));
        if own.point || own.comma {
            return own.mark();
        }
        let file = || Proof::among(rows().flat_map(|row| row.columns().map(move |column| (row, column))));
        let chosen = || self.of_chosen.get_or_init(|| among(self.chosen));
        match self.cells.origin {
            origin if text.contains(',') || may_group_by_points(origin) => chosen().mark(),
            _ if !self.of_file.get_or_init(file).comma => Some(Mark::Point),
            // A quoted "3,4" in another column is too little to make a thousand of 1.234.
            Origin::Text(Separator::Character(',')) => chosen().point.then_some(Mark::Point),
            _ => chosen().mark(),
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
        let texts = cells
            .filter(|&(row, column)| row.kind(column) != Kind::Typed)
            .map(|(row, column)| row.get(column));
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
