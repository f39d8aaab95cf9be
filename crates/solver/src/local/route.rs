//! One question's way through Newton's method, with the conic route behind it.

use serde::{Deserialize, Serialize};

use super::working::Cache;
use crate::newton::{Goal, Iterate, Newton, Penalty};
use crate::{Optimum, Program, SolveError};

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
    /// A cold start on these rows.
    pub fn of_rows(mut working: Vec<usize>) -> Self {
        working.sort_unstable();
        working.dedup();
        Self { working, ..Self::default() }
    }
}

/// Who answered.
pub(super) enum Answer<T> {
    /// Its answer is in [`Route::found`].
    Newton,
    Conic(T),
}

/// Newton's method for one goal, made when it is first needed.
#[derive(Clone, Debug)]
pub(super) struct Route {
    pub goal: Goal,
    newton: Option<Box<Newton>>,
    /// The shared and private variables of its last answer.
    pub found: Vec<f64>,
    pub cache: Cache,
}

impl Route {
    pub fn new(goal: Goal) -> Self {
        Self { goal, newton: None, found: Vec::new(), cache: Cache::default() }
    }

    /// Makes way for another program.
    pub fn forget(&mut self) {
        self.newton = None;
    }

    pub fn newton(&mut self, program: &Program) -> &mut Newton {
        self.newton.get_or_insert_with(|| Box::new(Newton::new(program, self.goal)))
    }

    /// Tries Newton's method from the last answer, or else from x. If that fails, asks `conic`, which returns
    /// its answer and the variables there, and tries from those: that sharpens the answer, and gives the next
    /// call a start.
    pub fn solve<T>(
        &mut self,
        program: &Program,
        memory: &mut Memory,
        (x, penalty): (&[f64], Option<&Penalty>),
        conic: impl FnOnce() -> Result<(T, Option<Vec<f64>>), SolveError>,
    ) -> Result<Answer<T>, SolveError> {
        let is_given = self.goal == Goal::Value;
        let newton = self.newton.get_or_insert_with(|| Box::new(Newton::new(program, self.goal)));
        if memory.rest > 0 || newton.form(penalty.map(|penalty| penalty.metric)).is_none() {
            memory.rest = memory.rest.saturating_sub(1);
            return Ok(Answer::Conic(conic()?.0));
        }
        let mut iterate = memory.iterate.take().filter(|last| newton.fits(last)).unwrap_or_else(|| {
            let mut variables = x.to_vec();
            variables.resize(program.variables(), 0.0);
            newton.start(program, &variables)
        });
        if is_given {
            newton.set_shared(&mut iterate, x);
        }
        if newton.solve(penalty, &mut iterate).is_err() {
            let (answer, variables) = conic()?;
            let Some(variables) = variables else { return Ok(Answer::Conic(answer)) };
            iterate = newton.start(program, &variables);
            if newton.solve(penalty, &mut iterate).is_err() {
                memory.rest = (1 << memory.failures) - 1;
                memory.failures = (memory.failures + 1).min(MAX_FAILURES);
                return Ok(Answer::Conic(answer));
            }
        }
        newton.shared(&iterate).clone_into(&mut self.found);
        self.found.extend_from_slice(newton.private(&iterate));
        (memory.iterate, memory.failures) = (Some(iterate), 0);
        Ok(Answer::Newton)
    }

    /// The shared and private variables of the answer that was just given.
    pub fn variables(&mut self, answer: Answer<Optimum>) -> &[f64] {
        if let Answer::Conic(optimum) = answer {
            self.found = [optimum.shared, optimum.private].concat();
        }
        &self.found
    }
}
