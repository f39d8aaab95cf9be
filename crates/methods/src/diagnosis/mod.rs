//! Recognises runs that have no answer, whatever the method.
//!
//! At every ruling each agent's [`Watch`] reports its [`Vitals`], from which the referee's [`Doctor`] sees
//! divergence. Now and then the doctor orders a [`Survey`], in which the agents look for a certificate that the
//! problem is infeasible or unbounded.

mod doctor;
mod growth;
mod strain;
mod watch;

use serde::{Deserialize, Serialize};

use crate::reduce::larger;
pub(crate) use doctor::Doctor;
pub(crate) use watch::Watch;

/// An entry beyond this has exploded. Its square still fits in a number.
const EXPLODED: f64 = 1e100;

/// Why an agent has stopped computing. Where agents differ, the later of these counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Halt {
    Exploded,
    /// Its cost has no lower bound in its private variables.
    Bottomless {
        agent: usize,
    },
}

/// What to look for at the next ruling, in the changes since the last survey.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Survey {
    /// Try to separate the sets within these distances of the origin: a short one, which gives a hint, and a long
    /// one, which gives a verdict.
    radii: Option<[f64; 2]>,
    /// Look for a falling ray within this distance of the direction of travel.
    slack: Option<f64>,
}

/// One agent's scalars, or those of all agents merged.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Vitals {
    halt: Option<Halt>,
    /// The largest entry of an iterate.
    pub magnitude: f64,
    /// Each is there only if every agent has it.
    separation: Option<Separation>,
    ray: Option<Ray>,
}

/// For directions c_i that sum to zero, a common point x has 0 = sum c_i'x <= the sum of the supports.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Separation {
    /// The most that c_i'x can be over the agent's set, within each radius.
    supports: [f64; 2],
    /// |c_i|_1.
    length: f64,
    /// c_i times a fixed vector. The sum shows how far from zero that of the c_i is.
    imbalance: f64,
}

/// The cost's slope far out in the direction of travel.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Ray {
    /// Along that direction, and along it with its entries rounded; infinite unless the neighbours go there too.
    slopes: [f64; 2],
    /// The largest entry of a move.
    travel: f64,
    /// The largest difference from a neighbour across that direction. Lagging along it is no conflict.
    across: f64,
}

impl Vitals {
    pub fn merge(&mut self, other: &Self) {
        self.halt = self.halt.max(other.halt);
        self.magnitude = larger(self.magnitude, other.magnitude);
        self.separation = self.separation.zip(other.separation).map(|(a, b)| Separation {
            supports: [0, 1].map(|k| a.supports[k] + b.supports[k]),
            length: a.length + b.length,
            imbalance: a.imbalance + b.imbalance,
        });
        self.ray = self.ray.zip(other.ray).map(|(a, b)| Ray {
            slopes: [0, 1].map(|k| a.slopes[k] + b.slopes[k]),
            travel: larger(a.travel, b.travel),
            across: larger(a.across, b.across),
        });
    }
}
