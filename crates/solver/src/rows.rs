//! Sparse rows that are cheap to rebuild, and as fast as dense ones where they have no gaps.

/// A list of affine functions. The columns of each are in increasing order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rows {
    ends: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
    pub offsets: Vec<f64>,
}

/// The linear part of one row.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    pub columns: &'a [u32],
    pub values: &'a [f64],
}

impl Rows {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The number of stored coefficients.
    pub fn entries(&self) -> usize {
        self.values.len()
    }

    pub fn clear(&mut self) {
        self.ends.clear();
        self.columns.clear();
        self.values.clear();
        self.offsets.clear();
    }

    /// Appends a row whose terms come in order of their columns.
    pub fn push(&mut self, terms: impl IntoIterator<Item = (usize, f64)>, offset: f64) {
        for (column, value) in terms {
            self.columns.push(column as u32);
            self.values.push(value);
        }
        self.ends.push(self.values.len());
        self.offsets.push(offset);
    }

    #[inline]
    pub fn row(&self, index: usize) -> Row<'_> {
        let range = if index == 0 { 0 } else { self.ends[index - 1] }..self.ends[index];
        Row { columns: &self.columns[range.clone()], values: &self.values[range] }
    }

    pub fn iter(&self) -> impl Iterator<Item = Row<'_>> {
        (0..self.len()).map(|index| self.row(index))
    }
}

impl<'a> Row<'a> {
    #[inline]
    pub fn len(self) -> usize {
        self.values.len()
    }

    #[inline]
    pub fn terms(self) -> impl Iterator<Item = (usize, f64)> + 'a {
        self.columns.iter().zip(self.values).map(|(&column, &value)| (column as usize, value))
    }

    /// The row's first `count` terms.
    #[inline]
    pub fn first(self, count: usize) -> Self {
        Self { columns: &self.columns[..count], values: &self.values[..count] }
    }

    /// Whether the row uses `column` or a later one.
    pub fn reaches(self, column: usize) -> bool {
        self.columns.last().is_some_and(|&last| last as usize >= column)
    }

    /// The row's columns, if they are several and have no gaps.
    #[inline]
    fn span(self) -> Option<std::ops::Range<usize>> {
        match *self.columns {
            [first, _, _, .., last] if (last - first) as usize + 1 == self.len() => {
                Some(first as usize..last as usize + 1)
            }
            _ => None,
        }
    }

    #[inline]
    pub fn dot(self, v: &[f64]) -> f64 {
        match self.span() {
            Some(span) => dot(self.values, &v[span]),
            None => self.terms().fold(0.0, |sum, (column, value)| sum + value * v[column]),
        }
    }

    /// The sum of the magnitudes of the terms of `dot`, to which its rounding error is proportional.
    #[inline]
    pub fn dot_size(self, v: &[f64]) -> f64 {
        match self.span() {
            Some(span) => dot_size(self.values, &v[span]),
            None => self.terms().fold(0.0, |sum, (column, value)| sum + (value * v[column]).abs()),
        }
    }

    #[inline]
    pub fn add_to(self, scale: f64, out: &mut [f64]) {
        match self.span() {
            Some(span) => add_scaled(scale, self.values, &mut out[span]),
            None => self.terms().for_each(|(column, value)| out[column] += scale * value),
        }
    }

    #[inline]
    pub fn add_size_to(self, scale: f64, out: &mut [f64]) {
        match self.span() {
            Some(span) => out[span].iter_mut().zip(self.values).for_each(|(out, a)| *out += scale * a.abs()),
            None => self.terms().for_each(|(column, value)| out[column] += scale * value.abs()),
        }
    }
}

/// Sums in four lanes: a fixed order that the compiler can vectorise.
#[inline]
fn sum_pairs(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b[..a.len()].as_chunks::<4>());
    let mut lanes = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        lanes[0] += term(a[0], b[0]);
        lanes[1] += term(a[1], b[1]);
        lanes[2] += term(a[2], b[2]);
        lanes[3] += term(a[3], b[3]);
    }
    let total = (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
    a_rest.iter().zip(b_rest).fold(total, |total, (&a, &b)| total + term(a, b))
}

#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_pairs(a, b, |a, b| a * b)
}

#[inline]
pub(crate) fn dot_size(a: &[f64], b: &[f64]) -> f64 {
    sum_pairs(a, b, |a, b| (a * b).abs())
}

#[inline]
pub(crate) fn add_scaled(scale: f64, v: &[f64], out: &mut [f64]) {
    out.iter_mut().zip(v).for_each(|(out, v)| *out += scale * v);
}

/// Makes `v` this many zeros.
pub(crate) fn reset(v: &mut Vec<f64>, len: usize) {
    v.clear();
    v.resize(len, 0.0);
}
