//! An agent's terms of its couplings, and their sizes.

use proxmesh_solver::SolveError;

use crate::graph::Tape;
use crate::{Metric, Oracle, Problem};

/// A squared gradient this many times larger than one further inside shows the edge of a domain, as for -log(x) at 0.
const CLIFF: f64 = 1e8;

impl Problem {
    /// The x of the [`Oracle`] for these variables, in which each allowance is the agent's contribution.
    pub fn point(&mut self, shared: &[f64], private: &[f64]) -> Vec<f64> {
        let allowances = vec![0.0; self.model.shared.saturating_sub(shared.len())];
        [shared, &self.terms_at(&[shared, &allowances, private].concat())].concat()
    }

    fn terms_at(&mut self, variables: &[f64]) -> Vec<f64> {
        let mut terms = Vec::new();
        for &term in &self.model.held.contributions {
            let graph = &mut self.model.graph;
            terms.extend_from_slice(Tape::new(graph, term).values(graph, variables));
        }
        terms
    }

    /// At x the contributions may cancel, or the cost be level. So each size is the larger of those there and
    /// with all private variables at 0.
    pub fn coupling_sizes(&mut self, x: &[f64]) -> Result<Vec<(String, [f64; 3])>, SolveError> {
        if self.model.held.couplings.is_empty() {
            return Ok(Vec::new());
        }
        let at_zero = self.sizes_at(&[x, &vec![0.0; self.model.private]].concat());
        let at_x = self.all_variables(x).and_then(|variables| self.sizes_at(&variables));
        let mut sizes = match (at_x, at_zero) {
            (Ok(a), Ok(b)) => a.iter().zip(b).map(|(a, b)| [0, 1, 2].map(|k| a[k].max(b[k]))).collect(),
            (a, b) => a.or(b)?,
        };
        if self.has_domain
            && let Ok(inside) = self.sizes_inside(x)
            && sizes.iter().zip(&inside).any(|(here, inside)| here[1] > CLIFF * inside[1].max(1.0))
        {
            sizes = inside;
        }
        Ok(self.model.held.couplings.iter().map(|coupling| coupling.price.name.clone()).zip(sizes).collect())
    }

    /// A prox leads away from the edge of the cost's domain.
    fn sizes_inside(&mut self, x: &[f64]) -> Result<Vec<[f64; 3]>, SolveError> {
        let mut inside = x.to_vec();
        self.prox(&Metric::Scalar(1.0), None, &mut inside)?;
        self.all_variables(&inside).and_then(|variables| self.sizes_at(&variables))
    }

    fn sizes_at(&mut self, variables: &[f64]) -> Result<Vec<[f64; 3]>, SolveError> {
        let squared = |v: &[f64]| v.iter().map(|entry| entry * entry).sum::<f64>();
        let (graph, mut slopes) = (&mut self.model.graph, vec![0.0; variables.len()]);
        self.cost.subgradient(graph, variables, &mut slopes)?;
        self.native.iter().for_each(|native| native.add_gradient(variables, &mut slopes));
        let (gradient, mut sizes) = (squared(&slopes), Vec::new());
        for &term in &self.model.held.contributions {
            let (mut tape, entries) = (Tape::new(graph, term), graph[term].shape.size());
            let contribution = squared(tape.values(graph, variables)) / entries as f64;
            // With irregular signs as weights, the pull-back is about as long as the whole Jacobian.
            let sign = |entry: usize| if entry.count_ones().is_multiple_of(2) { 1.0 } else { -1.0 };
            tape.pull_back(graph, variables, &(0..entries).map(sign).collect::<Vec<f64>>(), &mut slopes)?;
            sizes.push([contribution, gradient, squared(&slopes)]);
        }
        let is_finite = sizes.iter().flatten().all(|size| size.is_finite());
        if is_finite { Ok(sizes) } else { Err(SolveError::OutsideDomain) }
    }

    fn all_variables(&mut self, x: &[f64]) -> Result<Vec<f64>, SolveError> {
        if self.model.held.couplings.is_empty() {
            Ok(Vec::new())
        } else {
            Ok([x, &self.private(x)?].concat())
        }
    }
}
