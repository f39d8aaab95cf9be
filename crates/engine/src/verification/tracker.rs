//! Compares the decisions of each sample with its central optimum.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use proxmesh_formats::PublicPlan;
use proxmesh_model::{Coupling, Optimum, Oracle, Problem, SolveError, assess};

use super::bound::{Bound, distance};
use super::replay::{Point, Replay, Step};
use crate::checked::Checked;
use crate::store::Tracking;

pub type Central = Result<Arc<Optimum>, SolveError>;

pub struct Tracker<'a> {
    checked: &'a Checked,
    replay: Replay<'a>,
    bound: Option<Bound<'a>>,
    errors: f64,
    /// How many samples had an optimum, and why the last of the others had none.
    pub solved: u64,
    pub failure: Option<SolveError>,
    pub last: Option<Standing>,
}

/// The figures after one sample. Those that need its optimum are NaN if it has none.
#[derive(Clone, Copy)]
pub struct Standing {
    pub t: u64,
    pub optimum: f64,
    pub cost: f64,
    /// The distances when the sample arrived, and after its decisions.
    pub start: Offset,
    pub end: Offset,
    /// Over the samples so far.
    pub cumulative_error: f64,
    pub regret: f64,
    pub violation: f64,
}

/// A distance from the central optimum.
#[derive(Clone, Copy)]
pub struct Offset {
    /// The Euclidean norm over all agents, and the largest entry.
    pub stacked: f64,
    pub largest: f64,
}

impl<'a> Tracker<'a> {
    pub fn new(checked: &'a Checked) -> Result<Self> {
        let (replay, bound) = (Replay::new(checked)?, Bound::new(checked));
        Ok(Self { checked, replay, bound, errors: 0.0, solved: 0, failure: None, last: None })
    }

    /// Takes in each agent's step of the next sample. `solve` is given its number and its problems.
    pub fn follow(
        &mut self,
        steps: Vec<Step>,
        solve: impl FnOnce(u64, &[Problem]) -> Central,
    ) -> Result<Standing> {
        let (t, mut regret, mut violation) =
            self.last.map_or((0, 0.0, 0.0), |last| (last.t + 1, last.regret, last.violation));
        self.replay.advance(t, steps)?;
        let (checked, Replay { problems, is_set_empty, held, decided, .. }) =
            (self.checked, &mut self.replay);
        let central = (!*is_set_empty).then(|| solve(t, problems));
        let optimum = central.and_then(|central| central.map_err(|error| self.failure = Some(error)).ok());
        let optimum = optimum.as_deref();
        let [start, end] = [&*held, &*decided].map(|points| Offset::of(checked, points, optimum));
        if let Some(optimum) = optimum {
            self.solved += 1;
            self.errors += end.stacked;
            // Regret and violation judge a decision by the next sample, so sample 0 adds nothing.
            if t > 0 {
                regret += cost(problems, held) - optimum.objective;
                violation += distance_from_sets(checked.public(), problems, held);
            }
        }
        self.bound =
            self.bound.take().zip(optimum).and_then(|(bound, optimum)| bound.follow(problems, optimum));
        let (optimum, cost) =
            (optimum.map_or(f64::NAN, |optimum| optimum.objective), cost(problems, decided));
        let cumulative_error = self.errors / self.solved as f64;
        Ok(*self.last.insert(Standing { t, optimum, cost, start, end, cumulative_error, regret, violation }))
    }

    /// Nothing before the first sample.
    pub fn tracking(&self) -> Option<Tracking> {
        let finite = |figure: f64| figure.is_finite().then_some(figure);
        self.last.map(|last| Tracking {
            error: finite(last.end.stacked),
            cumulative_error: finite(last.cumulative_error),
            regret: finite(last.regret),
            violation: finite(last.violation),
            error_bound: self.bound.as_ref().and_then(Bound::value),
        })
    }
}

impl Offset {
    fn of(checked: &Checked, points: &[Point], optimum: Option<&Optimum>) -> Self {
        let Some(optimum) = optimum else { return Self { stacked: f64::NAN, largest: f64::NAN } };
        let offsets = points.iter().enumerate().flat_map(|(agent, point)| {
            point
                .compared(checked.public())
                .into_iter()
                .zip(checked.target(optimum, agent))
                .map(|(x, best)| x - best)
        });
        let (squares, largest) =
            offsets.fold((0.0, 0.0_f64), |(sum, most), d| (sum + d * d, most.max(d.abs())));
        Self { stacked: f64::sqrt(squares), largest: if squares.is_nan() { squares } else { largest } }
    }
}

fn cost(problems: &mut [Problem], points: &[Point]) -> f64 {
    let decisions: Vec<_> = points.iter().map(Point::decision).collect();
    assess(problems, &decisions).map_or(f64::NAN, |assessment| assessment.objective)
}

/// The Euclidean distance of all agents' points from the product of their sets, stacked with what the couplings miss.
fn distance_from_sets(public: &PublicPlan, problems: &mut [Problem], points: &[Point]) -> f64 {
    let (mut balance, mut squares) = (Balance::default(), 0.0);
    for (agent, (problem, point)) in problems.iter_mut().zip(points).enumerate() {
        let mut x = point.steered(public).to_vec();
        if !point.prices.is_empty() {
            // The contributions of the same decision change with the sample.
            let variables = x.len() - point.prices.len();
            x = problem.point(&x[..variables], &point.private);
            balance.add(public, agent, &x[variables..]);
        }
        let mut nearest = x.clone();
        let apart = problem.project(&mut nearest).map_or(f64::NAN, |()| distance(&x, &nearest));
        squares += apart * apart;
    }
    (squares + balance.missed().map(|sum| sum.total * sum.total).sum::<f64>()).sqrt()
}

/// The sum of the contributions to each entry of each coupling.
#[derive(Default)]
pub struct Balance(BTreeMap<(String, usize), Sum>);

pub struct Sum {
    pub total: f64,
    /// The magnitude of its largest term.
    pub largest: f64,
    is_equality: bool,
}

impl Balance {
    pub fn add(&mut self, public: &PublicPlan, agent: usize, contributions: &[f64]) {
        let mut terms = contributions.iter();
        for Coupling { price, is_equality } in public.holders.couplings_of(agent) {
            for (entry, term) in terms.by_ref().take(price.shape.size()).enumerate() {
                let empty = Sum { total: 0.0, largest: 0.0, is_equality };
                let sum = self.0.entry((price.name.clone(), entry)).or_insert(empty);
                (sum.total, sum.largest) = (sum.total + term, sum.largest.max(term.abs()));
            }
        }
    }

    /// All but the inequalities that hold with room to spare.
    pub fn missed(self) -> impl Iterator<Item = Sum> {
        self.0.into_values().filter(|sum| sum.is_equality || !sum.total.is_sign_negative())
    }
}
