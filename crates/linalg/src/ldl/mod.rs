//! The numbers of a factorisation: supernodal, with no pivoting. It looks left, except from thin supernodes.
//!
//! A quasi-definite matrix has a factor in any order, with pivots of known signs. Rounding can leave a pivot as
//! noise of either sign, so each is kept above the rounding error of the terms that it was summed from. That changes
//! the matrix no more than the rounding itself does.

mod solve;

use crate::real::Columns;
use crate::symbolic::{Supernode, THIN};
use crate::{Real, Symbolic};

/// The least pivot, in units of the rounding error of its terms.
const NOISE: f64 = 4.0;
/// How many columns of earlier supernodes are gathered for one dense product.
const BATCH: usize = 192;
/// Up to this width, a supernode's columns are subtracted one by one.
const NARROW: usize = 2;

/// ```text
/// [ A  B' ]   [ L    ] [ D    ] [ L'  M' ]
/// [ B  C  ] = [ M  I ] [    S ] [     I  ]        with the Schur complement S on the kept nodes
/// ```
///
/// Vectors between [`forward`](Self::forward) and [`backward`](Self::backward) are in the order of elimination, so
/// they end with the kept nodes.
#[derive(Clone, Debug)]
pub struct Ldl<T> {
    symbolic: Symbolic,
    /// The sign of each pivot.
    signs: Vec<f64>,
    /// Each panel holds its part of D on its diagonal.
    values: Vec<T>,
    reciprocals: Vec<T>,
}

/// Room for the work on one supernode, or on a solve.
#[derive(Clone, Debug, Default)]
pub struct Scratch<T> {
    /// For each row of the matrix, its index in the supernode.
    places: Vec<u32>,
    /// For each row, the sum of the magnitudes of the terms of its pivot.
    sizes: Vec<f64>,
    /// Columns of L, and their tops times D, that wait for one product.
    batch: [Vec<T>; 2],
    scaled: Vec<T>,
    product: Vec<T>,
}

impl<T: Real> Ldl<T> {
    /// `is_positive` says of each node which sign its pivot has.
    pub fn new(symbolic: Symbolic, is_positive: impl Fn(usize) -> bool) -> Self {
        let signs = symbolic.order.iter().map(|&node| if is_positive(node) { 1.0 } else { -1.0 }).collect();
        let zeros = |count| vec![T::from(0.0); count];
        Self { values: zeros(symbolic.stored), reciprocals: zeros(symbolic.eliminated), symbolic, signs }
    }

    pub fn symbolic(&self) -> &Symbolic {
        &self.symbolic
    }

    /// `entries` are in the order that the analysis was given.
    pub fn factor(&mut self, entries: impl Iterator<Item = T>) {
        self.factor_in(&mut Scratch::default(), entries);
    }

    /// The same, without allocating once the scratch has been through a call.
    pub fn factor_in(&mut self, scratch: &mut Scratch<T>, entries: impl Iterator<Item = T>) {
        let Self { symbolic, signs, values, reciprocals } = self;
        values.fill(T::from(0.0));
        entries.enumerate().for_each(|(index, entry)| values[symbolic.slots[index] as usize] += entry);
        scratch.places.resize(signs.len(), 0);
        scratch.sizes.resize(signs.len(), 0.0);
        for node in &symbolic.supernodes {
            let diagonal = |k: usize| values[node.values + k * node.rows.len() + k].rounded().abs();
            (0..node.width).for_each(|k| scratch.sizes[node.first + k] = diagonal(k));
        }
        let mut targets = symbolic.targets.iter();
        for (index, node) in symbolic.supernodes.iter().enumerate() {
            let (rows, height, own) =
                (symbolic.rows_of(node), node.rows.len(), node.first..node.first + node.width);
            let (earlier, panel) = values.split_at_mut(node.values);
            let panel = &mut panel[..height * node.width];
            if !symbolic.updates.of(index).is_empty() {
                scratch.update(symbolic, index, earlier, panel);
            }
            if node.first < symbolic.eliminated && node.is_thin() {
                for (k, j) in own.enumerate() {
                    let (column, mut given) = (node.values + k * height + k, [T::from(0.0); THIN]);
                    let (rows, entries) = (&rows[k..], &mut values[column..][..height - k]);
                    reciprocals[j] = scratch.divide(entries, rows, signs[j], |i, entry| given[i] = entry);
                    for (first, &given) in given[..rows.len()].iter().enumerate().skip(1) {
                        for (i, &target) in (first..rows.len()).zip(&mut targets) {
                            let term = values[column + i] * given;
                            values[target as usize] -= term;
                        }
                    }
                }
            } else if node.first < symbolic.eliminated {
                scratch.eliminate(panel, rows, &signs[own.clone()], &mut reciprocals[own], 0);
            } else {
                // Whoever sums these blocks cannot see what has cancelled in them.
                let noise = |j: usize| T::from(signs[j] * NOISE * T::EPSILON * scratch.sizes[j]);
                own.zip(0..).for_each(|(j, k)| panel[k * height + k] += noise(j));
            }
        }
    }

