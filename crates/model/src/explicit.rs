//! A problem written out for the interior-point method, and that method's answer in the terms of its constraints.

use std::sync::Arc;

use proxmesh_interior::{self as interior, Accuracy, BlackBox, Outcome, Solution, State};
use proxmesh_linalg::Shape;
use proxmesh_solver::{Program, SimpleSet};
use serde::{Deserialize, Serialize};

use crate::compile::Compiled;
use crate::graph::Id;
use crate::lower::{Failure, Flat, Frame, Sources, lower_sparse};
use crate::origin::Origin;
use crate::{ModelError, Place, alone};

/// A set counts as having a point once one breaks no constraint by more than this share of its terms. If the set is
/// empty all the same, the run shows that.
const NEARLY: f64 = 1e-6;

pub struct Explicit {
    pub(crate) flat: Flat,
    /// How many of the private variables are the user's. The links follow them.
    pub(crate) private: usize,
    pub(crate) black_box: Option<Arc<dyn BlackBox>>,
}

/// Says which constraint each row of an [`Explicit`] problem is of.
pub struct Legend {
    sources: Sources,
    private: usize,
}

/// An agent's part of a certificate. It stays with that agent.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Proof {
    /// At an optimum: for each comparison in `subject_to`, the multipliers of its smaller side less its larger one,
    /// or of the left side less the right one.
    pub duals: Option<Vec<(Shape, Vec<f64>)>>,
    /// If the proof of infeasibility rests on this agent: those of its comparisons and contributions that it uses.
    pub conflict: Option<Vec<String>>,
    /// At an optimum of a mixing method: the multipliers of its agreement with the others, which are its cost's
    /// slope in each variable that it holds, and then its allowances.
    pub multipliers: Option<Vec<f64>>,
}

impl Explicit {
    /// `held` is the entry of the front for each of its shared variables and allowances.
    pub fn at(self, held: Vec<usize>) -> (interior::Problem, Legend) {
        let Self { flat: Flat { program, sources }, private, black_box } = self;
        (interior::Problem { program, black_box, held }, Legend { sources, private })
    }
}

impl Legend {
    pub fn private<'a>(&self, solution: &'a Solution) -> &'a [f64] {
        &solution.private[..self.private]
    }

    pub fn proof(&self, solution: &Solution) -> Proof {
        Proof {
            duals: solution.multipliers.as_ref().map(|multipliers| self.sources.by_constraint(multipliers)),
            conflict: solution.conflict.as_ref().map(|rows| self.names(rows)),
            multipliers: None,
        }
    }

    /// Of the comparisons and contributions that have these rows.
    pub(crate) fn names(&self, rows: &[usize]) -> Vec<String> {
        let name = |origin: &Origin| match origin.place() {
            Place::Contribution(coupling) => format!("contributes.{coupling}"),
            _ => origin.text().to_owned(),
        };
        self.sources.origins(rows).map(name).collect()
    }
}

impl Compiled {
    /// Refuses an empty set, and with `cost` one that misses the cost's domain.
    pub(crate) fn refuse_empty(&self, frame: Frame, cost: Option<Id>) -> Result<(), Failure> {
        // An allowance can be anything, so the contributions rule out no point.
        let own = &self.constraints[..self.constraints.len() - self.held.couplings.len()];
        let all = if self.has_domain(&self.held.contributions) { &self.constraints } else { own };
        if all.is_empty() && cost.is_none() {
            return Ok(());
        }
        let Flat { program, sources } = lower_sparse(&self.graph, frame, cost, all)?;
        let program = Program { shared: program.variables(), private: 0, ..program };
        if cost.is_none()
            && SimpleSet::recognise(&program).map_err(|empty| Failure::Empty(sources.blame(empty)))?.is_some()
        {
            return Ok(());
        }
        let branch = alone::branch(&program);
        let problem = interior::Problem { program, black_box: None, held: branch.held() };
        // Another end shows no fault in the problem. The run will meet it again, and report it.
        let solved =
            interior::solve(vec![problem], &branch, Accuracy::exactly(NEARLY), State::for_feasibility());
        let Some(peer) = solved.ok().filter(|peer| peer.progress.outcome == Some(Outcome::Infeasible)) else {
            return Ok(());
        };
        let rows = peer.solutions[0].conflict.as_deref().unwrap_or_default();
        Err(Failure::Empty(match sources.origins(rows).last().filter(|_| cost.is_none()) {
            Some(origin) => sources.refusal(origin),
            None => {
                let message =
                    "the set is empty: no point both meets the constraints and lies in the cost's domain";
                ModelError { place: Place::Minimize, span: None, message: message.into() }
            }
        }))
    }
}
