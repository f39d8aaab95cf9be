//! Spot checks of what a cost in Rust promises, as no rule can see into it.
//!
//! Between two points of a convex function, g(x)'(y - x) <= f(y) - f(x) <= g(y)'(y - x). Over a short way the two
//! sides are close, so a wrong gradient breaks them too.

use nalgebra::DVector;
use proxmesh_linalg::noise;

use super::Native;

/// How far from 0 the points lie, and how far apart they are beside that.
const RADII: [f64; 3] = [0.01, 1.0, 10.0];
const STRIDES: [f64; 2] = [1e-4, 1.0];
const DRAWS: u64 = 4;
/// The share of each number that may be rounding.
const SLACK: f64 = 1e-9;

impl Native {
    /// The fault goes on from the cost's name.
    pub(super) fn probe(&self) -> Result<(), &'static str> {
        if self.cost().lipschitz().is_some_and(|bound| !(0.0..f64::INFINITY).contains(&bound)) {
            return Err("gives a `lipschitz` that is negative or not finite");
        }
        self.look(&DVector::zeros(self.size)).ok_or("must be finite everywhere, and is not at 0")?;
        for draw in 0..DRAWS {
            let [point, way] = [0, 1].map(|place| DVector::from_vec(noise(0, 0, draw, place, self.size)));
            for (radius, stride) in RADII.into_iter().flat_map(|radius| STRIDES.map(|each| (radius, each))) {
                self.compare(&(&point * radius), &((&point + &way * stride) * radius))?;
            }
        }
        Ok(())
    }

    fn compare(&self, x: &DVector<f64>, y: &DVector<f64>) -> Result<(), &'static str> {
        // An exponential may overflow far out.
        let Some(((fx, gx), (fy, gy))) = self.look(x).zip(self.look(y)) else { return Ok(()) };
        let (way, slopes) = (y - x, gx.norm() + gy.norm());
        let rounding = SLACK * (1.0 + fx.abs() + fy.abs() + slopes * way.norm());
        if fy - fx < gx.dot(&way) - rounding || fy - fx > gy.dot(&way) + rounding {
            return Err("is not convex, or its `gradient` is not that of its `value`");
        }
        let is_smooth = self.cost().is_smooth();
        let bound = self.cost().lipschitz().filter(|_| is_smooth).unwrap_or(f64::INFINITY);
        if (gy - gx).norm() > 1.001 * bound * way.norm() + SLACK * (1.0 + slopes) {
            return Err("has a gradient that changes faster than its `lipschitz` allows");
        }
        Ok(())
    }

    /// The value and the gradient, if they are finite.
    fn look(&self, x: &DVector<f64>) -> Option<(f64, DVector<f64>)> {
        let (value, gradient) = (self.value(x.as_slice()), DVector::from_vec(self.gradient(x.as_slice())));
        (value.is_finite() && gradient.norm().is_finite()).then_some((value, gradient))
    }
}
