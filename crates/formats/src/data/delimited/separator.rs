//! Finds out what separates a file's cells.

use super::scan::{Scanned, Scanner};
use crate::data::grid::{Kind, Separator, most_common};
use crate::data::number::is_number;

/// How much of a file is looked at.
const SAMPLE_ROWS: usize = 200;
const SAMPLE_CELLS: usize = 100_000;

/// The separator that a first line such as `sep=;` names, and the text after that line.
pub(super) fn declared(text: &str) -> Option<(Separator, &str)> {
    let (first, rest) = text.split_once('\n')?;
    let (word, value) = first.trim_start_matches([' ', '"']).split_at_checked(4)?;
    let separator = match value.chars().next()? {
        ' ' => Separator::Spaces,
        '\\' if value.starts_with("\\t") => Separator::Character('\t'),
        other => Separator::Character(other),
    };
    word.eq_ignore_ascii_case("sep=").then_some((separator, rest))
}

pub(super) fn detect(text: &str) -> Separator {
    let spaces = Trial::run(text, Separator::Spaces);
    // On a tie the last wins: a comma beside semicolons or tabs is a decimal comma.
    let best = ([',', '|', ';', '\t'].into_iter())
        .map(|character| Trial::run(text, Separator::Character(character)))
        .filter(|trial| trial.splits_the_body && trial.torn_quotes <= spaces.torn_quotes)
        .max_by_key(|trial| (trial.even_rows, trial.numbers));
    match best {
        Some(best) if spaces.explains_more_than(&best) => Separator::Spaces,
        Some(best) => best.separator,
        // Spaces also occur within names and dates, so they are the last resort.
        None if spaces.splits_the_body && spaces.numbers > 0 => Separator::Spaces,
        None => Separator::None,
    }
}

/// How the start of a file looks with one separator.
struct Trial {
    separator: Separator,
    /// Most rows, or the last, have several cells. A title alone does not count.
    splits_the_body: bool,
    /// How many rows have the most common width above 1.
    even_rows: usize,
    /// How many numbers the rows of several cells hold.
    numbers: usize,
    /// How many cells hold half a pair of quotes, as when commas split `1 "Bonn, West"`.
    torn_quotes: usize,
    /// The last row is several numbers and nothing else, or a name and several numbers with decimal commas.
    ends_in_numbers: bool,
}

impl Trial {
    /// Whether this trial of spaces beats the best character.
    fn explains_more_than(&self, other: &Self) -> bool {
        self.ends_in_numbers
            && match other.separator {
                // As in `1,5 2,5`, where commas leave the cell `5 2`.
                Separator::Character(',') => !other.ends_in_numbers,
                // Columns lined up by hand, with tabs here and spaces there.
                Separator::Character('\t') => {
                    self.even_rows > other.even_rows && self.numbers > other.numbers
                }
                _ => false,
            }
    }

    fn run(text: &str, separator: Separator) -> Self {
        let mut scanner = Scanner::new(text, 1, separator);
        let mut widths = Vec::new();
        let (mut cells, mut numbers, mut torn_quotes, mut ends_in_numbers) = (0, 0, 0, false);
        while widths.len() < SAMPLE_ROWS && cells < SAMPLE_CELLS {
            match scanner.advance() {
                Ok(Some((_, Scanned::Row))) => {
                    let width = scanner.cells.len();
                    let texts = scanner.cells.iter().map(|cell| &**cell);
                    let found = texts.clone().filter(|cell| width > 1 && is_number(cell)).count();
                    let has_comma = |cell: &str| cell.contains(',') && is_number(cell);
                    ends_in_numbers = found == width || width > 2 && texts.skip(1).all(has_comma);
                    let bare = scanner.cells.iter().zip(&scanner.kinds).filter(|cell| *cell.1 == Kind::Bare);
                    torn_quotes += bare.filter(|cell| cell.0.matches('"').count() % 2 == 1).count();
                    (cells, numbers) = (cells + width, numbers + found);
                    widths.push(width);
                }
                Ok(Some(_)) => {}
                Ok(None) => break,
                // The row counts as far as it got, so that the fault is reported with the right separator.
                Err(_) => {
                    widths.push(scanner.cells.len() + 1);
                    break;
                }
            }
        }
        let split = widths.iter().copied().filter(|&width| width > 1);
        Self {
            separator,
            splits_the_body: 2 * split.clone().count() > widths.len() || widths.last() > Some(&1),
            even_rows: most_common(split).map_or(0, |(_, count)| count),
            numbers,
            torn_quotes,
            ends_in_numbers,
        }
    }
}
