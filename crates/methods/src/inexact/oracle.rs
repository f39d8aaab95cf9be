//! An oracle whose gradients and proximal maps have errors.
//!
//! With u uniform on the unit sphere in n dimensions and r the radius, the two-point gradient is
//!
//! ```text
//! n (f(x + r u) - f(x - r u)) / (2 r) u
//! ```

use proxmesh_linalg::dot;
use proxmesh_model::{Aggregative, Metric, Oracle, Problem, SolveError};

use super::{Draws, Inexact};
use crate::alone::aggregative;

type Done = Result<(), SolveError>;

pub(super) struct Noisy<'a> {
    exact: &'a mut Problem,
    errors: &'a Inexact,
    draws: Draws,
    /// How many vectors have been drawn.
    drawn: usize,
    /// `Aggregative::sizes`, if the problem has aggregates.
    sizes: Option<(usize, usize)>,
}

impl<'a> Noisy<'a> {
    pub fn new(exact: &'a mut Problem, errors: &'a Inexact, draws: Draws) -> Self {
        Self { sizes: exact.aggregative().map(|problem| problem.sizes()), exact, errors, draws, drawn: 0 }
    }

    fn perturb(&mut self, deviation: f64, v: &mut [f64]) -> Done {
        self.drawn += 1;
        self.draws.perturb(self.drawn, deviation, v);
        Ok(())
    }

    fn gradient(
        &mut self,
        x: &[f64],
        g: &mut [f64],
        mut value: impl FnMut(&mut Problem, &[f64]) -> Result<f64, SolveError>,
        exact: impl FnOnce(&mut Problem, &[f64], &mut [f64]) -> Done,
    ) -> Done {
        let radius = self.errors.two_point;
        if radius > 0.0 {
            self.drawn += 1;
            let mut u = self.draws.normal(self.drawn, x.len());
            let length = dot(&u, &u).sqrt();
            u.iter_mut().for_each(|u| *u /= length);
            let at = |r: f64| x.iter().zip(&u).map(|(x, u)| x + r * u).collect::<Vec<_>>();
            let rise = value(self.exact, &at(radius))? - value(self.exact, &at(-radius))?;
            if !rise.is_finite() {
                return Err(SolveError::OutsideDomain);
            }
            g.iter_mut().zip(&u).for_each(|(g, u)| *g = x.len() as f64 * rise / (2.0 * radius) * u);
        } else {
            exact(self.exact, x, g)?;
        }
        self.perturb(self.errors.gradient, g)
    }
}

impl Oracle for Noisy<'_> {
    fn exact(&mut self) -> &mut Problem {
        self.exact
    }

    fn subgradient(&mut self, x: &[f64], g: &mut [f64]) -> Done {
        self.gradient(x, g, |f, x| f.value(x), |f, x, g| f.subgradient(x, g))
    }

    fn smooth_gradient(&mut self, x: &[f64], g: &mut [f64]) -> Done {
        self.gradient(x, g, |f, x| f.smooth_value(x), |f, x, g| f.smooth_gradient(x, g))
    }

    fn project(&mut self, x: &mut [f64]) -> Done {
        self.exact.project(x)?;
        self.perturb(self.errors.prox, x)
    }

    fn prox(&mut self, metric: &Metric, pull: Option<&[f64]>, x: &mut [f64]) -> Done {
        self.exact.prox(metric, pull, x)?;
        self.perturb(self.errors.prox, x)
    }

    fn prox_rest(&mut self, step: f64, x: &mut [f64]) -> Done {
        self.exact.prox_rest(step, x)?;
        self.perturb(self.errors.prox, x)
    }

    fn aggregative(&mut self) -> Option<&mut dyn Aggregative> {
        if self.sizes.is_some() { Some(self) } else { None }
    }
}

impl Aggregative for Noisy<'_> {
    fn gradients(&mut self, x: &[f64], s: &[f64], in_x: &mut [f64], in_s: &mut [f64]) -> Done {
        let (n, mut g) = (x.len(), vec![0.0; x.len() + s.len()]);
        self.gradient(
            &[x, s].concat(),
            &mut g,
            |f, both| aggregative(f)?.cost(&both[..n], &both[n..]),
            |f, _, g| {
                let (in_x, in_s) = g.split_at_mut(n);
                aggregative(f)?.gradients(x, s, in_x, in_s)
            },
        )?;
        in_x.copy_from_slice(&g[..n]);
        in_s.copy_from_slice(&g[n..]);
        Ok(())
    }

    fn sizes(&self) -> (usize, usize) {
        self.sizes.unwrap_or_default()
    }

    fn cost(&mut self, x: &[f64], s: &[f64]) -> Result<f64, SolveError> {
        aggregative(self.exact)?.cost(x, s)
    }

    fn contribution(&mut self, x: &[f64], phi: &mut [f64]) -> Done {
        aggregative(self.exact)?.contribution(x, phi)
    }

    fn pull_back(&mut self, x: &[f64], y: &[f64], product: &mut [f64]) -> Done {
        aggregative(self.exact)?.pull_back(x, y, product)
    }
}
