//! The rows that matter far out in one direction, so that questions about it need not take them all.

use proxmesh_linalg::norm_inf;

use super::Screen;
use crate::conic::within;
use crate::local::route::{Memory, Route};
use crate::newton::{Goal, Penalty};
use crate::{Metric, Program};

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
            let (boxed, mut route) =
                (within(part.clone(), std::iter::empty(), radius), Route::new(Goal::Projection));
            if route.solve(&boxed, &mut Memory::default(), (&far, Some(&penalty))).is_err() {
                return part;
            }
            let variables = &route.found;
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
