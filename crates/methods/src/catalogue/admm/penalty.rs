//! An edge's penalty R = diag(D) + C C', and how it is learnt. The rule is a heuristic, tuned by experiment.
//!
//! R is balanced when y and lam move about equally far, each in its own norm. It grows (stiffens) where the ends keep
//! disagreeing, and shrinks (softens) where they move together. From Dy and Dlam = R u over a window:
//!
//! ```text
//! p = |u|_R^2 ;  q = |Dy|_R^2
//! D_k *= (1 + 0.38 p_k / s_k) / (1 + 0.6 q_k / s_k)    p_k = D_k u_k^2 ;  q_k = D_k Dy_k^2 ;  s_k near p_k + q_k
//! C C' is divided by 1 + 1.4 q / (p + q) along Dy
//! C gains the column Dlam sqrt(0.6 / (p + q)), and sheds its weakest if it has too many
//! R *= clamp(p / q, 1/16, 16)^(1/8)                    in the first windows
//! ```

use nalgebra::DMatrix;
use proxmesh_linalg::{add_scaled, dot};
use proxmesh_model::Metric;
use serde::{Deserialize, Serialize};

use super::lanes::weighted_dot;
use crate::holders::Entries;

/// Up to this many variables, the local solver is faster with a full matrix.
const FEW_VARIABLES: usize = 200;
/// The most columns, with few variables and with many.
const RANKS: (usize, usize) = (32, 8);
/// The most by which R may shrink or grow from its start. Near the boundary of its domain, a cost's curvature
/// is far larger than at the start.
const SOFTEST: f64 = 1e10;
const STIFFEST: f64 = 1e30;
/// R restarts once it has grown by this factor while |u| / |y| and |lam|'|u| / |y|^2 are below these bounds.
const SPENT: f64 = 1e6;
const NEGLIGIBLE: (f64, f64) = (1e-7, 1e-3);
/// R is not carried into the next sample if it has changed by more than this factor.
const STALE: f64 = 1e3;
/// The windows in which R is also scaled as a whole.
const EARLY: u64 = 20;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Penalty {
    /// The initial diagonal.
    initial: Vec<f64>,
    diagonal: Vec<f64>,
    /// Roughly orthogonal, with the strongest first.
    columns: Vec<Vec<f64>>,
}

impl Penalty {
    pub fn new(diagonal: Vec<f64>) -> Self {
        Self { initial: diagonal.clone(), diagonal, columns: Vec::new() }
    }

    /// Resets R if it has grown or shrunk far from its start, and says whether it did.
    pub fn relent(&mut self) -> bool {
        let is_far = |(entry, initial): (&f64, &f64)| !(1.0 / STALE..=STALE).contains(&(entry / initial));
        let is_stale = self.entries().iter().zip(&self.initial).any(is_far);
        if is_stale {
            *self = Self::new(std::mem::take(&mut self.initial));
        }
        is_stale
    }

    /// Restarts R if it has grown very large although the disagreement u is negligible, and says whether it did. On a
    /// domain's boundary no finite multiplier brings u to 0, so R would grow until it stalled the other entries.
    pub fn restart_if_spent(&mut self, y: &[f64], lam: &[f64], u: &[f64]) -> bool {
        let square = |v| weighted_dot(&self.initial, v, v);
        let worth: f64 = lam.iter().zip(u).map(|(lam, u)| (lam * u).abs()).sum();
        let is_stiff = |(entry, initial): (&f64, &f64)| *entry > SPENT * initial;
        let length = square(y).sqrt();
        let is_spent = square(u).sqrt() < NEGLIGIBLE.0 * length
            && worth < NEGLIGIBLE.1 * square(y)
            && self.entries().iter().zip(&self.initial).any(is_stiff);
        if is_spent {
            // With a smaller R, R^-1 lam would be larger than y, and y would lose digits to rounding.
            let fresh = |(initial, lam): (&f64, &f64)| initial.max(lam.abs() * initial.sqrt() / length);
            self.diagonal = self.initial.iter().zip(lam).map(fresh).collect();
            self.columns.clear();
        }
        is_spent
    }