    /// The columns of the Schur complement, in the order of [`Symbolic::complement`].
    pub fn complement(&self) -> impl Iterator<Item = &[T]> {
        self.symbolic.supernodes[self.symbolic.factor().len()..].iter().flat_map(|node| {
            let (panel, height) = (self.panel(node), node.rows.len());
            (0..node.width).map(move |k| &panel[k * height..][k..height])
        })
    }

    /// How many nodes are not kept.
    pub fn eliminated(&self) -> usize {
        self.symbolic.eliminated
    }

    /// The rows and the entries of a supernode's column k of L.
    #[inline(always)]
    fn below(&self, node: &Supernode, k: usize) -> (&[u32], &[T]) {
        let rows = &self.symbolic.rows[node.rows.start + k + 1..node.rows.end];
        (rows, &self.values[node.values + k * node.rows.len() + k + 1..][..rows.len()])
    }

    fn panel(&self, node: &Supernode) -> &[T] {
        &self.values[node.values..][..node.rows.len() * node.width]
    }
}

impl Ldl<f64> {
    /// The columns of L |D|^(1/2), each as its nodes and entries.
    pub fn roots(&self) -> impl Iterator<Item = impl Iterator<Item = (usize, f64)> + Clone> {
        let columns = self.symbolic.factor().iter().flat_map(|node| (0..node.width).map(move |k| (node, k)));
        columns.map(move |(node, k)| {
            let ((rows, column), j) = (self.below(node, k), node.first + k);
            let root = self.reciprocals[j].abs().recip().sqrt();
            let below = rows.iter().zip(column).map(|(&row, &l)| (row as usize, l));
            below.chain([(j, 1.0)]).map(move |(row, l)| (self.symbolic.order[row], l * root))
        })
    }
}

