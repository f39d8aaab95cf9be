//! Checks on weight matrices that a user wrote.

use std::collections::VecDeque;

use crate::NetworkError;
use crate::graph::Edge;
use crate::limits::{check_agents, check_edges, check_period};

pub(crate) type Matrix = Vec<Vec<f64>>;

/// How far from 1 a row or column may sum. A method's fixed point moves with this error, so it is small.
const SUM_TOLERANCE: f64 = 1e-9;

/// How far W_ij may be from W_ji in a matrix that counts as symmetric.
const SYMMETRY_TOLERANCE: f64 = 1e-14;

/// Checks that the matrices are doubly stochastic and of one size, and returns that size.
pub(crate) fn check_doubly_stochastic(matrices: &[Matrix]) -> Result<usize, NetworkError> {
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
        check_entries(matrix, rows)?;
    }
    Ok(agents)
}

fn check_entries(matrix: usize, rows: &Matrix) -> Result<(), NetworkError> {
    let is_off = |sum: f64| (sum - 1.0).abs() > SUM_TOLERANCE;
    // Messages should say 1.4, not 1.4000000000000001.
    let tidy = |sum: f64| (sum * 1e12).round() / 1e12;
    let mut column_sums = vec![0.0; rows.len()];
    for (row, entries) in rows.iter().enumerate() {
        for (column, &weight) in entries.iter().enumerate() {
            if !(0.0..=1.0 + SUM_TOLERANCE).contains(&weight) {
                return Err(NetworkError::BadWeight { matrix, row, column, weight });
            }
            column_sums[column] += weight;
        }
        let sum = entries.iter().sum();
        if is_off(sum) {
            return Err(NetworkError::RowSum { matrix, row, sum: tidy(sum) });
        }
    }
    match column_sums.iter().position(|&sum| is_off(sum)) {
        Some(column) => Err(NetworkError::ColumnSum { matrix, column, sum: tidy(column_sums[column]) }),
        None => Ok(()),
    }
}

/// For each matrix, the edges with weight in either direction, in canonical form.
pub(crate) fn phases(matrices: &[Matrix]) -> Result<Vec<Vec<Edge>>, NetworkError> {
    fn active(w: &Matrix) -> impl Iterator<Item = Edge> {
        pairs(w.len()).filter(|&(i, j)| w[i][j] > 0.0 || w[j][i] > 0.0)
    }
    check_edges(matrices.iter().map(|w| active(w).count() as u64).sum())?;
    Ok(matrices.iter().map(|w| active(w).collect()).collect())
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
