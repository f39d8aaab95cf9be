//! An agent's side of the proof that the problem is infeasible.
//!
//! At a feasible point the holders have the same x, and their u sum to zero. So sum_i (c_i'x_i - v'u_i) = 0 for
//! any c_i that sum to zero and any one v. If the most that each term can be, over the agent's own set, adds up to
//! less than that, there is no such point. The multipliers of an infeasible problem grow along such c and v.

use proxmesh_model::Oracle;
use serde::{Deserialize, Serialize};

use crate::reduce::norm_inf;

#[derive(Serialize, Deserialize)]
pub(super) struct Probe {
    c: Vec<f64>,
    /// The holders must have the very same v. So each entry takes the largest of their prices, passed from edge to
    /// edge behind the messages.
    v: Vec<f64>,
    /// By slot: the neighbour has sent the present v, or holds none of it.
    is_agreed: Vec<bool>,
    is_apart: Vec<bool>,
}

impl Probe {
    /// `is_apart` tells by slot which neighbours hold none of the prices.
    pub fn new(flow: Vec<f64>, prices: Vec<f64>, is_apart: Vec<bool>) -> Self {
        Self { c: flow, v: prices, is_agreed: is_apart.clone(), is_apart }
    }

    pub fn offer(&self, entries: &[usize]) -> impl Iterator<Item = f64> {
        entries.iter().map(|&entry| self.v[entry])
    }

    pub fn hear(&mut self, slot: usize, entries: &[usize], theirs: &[f64]) {
        self.is_agreed[slot] = self.offer(entries).eq(theirs.iter().copied());
        for (&entry, &theirs) in entries.iter().zip(theirs) {
            if theirs > self.v[entry] {
                self.v[entry] = theirs;
                self.is_agreed.clone_from(&self.is_apart);
            }
        }
    }

    /// This agent's term at its largest within the radius, and |c|_1 + |v|_1. Nothing until v has settled.
    pub fn support(&self, radius: f64, oracle: &mut dyn Oracle) -> Option<[f64; 2]> {
        self.is_agreed.iter().all(|&is_agreed| is_agreed).then(|| {
            let direction: Vec<f64> = self.c.iter().copied().chain(self.v.iter().map(|v| -v)).collect();
            let size = norm_inf(&direction);
            if size == 0.0 {
                return [0.0; 2];
            }
            let unit: Vec<f64> = direction.iter().map(|entry| entry / size).collect();
            let support = oracle.support(&unit, radius).unwrap_or(f64::NAN);
            [size * support, direction.iter().map(|entry| entry.abs()).sum()]
        })
    }
}
