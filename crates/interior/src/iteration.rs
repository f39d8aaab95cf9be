//! One iteration: factor, test the point, and step.

use crate::Error;
use crate::attempt::{Accuracy, Attempt, Finding, Goal};
use crate::evidence::Evidence;
use crate::form::Form;
use crate::kkt::Kkt;
use crate::newton::Trial;
use crate::point::Residuals;
use crate::step::{Step, Taken, push_predictor};
use crate::trip::Tree;

/// Up to this many multiplications in a factorisation, double-double costs less than the trips that refine a solve.
const CHEAP_WORK: f64 = 5e6;
/// Beyond this many, double-double is too expensive.
pub(crate) const MOST_PRECISE_WORK: f64 = 5e10;
/// Between the two, double-double is used once a solve's error is this many times what is harmless.
const POOR: f64 = 10.0;

pub(crate) struct Iteration<'a> {
    pub form: &'a Form,
    pub kkt: &'a mut Kkt,
    pub attempt: &'a mut Attempt,
    pub goal: Goal,
    pub accuracy: Accuracy,
}

pub(crate) enum End {
    Stepped {
        wants_precision: bool,
    },
    /// The last step was too long, and has been shortened.
    Shortened,
    Found(Finding),
    Stuck,
    /// The scaling has left large numbers.
    Skewed,
}

impl Iteration<'_> {
    pub async fn run(self, tree: &Tree) -> Result<(Evidence, End), Error> {
        let Self { form, kkt, attempt, goal, accuracy } = self;

        // Linearise, and eliminate the private part.
        let hessian = form.cost.hessian(&attempt.point.u);
        let mut residuals = Residuals::at(form, &attempt.point, &hessian);
        let mut scaling = form.cones.scaling(&attempt.point.s, attempt.point.z());
        kkt.factor(form, &attempt.point.u, hessian, std::mem::take(&mut scaling.values));
        push_predictor(kkt, &attempt.point, &residuals);
        let trial = attempt.trial.take().map(|trial| (trial.rises(form), trial));

        // Sum the blocks up the tree, together with the evidence for the certificates.
        let mut up = tree.up().await;
        kkt.system.ascend(&mut up)?;
        let search = trial.as_ref().map(|(rises, trial)| trial.gather(form, *rises, &mut up));
        let (candidates, work) = (attempt.candidates(goal), kkt.system.work());
        let evidence =
            Evidence::gather(form, &attempt.point, &mut residuals, candidates, work, search, &mut up);
        let mut down = up.turn().await?;
        let evidence = evidence.share(&mut down);

        let end = match trial.zip(evidence.search) {
            Some(((_, trial), search)) if search.length < 1.0 => {
                attempt.point = trial.shortened(search.length);
                End::Shortened
            }
            _ if let Some(finding) = attempt.judge(&evidence, goal, accuracy) => End::Found(finding),
            // Without cones the step is Newton's, which is scale-invariant, so rescale only if the solves are poor.
            _ if evidence.is_skewed() && (evidence.degree() > 0.0 || kkt.is_precise) => End::Skewed,
            _ if attempt.is_stuck(goal) => End::Stuck,
            _ if evidence.degree() == 0.0 => {
                attempt.trial = Some(Trial::take(kkt, &mut attempt.point, &mut down)?);
                let is_slow =
                    evidence.search.is_some_and(|search| search.was_quadratic) && attempt.gain > 0.01;
                End::Stepped { wants_precision: is_slow }
            }
            _ => {
                let may_redo = !kkt.is_precise && evidence.work() <= MOST_PRECISE_WORK;
                let step = Step::new(form, kkt, attempt, &residuals, &scaling, &evidence);
                let taken = step.take(tree, down).await?;
                let end = End::after(taken, attempt, may_redo, evidence.work() <= CHEAP_WORK);
                return Ok((evidence, end));
            }
        };
        down.end().await?;
        Ok((evidence, end))
    }
}

impl End {
    /// Keeps a step, unless its solve was so poor that it is better redone in double-double.
    fn after(taken: Taken, attempt: &mut Attempt, may_redo: bool, is_cheap: bool) -> Self {
        attempt.length = taken.length.max(0.0);
        // If double-double is expensive and there is a fallback, stop instead of redoing a poor solve.
        let is_poor = taken.excess.is_nan() || taken.excess > if is_cheap { 1.0 } else { POOR };
        if is_poor && !is_cheap && attempt.fallback.is_some() {
            return Self::Stuck;
        } else if taken.length > 0.0 && !(is_poor && may_redo) {
            attempt.point = taken.point;
        }
        Self::Stepped { wants_precision: is_poor || is_cheap && taken.was_refined }
    }
}
