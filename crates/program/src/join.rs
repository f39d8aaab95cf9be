//! The central problem of several agents.

use crate::{Affine, Layer, Program};

impl Program {
    /// Minimises the sum of the costs under all the constraints.
    ///
    /// The programs have their shared variables in common. Private variables, layers, inequalities and
    /// equalities follow one another in the programs' order.
    pub fn join(programs: &[Program]) -> Program {
        let shared = programs.first().map_or(0, |program| program.shared);
        assert!(programs.iter().all(|program| program.shared == shared), "shared variables are common");
        let private = programs.iter().map(|program| program.private).sum();
        let columns = shared + programs.iter().map(|program| program.columns() - shared).sum::<usize>();

        let (mut layers, mut inequalities, mut equalities) = (Vec::new(), Vec::new(), Vec::new());
        let (mut cost, mut constant) = (Vec::new(), 0.0);
        let (mut first_private, mut first_output) = (shared, shared + private);
        for program in programs {
            let place = |j: usize| match j {
                _ if j < shared => j,
                _ if j < program.variables() => first_private + j - shared,
                _ => first_output + j - program.variables(),
            };
            let moved = |map: &Affine| -> Vec<(Vec<(usize, f64)>, f64)> {
                let row = |row| (map.terms(row).map(|(j, a)| (place(j), a)).collect(), map.offset[row]);
                (0..map.rows()).map(row).collect()
            };
            layers.extend(program.layers.iter().map(|layer| Layer {
                atom: layer.atom.clone(),
                width: layer.width,
                argument: Affine::from_rows(columns, moved(&layer.argument)),
            }));
            cost.extend(program.cost.terms(0).map(|(j, c)| (place(j), c)));
            constant += program.cost.offset[0];
            inequalities.extend(moved(&program.inequalities));
            equalities.extend(moved(&program.equalities));
            first_private += program.private;
            first_output += program.columns() - program.variables();
        }
        Program {
            shared,
            private,
            layers,
            cost: Affine::from_rows(columns, [(cost, constant)]),
            inequalities: Affine::from_rows(columns, inequalities),
            equalities: Affine::from_rows(columns, equalities),
        }
    }
}
