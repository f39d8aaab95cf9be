//! The flat form of a convex problem: what formulas compile to and every solver starts from.

use nalgebra::DMatrix;
use nalgebra_sparse::CsrMatrix;
use proxmesh_linalg::add_scaled;

use crate::Atom;

/// The map z -> matrix z + offset.
#[derive(Clone, Debug, PartialEq)]
pub struct Affine {
    pub matrix: CsrMatrix<f64>,
    pub offset: Vec<f64>,
}

/// One atom applied to each run of `width` consecutive rows of `argument`, with one output per run.
#[derive(Clone, Debug, PartialEq)]
pub struct Layer {
    pub atom: Atom,
    pub width: usize,
    /// Uses only the variables and the outputs of earlier layers.
    pub argument: Affine,
}

/// Minimise `cost` with `inequalities <= 0` and `equalities == 0`.
///
/// Every map has one column for each entry of z = (shared variables, private variables, outputs of each
/// layer in turn), and all its numbers are finite. The convexity rules hold: raising an output never lowers
/// the cost or an inequality, so each output may be relaxed to its epigraph. Equalities use variables only.
#[derive(Clone, Debug, PartialEq)]
pub struct Program {
    pub shared: usize,
    pub private: usize,
    pub layers: Vec<Layer>,
    /// One row.
    pub cost: Affine,
    pub inequalities: Affine,
    pub equalities: Affine,
}

impl Affine {
    /// The map whose rows are these lists of (column, coefficient), each with its offset. Coefficients of one
    /// column add up.
    pub fn from_rows<Terms: IntoIterator<Item = (usize, f64)>>(
        columns: usize,
        rows: impl IntoIterator<Item = (Terms, f64)>,
    ) -> Self {
        let (mut starts, mut indices, mut values, mut offset) = (vec![0], Vec::new(), Vec::new(), Vec::new());
        let mut sorted = Vec::new();
        for (terms, constant) in rows {
            sorted.clear();
            sorted.extend(terms);
            sorted.sort_by_key(|&(column, _)| column);
            for same in sorted.chunk_by(|a, b| a.0 == b.0) {
                indices.push(same[0].0);
                values.push(same.iter().map(|term| term.1).sum());
            }
            starts.push(indices.len());
            offset.push(constant);
        }
        let matrix = CsrMatrix::try_from_csr_data(offset.len(), columns, starts, indices, values)
            .expect("every column is in range");
        Self { matrix, offset }
    }

    pub fn rows(&self) -> usize {
        self.offset.len()
    }

    /// The (column, coefficient) pairs of a row, in order and without stored zeros.
    pub fn terms(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone + '_ {
        let (columns, values) = self.stored(row);
        columns.iter().copied().zip(values.iter().copied()).filter(|&(_, value)| value != 0.0)
    }

    /// The terms and the offset of a multiple of a row.
    pub fn times(&self, factor: f64, row: usize) -> (Vec<(usize, f64)>, f64) {
        (self.terms(row).map(|(column, a)| (column, factor * a)).collect(), factor * self.offset[row])
    }

    /// One entry of matrix z + offset. The columns that the row does not use may be missing from z.
    pub fn row_value(&self, row: usize, z: &[f64]) -> f64 {
        let (columns, values) = self.stored(row);
        let value = columns.iter().zip(values).fold(self.offset[row], |sum, (&j, a)| sum + a * z[j]);
        if value.is_nan() {
            // A stored zero must not turn an infinite output into NaN.
            return self.terms(row).fold(self.offset[row], |sum, (j, a)| sum + a * z[j]);
        }
        value
    }

    /// Writes matrix z + offset.
    pub fn apply(&self, z: &[f64], out: &mut [f64]) {
        debug_assert_eq!(out.len(), self.rows());
        out.iter_mut().enumerate().for_each(|(row, out)| *out = self.row_value(row, z));
    }

    /// Adds weight row_a row_b' to the lower triangle of a square matrix, as far as that reaches.
    pub fn add_outer(&self, weight: f64, [a, b]: [usize; 2], matrix: &mut DMatrix<f64>) {
        let (size, (columns, values)) = (matrix.nrows(), self.stored(b));
        let (mut first, end) = (0, columns.partition_point(|&j| j < size));
        for (i, left) in self.terms(a).take_while(|&(i, _)| i < size) {
            first += columns[first..end].iter().take_while(|&&j| j < i).count();
            let (scale, out) = (weight * left, &mut matrix.as_mut_slice()[i * size..][..size]);
            match columns[first..end] {
                [low, .., high] if high - low + 1 == end - first => {
                    add_scaled(scale, &values[first..end], &mut out[low..]);
                }
                _ => (first..end).for_each(|k| out[columns[k]] += scale * values[k]),
            }
        }
    }

    pub(crate) fn stored(&self, row: usize) -> (&[usize], &[f64]) {
        let (starts, columns, values) = self.matrix.csr_data();
        let range = starts[row]..starts[row + 1];
        (&columns[range.clone()], &values[range])
    }
}

impl Layer {
    pub fn outputs(&self) -> usize {
        self.argument.rows() / self.width
    }
}

impl Program {
    /// The number of variables, shared and private.
    pub fn variables(&self) -> usize {
        self.shared + self.private
    }

    /// The length of z.
    pub fn columns(&self) -> usize {
        self.cost.matrix.ncols()
    }

    /// Its columns and rows together, which is about the order of its Newton systems.
    pub fn nodes(&self) -> usize {
        let maps =
            self.layers.iter().map(|layer| &layer.argument).chain([&self.inequalities, &self.equalities]);
        self.columns() + maps.map(Affine::rows).sum::<usize>()
    }

    /// The coefficients in all its maps.
    pub fn terms(&self) -> usize {
        let layers = self.layers.iter().map(|layer| &layer.argument);
        layers.chain([&self.cost, &self.inequalities, &self.equalities]).map(|map| map.matrix.nnz()).sum()
    }

    /// Fills z from the variables, and returns the cost. Allocates nothing once z has been through a call.
    pub fn evaluate(&self, variables: &[f64], z: &mut Vec<f64>) -> f64 {
        debug_assert_eq!(variables.len(), self.variables());
        z.clear();
        z.extend_from_slice(variables);
        for layer in &self.layers {
            // The layer's argument lives for a moment behind its outputs.
            let (start, outputs) = (z.len(), layer.outputs());
            z.resize(start + outputs + layer.argument.rows(), 0.0);
            let (known, argument) = z.split_at_mut(start + outputs);
            layer.argument.apply(known, argument);
            layer.atom.values(layer.width, argument, &mut known[start..]);
            z.truncate(start + outputs);
        }
        self.cost.row_value(0, z)
    }
}