impl<T: Real> Scratch<T> {
    /// Subtracts from a panel what the earlier ones contribute to it.
    fn update(&mut self, symbolic: &Symbolic, index: usize, earlier: &[T], panel: &mut [T]) {
        let node = &symbolic.supernodes[index];
        let (height, zero) = (node.rows.len(), T::from(0.0));
        symbolic.rows_of(node).iter().zip(0..).for_each(|(&row, place)| self.places[row as usize] = place);
        for &(source, from) in symbolic.updates.of(index) {
            let (source, from) = (&symbolic.supernodes[source as usize], from as usize);
            let (stride, rows) = (source.rows.len(), &symbolic.rows_of(source)[from..]);
            let top = rows.iter().take_while(|&&row| (row as usize) < node.first + node.width).count();
            let values = &earlier[source.values..][..stride * source.width];
            let columns =
                || (0..source.width).map(|k| (values[k * stride + k], &values[k * stride..][from..stride]));
            let Self { places, batch: [left, right], scaled, product, .. } = self;
            let place = |row: u32| places[row as usize] as usize;

            if node.width >= 8 && 6 * rows.len() * top >= height * node.width {
                // Nearly dense, as a row of data is. Alone it would be too thin for a fast product.
                for (pivot, column) in columns() {
                    let (start, start_of_top) = (left.len(), right.len());
                    if rows.len() == height {
                        left.extend_from_slice(column);
                    } else {
                        left.resize(start + height, zero);
                        rows.iter().zip(column).for_each(|(&row, &l)| left[start + place(row)] = l);
                    }
                    right.extend_from_slice(&left[start..][..node.width]);
                    right[start_of_top..].iter_mut().for_each(|l| *l = *l * pivot);
                }
                if right.len() >= BATCH * node.width {
                    self.flush(panel, height);
                }
            } else if source.width <= NARROW {
                for (pivot, column) in columns() {
                    for j in 0..top {
                        let (weight, out) = (column[j] * pivot, &mut panel[place(rows[j]) * height..]);
                        if rows.len() - j <= source.run && rows.len() - j >= THIN {
                            let run = out[place(rows[j])..].iter_mut().zip(&column[j..]);
                            run.for_each(|(out, &l)| *out -= l * weight);
                            continue;
                        }
                        rows[j..]
                            .iter()
                            .zip(&column[j..])
                            .for_each(|(&row, &l)| out[place(row)] -= l * weight);
                    }
                }
            } else {
                scaled.clear();
                columns().for_each(|(pivot, column)| scaled.extend(column[..top].iter().map(|&l| l * pivot)));
                product.clear();
                product.resize(rows.len() * top, zero);
                let left = Columns { values: &values[from..], rows: rows.len(), stride };
                let target = Columns::packed(&mut product[..], rows.len());
                T::subtract_product(target, left, Columns::packed(scaled, top), source.width);
                for (j, column) in product.chunks(rows.len()).enumerate() {
                    let out = &mut panel[place(rows[j]) * height..];
                    rows[j..].iter().zip(&column[j..]).for_each(|(&row, &term)| out[place(row)] += term);
                }
            }
        }
        self.flush(panel, height);
    }

    #[inline]
    fn flush(&mut self, panel: &mut [T], height: usize) {
        let [left, right] = &mut self.batch;
        if !left.is_empty() {
            let factors =
                (Columns::packed(&left[..], height), Columns::packed(&right[..], panel.len() / height));
            T::subtract_product(Columns::packed(panel, height), factors.0, factors.1, left.len() / height);
            left.clear();
            right.clear();
        }
    }

    /// Divides a column by its first entry, the pivot, whose reciprocal it returns. `keep` is shown the others before.
    #[inline(always)]
    fn divide(&mut self, column: &mut [T], rows: &[u32], sign: f64, mut keep: impl FnMut(usize, T)) -> T {
        let given = column[0].rounded();
        let least = NOISE * T::EPSILON * self.sizes[rows[0] as usize] + f64::MIN_POSITIVE.sqrt();
        // A pivot of the wrong sign shows how large the noise really is.
        column[0] = if sign * given >= least { column[0] } else { T::from(sign * (least + given.abs())) };
        let reciprocal = T::from(1.0) / column[0];
        for i in 1..rows.len() {
            let l = column[i] * reciprocal;
            self.sizes[rows[i] as usize] += (l.rounded() * column[i].rounded()).abs();
            keep(i, std::mem::replace(&mut column[i], l));
        }
        reciprocal
    }

    /// Factors the columns of a panel from the `first` on, of which `panel` holds as many as there are `signs`.
    fn eliminate(
        &mut self,
        panel: &mut [T],
        rows: &[u32],
        signs: &[f64],
        reciprocals: &mut [T],
        first: usize,
    ) {
        let (height, half) = (rows.len(), signs.len() / 2);
        if let [sign] = *signs {
            reciprocals[0] = self.divide(&mut panel[first..], &rows[first..], sign, |_, _| {});
            return;
        }
        let ((left, right), next) = (panel.split_at_mut(half * height), first + half);
        self.eliminate(left, rows, &signs[..half], &mut reciprocals[..half], first);
        self.scaled.clear();
        for (k, column) in left.chunks(height).enumerate() {
            self.scaled.extend(column[next..first + signs.len()].iter().map(|&l| l * column[first + k]));
        }
        T::subtract_product(
            Columns { values: &mut right[next..], rows: height - next, stride: height },
            Columns { values: &left[next..], rows: height - next, stride: height },
            Columns::packed(&self.scaled, signs.len() - half),
            half,
        );
        self.eliminate(right, rows, &signs[half..], &mut reciprocals[half..], next);
    }
}
