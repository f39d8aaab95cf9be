//! The diagonal of a cost's Hessian, and what it takes to work with the whole of it.

use proxmesh_solver::Atom;
use serde::{Deserialize, Serialize};

use super::kernels::{Factor, add_runs, zip};
use super::tape::pull;
use super::{Dimensions, Graph, Id, Op, Tape};

/// A typical solve takes this many gradients, or 12 Hessians whose dense products run 8 times as fast.
const GRADIENTS: f64 = 150.0;
const HESSIANS: f64 = 12.0 / 8.0;
const QUICK: f64 = 5e7;
/// Newton systems also hold the data as sparse rows, which costs this many gradients once it outgrows the caches.
const WRITING_OUT: f64 = 500.0;
const CACHED: f64 = 1e6;
/// From this on, writing a cost out takes longer than asking the coordinator whether that is needed.
const HEAVY: f64 = 2e5;

/// In multiplications.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Effort {
    pub gradient: f64,
    /// Of forming the Hessian and factorising it, if it fills the band of the matrices under the atoms.
    pub hessian: f64,
}

impl Effort {
    pub fn is_heavy(&self) -> bool {
        self.gradient > HEAVY || self.saving() > 0.0
    }

    /// How much less a solve takes by gradients than by Hessians, or 0 for a problem on which both are quick.
    pub fn saving(&self) -> f64 {
        let by_hessians = HESSIANS * self.hessian + WRITING_OUT * (self.gradient - CACHED).max(0.0);
        if by_hessians < QUICK { 0.0 } else { by_hessians - GRADIENTS * self.gradient }
    }
}

impl Tape {
    /// Adds the diagonal of the Hessian of a scalar root, by a second reverse pass with the squares of all slopes
    /// (Becker and LeCun). It leaves out the products of two paths from one variable to one atom's output.
    pub fn add_curvatures(&mut self, graph: &mut Graph, x: &[f64], out: &mut [f64]) {
        _ = self.subgradient(graph, x, &mut vec![0.0; x.len()]);
        self.add_bends(graph, out);
    }

    /// The values must be known, and the adjoints of the atoms.
    fn add_bends(&mut self, graph: &Graph, out: &mut [f64]) {
        let mut bends = Vec::from_iter(self.adjoints.iter().map(|adjoint| vec![0.0; adjoint.len()]));
        for &id in self.steps.iter().rev() {
            let (bend, arguments) = (std::mem::take(&mut bends[id]), &graph[id].arguments[..]);
            let mut add = |bend: &[f64], to: Id| {
                if !bends[to].is_empty() {
                    add_runs(1.0, bend, &mut bends[to]);
                }
            };
            let scratch = &mut self.scratch[..bend.len()];
            match &graph[id].op {
                Op::Atom(atom, width) => {
                    let u = graph.numbers(arguments[0]);
                    let [mut slopes, mut curvatures] = [0, 1].map(|_| vec![0.0; u.len()]);
                    atom.subgradients(*width, u, &mut slopes);
                    atom.curvatures(*width, u, &mut curvatures);
                    for (k, (curvature, slope)) in curvatures.iter_mut().zip(slopes).enumerate() {
                        *curvature =
                            self.adjoints[id][k / width] * *curvature + bend[k / width] * slope * slope;
                    }
                    add(&curvatures, arguments[0]);
                }
                _ if bend.iter().all(|&bend| bend == 0.0) => {}
                Op::Variable(first) => add_runs(1.0, &bend, &mut out[*first..][..bend.len()]),
                Op::Subtract | Op::Negate => arguments.iter().for_each(|&argument| add(&bend, argument)),
                Op::Multiply => {
                    zip(&bend, graph.numbers(arguments[0]), scratch, |bend, factor| bend * factor * factor);
                    add(scratch, arguments[1]);
                }
                Op::Divide => {
                    zip(&bend, graph.numbers(arguments[1]), scratch, |bend, by| bend / (by * by));
                    add(scratch, arguments[0]);
                }
                Op::Product(size) => pull_squares(graph, *size, arguments, &bend, &mut bends),
                _ => pull(graph, id, &bend, &mut bends, &mut self.scratch),
            }
        }
    }
}

fn pull_squares(graph: &Graph, size: Dimensions, arguments: &[Id], bend: &[f64], bends: &mut [Vec<f64>]) {
    let (Dimensions { inner, columns, .. }, left, right) = (size, arguments[0], arguments[1]);
    for (row, bend) in bend.chunks(columns).enumerate() {
        if !graph[left].constant {
            let factor = Factor::new(graph.value(right), columns);
            for (k, out) in bends[left][row * inner..][..inner].iter_mut().enumerate() {
                factor.for_each(k, |column, a| *out += a * a * bend[column]);
            }
            continue;
        }
        let (factor, out) = (Factor::new(graph.value(left), inner), &mut bends[right][..]);
        match bend {
            &[bend] => factor.for_each(row, |k, a| out[k] += a * a * bend),
            _ => factor.for_each(row, |k, a| add_runs(a * a, bend, &mut out[k * columns..][..columns])),
        }
    }
}

