//! Products of a block of a matrix's rows with a vector. Unlike in the other kernels, zero times infinity is NaN.

use std::array::from_fn;
use std::ops::Range;

use proxmesh_linalg::vectorised;

use super::kernels::Factor;

/// A dense block is cut into this many runs of rows, which are read side by side. Memory delivers several long streams
/// much faster than one, and each entry of the vector is loaded once for all of them.
const RUNS: usize = 4;

/// The places in a block of the rows that go together. At the end some lie beyond the block.
fn groups(rows: usize) -> impl Iterator<Item = [usize; RUNS]> {
    let length = rows.div_ceil(RUNS);
    (0..length).map(move |step| from_fn(|run| run * length + step))
}

impl Factor<'_> {
    /// The column of each stored entry of a sparse matrix. The products wait for memory, and these take half as much.
    pub(super) fn columns(self) -> Vec<u32> {
        let Self::Sparse(matrix) = self else { return Vec::new() };
        let narrow = |&column: &usize| u32::try_from(column).expect("no vector is that long");
        matrix.col_indices().iter().map(narrow).collect()
    }

    /// out = A[rows] v
    pub(super) fn apply(self, columns: &[u32], rows: Range<usize>, v: &[f64], out: &mut [f64]) {
        match self {
            Self::Dense(entries, width) => {
                let row = |place: usize| &entries[(rows.start + place).min(rows.end - 1) * width..][..width];
                for places in groups(rows.len()) {
                    for (place, dot) in places.into_iter().zip(dots(from_fn(|run| row(places[run])), v)) {
                        out.get_mut(place).into_iter().for_each(|out| *out = dot);
                    }
                }
            }
            Self::Sparse(matrix) => {
                let (starts, _, entries) = matrix.csr_data();
                for (out, ends) in out.iter_mut().zip(starts[rows.start..].windows(2)) {
                    *out = sparse_dot(&columns[ends[0]..ends[1]], &entries[ends[0]..ends[1]], v);
                }
            }
        }
    }

    /// out += A[rows]' weights
    pub(super) fn add_transposed(
        self,
        columns: &[u32],
        rows: Range<usize>,
        weights: &[f64],
        out: &mut [f64],
    ) {
        match self {
            Self::Dense(entries, width) => {
                let row = |place: usize| &entries[(rows.start + place).min(rows.end - 1) * width..][..width];
                for places in groups(rows.len()) {
                    let weights = from_fn(|run| weights.get(places[run]).copied().unwrap_or(0.0));
                    if weights != [0.0; RUNS] {
                        add_rows(weights, from_fn(|run| row(places[run])), out);
                    }
                }
            }
            Self::Sparse(matrix) => {
                let (starts, _, entries) = matrix.csr_data();
                for (&weight, ends) in weights.iter().zip(starts[rows.start..].windows(2)) {
                    if weight != 0.0 {
                        add_sparse(weight, &columns[ends[0]..ends[1]], &entries[ends[0]..ends[1]], out);
                    }
                }
            }
        }
    }
}

fn dots(rows: [&[f64]; RUNS], v: &[f64]) -> [f64; RUNS] {
    let (blocks, rest) = v.as_chunks::<4>();
    let lanes = lanes(from_fn(|run| rows[run].as_chunks().0), blocks);
    let mut sums = lanes.map(|[a, b, c, d]| (a + c) + (b + d));
    for (j, v) in (v.len() - rest.len()..).zip(rest) {
        (0..RUNS).for_each(|run| sums[run] += rows[run][j] * v);
    }
    sums
}

/// Inlined, it may be vectorised across the rows, at the price of a shuffle for each load.
#[inline(never)]
fn lanes([a, b, c, d]: [&[[f64; 4]]; RUNS], v: &[[f64; 4]]) -> [[f64; 4]; RUNS] {
    vectorised(
        #[inline(always)]
        || {
            let mut lanes = [[0.0; 4]; RUNS];
            for ((((a, b), c), d), v) in a.iter().zip(b).zip(c).zip(d).zip(v) {
                for (lanes, row) in lanes.iter_mut().zip([a, b, c, d]) {
                    (0..4).for_each(|lane| lanes[lane] += row[lane] * v[lane]);
                }
            }
            lanes
        },
    )
}

fn add_rows([p, q, r, s]: [f64; RUNS], [a, b, c, d]: [&[f64]; RUNS], out: &mut [f64]) {
    vectorised(
        #[inline(always)]
        || {
            for ((((out, a), b), c), d) in out.iter_mut().zip(a).zip(b).zip(c).zip(d) {
                *out += (p * a + q * b) + (r * c + s * d);
            }
        },
    );
}

fn sparse_dot(columns: &[u32], entries: &[f64], v: &[f64]) -> f64 {
    let ((columns, last_columns), (entries, last)) = (columns.as_chunks::<4>(), entries.as_chunks::<4>());
    let mut sum = 0.0;
    for (columns, [a, b, c, d]) in columns.iter().zip(entries) {
        let [p, q, r, s] = columns.map(|j| v[j as usize]);
        sum += (a * p + b * q) + (c * r + d * s);
    }
    last_columns.iter().zip(last).fold(sum, |sum, (&j, a)| sum + a * v[j as usize])
}

fn add_sparse(weight: f64, columns: &[u32], entries: &[f64], out: &mut [f64]) {
    let ((columns, last_columns), (entries, last)) = (columns.as_chunks::<4>(), entries.as_chunks::<4>());
    for (columns, entries) in columns.iter().zip(entries) {
        (0..4).for_each(|lane| out[columns[lane] as usize] += weight * entries[lane]);
    }
    last_columns.iter().zip(last).for_each(|(&j, a)| out[j as usize] += weight * a);
}
