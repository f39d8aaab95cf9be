//! Why a local solve gave no answer.

/// These texts reach logs and the coordinator, so they never hold a number of the problem.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SolveError {
    #[error("no point meets the constraints")]
    Infeasible,
    #[error("the cost has no lower bound")]
    Unbounded,
    #[error(
        "the cost has no subgradient at the point asked for, which is outside or on the edge of its domain"
    )]
    OutsideDomain,
    #[error("the rules cannot show that the cost is convex once the contributions are put in")]
    NotConvex,
    #[error("this takes formulas or a small smooth cost, and a cost in code is neither")]
    Native,
    #[error("{0}")]
    Method(String),
    #[error("the solver stopped short of the accuracy needed: {0}")]
    Inaccurate(String),
}
