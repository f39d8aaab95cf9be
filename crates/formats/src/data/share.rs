//! Deals an array's rows among the agents.

use proxmesh_linalg::{Array, Shape};

use crate::data::sparse::SparseRows;

/// Which of M rows agent i of N gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Split {
    /// Rows floor(iM/N) up to floor((i+1)M/N).
    Blocks,
    /// Rows i, i + N, ...
    Interleave,
}

impl Split {
    /// One agent's rows, possibly none, with the same storage and width. A scalar has no rows to share.
    ///
    /// # Panics
    /// Unless `agent < agents`.
    pub fn share(self, array: &Array, agent: usize, agents: usize) -> Option<Array> {
        assert!(agent < agents, "agent {agent} is not one of {agents}");
        let (height, width) = match array.shape() {
            Shape::Scalar => return None,
            Shape::Vector(length) => (length, 1),
            Shape::Matrix(rows, columns) => (rows, columns),
        };
        let block_start = |agent: usize| (agent as u128 * height as u128 / agents as u128) as usize;
        let rows = match self {
            Self::Blocks => (block_start(agent)..block_start(agent + 1)).step_by(1),
            Self::Interleave => (agent..height).step_by(agents),
        };
        Some(match array {
            Array::Dense(shape, values) => {
                let shape = match shape {
                    Shape::Vector(_) => Shape::Vector(rows.len()),
                    _ => Shape::Matrix(rows.len(), width),
                };
                let mut share = Vec::with_capacity(shape.size());
                rows.for_each(|row| share.extend_from_slice(&values[row * width..][..width]));
                Array::Dense(shape, share)
            }
            Array::Sparse(matrix) => {
                let mut share = SparseRows::default();
                for row in rows.map(|row| matrix.row(row)) {
                    share.push(row.col_indices().iter().copied().zip(row.values().iter().copied()));
                }
                Array::Sparse(share.finish(width))
            }
        })
    }
}
