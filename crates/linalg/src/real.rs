//! The two precisions of a factorisation, and their dense product.

use std::ops::{Add, AddAssign, Div, Mul, Sub, SubAssign};

use faer::{MatMut, MatRef};

use crate::dense::multiply;
use crate::{DoubleDouble, vectorised};

/// Below this many multiplications, plain loops beat the call into faer.
const SMALL: usize = 512;

pub trait Real:
    Copy
    + Default
    + Send
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + AddAssign
    + SubAssign
    + 'static
{
    const EPSILON: f64;
    /// How many `f64`s hold one.
    const PARTS: usize;

    fn rounded(self) -> f64;

    fn parts(self) -> impl Iterator<Item = f64>;

    fn read(parts: &[f64]) -> Self;

    /// target -= left right', where both have `inner` columns.
    #[doc(hidden)]
    fn subtract_product(
        target: Columns<&mut [Self]>,
        left: Columns<&[Self]>,
        right: Columns<&[Self]>,
        inner: usize,
    ) {
        by_columns(target, left, right, inner);
    }
}

impl Real for f64 {
    const EPSILON: f64 = f64::EPSILON;
    const PARTS: usize = 1;

    #[inline]
    fn rounded(self) -> f64 {
        self
    }

    #[inline]
    fn parts(self) -> impl Iterator<Item = f64> {
        std::iter::once(self)
    }

    #[inline]
    fn read(parts: &[f64]) -> Self {
        parts[0]
    }

    fn subtract_product(
        target: Columns<&mut [f64]>,
        left: Columns<&[f64]>,
        right: Columns<&[f64]>,
        inner: usize,
    ) {
        let (rows, columns) = (left.rows, right.rows);
        if rows * columns * inner <= SMALL || rows.min(columns).min(inner) == 1 {
            return by_columns(target, left, right, inner);
        }
        let [left, right] = [left, right].map(|factor| {
            MatRef::from_column_major_slice_with_stride(factor.values, factor.rows, inner, factor.stride)
        });
        let target =
            MatMut::from_column_major_slice_with_stride_mut(target.values, rows, columns, target.stride);
        multiply(target, -1.0, left, right.transpose());
    }
}

impl Real for DoubleDouble {
    const EPSILON: f64 = f64::EPSILON * f64::EPSILON;
    const PARTS: usize = 2;

    #[inline]
    fn rounded(self) -> f64 {
        self.0
    }

    #[inline]
    fn parts(self) -> impl Iterator<Item = f64> {
        [self.0, self.1].into_iter()
    }

    #[inline]
    fn read(parts: &[f64]) -> Self {
        Self(parts[0], parts[1])
    }
}

/// Columns of `rows` entries each, whose starts are `stride` apart.
#[derive(Clone, Copy)]
pub struct Columns<S> {
    pub values: S,
    pub rows: usize,
    pub stride: usize,
}

impl<S> Columns<S> {
    pub fn packed(values: S, rows: usize) -> Self {
        Self { values, rows, stride: rows }
    }
}

fn by_columns<T: Real>(target: Columns<&mut [T]>, left: Columns<&[T]>, right: Columns<&[T]>, inner: usize) {
    vectorised(
        #[inline(always)]
        || {
            for j in 0..right.rows {
                let out = &mut target.values[j * target.stride..][..target.rows];
                for k in 0..inner {
                    let weight = right.values[k * right.stride + j];
                    for (out, &l) in out.iter_mut().zip(&left.values[k * left.stride..]) {
                        *out -= l * weight;
                    }
                }
            }
        },
    );
}
