//! A cost of your own: the sum of log cosh over the residuals, which is robust to outliers.
//!
//! Try `cargo run --release -- run plan.toml`.

use std::f64::consts::LN_2;
use std::process::ExitCode;

use proxmesh::cost::{self, Agent, BuildError, Cost};

struct LogCosh {
    rows: Vec<Vec<f64>>,
    targets: Vec<f64>,
}

impl LogCosh {
    /// Each agent sees only its own share of the plan's data.
    fn new(agent: &Agent) -> Result<Self, BuildError> {
        let (rows, targets, w) = (agent.rows("A")?, agent.vector("y")?, agent.variable("w")?);
        if w.start != 0 || rows.len() != targets.len() || rows.iter().any(|row| row.len() != w.len()) {
            return Err("`w` must be the first variable, and `A @ w` must have the shape of `y`".into());
        }
        Ok(Self { rows, targets })
    }

    fn residuals(&self, w: &[f64]) -> impl Iterator<Item = f64> {
        let fitted = self.rows.iter().map(|row| row.iter().zip(w.iter()).map(|(a, w)| a * w).sum::<f64>());
        fitted.zip(&self.targets).map(|(fitted, target)| fitted - target)
    }
}

impl Cost for LogCosh {
    fn value(&self, w: &[f64]) -> f64 {
        // Written so that a large residual does not overflow.
        self.residuals(w).map(|r| r.abs() + (-2.0 * r.abs()).exp().ln_1p() - LN_2).sum()
    }

    fn gradient(&self, w: &[f64], gradient: &mut [f64]) {
        for (slope, row) in self.residuals(w).map(f64::tanh).zip(&self.rows) {
            gradient.iter_mut().zip(row).for_each(|(g, a)| *g += slope * a);
        }
    }

    fn lipschitz(&self) -> Option<f64> {
        Some(self.rows.iter().flatten().map(|a| a * a).sum())
    }
}

fn main() -> ExitCode {
    cost::register("log-cosh", LogCosh::new);
    proxmesh::main()
}
