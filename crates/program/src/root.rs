//! A quadratic form as a sum of squares.

use nalgebra_sparse::CsrMatrix;
use proxmesh_linalg::{Ldl, Symbolic};

use crate::Affine;

impl Affine {
    /// The linear map whose entries' squares sum to u' matrix u, for a positive semidefinite matrix.
    ///
    /// The matrix is scaled to a unit diagonal and shifted just enough for a sparse Cholesky factor to exist.
    /// What the shift alone put into that factor is dropped.
    pub fn square_root(matrix: &CsrMatrix<f64>) -> Self {
        let n = matrix.nrows();
        let mut scales = vec![0.0; n];
        matrix.triplet_iter().filter(|(i, j, _)| i == j).for_each(|(i, _, p)| scales[i] = p.max(0.0).sqrt());
        let above = matrix.triplet_iter().filter(|&(i, j, _)| i < j && scales[i] * scales[j] > 0.0);
        let (mut entries, values): (Vec<_>, Vec<_>) = above
            .map(|(i, j, p)| ((i as u32, j as u32), (p / (scales[i] * scales[j])).clamp(-1.0, 1.0)))
            .unzip();
        entries.extend((0..n as u32).map(|i| (i, i)));
        let symbolic = Symbolic::new(n, &entries, &[], usize::MAX).expect("the factor fits in memory");
        let (mut factor, mut shift) = (Ldl::<f64>::new(symbolic, |_| true), 1e-15);

        // A pivot that had to be raised shows on the diagonal. A shift beyond n needs none, so the loop ends.
        loop {
            factor.factor(values.iter().copied().chain(std::iter::repeat_n(1.0 + shift, n)));
            let mut diagonal = vec![0.0; n];
            factor.roots().flatten().for_each(|(i, l)| diagonal[i] += l * l);
            if diagonal.iter().all(|&entry| entry <= 1.0 + 4.0 * shift) || shift > n as f64 {
                break;
            }
            shift *= 10.0;
        }
        let least = (1e3 * shift).min(1e-6);
        let real = factor.roots().filter(|root| root.clone().any(|(i, l)| l * l > least && scales[i] > 0.0));
        let scaled = real.map(|root| root.map(|(i, l)| (i, l * scales[i])).filter(|term| term.1 != 0.0));
        Self::from_rows(n, scaled.map(|terms| (terms, 0.0)))
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;
    use proxmesh_linalg::noise;

    use super::*;

    #[test]
    fn the_root_has_about_the_rank_of_the_matrix_and_gives_it_back_in_any_units() {
        for (n, rank) in [(1, 1), (4, 2), (12, 12), (30, 1), (40, 17)] {
            let mut factor = DMatrix::from_vec(n, rank, noise(0, n, 0, 0, n * rank));
            for (i, mut row) in factor.row_iter_mut().enumerate() {
                row *= [1.0, 1e-6, 1e9, if rank < n { 0.0 } else { 1.0 }][i % 4];
            }
            let matrix = &factor * factor.transpose();
            let root = DMatrix::from(&Affine::square_root(&CsrMatrix::from(&matrix)).matrix);
            // Without pivoting, the shift can grow enough to pass for a row.
            assert!((rank..=rank + rank / 8).contains(&root.nrows()));
            let error = root.tr_mul(&root) - &matrix;
            let size = |i: usize| matrix[(i, i)].sqrt();
            assert!((0..n).all(|i| (0..n).all(|j| error[(i, j)].abs() <= 1e-11 * size(i) * size(j))));
        }
    }
}
