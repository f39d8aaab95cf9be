//! Which constraint each row of a program came from.

use proxmesh_linalg::Shape;
use proxmesh_solver::EmptySet;

use crate::origin::Origin;
use crate::{ModelError, Place};

/// Rows are counted as the inequalities and then the equalities.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sources {
    constraints: Vec<Source>,
    /// For each inequality and for each equality, its entry of its constraint.
    entries: [Vec<u32>; 2],
}

#[derive(Clone, Debug)]
struct Source {
    origin: Origin,
    shape: Shape,
    /// The numbers of inequalities and of equalities up to its end.
    ends: [usize; 2],
}

impl Sources {
    /// Adds a constraint of which these entries have rows.
    pub fn push(&mut self, origin: &Origin, shape: Shape, is_equality: bool, entries: Vec<u32>) {
        self.entries[usize::from(is_equality)].extend(entries);
        self.constraints.push(Source {
            origin: origin.clone(),
            shape,
            ends: self.entries.each_ref().map(Vec::len),
        });
    }

    /// Places the error at the constraint whose row cannot hold.
    pub fn blame(&self, empty: EmptySet) -> ModelError {
        let row = match empty {
            EmptySet::Inequality(row) => row,
            EmptySet::Equality(row) => self.entries[0].len() + row,
        };
        let (index, _) = self.find(row).unwrap_or((self.constraints.len() - 1, 0));
        self.refusal(&self.constraints[index].origin)
    }

    pub fn refusal(&self, origin: &Origin) -> ModelError {
        let others = if self.constraints.len() > 1 { " together with the other constraints" } else { "" };
        origin.error(format!("the set is empty: no point meets {}{others}", origin.quote()))
    }

    /// The constraints of these rows, once each and in order.
    pub fn origins(&self, rows: &[usize]) -> impl Iterator<Item = &Origin> {
        let mut indices: Vec<usize> = rows.iter().filter_map(|&row| Some(self.find(row)?.0)).collect();
        indices.sort_unstable();
        indices.dedup();
        indices.into_iter().map(|index| &self.constraints[index].origin)
    }

    /// A number for each row, as an array for each of the agent's own constraints. An entry without a row gets 0.
    pub fn by_constraint(&self, numbers: &[f64]) -> Vec<(Shape, Vec<f64>)> {
        let own = self
            .constraints
            .iter()
            .take_while(|source| matches!(source.origin.place(), Place::Constraint(_)));
        let mut arrays: Vec<Vec<f64>> = own.clone().map(|source| vec![0.0; source.shape.size()]).collect();
        for ((index, entry), &number) in (0..).map_while(|row| self.find(row)).zip(numbers) {
            arrays.get_mut(index).into_iter().for_each(|array| array[entry] = number);
        }
        own.map(|source| source.shape).zip(arrays).collect()
    }

    /// The constraint of a row, and its entry of that. Links come last, and have none.
    fn find(&self, row: usize) -> Option<(usize, usize)> {
        let (kind, row) = row.checked_sub(self.entries[0].len()).map_or((0, row), |row| (1, row));
        let entry = *self.entries[kind].get(row)? as usize;
        Some((self.constraints.partition_point(|source| source.ends[kind] <= row), entry))
    }
}
