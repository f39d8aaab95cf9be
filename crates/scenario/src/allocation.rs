//! The dynamic programme that deals the support scenarios among the agents in the worst way.

/// The largest sum of `table[k]`, one k from each table, with the k adding up to at most `budget`.
///
/// No table is empty or ever falls.
pub(crate) fn worst_sum<Table: AsRef<[f64]>>(tables: impl Iterator<Item = Table>, budget: usize) -> f64 {
    // best[total] is the largest sum over the tables so far whose k add up to `total`.
    let mut best = vec![0.0];
    let mut is_all_concave = true;
    for table in tables {
        let table = table.as_ref();
        let length = (best.len() + table.len() - 1).min(budget.saturating_add(1));
        is_all_concave &= is_concave(table);
        best = if is_all_concave { merge(&best, table, length) } else { convolve(&best, table, length) };
    }
    best[best.len() - 1]
}

/// Up to rounding.
fn is_concave(table: &[f64]) -> bool {
    table.windows(3).all(|three| three[0] + three[2] <= 2.0 * three[1] * (1.0 + 4.0 * f64::EPSILON))
}

/// One step of the programme: the largest `a[i] + b[j]` for each i + j.
fn convolve(a: &[f64], b: &[f64], length: usize) -> Vec<f64> {
    let mut sums = vec![0.0f64; length];
    for (j, b) in b.iter().enumerate().take(length) {
        sums[j..].iter_mut().zip(a).for_each(|(sum, a)| *sum = sum.max(a + b));
    }
    sums
}

/// The same step in linear time for concave tables, where each best pair is a neighbour of the last.
fn merge(a: &[f64], b: &[f64], length: usize) -> Vec<f64> {
    let gain = |table: &[f64], k: usize| table.get(k + 1).map_or(f64::NEG_INFINITY, |next| next - table[k]);
    let (mut i, mut j) = (0, 0);
    let next = |_| {
        let sum = a[i] + b[j];
        if gain(a, i) >= gain(b, j) {
            i += 1
        } else {
            j += 1
        }
        sum
    };
    (0..length).map(next).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_jump_is_not_missed() {
        let tables = [vec![0.0, 2.0, 3.0, 3.5], vec![0.0, 0.1, 0.2, 9.0], vec![1.0, 2.5]];
        let sums: Vec<f64> = (0..9).map(|budget| worst_sum(tables.iter(), budget)).collect();
        assert_eq!(sums, [1.0, 3.0, 4.5, 10.0, 12.0, 13.5, 14.5, 15.0, 15.0]);
    }
}
