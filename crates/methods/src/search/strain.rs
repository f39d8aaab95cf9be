//! The direction in which an agent's consensus multiplier keeps growing.

use proxmesh_linalg::{add_scaled, difference};
use serde::{Deserialize, Serialize};

use crate::{Method, Round};

/// Follows a multiplier whose sum over the agents is zero. If the sets do not meet it grows for ever, along
/// directions that separate them.
#[derive(Serialize, Deserialize)]
pub(super) struct Strain {
    /// The method's own, or else the sum over all rounds of (W v - v)_i, where v is its message's first vector.
    multiplier: Vec<f64>,
    /// The rounds and the sum of the steps so far.
    clock: [f64; 2],
    /// The multiplier followed by the clock, summed over the rounds since the last look.
    sums: Vec<f64>,
    rounds: f64,
    /// The means of the same between the last few looks, oldest first. Means smooth out a changing graph.
    means: Vec<Vec<f64>>,
}

impl Strain {
    pub fn new(size: usize) -> Self {
        Self {
            multiplier: vec![0.0; size],
            clock: [0.0; 2],
            sums: vec![0.0; size + 2],
            rounds: 0.0,
            means: Vec::new(),
        }
    }

    /// Takes in a round, before the method's update.
    pub fn follow(&mut self, method: &dyn Method, round: &Round, inbox: &[Vec<f64>]) {
        if self.multiplier.is_empty() {
            return;
        } else if !method.multiplier(&mut self.multiplier) {
            let [own, _] = method.message_for_all(round);
            for link in round.links {
                let pairs = inbox[link.slot].iter().zip(own);
                (self.multiplier.iter_mut().zip(pairs))
                    .for_each(|(sum, (theirs, own))| *sum += link.weight * (theirs - own));
            }
        }
        add_scaled(1.0, &[1.0, round.step], &mut self.clock);
        let (multipliers, clocks) = self.sums.split_at_mut(self.multiplier.len());
        add_scaled(1.0, &self.multiplier, multipliers);
        add_scaled(1.0, &self.clock, clocks);
        self.rounds += 1.0;
    }

    /// Ends the interval between two looks, and stores its means.
    pub fn close(&mut self) {
        if self.means.len() == 3 {
            self.means.remove(0);
        }
        self.means.push(self.sums.iter().map(|sum| sum / self.rounds).collect());
        self.sums.fill(0.0);
        self.rounds = 0.0;
    }

    /// The multiplier's growth in a round. Every agent combines its means with the same weights.
    pub fn direction(&self) -> Option<Vec<f64>> {
        let n = self.multiplier.len();
        let mut rates = self.means.windows(2).rev().map(|pair| {
            let change = difference(&pair[1], &pair[0]);
            (change[..n].iter().map(|entry| entry / change[n]).collect::<Vec<_>>(), change[n + 1] / change[n])
        });
        let (mut rate, step) = rates.next()?;
        // The cost's contribution to the growth is proportional to the step, so extrapolate a falling step to zero.
        if let Some((earlier, longer)) = rates.next().filter(|(_, longer)| *longer > 1.01 * step) {
            add_scaled(step / (longer - step), &difference(&rate, &earlier), &mut rate);
        }
        Some(rate)
    }
}
