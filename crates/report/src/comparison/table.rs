//! The findings in words and in a table, for the terminal and the page alike.

use proxmesh_engine::compare::{Findings, Reached, Variant};

use super::Notation;
use crate::{count, number};

/// The headings, and for each variant a row for each accuracy that some trial of it meets.
pub(super) fn table(findings: &Findings, notation: Notation) -> (Vec<&'static str>, Vec<Vec<String>>) {
    let mut columns = vec![("final error", "error")];
    if findings.ran().any(|variant| variant.is_online) {
        columns.extend([("mean error", "cumulative_error"), ("regret", "regret")]);
    }
    if !has_errors(findings) {
        columns = vec![("objective", "objective"), ("disagreement", "disagreement")];
    }
    let is_any_met = is_any_accuracy_met(findings);
    let mut headings = vec!["variant", "status"];
    headings.extend(columns.iter().map(|&(heading, _)| heading));
    headings.extend(is_any_met.then_some("accuracy"));
    headings.extend(["rounds", "messages", "bytes", "seconds"]);

    let mut rows = Vec::new();
    for variant in findings.ran() {
        let mut head = vec![variant.label.clone(), statuses(variant)];
        head.extend(columns.iter().map(|&(_, name)| notation.figure(name, variant.figure(name))));
        let met = variant.reached.iter().filter(|reached| reached.trials > 0);
        let mut tails: Vec<_> = met
            .map(|reached| [vec![accuracy(findings, reached, notation)], costs(reached)].concat())
            .collect();
        if tails.is_empty() {
            let spent = costs(&Reached::new(f64::NAN, 0, variant.spent));
            tails.push(is_any_met.then(|| "none in".into()).into_iter().chain(spent).collect());
        }
        for tail in tails {
            rows.push(head.iter_mut().map(std::mem::take).chain(tail).collect());
        }
    }
    (headings, rows)
}

/// One sentence.
pub(super) fn verdict(findings: &Findings, notation: Notation) -> String {
    let over = if findings.trials > 1 {
        format!(", in the median of {} trials", findings.trials)
    } else {
        String::new()
    };
    if !has_errors(findings) {
        return "There is no central optimum, so no error can be measured.".into();
    }
    let is_alone = findings.ran().count() == 1;
    let name = |variant: &Variant| {
        if variant.labels.is_empty() { "The plan".into() } else { variant.label.clone() }
    };
    let is_online = findings.ran().any(|variant| variant.is_online);
    for (index, accuracy) in findings.accuracies.iter().enumerate().rev().filter(|_| !is_online) {
        if let Some((best, rounds, ties)) = least(findings, |variant| variant.reached.get(index)?.rounds) {
            let rank = if is_alone {
                ""
            } else if ties {
                ", and none in fewer"
            } else {
                ", the fewest of all"
            };
            let unit = if rounds == 1.0 { "round" } else { "rounds" };
            let accuracy = notation.short(*accuracy);
            return format!(
                "{} reaches an error of {accuracy} in {} {unit}{rank}{over}.",
                name(best),
                whole(rounds)
            );
        }
    }
    let (what, key) =
        if is_online { ("a mean tracking error", "cumulative_error") } else { ("an error", "error") };
    match least(findings, |variant| variant.figure(key)) {
        Some((best, error, ties)) => {
            let rank = if is_alone {
                ""
            } else if ties {
                ", and none with less"
            } else {
                ", the least of all"
            };
            format!("{} ends with {what} of {}{rank}{over}.", name(best), notation.figure(key, Some(error)))
        }
        None => format!("No variant ends with a finite error{over}."),
    }
}

pub(super) fn is_any_accuracy_met(findings: &Findings) -> bool {
    findings.ran().flat_map(|variant| &variant.reached).any(|reached| reached.trials > 0)
}

pub(super) fn has_errors(findings: &Findings) -> bool {
    findings.ran().any(|variant| variant.no_optimum.is_none() || variant.curves.contains_key("error"))
}

/// The first variant with the least of a figure, that figure, and whether another has it too.
fn least(findings: &Findings, figure: impl Fn(&Variant) -> Option<f64>) -> Option<(&Variant, f64, bool)> {
    let figures = || findings.ran().filter_map(|variant| Some((variant, figure(variant)?)));
    let (best, least) = figures().min_by(|a, b| a.1.total_cmp(&b.1))?;
    Some((best, least, figures().filter(|&(_, figure)| figure == least).count() > 1))
}

fn accuracy(findings: &Findings, &Reached { accuracy, trials, .. }: &Reached, notation: Notation) -> String {
    let share =
        if trials < findings.trials { format!(" ({trials} of {})", findings.trials) } else { String::new() };
    notation.short(accuracy) + &share
}

fn statuses(variant: &Variant) -> String {
    let counted = |(status, count): (&String, &usize)| match variant.statuses.len() {
        1 => status.clone(),
        _ => format!("{count} {status}"),
    };
    Vec::from_iter(variant.statuses.iter().map(counted)).join(", ")
}

impl Notation {
    /// With no more digits than it has.
    pub(super) fn short(self, value: f64) -> String {
        match self {
            Self::Plain => format!("{:e}", format!("{value:.5e}").parse().unwrap_or(value)),
            Self::Typeset => number(value, 6),
        }
    }

    fn figure(self, name: &str, figure: Option<f64>) -> String {
        let digits = if name == "objective" { 8 } else { 3 };
        match (self, figure) {
            (_, None) => "-".into(),
            (_, Some(0.0)) => "0".into(),
            (Self::Plain, Some(figure)) => format!("{figure:.*e}", digits - 1),
            (Self::Typeset, Some(figure)) => number(figure, digits),
        }
    }
}

fn costs(&Reached { rounds, messages, bytes, seconds, .. }: &Reached) -> Vec<String> {
    let decimals = |seconds: f64| (1.0 - seconds.log10().floor()).clamp(1.0, 6.0) as usize;
    let seconds = seconds.map(|seconds| format!("{seconds:.*}", decimals(seconds)));
    [rounds.map(whole), messages.map(whole), bytes.map(whole), seconds]
        .map(|cell| cell.unwrap_or("-".into()))
        .into()
}

fn whole(median: f64) -> String {
    count(median.ceil() as u64)
}