    /// D.
    pub fn drop_columns(&mut self) {
        self.columns.clear();
    }

    pub fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    /// Adds R v to `sum`.
    pub fn add_times(&self, v: &[f64], sum: &mut [f64]) {
        sum.iter_mut().zip(&self.diagonal).zip(v).for_each(|((sum, d), v)| *sum += d * v);
        self.columns.iter().for_each(|column| add_scaled(dot(column, v), column, sum));
    }

    pub fn times(&self, v: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; v.len()];
        self.add_times(v, &mut product);
        product
    }

    /// Appends a vector that is linear in v, and whose length is |v|_R.
    pub fn append_root(&self, v: &[f64], out: &mut Vec<f64>) {
        out.extend(self.diagonal.iter().zip(v).map(|(d, v)| d.sqrt() * v));
        out.extend(self.columns.iter().map(|column| dot(column, v)));
    }

    /// The |u|_R^2 that rounding in y and lam can explain. The part from lam is capped: beyond the cap, R is
    /// too small for lam and must keep growing.
    pub fn rounding(&self, y: &[f64], lam: &[f64]) -> f64 {
        let of_lam: f64 = lam.iter().zip(self.entries()).map(|(lam, r)| lam * lam / r).sum();
        1e-26 * (self.square(y) + of_lam.min(1e8 * self.square(y)))
    }

    /// |v|_R^2.
    pub fn square(&self, v: &[f64]) -> f64 {
        let along = self.columns.iter().map(|column| dot(column, v));
        weighted_dot(&self.diagonal, v, v) + along.map(|t| t * t).sum::<f64>()
    }

    /// The diagonal of R, including that of C C'.
    pub fn entries(&self) -> Vec<f64> {
        let mut entries = self.diagonal.clone();
        for column in &self.columns {
            entries.iter_mut().zip(column).for_each(|(entry, c)| *entry += c * c);
        }
        entries
    }

    /// Learns from window number `index`, unless p + q is within `rounding`. Says whether it did.
    pub fn learn(&mut self, dy: &[f64], u: &[f64], rounding: f64, index: u64) -> bool {
        let (dlam, p, q) = (self.times(u), self.square(u), self.square(dy));
        if !(p + q > rounding && (p + q).is_normal()) {
            return false;
        }
        self.balance_diagonal(dy, u);
        self.soften(dy, 1.0 + 1.4 * q / (p + q));
        if p < STIFFEST * weighted_dot(&self.initial, u, u) {
            let length = ((p + q) / 0.6).sqrt();
            self.stiffen(dlam.iter().map(|entry| entry / length).collect());
        }
        if index < EARLY {
            let scale = (p / q).clamp(1.0 / 16.0, 16.0).sqrt().sqrt().sqrt();
            self.diagonal.iter_mut().for_each(|d| *d *= scale);
            self.columns.iter_mut().flatten().for_each(|c| *c *= scale.sqrt());
        }
        // The floor of 1e-12 keeps R positive definite in spite of rounding.
        let limits = self.entries().into_iter().zip(&self.initial);
        for (d, (entry, initial)) in self.diagonal.iter_mut().zip(limits) {
            // `initial` rests on a neighbour's message, and `clamp` panics on bounds that are NaN or swapped.
            if *initial >= 0.0 {
                *d = d.clamp(initial / SOFTEST, initial * STIFFEST).max(1e-12 * entry);
            }
        }
        true
    }

    fn balance_diagonal(&mut self, dy: &[f64], u: &[f64]) {
        // The floor damps the update of entries that moved little compared with the others.
        let total = weighted_dot(&self.diagonal, u, u) + weighted_dot(&self.diagonal, dy, dy);
        let floor = 0.3 * total / u.len() as f64;
        for ((d, u), dy) in self.diagonal.iter_mut().zip(u).zip(dy) {
            let (p, q) = (*d * u * u, *d * dy * dy);
            let s = p + q + floor;
            if s.is_normal() {
                *d *= (s + 0.38 * p) / (s + 0.6 * q);
            }
        }
    }

    /// Divides C C' by `factor` along dy.
    fn soften(&mut self, dy: &[f64], factor: f64) {
        let t: Vec<f64> = self.columns.iter().map(|column| dot(column, dy)).collect();
        let weight = (1.0 / factor.sqrt() - 1.0) / dot(&t, &t);
        if weight.is_normal() {
            let mut ct = vec![0.0; dy.len()];
            self.columns.iter().zip(&t).for_each(|(column, &t)| add_scaled(t, column, &mut ct));
            self.columns.iter_mut().zip(&t).for_each(|(column, &t)| add_scaled(weight * t, &ct, column));
        }
    }

    /// Adds new new' to R. Givens rotations of `new` against each column leave R unchanged, and leave in
    /// `new` only the weakest component relative to D, which is dropped if the rank is at its limit.
    fn stiffen(&mut self, mut new: Vec<f64>) {
        let weights: Vec<f64> = self.diagonal.iter().map(|d| 1.0 / d).collect();
        for old in &mut self.columns {
            let product = |a: &[f64], b: &[f64]| weighted_dot(&weights, a, b);
            let (lead, overlap) = ((product(old, old) - product(&new, &new)) / 2.0, product(old, &new));
            let spread = (lead * lead + overlap * overlap).sqrt();
            let (cos, sin) = if lead >= 0.0 { (spread + lead, overlap) } else { (overlap, spread - lead) };
            let square = cos * cos + sin * sin;
            if square.is_normal() {
                let (cos, sin) = (cos / square.sqrt(), sin / square.sqrt());
                for (a, b) in old.iter_mut().zip(&mut new) {
                    (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
                }
            }
        }
        let rank = if new.len() <= FEW_VARIABLES { RANKS.0.min(new.len()) } else { RANKS.1 };
        if self.columns.len() < rank {
            self.columns.push(new);
        }
    }

    /// The metric for the local solver: the sum of penalties that each cover some of the n variables.
    pub fn sum<'a>(n: usize, parts: impl Iterator<Item = (&'a Self, &'a Entries)>) -> Metric {
        let (mut diagonal, mut entries) = (vec![0.0; n], Vec::new());
        for (penalty, about) in parts {
            // Folded into the diagonal, so that a hub with many one-entry edges has a diagonal metric.
            if about.len() == 1 {
                about.add_scaled(1.0, &penalty.entries(), &mut diagonal);
                continue;
            }
            about.add_scaled(1.0, &penalty.diagonal, &mut diagonal);
            for column in &penalty.columns {
                let first = entries.len();
                entries.resize(first + n, 0.0);
                about.add_scaled(1.0, column, &mut entries[first..]);
            }
        }
        if n > FEW_VARIABLES && n * n > 2 * entries.len() {
            return Metric::LowRank { diagonal, columns: DMatrix::from_vec(n, entries.len() / n, entries) };
        }
        let mut matrix = DMatrix::from_diagonal(&diagonal.into());
        for (k, sum) in matrix.as_mut_slice().chunks_mut(n.max(1)).enumerate() {
            add_outer_products(&entries, k, sum);
        }
        matrix.fill_lower_triangle_with_upper_triangle();
        Metric::Dense(matrix)
    }
}

/// Adds column k of C C', down to the diagonal, where `entries` holds the columns of C.
fn add_outer_products(entries: &[f64], k: usize, sum: &mut [f64]) {
    let n = sum.len();
    let mut fours = entries.chunks_exact(4 * n);
    // Four at a time, which spares loads and stores of the sum.
    for four in &mut fours {
        let [a, b, c, d] = [0, 1, 2, 3].map(|index| &four[index * n..=index * n + k]);
        let (ak, bk, ck, dk) = (a[k], b[k], c[k], d[k]);
        for ((((sum, a), b), c), d) in sum.iter_mut().zip(a).zip(b).zip(c).zip(d) {
            *sum += (ak * a + bk * b) + (ck * c + dk * d);
        }
    }
    fours.remainder().chunks(n).for_each(|column| add_scaled(column[k], &column[..=k], sum));
}
