//! Solves with a working set of the inequalities, where they far outnumber the variables.
//!
//! Dropping rows relaxes the problem, so an answer that meets the other rows too is that of the whole problem.

mod far;
mod screen;

pub(super) use screen::Screen;

use super::Whole;
use super::route::{Memory, Route};
use crate::newton::{Goal, Penalty};
use crate::{Program, SolveError};
use screen::Near;

/// What is kept from one solve to the next only to save time.
#[derive(Clone, Debug, Default)]
pub(super) struct Cache {
    /// The rows that the route's Newton method was made for, and their program.
    restricted: Option<(Vec<usize>, Program)>,
    near: Option<Near>,
}

impl Route {
    /// As [`solve`](Self::solve), but on a working set if that pays.
    pub(super) fn answer(
        &mut self,
        whole: &Whole,
        memory: &mut Memory,
        question: (&[f64], Option<&Penalty>),
    ) -> Result<(), SolveError> {
        // A warm start may come from a program with other rows.
        if memory.working.last().is_some_and(|&row| whole.screen().is_none_or(|screen| row >= screen.rows()))
        {
            *memory = Memory::default();
        }
        let Some(screen) = whole.screen() else {
            return self.solve(&whole.program, memory, question);
        };
        let mut cache = std::mem::take(&mut self.cache);
        let batch = screen.variables() + 8;
        if memory.working.is_empty() {
            *memory = Memory::of_rows(screen.spread(batch));
        }
        // Each pass adds rows, so the loop ends.
        loop {
            if cache.restricted.as_ref().is_none_or(|(rows, _)| *rows != memory.working) {
                cache.restricted = None;
                self.forget();
            }
            let (rows, part) = cache
                .restricted
                .get_or_insert_with(|| (memory.working.clone(), screen.restricted(&memory.working)));
            let missing = match self.solve(part, memory, question) {
                Ok(()) => {
                    let mut missing = screen.violated(&self.found, &mut cache.near);
                    // The value function holds outside the set too, so it ignores the rows on x alone.
                    missing.retain(|&row| self.goal != Goal::Value || screen.holds_private[row]);
                    missing.retain(|row| rows.binary_search(row).is_err());
                    if missing.is_empty() {
                        if rows.len() > 4 * batch {
                            let tightest = screen.tightest(rows, part, &self.found);
                            *memory = Memory::of_rows([&tightest[..2 * batch], &screen.spread(0)].concat());
                        }
                        self.cache = cache;
                        return Ok(());
                    }
                    missing.truncate(batch.max(rows.len() / 4));
                    missing
                }
                Err(error) if error == SolveError::Infeasible || rows.len() == screen.rows() => {
                    return Err(error);
                }
                // With too few rows the cost may have no lower bound.
                Err(_) => screen.spread(4 * rows.len()),
            };
            *memory = Memory::of_rows([&rows[..], &missing].concat());
        }
    }
}
