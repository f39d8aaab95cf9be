//! The wording of the verdicts that the agents reach themselves, by a certificate.

use proxmesh_interior::{Outcome, Stall};

use super::{Names, wording};
use crate::{Certified, Spot, Status, Verdict};

impl Spot {
    /// From the [`farthest`](proxmesh_interior::Solution::farthest) of an agent that holds so many variables.
    pub fn farthest(agent: usize, held: usize, farthest: Option<(usize, f64)>) -> Self {
        let spot =
            |(entry, size)| Self { size, agent, entry: (entry < held).then_some(entry), neighbour: None };
        farthest.map(spot).unwrap_or_default()
    }
}

impl Certified {
    /// There is none while the method goes on.
    pub fn verdict(&self, tolerance: f64, names: Names) -> Option<Verdict> {
        Some(match self.progress.outcome? {
            Outcome::Converged => Verdict::new(Status::Converged, wording::met(Some(tolerance))),
            Outcome::Infeasible => wording::infeasible(&self.conflict, names),
            Outcome::Unbounded => Verdict::new(
                Status::Unbounded,
                "the sum of the costs falls without end along a ray that meets all constraints; add a constraint or \
                 a regularising term, or look for a wrong sign",
            ),
            Outcome::Stalled(Stall::Runaway) => Verdict::new(
                Status::NotConverged,
                format!(
                    "the variables keep growing, {} most of all, while the cost falls ever more slowly, so there may be \
                     no optimum, as for separable data; add a regularising term or a bound",
                    names.entry(self.farthest)
                ),
            ),
            Outcome::Stalled(Stall::Stuck) => Verdict::new(
                Status::NotConverged,
                format!(
                    "the steps gain nothing more, and {}. This happens where the constraints only just meet or \
                     miss, where columns are nearly dependent, or where the tolerance is near the rounding of the \
                     data; loosen the constraints or the tolerance, or centre the columns",
                    self.distance(tolerance)
                ),
            ),
        })
    }

    pub(super) fn out_of_rounds(&self, tolerance: f64, rounds: u64, key: &str) -> Verdict {
        let (iterations, distance) = (self.progress.iterations, self.distance(tolerance));
        let message = format!("after {rounds} rounds, at iteration {iterations}, {distance}; raise `{key}`");
        Verdict::new(Status::NotConverged, message)
    }

    fn distance(&self, tolerance: f64) -> String {
        match self.progress.error {
            Some(error) if error > tolerance && error < 1.0 => {
                format!("the error may be {error:.1e}, against a tolerance of {tolerance:e}")
            }
            _ => format!("the tolerance of {tolerance:e} is not yet shown"),
        }
    }
}
