//! The verdicts that the agents have reached themselves, by a certificate, in words.

use proxmesh_interior::{Outcome, Progress, Stall};
use proxmesh_network::name_agents;
use serde::{Deserialize, Serialize};

use crate::{Status, Verdict};

/// How many agents of a conflict a message names.
const LISTED: usize = 10;

/// What a method that checks certificates tells the coordinator.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Certified {
    pub progress: Progress,
    /// The agents on which the proof of infeasibility rests.
    pub conflict: Vec<usize>,
}

impl Certified {
    /// There is none while the method goes on.
    pub fn verdict(&self, tolerance: f64, names: &[String]) -> Option<Verdict> {
        Some(match self.progress.outcome? {
            Outcome::Converged => {
                Verdict::new(Status::Converged, format!("the tolerance of {tolerance:e} is met"))
            }
            Outcome::Infeasible => {
                let who = match self.conflict.is_empty() {
                    true => "the agents".into(),
                    false => name_agents(self.conflict.iter().filter_map(|&agent| names.get(agent)), LISTED),
                };
                let message = format!(
                    "no point meets all constraints, as those of {who} contradict each other; the result of each \
                     lists its own under `conflict`, so loosen one of them"
                );
                Verdict::new(Status::Infeasible, message)
            }
            Outcome::Unbounded => Verdict::new(
                Status::Unbounded,
                "the sum of the costs falls without end along a ray that meets all constraints; add a constraint or \
                 a regularising term, or look for a wrong sign",
            ),
            Outcome::Stalled(Stall::Runaway) => Verdict::new(
                Status::NotConverged,
                "the variables keep growing while the cost falls ever more slowly, so there may be no optimum, as \
                 for separable data; add a regularising term or a bound",
            ),
            Outcome::Stalled(Stall::Stuck) => Verdict::new(
                Status::NotConverged,
                format!(
                    "the steps gain nothing more, and {}. This happens where the constraints only just meet or \
                     miss, or where the tolerance is near the rounding of the data; loosen one of them",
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
