//! Medians and bands over a variant's trials.
//!
//! A trial that has broken off, or never meets an accuracy, counts as infinitely bad. Leaving it out would flatter
//! the method.

use indexmap::IndexSet;
use proxmesh_methods::Status;

use super::trial::Outcome;
use super::{Cost, Curve, Reached, Trouble, Variant};

/// Every variant that has run has these keys under `final`.
const FIGURES: [&str; 7] =
    ["error", "gap", "relative_gap", "distance", "disagreement", "objective", "violation"];
const ONLINE_FIGURES: [&str; 4] = ["cumulative_error", "regret", "regret_per_sample", "error_bound"];

pub fn summarise(variant: &mut Variant, outcomes: &[Outcome], accuracies: &[f64]) {
    for (trial, outcome) in outcomes.iter().enumerate() {
        let status = outcome.status.to_string();
        let count = variant.statuses.entry(status.clone()).or_default();
        *count += 1;
        if *count == 1 && crate::exit_code(outcome.status) != 0 {
            variant.troubles.push(Trouble { trial, status, message: outcome.message.clone() });
        }
    }
    let unsolved: Vec<&String> = outcomes.iter().filter_map(|outcome| outcome.no_optimum.as_ref()).collect();
    variant.no_optimum = unsolved.first().map(|cause| match unsolved.len() == outcomes.len() {
        true => cause.to_string(),
        false => {
            format!("{cause}, in {} of {} trials, whose errors are left out", unsolved.len(), outcomes.len())
        }
    });
    // A refused trial has spent nothing, which would make a whole run look cheap.
    let spent = |outcome: &Outcome| (outcome.status != Status::Refused).then_some(outcome.spent);
    variant.spent = median_cost(&Vec::from_iter(outcomes.iter().map(spent)));

    let online = if variant.is_online { &ONLINE_FIGURES[..] } else { &[] };
    for &name in FIGURES.iter().chain(online) {
        let figure =
            |outcome: &Outcome| if outcome.is_lost() { Some(None) } else { outcome.last.get(name).copied() };
        let [low, median, high] = spread(outcomes.iter().filter_map(figure));
        variant.last_low.insert(name.into(), low);
        variant.last.insert(name.into(), median);
        variant.last_high.insert(name.into(), high);
    }
    for (index, &accuracy) in accuracies.iter().enumerate() {
        let judged = outcomes.iter().filter(|outcome| outcome.no_optimum.is_none());
        let costs: Vec<_> = judged.map(|outcome| outcome.reached.get(index).copied().flatten()).collect();
        variant.reached.push(Reached::new(accuracy, costs.iter().flatten().count(), median_cost(&costs)));
    }
    let names: IndexSet<&String> =
        outcomes.iter().flat_map(|outcome| outcome.curves.figures.keys()).collect();
    variant.curves = names.into_iter().map(|name| (name.clone(), curve(name, outcomes))).collect();
}

/// The median curve, at the points of the longest trial. One that ended earlier with an answer keeps its last value.
fn curve(name: &str, outcomes: &[Outcome]) -> Curve {
    let longest = outcomes.iter().map(|outcome| &outcome.curves.x).max_by_key(|x| x.last());
    let mut curve = Curve { x: longest.cloned().unwrap_or_default(), ..Curve::default() };
    for &x in &curve.x {
        let [low, median, high] = spread(outcomes.iter().filter_map(|outcome| {
            let places = &outcome.curves.x;
            if outcome.is_lost() && places.last().is_none_or(|&end| end < x) {
                return Some(None);
            }
            let latest = places.partition_point(|&place| place <= x).checked_sub(1)?;
            outcome.curves.figures.get(name)?.get(latest).copied()
        }));
        curve.low.push(low);
        curve.median.push(median);
        curve.high.push(high);
    }
    curve
}

fn median_cost(costs: &[Option<Cost>]) -> Option<Cost> {
    let median = |part: fn(&Cost) -> f64| spread(costs.iter().map(|cost| cost.as_ref().map(part)))[1];
    Some(Cost {
        rounds: median(|cost| cost.rounds)?,
        messages: median(|cost| cost.messages)?,
        bytes: median(|cost| cost.bytes)?,
        seconds: median(|cost| cost.seconds)?,
    })
}

/// The median, between the least and the greatest value once a tenth is left out at each end. `None` is infinite.
fn spread(values: impl Iterator<Item = Option<f64>>) -> [Option<f64>; 3] {
    let mut values: Vec<f64> = values.map(|value| value.unwrap_or(f64::INFINITY)).collect();
    values.sort_unstable_by(f64::total_cmp);
    let Some(last) = values.len().checked_sub(1) else { return [None; 3] };
    let (median, tenth) = (values[last / 2].midpoint(values[last.div_ceil(2)]), values.len() / 10);
    [values[tenth], median, values[last - tenth]].map(|value| value.is_finite().then_some(value))
}

#[cfg(test)]
mod tests {
    use proxmesh_methods::Verdict;

    use super::*;

    #[test]
    fn trials_that_never_get_there_count() {
        assert_eq!(spread([Some(3.0), None, Some(1.0)].into_iter()), [Some(1.0), Some(3.0), None]);
        assert_eq!(spread([Some(3.0), None].into_iter()), [Some(3.0), None, None]);
        assert_eq!(spread((1..=100).map(|x| Some(x.into()))), [Some(11.0), Some(50.5), Some(90.0)]);
        assert_eq!(spread([].into_iter()), [None; 3]);
    }

    #[test]
    fn a_refused_trial_makes_no_run_cheaper() {
        let outcome = |(status, rounds)| Outcome {
            spent: Cost { rounds, ..Cost::default() },
            ..Outcome::unstarted(Verdict::new(status, ""))
        };
        let outcomes = [(Status::Converged, 10.0), (Status::Refused, 0.0), (Status::Converged, 30.0)];
        let mut variant = Variant::default();
        summarise(&mut variant, &outcomes.map(outcome), &[]);
        assert_eq!(variant.spent.unwrap().rounds, 30.0);
    }

    #[test]
    fn a_finished_trial_keeps_its_answer_and_a_lost_one_has_none() {
        let outcome = |status, x: &[u64], gaps: &[f64]| {
            let mut outcome = Outcome::unstarted(Verdict::new(status, ""));
            outcome.curves.x = x.into();
            outcome.curves.figures.insert("gap".into(), gaps.iter().copied().map(Some).collect());
            outcome
        };
        let outcomes = [
            outcome(Status::Converged, &[0, 7], &[9.0, 1.0]),
            outcome(Status::Diverged, &[0, 10], &[8.0, 2.0]),
            outcome(Status::Completed, &[0, 10, 20], &[7.0, 5.0, 4.0]),
        ];
        let Curve { x, low, median, high } = curve("gap", &outcomes);
        assert_eq!(x, [0, 10, 20]);
        assert_eq!([low, median], [[7.0, 1.0, 1.0].map(Some), [8.0, 2.0, 4.0].map(Some)]);
        assert_eq!(high, [Some(9.0), Some(5.0), None]);
    }
}
