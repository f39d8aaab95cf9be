//! Sparse rows that are cheap to rebuild, and as fast as dense ones where they have no gaps.

use proxmesh_linalg::{add_scaled, dot, dot_size};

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
