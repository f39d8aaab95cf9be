//! An agent's side of the search for a direction that separates the sets.
//!
//! At a feasible point the holders have the same x, and their allowances u sum to zero. So sum_i (c_i'x_i - v'u_i) = 0
//! for any c_i that sum to zero and any one v. If the most that each term can be, over the agent's own set, adds up to
//! less than that, there is no such point. Without one, the multipliers and the prices grow along such c and v.

use proxmesh_linalg::{larger, norm_inf};
use proxmesh_model::{Problem, fingerprint};
use serde::{Deserialize, Serialize};

use super::strain::Strain;
use super::tension::{Flaws, Guess, Look, REACHES, Supports, Tension};
use crate::{Boundary, Method, Neighbourhood, Round, Settings};

/// Proposes and tests separating directions. It changes no iterate, and outlives samples and restarts.
#[derive(Serialize, Deserialize)]
pub(crate) struct Separator {
    pub look: Option<Look>,
    strain: Strain,
    /// c and then -v.
    direction: Option<(Vec<f64>, Flaws)>,
}

impl Separator {
    /// None unless the run is online or may be infeasible, as nothing else needs the distance from feasibility.
    pub fn new(settings: &Settings, variables: usize) -> Option<Self> {
        let strain = Strain::new(if settings.may_be_infeasible { variables } else { 0 });
        (settings.may_be_infeasible || settings.is_online).then_some(Self {
            look: None,
            strain,
            direction: None,
        })
    }

    /// Takes in a round, before the method's update.
    pub fn follow(&mut self, method: &dyn Method, round: &Round, inbox: &[Vec<f64>]) {
        self.strain.follow(method, round, inbox);
    }

    pub fn direction(&self) -> Option<&[f64]> {
        self.direction.as_ref().map(|(direction, _)| &direction[..])
    }

    pub fn tension(
        &mut self,
        method: &mut dyn Method,
        (settings, neighbourhood, boundary): (&Settings, &Neighbourhood, &Boundary),
        oracle: &mut Problem,
    ) -> Tension {
        let (size, holding) = (method.iterate().len(), neighbourhood.holding.as_ref());
        let n = size - method.prices().len();
        let balance = (n < size).then(|| method.balance(boundary)).flatten();
        let missed = balance.map_or(0.0, |balance| norm_inf(&balance.residuals[n..]));

        // If the method keeps no multiplier, the sum of the differences from the neighbours' iterates stands in.
        let (x, mut pulls, mut apart) = (method.iterate(), vec![0.0; size], 0.0);
        for (_, j, theirs) in boundary.heard(holding).filter(|&(_, j, _)| j < n) {
            pulls[j] += theirs - x[j];
            apart = larger(apart, (theirs - x[j]).abs());
        }
        method.multiplier(&mut pulls);
        pulls[n..].iter_mut().zip(method.prices()).for_each(|(pull, price)| *pull = -price);

        let (look, pull) = (self.look.take(), norm_inf(&pulls));
        if let Some(Look { guess: Some(guess), pull: largest, .. }) = look {
            self.strain.close();
            let direction = self.guess(guess, largest, pulls, n, (settings, neighbourhood, boundary));
            self.direction = direction.filter(|(direction, _)| norm_inf(direction).is_finite());
        }
        Tension { missed, apart, pull, supports: look.and_then(|look| self.supports(look.size, x, oracle)) }
    }

    /// The first n entries of `pulls` belong to variables, and the rest to prices.
    fn guess(
        &self,
        guess: Guess,
        largest: f64,
        mut pulls: Vec<f64>,
        n: usize,
        (settings, neighbourhood, boundary): (&Settings, &Neighbourhood, &Boundary),
    ) -> Option<(Vec<f64>, Flaws)> {
        let (holding, mut flaws) = (neighbourhood.holding.as_ref(), Flaws::default());
        let take = |pull: f64| match guess {
            Guess::Level => pull,
            Guess::Rounded(steps) => (pull / largest * steps).round().clamp(-steps * steps, steps * steps),
            Guess::Growth => 0.0,
        };
        let (c, v) = pulls.split_at_mut(n);
        v.iter_mut().for_each(|v| *v = take(*v));
        for (_, j, price) in boundary.heard(holding).filter(|&(_, j, _)| j >= n) {
            flaws.dissent += (take(-price) - v[j - n]).abs();
        }
        match guess {
            // Each edge adds to one end what it takes from the other.
            Guess::Level => flaws.checksum = settings.is_directed.into(),
            // Only where all hold the same entries can a checksum show whether rounded c_i sum to zero.
            Guess::Rounded(steps) if holding.is_some() => c.iter_mut().for_each(|c| *c *= steps / largest),
            Guess::Rounded(_) => {
                for (j, c) in c.iter_mut().enumerate() {
                    *c = take(*c);
                    let term = fingerprint(j.to_string()).wrapping_mul((*c as i64).cast_unsigned());
                    flaws.checksum = flaws.checksum.wrapping_add(term);
                }
            }
            Guess::Growth => {
                c.copy_from_slice(&self.strain.direction().filter(|growth| growth.len() == n)?);
                flaws.checksum = 1;
            }
        }
        if holding.is_none() {
            flaws.imbalance = c.iter().enumerate().map(|(j, c)| c * (2.0 + libm::sin(j as f64))).sum();
        }
        Some((pulls, flaws))
    }

    fn supports(&self, size: f64, x: &[f64], oracle: &mut Problem) -> Option<Supports> {
        let (direction, flaws) = self.direction.as_ref()?;
        let largest = norm_inf(direction);
        let unit: Vec<f64> = direction.iter().map(|entry| entry / largest).collect();
        let most = |reach: f64| match largest {
            0.0 => 0.0,
            _ => largest * oracle.support(&unit, reach * size).unwrap_or(f64::NAN),
        };
        let size = direction.iter().zip(x).map(|(slope, x)| (slope * x).abs()).sum();
        Some(Supports { most: REACHES.map(most), size, flaws: *flaws })
    }
}
