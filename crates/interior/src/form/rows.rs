//! Affine functions of the columns: one at a time, and as the rows of a sparse matrix.

/// Terms may repeat, and then add up.
#[derive(Clone, Debug, Default)]
pub(crate) struct Linear {
    pub terms: Vec<(usize, f64)>,
    pub offset: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Rows {
    ends: Vec<usize>,
    pub columns: Vec<u32>,
    pub values: Vec<f64>,
    pub offsets: Vec<f64>,
}

impl Linear {
    pub fn column(column: usize) -> Self {
        Self { terms: vec![(column, 1.0)], offset: 0.0 }
    }

    pub fn constant(offset: f64) -> Self {
        Self { terms: Vec::new(), offset }
    }

    pub fn plus(mut self, weight: f64, other: &Self) -> Self {
        self.terms.extend(other.terms.iter().map(|&(column, value)| (column, weight * value)));
        self.offset += weight * other.offset;
        self
    }

    pub fn times(mut self, weight: f64) -> Self {
        self.terms.iter_mut().for_each(|(_, value)| *value *= weight);
        self.offset *= weight;
        self
    }

    /// Each column once, in order. Terms that cancel up to rounding are dropped, as they would mislead the scaling.
    pub fn merged(&mut self) -> impl Iterator<Item = (usize, f64)> {
        self.terms.sort_by_key(|&(column, _)| column);
        self.terms.chunk_by(|a, b| a.0 == b.0).filter_map(|same| {
            let (sum, size) = same.iter().fold((0.0, 0.0), |(sum, size), (_, a)| (sum + a, size + a.abs()));
            (f64::abs(sum) > 2.0 * f64::EPSILON * size).then_some((same[0].0, sum))
        })
    }
}

impl Rows {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn push(&mut self, mut row: Linear) {
        self.offsets.push(row.offset);
        for (column, value) in row.merged() {
            self.columns.push(column as u32);
            self.values.push(value);
        }
        self.ends.push(self.values.len());
    }

    #[inline]
    pub fn terms(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, f64)> {
        let range = if row == 0 { 0 } else { self.ends[row - 1] }..self.ends[row];
        self.columns[range.clone()].iter().zip(&self.values[range]).map(|(&j, &a)| (j as usize, a))
    }

    /// Adds A'z and then Ax to `sums`, and the magnitudes of their terms to `sizes`.
    pub fn multiply(&self, [x, z]: [&[f64]; 2], sums: &mut [f64], sizes: &mut [f64]) {
        for (row, &z) in z.iter().enumerate() {
            let (mut sum, mut size) = (0.0, 0.0);
            for (j, a) in self.terms(row) {
                (sum, size) = (sum + a * x[j], size + (a * x[j]).abs());
                sums[j] += a * z;
                sizes[j] += (a * z).abs();
            }
            sums[x.len() + row] += sum;
            sizes[x.len() + row] += size;
        }
    }
}
