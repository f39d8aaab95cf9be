//! The scalars that pass between the agents and the referee.

use serde::{Deserialize, Serialize};

use crate::Certified;
use crate::certificate::Errors;
use crate::diagnosis::{Look, Survey, Tension, Vitals};
use crate::reduce::larger;

/// One agent's scalars, or those of all agents merged.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    sums: Vec<f64>,
    maxima: Vec<f64>,
    /// What every method reports. The node fills it in.
    pub(crate) vitals: Vitals,
    /// The cost at the start, if the advice asked for it.
    pub(crate) start_cost: Option<f64>,
    /// If the advice asked for them.
    pub(crate) errors: Option<Errors>,
    /// Online, or where the sets may not meet.
    pub(crate) tension: Option<Tension>,
    /// In place of all else, from a method that reaches its own verdicts.
    pub certified: Option<Certified>,
}

impl Tally {
    /// The sizes are fixed when the method is compiled, so an iterate does not fit.
    pub fn new<const S: usize, const M: usize>(sums: [f64; S], maxima: [f64; M]) -> Self {
        Self { sums: sums.to_vec(), maxima: maxima.to_vec(), ..Self::default() }
    }

    /// Takes in another agent's. A NaN on either side stays.
    pub fn merge(&mut self, other: &Self) {
        self.sums.iter_mut().zip(&other.sums).for_each(|(sum, term)| *sum += term);
        self.maxima.iter_mut().zip(&other.maxima).for_each(|(most, &other)| *most = larger(*most, other));
        self.vitals.merge(&other.vitals);
        if let Some((all, other)) = self.certified.as_mut().zip(other.certified.as_ref()) {
            all.conflict.extend(&other.conflict);
            all.farthest = all.farthest.larger(other.farthest);
        }
        self.errors = self.errors.zip(other.errors).map(|(all, other)| all.merged(other));
        self.tension = self.tension.zip(other.tension).map(|(all, other)| all.merged(other));
        self.start_cost = self.start_cost.zip(other.start_cost).map(|(sum, term)| sum + term);
    }

    /// The largest entry of any iterate.
    pub(crate) fn magnitude(&self) -> f64 {
        self.vitals.magnitude
    }

    pub(crate) fn sums<const S: usize>(&self) -> [f64; S] {
        padded(&self.sums)
    }

    pub(crate) fn maxima<const M: usize>(&self) -> [f64; M] {
        padded(&self.maxima)
    }
}

/// What the referee tells all agents for the rounds up to its next ruling.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Advice {
    pub(crate) values: Vec<f64>,
    /// For the node, whatever its method.
    pub(crate) survey: Option<Survey>,
    /// The sets have no common point near the iterates, so a method should stop adapting itself.
    pub(crate) looks_apart: bool,
    pub(crate) wants_start_cost: bool,
    /// The run may be about to end, so each entry is to be checked.
    pub(crate) wants_errors: bool,
    pub(crate) look: Option<Look>,
    /// The last sample had no answer for the method, so what it has learnt would only mislead it.
    pub(crate) starts_afresh: bool,
    /// How often the run has diverged, and started again with half the step.
    pub(crate) restarts: u32,
}

impl Advice {
    pub(crate) fn new<const N: usize>(values: [f64; N]) -> Self {
        Self { values: values.to_vec(), ..Self::default() }
    }

    pub(crate) fn values<const N: usize>(&self) -> [f64; N] {
        padded(&self.values)
    }
}

/// Two lists of scalars as one, for a tally or an advice.
pub(crate) fn joined<const A: usize, const B: usize, const N: usize>(a: [f64; A], b: [f64; B]) -> [f64; N] {
    const { assert!(A + B == N) };
    std::array::from_fn(|index| if index < A { a[index] } else { b[index - A] })
}

/// What a peer left out reads as NaN, which passes no test.
fn padded<const N: usize>(values: &[f64]) -> [f64; N] {
    std::array::from_fn(|index| values.get(index).copied().unwrap_or(f64::NAN))
}
