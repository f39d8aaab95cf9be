//! The working rows as columns of a thin QR factorisation that can grow and shrink.

use proxmesh_linalg::{add_scaled, dot};

use crate::vectors::{refill, reset};

#[derive(Clone, Debug, Default)]
pub(super) struct Basis {
    /// The row of the problem behind each column.
    pub members: Vec<usize>,
    /// How many leading columns no removal has touched. Only these have the bits that a fresh start would
    /// give them, so only these may be kept from one solve to the next.
    pub fresh: usize,
    q: Vec<Vec<f64>>,
    /// Column k has k + 1 entries.
    r: Vec<Vec<f64>>,
    /// Room for more columns of Q and of R, left by those that went.
    spare: [Vec<Vec<f64>>; 2],
}

/// A vector, split into its coordinates in Q and what is orthogonal to Q.
#[derive(Clone, Debug, Default)]
pub(super) struct Split {
    pub coordinates: Vec<f64>,
    /// The whole vector, until it is split.
    pub remainder: Vec<f64>,
    remainder_length: f64,
    length: f64,
}

impl Split {
    /// The sine of the angle between the vector and the span of Q.
    pub fn independence(&self) -> f64 {
        if self.length > 0.0 { self.remainder_length / self.length } else { 0.0 }
    }
}

impl Basis {
    pub fn len(&self) -> usize {
        self.members.len()
    }

    pub fn column_length(&self, position: usize) -> f64 {
        dot(&self.r[position], &self.r[position]).sqrt()
    }

    pub fn truncate(&mut self, len: usize) {
        self.members.truncate(len);
        for (columns, spare) in [&mut self.q, &mut self.r].into_iter().zip(&mut self.spare) {
            spare.extend(columns.drain(len.min(columns.len())..).rev());
        }
        self.fresh = self.fresh.min(len);
    }

    /// Gram-Schmidt against the first `count` columns, repeated where cancellation has cost accuracy.
    pub fn split(&self, split: &mut Split, count: usize) {
        let Split { coordinates, remainder: vector, .. } = split;
        let length = dot(vector, vector).sqrt();
        reset(coordinates, count);
        let mut remainder_length = length;
        for _ in 0..3 {
            for (q, coordinate) in self.q.iter().zip(&mut *coordinates) {
                let along = dot(q, vector);
                if along != 0.0 {
                    add_scaled(-along, q, vector);
                    *coordinate += along;
                }
            }
            let before = std::mem::replace(&mut remainder_length, dot(vector, vector).sqrt());
            if remainder_length >= 0.25 * before {
                break;
            }
        }
        if count == vector.len() {
            remainder_length = 0.0;
        }
        (split.remainder_length, split.length) = (remainder_length, length);
    }

    /// Appends a vector that was split against all columns.
    pub fn push(&mut self, member: usize, split: &Split) {
        let scale = 1.0 / split.remainder_length;
        let [mut q, mut r] = self.spare.each_mut().map(|spare| spare.pop().unwrap_or_default());
        refill(&mut q, split.remainder.iter().map(|entry| entry * scale));
        refill(&mut r, split.coordinates.iter().copied().chain([split.remainder_length]));
        self.fresh += usize::from(self.fresh == self.len());
        self.members.push(member);
        self.q.push(q);
        self.r.push(r);
    }

    /// Drops a column, and makes R triangular again by Givens rotations.
    pub fn remove(&mut self, position: usize) {
        self.members.remove(position);
        self.spare[1].push(self.r.remove(position));
        self.fresh = self.fresh.min(position);
        for k in position..self.len() {
            let (a, b) = (self.r[k][k], self.r[k][k + 1]);
            let length = libm::hypot(a, b);
            let (cos, sin) = (a / length, b / length);
            let rotate = |a: f64, b: f64| (cos * a + sin * b, cos * b - sin * a);
            for column in &mut self.r[k..] {
                (column[k], column[k + 1]) = rotate(column[k], column[k + 1]);
            }
            self.r[k].pop();
            let (left, right) = self.q.split_at_mut(k + 1);
            left[k].iter_mut().zip(&mut right[0]).for_each(|(a, b)| (*a, *b) = rotate(*a, *b));
        }
        self.spare[0].extend(self.q.pop());
    }

    /// Replaces v by R^-1 v.
    pub fn solve(&self, v: &mut [f64]) {
        for (k, column) in self.r.iter().enumerate().rev() {
            v[k] /= column[k];
            add_scaled(-v[k], &column[..k], &mut v[..k]);
        }
    }

    /// Replaces v by R'^-1 v.
    pub fn solve_transposed(&self, v: &mut [f64]) {
        for (k, column) in self.r.iter().enumerate() {
            v[k] = (v[k] - dot(&column[..k], &v[..k])) / column[k];
        }
    }

    /// Adds scale Q coordinates to `out`.
    pub fn add_combination(&self, scale: f64, coordinates: &[f64], out: &mut [f64]) {
        self.q.iter().zip(coordinates).for_each(|(q, coordinate)| add_scaled(scale * coordinate, q, out));
    }
}
