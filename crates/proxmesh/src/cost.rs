//! Costs that formulas cannot say.
//!
//! Implement [`Cost`], [`register`] it, and name it in a plan with `cost = "NAME"` under `[problem]` or
//! `[agents.NAME]`. It is added to that agent's `minimize`, and its `subject_to` holds as usual.

use std::error::Error;
use std::ops::Range;

use proxmesh_linalg::MAX_ENTRIES;
pub use proxmesh_model::Cost;
use proxmesh_model::{Array, Definition, Shape, register_cost, unknown};

/// Why a cost cannot be built. It is shown, with the line of the plan, to the agent's owner only.
pub type BuildError = Box<dyn Error>;

/// Lets plans name a cost, which `build` makes for each agent. Every process must do this before it reads a plan.
///
/// # Panics
/// If the name is taken.
pub fn register<C: Cost>(
    name: &str,
    build: impl Fn(&Agent) -> Result<C, BuildError> + Send + Sync + 'static,
) {
    let is_new = register_cost(name, move |definition| match build(&Agent(definition)) {
        Ok(cost) => Ok(Box::new(cost)),
        Err(error) => Err(error.to_string()),
    });
    assert!(is_new, "there is a cost named `{name}` already");
}

/// One agent's place in the plan, and its own share of the data.
#[derive(Debug)]
pub struct Agent<'a>(&'a Definition);

impl Agent<'_> {
    /// Its index from 0, which is `i` in formulas.
    pub fn index(&self) -> usize {
        self.0.agent
    }

    /// The number of agents, which is `N` in formulas.
    pub fn count(&self) -> usize {
        self.0.agents
    }

    /// Where a shared variable lies in the `x` of a [`Cost`].
    pub fn variable(&self, name: &str) -> Result<Range<usize>, BuildError> {
        let mut end = 0;
        for variable in &self.0.shared {
            end += variable.shape.size();
            if variable.name == name {
                return Ok(end - variable.shape.size()..end);
            }
        }
        Err(unknown("shared variable", name, self.0.shared.iter().map(|each| each.name.as_str())).into())
    }

    /// The data of this name, which must be one number.
    pub fn scalar(&self, name: &str) -> Result<f64, BuildError> {
        match self.data(name)? {
            Array::Dense(Shape::Scalar, entries) => Ok(entries[0]),
            other => Err(format!("`{name}` must be a scalar, and is {}", other.shape()).into()),
        }
    }

    /// The data of this name, which must be a vector.
    pub fn vector(&self, name: &str) -> Result<Vec<f64>, BuildError> {
        match self.data(name)? {
            Array::Dense(Shape::Vector(_), entries) => Ok(entries.clone()),
            other => Err(format!("`{name}` must be a vector, and is {}", other.shape()).into()),
        }
    }

    /// The rows of the data of this name, which must be a matrix. Those of a sparse one come with their zeros.
    pub fn rows(&self, name: &str) -> Result<Vec<Vec<f64>>, BuildError> {
        match self.data(name)? {
            &Array::Dense(Shape::Matrix(rows, width), ref entries) => {
                Ok((0..rows).map(|row| entries[row * width..][..width].to_vec()).collect())
            }
            array @ Array::Sparse(_) if array.shape().size() > MAX_ENTRIES => {
                Err(format!("with its zeros, `{name}` would have more than {MAX_ENTRIES} entries").into())
            }
            Array::Sparse(matrix) => {
                let mut rows = vec![vec![0.0; matrix.ncols()]; matrix.nrows()];
                matrix.triplet_iter().for_each(|(row, column, &entry)| rows[row][column] = entry);
                Ok(rows)
            }
            other => Err(format!("`{name}` must be a matrix, and is {}", other.shape()).into()),
        }
    }

    fn data(&self, name: &str) -> Result<&Array, String> {
        let Definition { data, tables, changing, streams, .. } = self.0;
        if changing.contains(name) || streams.contains_key(name) {
            return Err(format!("`{name}` changes with each sample, which only formulas can follow"));
        }
        let known = data.keys().chain(tables.keys()).map(String::as_str);
        (data.get(name).or(tables.get(name).map(|table| &**table)))
            .ok_or_else(|| unknown("data", name, known))
    }
}
