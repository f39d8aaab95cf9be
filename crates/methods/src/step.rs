//! Checks a step rule against the budget and the method's theory, and fills in `step_max`.

use proxmesh_model::{Profile, ScalarFormula};

use crate::tuning::Tuning;
use crate::{Remark, Setting, Spec, Step};

const KEY: &str = "method.step";
/// Every round up to this one is probed. After it the probes thin out.
const DENSE: u64 = 4096;

/// An online run without an end is probed for this many samples.
const ENDLESS: u64 = 1_000_000_000;

/// The range of a step's values over a run, and the first and last of them.
struct Course {
    least: f64,
    most: f64,
    first: f64,
    last: f64,
}

/// An agent's own `step_max`, where a method has such; infinite if its cost has no curvature.
pub(crate) fn own_limit(profile: &Profile) -> f64 {
    2.0 / profile.split.lipschitz.unwrap_or(0.0)
}

/// The largest step that any agent takes in any round.
pub(crate) fn largest(spec: &Spec, tuning: &Tuning) -> Result<f64, Remark> {
    let most = |limit| Ok(course(spec, tuning, limit)?.map_or(f64::NAN, |course| course.most));
    Ok(most(tuning.configured.step_max)?.max(most(tuning.largest_own_limit)?))
}

/// Refuses a step that is not positive and finite in some round.
fn course(spec: &Spec, tuning: &Tuning, step_max: Option<f64>) -> Result<Option<Course>, Remark> {
    let settings = tuning.settings();
    let samples = tuning.online.map_or(1, |online| online.samples.unwrap_or(ENDLESS));
    let rounds = settings.rounds.saturating_mul(samples);
    match settings.values.get("step") {
        Some(&Setting::Number(step)) if is_usable(step) => {
            Ok(Some(Course { least: step, most: step, first: step, last: step }))
        }
        Some(Setting::Formula(text)) => {
            let formula = parse(spec.name, text, step_max)?;
            let at = |k: u64| formula.eval(&[k as f64, step_max.unwrap_or(f64::NAN)]);
            // The running average also weights the last iterate, by the step that would follow it.
            let is_weight = spec.step != Step::Falling || (0.0..f64::INFINITY).contains(&at(rounds));
            if let Some(k) = probes(rounds).find(|&k| !is_usable(at(k))).or((!is_weight).then_some(rounds)) {
                let message =
                    format!("the step must be positive and finite, but at k = {k} it is {:?}", at(k));
                return Err(Remark::new(KEY, message));
            }
            let extreme = |pick: fn(f64, f64) -> f64| probes(rounds).map(at).fold(at(0), pick);
            Ok(Some(Course {
                least: extreme(f64::min),
                most: extreme(f64::max),
                first: at(0),
                last: at(rounds),
            }))
        }
        Some(step) => Err(Remark::new(KEY, format!("the step must be positive and finite, not {step}"))),
        None => Ok(None),
    }
}

pub(crate) fn check(spec: &Spec, tuning: &mut Tuning) -> Result<(), Remark> {
    let (name, step_max) = (spec.name, tuning.configured.step_max);
    let Some(Course { least, most, first, last }) = course(spec, tuning, step_max)? else { return Ok(()) };
    if spec.step == Step::Falling && last >= first && tuning.online.is_none() {
        let message = format!(
            "`{name}` needs a step that falls to zero, such as \"{first:?} / (k + 1)\": with this one it may \
             never settle on the optimum"
        );
        tuning.warn(KEY, message);
    }
    if last < first && tuning.online.is_some() {
        let message = "k keeps counting from sample to sample, so with a falling step the agents follow a moving \
                       optimum ever more slowly";
        tuning.warn(KEY, message);
    }
    if spec.step == Step::Fixed && least < most {
        tuning.warn(KEY, format!("the proof of `{name}` is for a fixed step, and this one changes with k"));
    }
    if let Some(limit) = step_max.filter(|&limit| most > limit) {
        tuning
            .warn(KEY, format!("a step of {most:?} is above step_max = {limit:.3e}, so the run may diverge"));
    }
    // Substitute the value of `step_max`. The name remains only where it means each agent's own limit.
    let step = tuning.configured.settings.values.get_mut("step");
    if let (Some(Setting::Formula(text)), Some(limit)) = (step, step_max) {
        let value = match tuning.largest_own_limit {
            Some(largest) => format!("min(step_max, {largest:?})"),
            None => format!("{limit:?}"),
        };
        *text = text.replace("step_max", &value);
    }
    Ok(())
}

impl Setting {
    /// Whether this setting of a plan may come to the agents as that one: the same, or with a value for `step_max`.
    pub fn is_settled_as(&self, settled: &Self) -> bool {
        let (Self::Formula(planned), Self::Formula(text)) = (self, settled) else { return self == settled };
        let Some(first) = planned.find("step_max").filter(|_| planned != text) else {
            return planned == text;
        };
        let is_value = |value: &str| {
            let own = value.strip_prefix("min(step_max, ").and_then(|rest| rest.strip_suffix(')'));
            own.unwrap_or(value).parse::<f64>().is_ok() && planned.replace("step_max", value) == *text
        };
        (first..=text.len().min(first + 64)).filter_map(|end| text.get(first..end)).any(is_value)
    }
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
pub(crate) fn is_usable(step: f64) -> bool {
    step.is_normal() && step > 0.0
}

/// Rounds within the budget, the first and the last among them. There are 160,000 at the very most.
fn probes(rounds: u64) -> impl Iterator<Item = u64> {
    let last = rounds.saturating_sub(1);
    std::iter::successors(Some(0), move |&k| (k < last).then(|| k.saturating_add(1 + k / DENSE).min(last)))
}
