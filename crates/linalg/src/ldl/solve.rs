//! The two triangular solves.

use std::array::from_fn;

use super::{Ldl, Scratch};
use crate::symbolic::Supernode;
use crate::{Real, vectorised};

/// A column of L below its diagonal: entries in scattered rows, and then a run of them from the row `first` on.
struct Column<'a, T> {
    rows: &'a [u32],
    scattered: &'a [T],
    first: usize,
    run: &'a [T],
}

impl<T: Real> Ldl<T> {
    /// Solves with L, for several right-hand sides in one pass. The kept entries are then those for the Schur complement.
    pub fn forward<const N: usize>(&self, sides: impl Fn(usize) -> [T; N]) -> [Vec<T>; N] {
        let mut y: Vec<[T; N]> = self.symbolic.order.iter().map(|&node| sides(node)).collect();
        self.sweep_forward(&mut y);
        from_fn(|side| y.iter().map(|entries| entries[side]).collect())
    }

    /// The eliminated nodes' part of a' K^-1 b, from the results of [`forward`](Self::forward).
    pub fn inner(&self, a: &[T], b: &[T]) -> T {
        let (d, a, b) = (&self.reciprocals, &a[..self.eliminated()], &b[..self.eliminated()]);
        sum(d.len(), |j| a[j] * d[j] * b[j])
    }

    /// Solves with D L', once the kept entries of y hold their solution. `put` gets each node and its entry.
    pub fn backward(&self, y: &mut [T], mut put: impl FnMut(usize, T)) {
        for node in self.symbolic.factor().iter().rev() {
            for k in (0..node.width).rev() {
                let (j, Column { rows, scattered, first, run }) = (node.first + k, self.column(node, k));
                let mut entry = y[j] * self.reciprocals[j];
                if !run.is_empty() {
                    let known = &y[first..][..run.len()];
                    entry -= sum(run.len(), |i| run[i] * known[i]);
                }
                // The nearest row has only just been solved, so it comes last.
                rows.iter().zip(scattered).rev().for_each(|(&row, &l)| entry -= l * y[row as usize]);
                y[j] = entry;
            }
        }
        self.symbolic.order.iter().zip(y).for_each(|(&node, entry)| put(node, *entry));
    }

    /// Replaces v by the solution, where no node is kept.
    pub fn solve(&self, Scratch { product: y, .. }: &mut Scratch<T>, v: &mut [T]) {
        y.clear();
        y.extend(self.symbolic.order.iter().map(|&node| v[node]));
        self.sweep_forward(y.as_chunks_mut::<1>().0);
        self.backward(y, |node, entry| v[node] = entry);
    }

    fn sweep_forward<const N: usize>(&self, y: &mut [[T; N]]) {
        vectorised(
            #[inline(always)]
            || {
                for node in self.symbolic.factor() {
                    for k in 0..node.width {
                        let (known, Column { rows, scattered, first, run }) =
                            (y[node.first + k], self.column(node, k));
                        for (&row, &l) in rows.iter().zip(scattered) {
                            subtract(l, known, &mut y[row as usize]);
                        }
                        for (y, &l) in y[first..].iter_mut().zip(run) {
                            subtract(l, known, y);
                        }
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn column(&self, node: &Supernode, k: usize) -> Column<'_, T> {
        let (rows, entries) = self.below(node, k);
        if node.run == 0 {
            return Column { rows, scattered: entries, first: 0, run: &[] };
        }
        let gaps = rows.len().saturating_sub(node.run);
        let ((scattered, run), first) =
            (entries.split_at(gaps), rows.get(gaps).map_or(0, |&row| row as usize));
        Column { rows: &rows[..gaps], scattered, first, run }
    }
}

#[inline(always)]
fn subtract<T: Real, const N: usize>(l: T, known: [T; N], y: &mut [T; N]) {
    for side in 0..N {
        y[side] -= l * known[side];
    }
}

/// In four lanes, so that an addition need not wait for the last.
#[inline(always)]
fn sum<T: Real>(count: usize, term: impl Fn(usize) -> T) -> T {
    let mut lanes = [T::from(0.0); 4];
    for block in 0..count / 4 {
        (0..4).for_each(|lane| lanes[lane] += term(4 * block + lane));
    }
    (count / 4 * 4..count).fold((lanes[0] + lanes[2]) + (lanes[1] + lanes[3]), |sum, i| sum + term(i))
}
