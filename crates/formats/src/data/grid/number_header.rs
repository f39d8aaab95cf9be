//! Notices a first row of numbers that may name the columns: years, hours, ids, or the 0, 1, 2 of pandas.
//!
//! Such a row is never taken for a header unasked. It is data if it is like the rows below it, and else in doubt.

use std::collections::BTreeSet;

use super::{Kind, Row};
use crate::data::number::{is_number, number};

/// How `row` differs from the rows `below`. The table starts in the column `corner`, and `columns` hold values.
pub(super) fn doubt(row: Row, below: &[Row], corner: usize, columns: &[usize]) -> Option<&'static str> {
    let columns = Vec::from_iter(columns.iter().copied().filter(|&column| is_number(row.get(column))));
    let names = cells(row, &columns);
    // Names differ from each other, and have no exponent.
    let could_be_names = BTreeSet::from_iter(&names).len() == names.len()
        && !names.iter().any(|name| name.contains(['e', 'E']));
    if names.is_empty() || below.is_empty() || !could_be_names {
        return None;
    }
    let is_alone_in = |is_so: &dyn Fn(Row) -> bool| is_so(row) && !below.iter().any(|&other| is_so(other));
    let is_text =
        |row: Row| columns.iter().all(|&c| row.kind(c) == Kind::Quoted && !row.get(c).contains(','));
    let are_whole = |row: Row| cells(row, &columns).into_iter().all(is_whole);
    let are_years =
        |row: Row| cells(row, &columns).iter().all(|cell| matches!(cell.parse(), Ok(1900..=2100)));
    let has_fractions = |&column: &usize| {
        2 * below.iter().filter(|other| is_number(other.get(column)) && !is_whole(other.get(column))).count()
            > below.len()
    };
    let is_far = || columns.iter().all(|&column| is_far_from(row, below, column));
    // A few small numbers count up or step evenly by chance.
    let recurs = |name| below.iter().any(|&other| cells(other, &columns).contains(name));
    let counts_up = (0..).zip(&names).all(|(count, name)| name.parse() == Ok(count))
        && (names.len() > 2 || !names.iter().all(recurs));
    let fewest_steps = if columns[0] > corner || names.starts_with(&["1", "2"]) { 2 } else { 4 };
    let compared = names.len() * below.len();

    Some(if counts_up {
        "it counts up from 0, as pandas names columns"
    } else if is_alone_in(&|row| row.get(corner).is_empty()) {
        "it alone starts with an empty cell"
    } else if is_alone_in(&is_text) {
        "its numbers alone are written as text"
    } else if is_alone_in(&are_years) && (names.len() > 1 || is_far()) {
        "its numbers could be years"
    } else if compared > 1 && is_alone_in(&are_whole) && columns.iter().all(has_fractions) {
        "it alone has only whole numbers"
    } else if names.len() > fewest_steps && is_alone_in(&|row| steps_evenly(&cells(row, &columns))) {
        "its numbers alone go in even steps"
    } else if names.len() > 1 && below.len() > 1 && compared >= 6 && is_far() {
        "its numbers are far from all those below"
    } else {
        return None;
    })
}

fn cells<'a>(row: Row<'a>, columns: &[usize]) -> Vec<&'a str> {
    columns.iter().map(|&column| row.get(column)).collect()
}

fn is_whole(cell: &str) -> bool {
    cell.parse::<i64>().is_ok()
}

fn steps_evenly(cells: &[&str]) -> bool {
    let Some(values) = cells.iter().copied().map(number).collect::<Option<Vec<_>>>() else { return false };
    let is_even =
        |three: &[f64]| (three[2] - 2.0 * three[1] + three[0]).abs() < 1e-9 * (three[1] - three[0]).abs();
    values.windows(3).all(is_even)
}

/// Whether the cell is ten times larger or smaller than all below it, or beyond them by three times their range.
fn is_far_from(row: Row, below: &[Row], column: usize) -> bool {
    let Some(value) = number(row.get(column)) else { return false };
    let values = || below.iter().filter_map(|other| number(other.get(column)));
    let (low, high) = (values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max));
    value > 0.0 && low > 0.0 && (low / value).max(value / high) > 10.0
        || (low - value).max(value - high) > 3.0 * (high - low)
}
