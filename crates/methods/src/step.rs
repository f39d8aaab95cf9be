//! Checks a step rule against the budget and the method's theory, and fills in `step_max`.

use proxmesh_model::ScalarFormula;

use crate::configure::Tuning;
use crate::{Remark, Setting, Spec, Step};

const KEY: &str = "method.step";
/// Every round up to this one is probed. After it the probes thin out.
const DENSE: u64 = 4096;

pub(crate) fn check(spec: &Spec, tuning: &mut Tuning) -> Result<(), Remark> {
    let (name, settings) = (spec.name, tuning.settings());
    let (rounds, step_max) = (settings.rounds, tuning.configured.step_max);
    let (least, most, first, last) = match settings.values.get("step") {
        Some(&Setting::Number(step)) if is_usable(step) => (step, step, step, step),
        Some(Setting::Formula(text)) => {
            let formula = parse(name, text, step_max)?;
            let at = |k: u64| formula.eval(&[k as f64, step_max.unwrap_or(f64::NAN)]);
            // The running average also weights the last iterate, by the step that would follow it.
            let is_weight = spec.step != Step::Falling || (0.0..f64::INFINITY).contains(&at(rounds));
            if let Some(k) = probes(rounds).find(|&k| !is_usable(at(k))).or((!is_weight).then_some(rounds)) {
                let message =
                    format!("the step must be positive and finite, but at k = {k} it is {:?}", at(k));
                return Err(Remark::new(KEY, message));
            }
            let extreme = |pick: fn(f64, f64) -> f64| probes(rounds).map(at).fold(at(0), pick);
            (extreme(f64::min), extreme(f64::max), at(0), at(rounds))
        }
        Some(step) => {
            return Err(Remark::new(KEY, format!("the step must be positive and finite, not {step}")));
        }
        None => return Ok(()),
    };

    if spec.step == Step::Falling && last >= first {
        let message = format!(
            "`{name}` needs a step that falls to zero, such as \"{first:?} / (k + 1)\": with this one it may \
             never settle on the optimum"
        );
        tuning.warn(KEY, message);
    }
    if spec.step == Step::Fixed && least < most {
        tuning.warn(KEY, format!("the proof of `{name}` is for a fixed step, and this one changes with k"));
    }
    if let Some(limit) = step_max.filter(|&limit| most > limit) {
        tuning
            .warn(KEY, format!("a step of {most:?} is above step_max = {limit:.3e}, so the run may diverge"));
    }
    // The agents evaluate a formula in k alone.
    let step = tuning.configured.settings.values.get_mut("step");
    if let (Some(Setting::Formula(text)), Some(limit)) = (step, step_max) {
        *text = text.replace("step_max", &format!("{limit:?}"));
    }
    Ok(())
}

fn parse(method: &str, text: &str, step_max: Option<f64>) -> Result<ScalarFormula, Remark> {
    let formula = ScalarFormula::parse(text, &["k", "step_max"])
        .map_err(|error| Remark { span: error.span, ..Remark::new(KEY, error.message) })?;
    if formula.uses("step_max") && step_max.is_none() {
        let span = text.find("step_max").map(|first| first..first + "step_max".len());
        let message = format!(
            "`{method}` has no `step_max` for these costs and this network: give a number, or leave the step \
             out to have one picked"
        );
        return Err(Remark { span, ..Remark::new(KEY, message) });
    }
    Ok(formula)
}

/// A prox divides by the step, so a subnormal one counts as zero.
fn is_usable(step: f64) -> bool {
    step.is_normal() && step > 0.0
}

/// Rounds within the budget, the first and the last among them. There are 160,000 at the very most.
fn probes(rounds: u64) -> impl Iterator<Item = u64> {
    let last = rounds.saturating_sub(1);
    std::iter::successors(Some(0), move |&k| (k < last).then(|| k.saturating_add(1 + k / DENSE).min(last)))
}
