//! The step that P-EXTRA, PG-EXTRA and NIDS share. They differ in the point that they take it from.
//!
//! ```text
//! y+ = point - alpha g(x) ;  x+ = prox(alpha, y+)
//! ```

use proxmesh_linalg::add_scaled;
use proxmesh_model::SolveError;
use serde::{Deserialize, Serialize};

use crate::settling::Gauge;
use crate::{Balance, StopResiduals};

#[derive(Serialize, Deserialize)]
pub(super) struct Descent {
    pub x: Vec<f64>,
    /// The caller writes the point here. Over the agents, (x - point) / alpha must sum to zero.
    pub y: Vec<f64>,
    /// The caller writes g(x) here, unless the whole cost is in the prox.
    pub g: Vec<f64>,
    /// g + (y+ - x+) / alpha: the subgradient that the step finds.
    v: Vec<f64>,
    /// (x - x+) / alpha, so that sum s = sum v.
    s: Vec<f64>,
    gauge: Gauge,
}

impl Descent {
    pub fn new(x: Vec<f64>) -> Self {
        let zeros = || vec![0.0; x.len()];
        Self { y: zeros(), g: zeros(), v: zeros(), s: zeros(), gauge: Gauge::new(&x), x }
    }

    pub fn step(
        &mut self,
        alpha: f64,
        prox: impl FnOnce(&mut [f64]) -> Result<(), SolveError>,
    ) -> Result<(), SolveError> {
        let Self { x, y, g, v, s, gauge } = self;
        add_scaled(-alpha, g, y);
        s.copy_from_slice(x);
        x.copy_from_slice(y);
        prox(x)?;
        for j in 0..x.len() {
            v[j] = g[j] + (y[j] - x[j]) / alpha;
            s[j] = (s[j] - x[j]) / alpha;
        }
        gauge.note(alpha, v);
        Ok(())
    }

    pub fn begin_sample(&mut self) {
        self.gauge.begin_sample();
    }

    pub fn balance(&self) -> Balance {
        Balance::of_slopes(&self.v, &self.s)
    }

    pub fn residuals(&mut self) -> StopResiduals {
        self.gauge.residuals(&self.x, &self.v, &self.s)
    }
}
