//! The figures that size the steps of the methods for one-way links.

use super::{WORK, growth, rough_start};
use crate::{Mixing, Network};

impl Network {
    /// The factor per round on the error of x+ = W (x - step y), y+ = C y + H (x+ - x) in the long run, where H is
    /// diagonal and holds one curvature for each agent. Above 1, push-pull is unstable on such quadratic costs.
    pub fn push_pull_growth(&self, step: f64, curvatures: &[f64]) -> f64 {
        let (agents, graph) = (self.agents(), self.graph());
        let (mut stepped, mut pushed) = (vec![0.0; agents], vec![0.0; agents]);
        let advance = |mixing: &Mixing, state: &mut [f64]| {
            let (x, y) = state.split_at_mut(agents);
            (0..agents).for_each(|i| stepped[i] = x[i] - step * y[i]);
            mixing.push(graph, y, &mut pushed);
            let mut excess = 0.0;
            for i in 0..agents {
                let next = mixing.average(graph, i, &stepped);
                (x[i], y[i]) = (next, pushed[i] + curvatures[i] * (next - x[i]));
                excess += y[i] - curvatures[i] * next;
            }
            // The method keeps sum y = sum H x. An error in that would never decay, and so take over.
            y.iter_mut().for_each(|y| *y -= excess / agents as f64);
        };
        let x = rough_start(self);
        let y: Vec<f64> = x.iter().zip(curvatures).map(|(x, h)| x * h).collect();
        growth::of_map(self, [x, y].concat(), advance)
    }

    /// About the least diagonal entry of any power of W(0): the least share of its own start that an agent ever
    /// holds. On a large network it comes from a sample of the agents.
    pub fn least_own_share(&self) -> f64 {
        let (agents, mixing) = (self.agents(), self.mixing(0));
        let affordable = WORK / (agents + 2 * self.edges());
        // The share dips until the start has come back round, and then settles.
        let rounds = (4 * self.diameter() + 50).min(affordable);
        let least = |agent: usize| {
            let mut x: Vec<f64> = (0..agents).map(|i| f64::from(i == agent)).collect();
            (0..rounds).fold(1.0, |least: f64, _| {
                x = (0..agents).map(|i| mixing.average(self.graph(), i, &x)).collect();
                least.min(x[agent])
            })
        };
        // The shares settle on numbers that sum to 1.
        let stride = agents.div_ceil(affordable / rounds);
        (0..agents).step_by(stride).map(least).fold(1.0 / agents as f64, f64::min)
    }
}
