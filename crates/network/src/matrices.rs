//! Checks on weight matrices that a user wrote.

use std::collections::VecDeque;

use crate::graph::Edge;
use crate::limits::{check_agents, check_period, check_phases};
use crate::{NetworkError, Stochastic, tidy};

pub(crate) type Matrix = Vec<Vec<f64>>;

/// How far from 1 a row or column may sum. A method's fixed point moves with this error, so it is small.
const SUM_TOLERANCE: f64 = 1e-9;

/// How far W_ij may be from W_ji in a matrix that counts as symmetric.
const SYMMETRY_TOLERANCE: f64 = 1e-14;

/// Checks that the matrices are doubly stochastic and of one size, and returns that size.
pub(crate) fn check_doubly_stochastic(matrices: &[Matrix]) -> Result<usize, NetworkError> {
    check_each(matrices, |matrix, rows| {
        for (row, entries) in rows.iter().enumerate() {
            if let Some(column) = entries.iter().position(|&weight| !is_weight(weight)) {
                return Err(NetworkError::BadWeight { matrix, row, column, weight: entries[column] });
            }
            if let Some(sum) = missed_sum(entries.iter().copied()) {
                return Err(NetworkError::RowSum { matrix, row, sum });
            }
        }
        bad_column(rows).map_or(Ok(()), |(column, sum)| Err(NetworkError::ColumnSum { matrix, column, sum }))
    })
}

/// Checks the weights of one-way edges, and returns their size and which of their sums are 1.
pub(crate) fn check_stochastic(matrices: &[Matrix]) -> Result<(usize, Stochastic), NetworkError> {
    let agents = check_each(matrices, |matrix, rows| {
        let mut places = (0..rows.len()).flat_map(|i| (0..rows.len()).map(move |j| (i, j, rows[i][j])));
        match places.find(|&(i, j, weight)| !is_weight(weight) || (i == j && weight == 0.0)) {
            Some((row, column, weight)) => Err(NetworkError::BadOneWayWeight { matrix, row, column, weight }),
            None => Ok(()),
        }
    })?;
    let first = |bad: fn(&Matrix) -> Option<(usize, f64)>| {
        matrices.iter().enumerate().find_map(|(matrix, w)| bad(w).map(|(index, sum)| (matrix, index, sum)))
    };
    match (first(bad_row), first(bad_column)) {
        (None, None) => Ok((agents, Stochastic::Doubly)),
        (None, Some(_)) => Ok((agents, Stochastic::Rows)),
        (Some(_), None) => Ok((agents, Stochastic::Columns)),
        (Some(row), Some(column)) => Err(NetworkError::NotStochastic { row, column }),
    }
}

/// Checks that the matrices are square and of one size, and pass `check`. Returns that size.
fn check_each(
    matrices: &[Matrix],
    check: impl Fn(usize, &Matrix) -> Result<(), NetworkError>,
) -> Result<usize, NetworkError> {
    let agents = matrices.first().ok_or(NetworkError::NoMatrices)?.len();
    check_agents(agents)?;
    check_period(matrices.len(), agents)?;
    for (matrix, rows) in matrices.iter().enumerate() {
        if rows.len() != agents {
            return Err(NetworkError::MatrixSize { matrix, rows: rows.len(), agents });
        }
        if let Some(row) = rows.iter().position(|entries| entries.len() != agents) {
            return Err(NetworkError::NotSquare { matrix, rows: agents, row, entries: rows[row].len() });
        }
        check(matrix, rows)?;
    }
    Ok(agents)
}

fn is_weight(weight: f64) -> bool {
    (0.0..=1.0 + SUM_TOLERANCE).contains(&weight)
}

pub(crate) fn is_one(sum: f64) -> bool {
    (sum - 1.0).abs() <= SUM_TOLERANCE
}

/// The sum, unless it is 1. Messages should say 1.4, not 1.4000000000000001.
fn missed_sum(weights: impl Iterator<Item = f64>) -> Option<f64> {
    let sum = weights.sum();
    (!is_one(sum)).then(|| (sum * 1e12).round() / 1e12)
}

fn bad_row(w: &Matrix) -> Option<(usize, f64)> {
    (0..w.len()).find_map(|i| Some((i, missed_sum(w[i].iter().copied())?)))
}

fn bad_column(w: &Matrix) -> Option<(usize, f64)> {
    (0..w.len()).find_map(|j| Some((j, missed_sum(w.iter().map(|row| row[j]))?)))
}

/// For each matrix its edges, tidy. A positive entry (i, j) is an edge from j to i.
pub(crate) fn phases(matrices: &[Matrix], is_directed: bool) -> Result<Vec<Vec<Edge>>, NetworkError> {
    let active = |w: &Matrix| {
        let arrows = pairs(w.len()).flat_map(|(i, j)| [(i, j), (j, i)]);
        tidy(arrows.filter(|&(from, to)| w[to][from] > 0.0), is_directed)
    };
    let phases = Vec::from_iter(matrices.iter().map(active));
    check_phases(&phases, matrices[0].len()).map(|()| phases)
}

pub(crate) fn is_symmetric(w: &Matrix) -> bool {
    pairs(w.len()).all(|(i, j)| (w[i][j] - w[j][i]).abs() <= SYMMETRY_TOLERANCE)
}

fn pairs(agents: usize) -> impl Iterator<Item = Edge> {
    (0..agents).flat_map(move |i| (i + 1..agents).map(move |j| (i, j)))
}

/// Checks that the product over a period is primitive, which is when its powers tend to the plain mean.
///
/// Follow a value through the states (phase, agent). It must reach them all, and the lengths of its round
/// trips must have no common factor beyond the period. That factor is the greatest common divisor of the
/// amounts by which the steps miss the levels of a breadth-first search.
pub(crate) fn check_agreement(matrices: &[Matrix]) -> Result<(), NetworkError> {
    let (period, agents) = (matrices.len(), matrices[0].len());
    let mut levels = vec![vec![None; agents]; period];
    levels[0][0] = Some(0);
    let mut queue = VecDeque::from([(0, 0)]);
    let mut common_factor = 0;
    while let Some((level, from)) = queue.pop_front() {
        let w = &matrices[level % period];
        for to in (0..agents).filter(|&to| w[to][from] > 0.0) {
            match &mut levels[(level + 1) % period][to] {
                Some(known) => common_factor = gcd(common_factor, level + 1 - *known),
                unknown => {
                    *unknown = Some(level + 1);
                    queue.push_back((level + 1, to));
                }
            }
        }
    }
    let reaches_all = levels.iter().flatten().all(Option::is_some);
    if reaches_all && common_factor == period { Ok(()) } else { Err(NetworkError::NoAgreement) }
}

fn gcd(a: usize, b: usize) -> usize {
    if b == 0 { a } else { gcd(b, a % b) }
}
