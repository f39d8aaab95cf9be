//! Final figures against a varied number.

use indexmap::IndexSet;
use proxmesh_engine::compare::{Findings, Variant};

use super::{MOST_CHARTS, MOST_SERIES, Notation, grouped_without, has_errors, point};
use crate::{Axis, Chart, Figure, Page, Series};

/// Positive numbers that span this factor get a logarithmic axis.
const WIDE: f64 = 20.0;

/// A variant's median, and the lower and the upper edge of its band.
type Measure = Box<dyn Fn(&Variant) -> [Option<f64>; 3]>;

pub(super) fn add(findings: &Findings, page: &mut Page) {
    let finals: &[_] = match (has_errors(findings), findings.ran().any(|variant| variant.is_online)) {
        (true, true) => {
            &[("cumulative_error", "Mean tracking error"), ("error", "Final error"), ("regret", "Regret")]
        }
        (true, false) => &[("error", "Final error"), ("distance", "Final distance")],
        (false, _) => &[("disagreement", "Final disagreement")],
    };
    let last = |&(name, title): &(&'static str, &str)| -> (String, Measure) {
        let edges = move |each: &Variant| {
            [&each.last, &each.last_low, &each.last_high].map(|edge| *edge.get(name)?)
        };
        (title.into(), Box::new(edges))
    };
    let mut figures = Vec::new();
    for (title, measure) in finals.iter().map(last).chain(rounds(findings)) {
        for key in findings.ran().take(1).flat_map(|variant| variant.labels.keys()) {
            let labels: IndexSet<&String> = findings.ran().filter_map(|each| each.labels.get(key)).collect();
            let Some((numbers, form)) =
                varying_number(&Vec::from_iter(labels.iter().map(|label| label.as_str())))
            else {
                continue;
            };
            let [least, most] =
                [f64::min, f64::max].map(|pick| numbers.iter().copied().fold(numbers[0], pick));
            let axis = if form == "x" { key.clone() } else { format!("x in {key}: {form}") };
            let x = if least > 0.0 && most >= WIDE * least { Axis::log(axis) } else { Axis::linear(axis) };
            let number = |variant: &Variant| Some(numbers[labels.get_index_of(variant.labels.get(key)?)?]);
            let series = |variants: &Vec<&Variant>| {
                let at = |&each: &&Variant| {
                    let [median, low, high] = measure(each);
                    Some((number(each)?, point(median, low, high)))
                };
                let mut points: Vec<_> = variants.iter().filter_map(at).collect();
                points.sort_by(|a, b| a.0.total_cmp(&b.0));
                let label =
                    Some(variants[0].label_by(|other| other != key)).filter(|label| !label.is_empty());
                let label = label.or(variants[0].method.as_ref().map(|method| method.name.clone()));
                let line =
                    Series::marked_line(label.unwrap_or_default(), points.iter().map(|&(x, (y, _))| (x, y)));
                if findings.trials > 1 { line.band(points.iter().map(|&(_, (_, band))| band)) } else { line }
            };
            let lines: Vec<_> = grouped_without(findings, key).into_values().collect();
            for even in lines.chunks(lines.len().div_ceil(lines.len().div_ceil(MOST_SERIES))) {
                let y = Axis::log(title.to_lowercase());
                let chart = Chart::new(format!("{title} against {key}"), x.clone(), y)
                    .with_all(even.iter().map(series));
                figures.push((format!("{title} by {key}"), chart));
            }
        }
    }
    if !figures.is_empty() {
        page.section("Against the varied numbers");
    }
    if figures.len() > MOST_CHARTS {
        page.paragraph(&format!("These are the first {MOST_CHARTS} of {} charts.", figures.len()));
    }
    for (name, chart) in figures.iter().take(MOST_CHARTS) {
        page.figure(Figure::of(name, chart));
    }
}

/// To the finest accuracy that several variants reach offline.
fn rounds(findings: &Findings) -> Option<(String, Measure)> {
    let rounds =
        |variant: &Variant, index: usize| variant.reached.get(index)?.rounds.filter(|_| !variant.is_online);
    let is_reached = |&index: &usize| findings.ran().filter_map(|each| rounds(each, index)).count() > 1;
    let index = (0..findings.accuracies.len()).rfind(is_reached)?;
    let title = format!("Rounds to {}", Notation::Plain.short(findings.accuracies[index]));
    Some((title, Box::new(move |variant| [rounds(variant, index); 3])))
}

/// If these labels differ in just one number: its value in each, and their common form with `x` in its place.
fn varying_number(labels: &[&str]) -> Option<(Vec<f64>, String)> {
    let is_apart = |character: char| character.is_whitespace() || "()[],*/=".contains(character);
    let pieces = |label| {
        let mut pieces = Vec::new();
        for piece in str::split_inclusive(label, is_apart) {
            let (word, mark) = piece.split_at(piece.trim_end_matches(is_apart).len());
            pieces.extend([word, mark]);
        }
        pieces
    };
    let all: Vec<Vec<&str>> = labels.iter().copied().map(pieces).collect();
    let first = all.first().filter(|first| all.iter().all(|other| other.len() == first.len()))?;
    let differing = (0..first.len()).filter(|&index| all.iter().any(|other| other[index] != first[index]));
    let [index] = Vec::from_iter(differing)[..] else { return None };
    let number = |pieces: &Vec<&str>| pieces[index].parse().ok().filter(|number: &f64| number.is_finite());
    let form = [&first[..index], &["x"], &first[index + 1..]].concat().concat();
    Some((all.iter().map(number).collect::<Option<_>>()?, form))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_one_number_that_varies() {
        for (labels, form) in [
            (["1e-3", "20"], "x"),
            (["1e-3 * step_max", "20 * step_max"], "x * step_max"),
            (["1/(k + 0.001)", "1/(k + 20)"], "1/(k + x)"),
            (["dpgm (step = 0.001)", "dpgm (step = 20.0)"], "dpgm (step = x)"),
        ] {
            assert_eq!(varying_number(&labels), Some((vec![1e-3, 20.0], form.into())));
        }
        for labels in
            [&["1"][..], &["ring", "star"], &["1 / (k + 1)", "2 / (k + 2)"], &["1", "1 * a"], &["1", "inf"]]
        {
            assert_eq!(varying_number(labels), None);
        }
    }
}
