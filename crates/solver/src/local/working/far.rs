//! The rows that matter far out in one direction, so that questions about it need not take them all.

use proxmesh_linalg::norm_inf;

use super::Screen;
use crate::local::route::{Memory, Route};
use crate::local::with_variables;
use crate::newton::{Goal, Penalty};
use crate::{Affine, Conic, Metric, Program};

/// A point this many radii away projects to where the set reaches furthest towards it, or very nearly.
const FAR: f64 = 1e4;

impl Screen {
    /// A relaxation that reaches no further in `direction` than the set does, within a box of this radius.
    pub fn towards(&self, direction: &[f64], radius: f64) -> Program {
        let far = scaled(direction, FAR * radius);
        let penalty = Penalty { metric: &Metric::Scalar(1.0), centre: &far, pull: None };
        let (batch, mut near) = (self.variables() + 8, None);
        let mut rows = self.spread(batch);
        loop {
            let part = self.restricted(&rows);
            let within = boxed(&part, radius);
            let conic = || Conic::new(&within).project(&far).map(with_variables);
            let mut route = Route::new(Goal::Projection);
            let variables = match route.solve(&within, &mut Memory::default(), (&far, Some(&penalty)), conic)
            {
                Ok(answer) => route.variables(answer),
                Err(_) => return part,
            };
            let mut missing = self.violated(variables, &mut near);
            missing.retain(|row| !rows.contains(row));
            if missing.is_empty() {
                let mut tightest = self.tightest(&rows, &part, variables);
                tightest.truncate(2 * batch);
                return self.restricted(&tightest);
            }
            missing.truncate(batch.max(rows.len() / 4));
            rows.extend(missing);
        }
    }

    /// A relaxation with the rows that a ray in `direction` would break worst.
    pub fn across(&self, direction: &[f64]) -> Program {
        let mut far = scaled(direction, FAR * FAR);
        far.resize(self.variables(), 0.0);
        let mut rows = self.violated(&far, &mut None);
        rows.truncate(self.variables() + 8);
        self.restricted(&rows)
    }
}

fn scaled(direction: &[f64], length: f64) -> Vec<f64> {
    let size = norm_inf(direction).max(f64::MIN_POSITIVE);
    direction.iter().map(|entry| entry / size * length).collect()
}

/// With no shared variable beyond `radius`.
fn boxed(program: &Program, radius: f64) -> Program {
    let own = &program.inequalities;
    let rows = (0..own.rows()).map(|row| (own.terms(row).collect(), own.offset[row]));
    let sides = (0..program.shared).flat_map(|j| [1.0, -1.0].map(|sign| (vec![(j, sign)], -radius)));
    Program { inequalities: Affine::from_rows(program.columns(), rows.chain(sides)), ..program.clone() }
}
