//! One question's way through Newton's method, with the conic route behind it.

use serde::{Deserialize, Serialize};

use super::working::Cache;
use crate::conic::stalled;
use crate::newton::{Goal, Iterate, Newton, Penalty};
use crate::{Program, SolveError};

/// After this many failures in a row, Newton's method is tried only once in 2^this calls.
const MAX_FAILURES: u32 = 6;

/// What one solve hands to the next of its kind.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Memory {
    iterate: Option<Iterate>,
    /// Calls in a row on which Newton's method failed even from the conic answer.
    failures: u32,
    /// Calls to leave to the conic route before trying again.
    rest: u32,
    /// The inequalities that all this is about, in order; none if the route takes them all.
    pub working: Vec<usize>,
}

impl Memory {
    /// Leaves so many calls to the conic route alone.
    pub fn resting(rest: u32) -> Self {
        Self { rest, ..Self::default() }
    }

    /// A cold start on these rows.
    pub fn of_rows(mut working: Vec<usize>) -> Self {
        working.sort_unstable();
        working.dedup();
        Self { working, ..Self::default() }
    }
}

/// Newton's method for one goal, made when it is first needed.
#[derive(Clone, Debug)]
pub(super) struct Route {
    pub goal: Goal,
    newton: Option<Box<Newton>>,
    /// The shared and private variables of its last answer.
    pub found: Vec<f64>,
    /// How many questions have gone to the conic route.
    pub conic_solves: usize,
    pub cache: Cache,
}

impl Route {
    pub fn new(goal: Goal) -> Self {
        Self { goal, newton: None, found: Vec::new(), conic_solves: 0, cache: Cache::default() }
    }

    /// Makes way for another program.
    pub fn forget(&mut self) {
        self.newton = None;
    }

    /// That of the last answer for `Goal::Value`; NaN if there is none.
    pub fn subgradient(&self) -> &[f64] {
        self.newton.as_ref().map_or(&[], |newton| newton.subgradient())
    }

    /// Tries Newton's method from the last answer, or else from x. If that fails, takes the conic route, and tries
    /// from where that ends: this sharpens the answer, and gives the next call a start.
    pub fn solve(
        &mut self,
        program: &Program,
        memory: &mut Memory,
        (x, penalty): (&[f64], Option<&Penalty>),
    ) -> Result<(), SolveError> {
        let newton = self.newton.get_or_insert_with(|| Box::new(Newton::new(program, self.goal)));
        let mut iterate = memory.iterate.take().filter(|last| newton.fits(last)).unwrap_or_else(|| {
            let mut variables = x.to_vec();
            variables.resize(program.variables(), 0.0);
            newton.start(program, &variables)
        });
        if self.goal == Goal::Value {
            newton.set_shared(&mut iterate, x);
        }
        let is_resting = memory.rest > 0;
        memory.rest = memory.rest.saturating_sub(1);
        if !is_resting && newton.solve(penalty, &mut iterate).is_ok() {
            memory.failures = 0;
        } else {
            self.conic_solves += 1;
            let is_proved = newton.solve_cold(penalty, &mut iterate)?;
            let is_tried = !is_resting || !is_proved;
            if is_tried && newton.sharpen(penalty, &mut iterate) {
                memory.failures = 0;
            } else if !is_proved {
                return Err(stalled());
            } else if is_tried {
                memory.rest = (1 << memory.failures.min(MAX_FAILURES)) - 1;
                memory.failures = memory.failures.saturating_add(1);
            }
        }
        newton.shared(&iterate).clone_into(&mut self.found);
        self.found.extend_from_slice(newton.private(&iterate));
        memory.iterate = Some(iterate);
        Ok(())
    }
}
