//! Recognises an online run that diverges, however few rounds a sample has.
//!
//! Iterates may grow because the optimum does. So whenever they have reached a new order of magnitude, the agents
//! also report the cost of their starts in the present sample. Iterates that track an optimum do not keep
//! costing far more than the starts.

use proxmesh_model::{Oracle, Problem};
use serde::{Deserialize, Serialize};

use crate::{Progress, Status, Verdict, alone};

const GROWTH: f64 = 10.0;
/// How much worse than the starts the iterates must be, relative to the cost of those, and how often in a row.
const EXCESS: f64 = 100.0;
const STRIKES: u32 = 3;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Runaway {
    /// The largest entry of an iterate when the cost of the starts was last asked for.
    mark: Option<f64>,
    strikes: u32,
    pub wants_start_cost: bool,
}

impl Runaway {
    /// Takes in the last check of a sample.
    pub fn examine(&mut self, progress: &Progress) -> Option<Verdict> {
        if let Some(start) = progress.reduction.start_cost {
            let is_worse = progress.objective - start > EXCESS * start.abs().max(1.0);
            self.strikes = if is_worse { self.strikes + 1 } else { 0 };
        }
        let size = progress.reduction.magnitude().max(1.0);
        let mark = self.mark.get_or_insert(size);
        self.wants_start_cost = size > GROWTH * *mark;
        if self.wants_start_cost {
            *mark = size;
        }
        (self.strikes >= STRIKES).then(|| {
            let message = format!(
                "the iterates grow from sample to sample, to {size:.1e} by now, and cost far more than their \
                 starts would; try a smaller `method.step`"
            );
            Verdict::new(Status::Diverged, message)
        })
    }
}

/// The cost at the point of the present set that is nearest to `start`; NaN if there is none.
pub(crate) fn start_cost(start: &[f64], oracle: &mut Problem) -> f64 {
    let mut x = start.to_vec();
    oracle.project(&mut x).and_then(|()| alone::value(oracle, &x)).unwrap_or(f64::NAN)
}