impl Graph {
    /// Whether each entry of these nodes depends on one variable at most.
    pub fn is_entrywise(&self, roots: impl IntoIterator<Item = Id>) -> bool {
        self.needed_by(roots).into_iter().all(|id| match self[id].op {
            Op::Add | Op::Subtract => self[id].arguments.iter().filter(|&&id| !self[id].constant).count() < 2,
            Op::Variable(_) | Op::Negate | Op::Multiply | Op::Divide | Op::Arrange(_) => true,
            _ => false,
        })
    }

    /// The atoms in a node.
    pub fn atoms(&self, root: Option<Id>) -> impl Iterator<Item = Id> {
        self.needed_by(root).into_iter().filter(|&id| matches!(self[id].op, Op::Atom(..)))
    }

    /// Adds the curvature that a scalar node has everywhere from its squares of single entries, such as a ridge term.
    pub fn add_least_curvatures(&mut self, root: Id, out: &mut [f64]) {
        let inner = self.needed_by(self.atoms(Some(root)).map(|atom| self[atom].arguments[0]));
        let (mut adjoints, mut squares) = (vec![Vec::new(); root + 1], Vec::new());
        adjoints[root] = vec![1.0];
        for id in self.needed_by([root]).into_iter().rev() {
            let weights = std::mem::take(&mut adjoints[id]);
            match &self[id].op {
                _ if weights.is_empty() || inner.binary_search(&id).is_ok() => {}
                Op::Atom(Atom::Square, _) if self.is_entrywise([self[id].arguments[0]]) => {
                    squares.push((id, weights));
                }
                Op::Atom(..) | Op::Variable(_) => {}
                _ => {
                    self[id]
                        .operands(self)
                        .iter()
                        .for_each(|&id| adjoints[id].resize(self[id].shape.size(), 0.0));
                    pull(self, id, &weights, &mut adjoints, &mut vec![0.0; weights.len()]);
                }
            }
        }
        let mut tape = Tape::of_all(self, squares.iter().map(|&(id, _)| id));
        tape.evaluate(self, &vec![0.0; out.len()]);
        squares.into_iter().for_each(|(id, weights)| tape.adjoints[id] = weights);
        tape.add_bends(self, out);
    }

    /// The entries of the arguments and of the outputs of the atoms in a node.
    pub fn atom_nodes(&self, root: Id) -> usize {
        let atoms = self.atoms(Some(root));
        atoms.map(|id| self[id].shape.size() + self[self[id].arguments[0]].shape.size()).sum()
    }

    /// It reads only shapes, and the ends of sparse rows.
    pub fn effort(&self, root: Id) -> Effort {
        let steps = self.needed_by([root]);
        let atoms = self.atoms(Some(root));
        let mut effort =
            Effort { gradient: steps.iter().map(|&id| self[id].shape.size() as f64).sum(), hessian: 0.0 };
        for id in self.needed_by(atoms) {
            let (left, right) = (self[id].arguments.first(), self[id].arguments.last());
            let (factor, stored, inner, width) = match (&self[id].op, left.zip(right)) {
                (Op::Product(size), Some((&left, _))) if self[left].constant => (
                    Some(Factor::new(self.value(left), size.inner)),
                    self.numbers(left).len(),
                    size.inner,
                    size.columns,
                ),
                (Op::Product(size), Some((_, &right))) => {
                    (None, self.numbers(right).len(), size.inner, size.rows)
                }
                (Op::Atom(Atom::Quadratic(matrix), _), _) => {
                    (Some(Factor::Sparse(matrix)), matrix.nnz(), matrix.nrows(), 1)
                }
                _ => continue,
            };
            let (length, band) = match factor {
                Some(Factor::Sparse(matrix)) => {
                    let span = |columns: &[usize]| columns.last().map_or(0, |last| last + 1 - columns[0]);
                    let band = matrix.row_iter().map(|row| span(row.col_indices())).max().unwrap_or(0);
                    (stored.div_ceil(matrix.nrows().max(1)), band)
                }
                _ => (inner, inner),
            };
            let [stored, order, length, band] =
                [stored, inner, length, band].map(|count| count as f64 * width as f64);
            effort.gradient += 2.0 * stored;
            effort.hessian += stored * length / 2.0 + order * band * band / 6.0;
        }
        effort
    }
}
