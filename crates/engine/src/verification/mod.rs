//! `--verify`: compares a run with the central solve, and withdraws a status that it contradicts.

mod bound;
mod online;
mod replay;
mod tracker;

use anyhow::Result;
use proxmesh_methods::{Status, Verdict};
use proxmesh_model::{Optimum, SolveError};

use crate::Warnings;
use crate::checked::Checked;
use crate::store::{Folder, RunResult};
use crate::wording::rounded;
pub use replay::{Point, Step, last_iterate};
pub use tracker::{Balance, Central, Standing, Tracker};

/// `converged` promises the objective to within this many times the tolerance.
const SLACK: f64 = 10.0;
/// The finest tolerance that the central solve is trusted to check.
const FINEST: f64 = 1e-8;

/// The result of the central solve. `None` for an online run, whose samples are solved afterwards.
pub struct Verification(Option<Result<Optimum, SolveError>>);

impl Verification {
    /// Where there is no central optimum, the run goes ahead without.
    pub fn prepare(checked: &Checked, warnings: &Warnings) -> Result<Self> {
        let central =
            checked.public().choice.online.is_none().then(|| checked.solve_centrally()).transpose()?;
        if let Some(Err(error)) = &central {
            warnings.warn(format_args!("no central optimum to verify against: {error}"));
        }
        Ok(Self(central))
    }

    pub fn optimum(&self) -> Option<&Optimum> {
        self.0.as_ref()?.as_ref().ok()
    }

    /// Replaces the verdict if the central solve contradicts it. An online run needs its `folder`.
    pub fn conclude(
        &self,
        checked: &Checked,
        folder: Option<&Folder>,
        result: &mut RunResult,
        warnings: &Warnings,
    ) {
        match &self.0 {
            Some(central) => {
                let (central, objective) = (central.as_ref().map(|best| best.objective), result.objective);
                let found =
                    contradiction(checked, result.verdict.status, objective.unwrap_or(f64::NAN), central);
                found.into_iter().for_each(|verdict| result.verdict = verdict);
            }
            None => folder.into_iter().for_each(|folder| online::verify(checked, folder, result, warnings)),
        }
        result.scenarios.withdraw_unless(result.verdict.status == Status::Converged);
    }
}

/// The verdict in place of `status`, if the central solve shows that to be wrong.
pub fn contradiction(
    checked: &Checked,
    status: Status,
    objective: f64,
    central: Result<f64, &SolveError>,
) -> Option<Verdict> {
    judge(status, objective, checked.configured.settings.tolerance.unwrap_or_default(), central)
}

fn judge(
    status: Status,
    objective: f64,
    tolerance: f64,
    central: Result<f64, &SolveError>,
) -> Option<Verdict> {
    use Status::{Completed, Converged, Infeasible, NotConverged, Unbounded};
    let (instead, finding) = match (status, central) {
        (Converged | Completed | Unbounded, Err(error @ SolveError::Infeasible)) => {
            (Infeasible, format!("proves that {error}"))
        }
        (Converged | Completed | Infeasible, Err(error @ SolveError::Unbounded)) => {
            (Unbounded, format!("proves that {error}"))
        }
        (Infeasible | Unbounded, Ok(optimum)) => {
            (NotConverged, format!("finds an optimum of {}", rounded(optimum, 10)))
        }
        (Converged, Ok(optimum))
            if (objective - optimum).abs() > SLACK * tolerance.max(FINEST) * optimum.abs().max(1.0) =>
        {
            let (gap, optimum) = ((objective - optimum).abs(), rounded(optimum, 10));
            let finding = format!(
                "finds an optimum of {optimum}: a gap of {gap:.1e}, against a tolerance of {tolerance:e}"
            );
            (NotConverged, finding)
        }
        _ => return None,
    };
    Some(Verdict::new(instead, format!("the method ended as {status}, but the central solve {finding}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_status_that_the_central_solve_refutes_is_withdrawn() {
        use Status::{Completed, Converged, Diverged, Infeasible, NotConverged, Unbounded};
        let (empty, endless) = (Err(&SolveError::Infeasible), Err(&SolveError::Unbounded));
        for (status, objective, central, expected) in [
            (Converged, 100.0009, Ok(100.0), None),
            (Converged, 100.0011, Ok(100.0), Some(NotConverged)),
            (Converged, -2e-5, Ok(0.0), Some(NotConverged)),
            (Converged, 1.0, empty, Some(Infeasible)),
            (Converged, 1.0, Err(&SolveError::NotConvex), None),
            (Completed, 7.0, Ok(0.0), None),
            (Completed, 7.0, endless, Some(Unbounded)),
            (Infeasible, 7.0, Ok(0.0), Some(NotConverged)),
            (Infeasible, 7.0, empty, None),
            (Unbounded, 7.0, empty, Some(Infeasible)),
            (Diverged, 7.0, Ok(0.0), None),
        ] {
            let found = judge(status, objective, 1e-6, central).map(|verdict| verdict.status);
            assert_eq!(found, expected, "{status} at {objective}, against {central:?}");
        }
        let message = judge(Converged, 12.0, 1e-6, Ok(10.0)).unwrap().message;
        assert!(message.contains("as converged") && message.contains("of 10: a gap of 2.0e0"), "{message}");
    }
}
