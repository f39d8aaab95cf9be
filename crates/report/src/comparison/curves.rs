//! The course of the variants, against rounds, bytes or samples.

use proxmesh_engine::compare::{Findings, Variant};

use super::{MOST_CHARTS, MOST_SERIES, grouped_without, point};
use crate::{Axis, Chart, Figure, Page, Series};

/// Up to this many variants share a chart, whichever keys they differ in.
const FEW: usize = 6;
/// Trials that diverge are followed up to this many times all else in their chart, which they would otherwise flatten.
const RUNAWAY: f64 = 1e4;

#[derive(Clone, Copy, PartialEq)]
enum Against {
    LogRounds,
    Rounds,
    Bytes,
    Samples,
}

struct Plot {
    /// For its files.
    name: &'static str,
    curve: &'static str,
    title: &'static str,
    against: Against,
    y: Axis,
}

/// Variants that share their charts.
struct Group<'a> {
    /// What they have in common.
    label: String,
    /// Each with its name in the legend, and its look.
    members: Vec<(&'a Variant, String, usize)>,
}

/// From the most telling on.
fn plots(is_online: bool, has_errors: bool) -> Vec<Plot> {
    use Against::{Bytes, LogRounds, Rounds, Samples};
    let plot = |name, curve, title, against, y| Plot { name, curve, title, against, y };
    let disagreement =
        |against| plot("disagreement", "disagreement", "Disagreement", against, Axis::log("disagreement"));
    match (is_online, has_errors) {
        (false, true) => vec![
            plot("error", "error", "Error", LogRounds, Axis::log("error")),
            plot("rate", "error", "Error on a linear axis of rounds", Rounds, Axis::log("error")),
            plot("bytes", "error", "Error against the bytes sent", Bytes, Axis::log("error")),
            plot("gap", "relative_gap", "Gap", LogRounds, Axis::log("relative gap")),
            disagreement(LogRounds),
            plot("distance", "distance", "Distance from the optimum", LogRounds, Axis::log("distance")),
        ],
        (false, false) => {
            vec![
                disagreement(LogRounds),
                plot("objective", "objective", "Objective", Rounds, Axis::linear("objective")),
            ]
        }
        (true, true) => vec![
            plot("error", "error", "Tracking error", Samples, Axis::log("tracking error")),
            plot("regret", "regret", "Dynamic regret", Samples, Axis::linear("regret")),
            plot(
                "mean-error",
                "cumulative_error",
                "Mean tracking error so far",
                Samples,
                Axis::log("mean error"),
            ),
            plot(
                "regret-per-sample",
                "regret_per_sample",
                "Regret per sample",
                Samples,
                Axis::log("regret / t"),
            ),
        ],
        (true, false) => vec![disagreement(Samples)],
    }
}

pub(super) fn add(findings: &Findings, page: &mut Page) {
    let groups = groups(findings);
    page.section("Curves");
    if groups.len() > MOST_CHARTS {
        page.paragraph(&format!(
            "These are the first {MOST_CHARTS} of {} groups of variants. All curves are in `compare.json`.",
            groups.len()
        ));
    }
    let mut figures = Vec::new();
    for group in groups.iter().take(MOST_CHARTS) {
        let variants = || group.members.iter().map(|(variant, ..)| variant);
        let has_errors = variants().any(|variant| variant.curves.contains_key("error"));
        let plots = plots(variants().any(|variant| variant.is_online), has_errors);
        let shown = plots.into_iter().take((MOST_CHARTS / groups.len()).max(1));
        figures.extend(shown.map(|plot| figure(plot, group, findings.trials > 1)).enumerate());
    }
    // Charts of one kind stand side by side.
    figures.sort_by_key(|&(kind, _)| kind);
    for (_, figure) in figures {
        page.figure(figure);
    }
}

/// A chart holds the methods, or else the values of the first key that has several.
fn groups<'a>(findings: &'a Findings) -> Vec<Group<'a>> {
    let labels = |key: &String| {
        indexmap::IndexSet::<_>::from_iter(findings.ran().filter_map(|each| each.labels.get(key)))
    };
    let keys = findings.ran().take(1).flat_map(|variant| variant.labels.keys());
    let keys: Vec<&String> = keys.filter(|key| labels(key).len() > 1).collect();
    let key = keys.iter().find(|key| ["method", "method.name"].contains(&key.as_str())).or(keys.first());
    let Some(&key) = key.filter(|_| findings.ran().count() > FEW) else {
        let members = findings.ran().zip(0..).map(|(variant, look)| (variant, variant.label.clone(), look));
        return vec![Group { label: String::new(), members: members.collect() }];
    };
    let (looks, mut groups) = (labels(key), Vec::new());
    for variants in grouped_without(findings, key).values() {
        for even in variants.chunks(variants.len().div_ceil(variants.len().div_ceil(MOST_SERIES))) {
            let look =
                |variant: &Variant| variant.labels.get(key).and_then(|label| looks.get_index_of(label));
            let members =
                even.iter().map(|&each| (each, each.label_by(|own| own == key), look(each).unwrap_or(0)));
            groups.push(Group { label: even[0].label_by(|other| other != key), members: members.collect() });
        }
    }
    groups
}

fn figure(Plot { name, curve, title, against, y }: Plot, group: &Group, has_bands: bool) -> Figure {
    let x = match against {
        Against::LogRounds => Axis::log("round"),
        Against::Rounds => Axis::linear("round"),
        Against::Bytes => Axis::log("bytes sent"),
        Against::Samples => Axis::linear("sample t"),
    };
    let sound = group.members.iter().filter_map(|(variant, ..)| {
        let count = if variant.figure(curve).is_some() { usize::MAX } else { 1 };
        Some(variant.curves.get(curve)?.median.iter().flatten().take(count))
    });
    let ceiling = RUNAWAY * sound.flatten().fold(1.0, |most, median| median.abs().max(most));
    let shown = |figure: &Option<f64>| figure.filter(|figure| figure.abs() <= ceiling);
    let series = group.members.iter().filter_map(|(variant, label, look)| {
        let own = variant.curves.get(curve).filter(|_| variant.is_online == (against == Against::Samples))?;
        let places: Vec<f64> = match against {
            Against::Bytes => {
                variant.curves.get("bytes")?.median.iter().map(|x| x.unwrap_or(f64::NAN)).collect()
            }
            _ => own.x.iter().map(|&x| x as f64).collect(),
        };
        let edges = own.median.iter().zip(&own.low).zip(&own.high);
        let points = places
            .into_iter()
            .zip(edges.map(|((median, low), high)| point(shown(median), shown(low), shown(high))));
        // No decision has been judged at t = 0.
        let points = points.skip(usize::from(curve == "regret_per_sample"));
        let line = Series::line(label, points.clone().map(|(x, (y, _))| (x, y))).look(*look);
        Some(if has_bands { line.band(points.map(|(_, (_, band))| band)) } else { line })
    });
    let title = if group.label.is_empty() { title.into() } else { format!("{title}: {}", group.label) };
    Figure::of(&format!("{name} {}", group.label), &Chart::new(title, x, y).with_all(series))
}
