//! Finds the row that makes a set empty, so that the message can point at a constraint.

use crate::{Affine, Conic, EmptySet, LocalSolver, Program, SolveError};

impl LocalSolver {
    /// For a set that a projection has found empty: the first row, equalities first, that leaves no point.
    pub fn emptying_row(&self) -> EmptySet {
        let program = self.program();
        let equalities = program.equalities.rows();
        let is_empty = |count: usize| {
            let first = |map: &Affine, count: usize| {
                let rows = (0..count.min(map.rows())).map(|row| (map.terms(row), map.offset[row]));
                Affine::from_rows(program.columns(), rows)
            };
            let part = Program {
                equalities: first(&program.equalities, count),
                inequalities: first(&program.inequalities, count.saturating_sub(equalities)),
                ..program.clone()
            };
            Conic::new(&part).project(&vec![0.0; program.shared]) == Err(SolveError::Infeasible)
        };
        let counts: Vec<usize> = (1..equalities + program.inequalities.rows()).collect();
        let row = counts.partition_point(|&count| !is_empty(count));
        row.checked_sub(equalities).map_or(EmptySet::Equality(row), EmptySet::Inequality)
    }
}
