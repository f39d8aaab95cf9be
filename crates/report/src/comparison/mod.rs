//! The findings of `proxmesh compare`, and their page.

mod curves;
mod sweeps;
mod table;
mod text;

use indexmap::IndexMap;
use proxmesh_engine::compare::{Findings, Method, Variant};

use crate::{Page, count};
use table::{has_errors, is_any_accuracy_met, table, verdict};
pub use text::text;

/// More are hard to tell apart in one chart.
const MOST_SERIES: usize = 8;
/// In each section.
const MOST_CHARTS: usize = 24;

pub fn page(findings: &Findings) -> Page {
    let mut page =
        Page::new(format!("Comparison of {}", findings.plan), verdict(findings, Notation::Typeset));
    let (headings, rows) = table(findings, Notation::Typeset);
    page.section("Results").table(&headings, rows).paragraph(&legend(findings));
    sweeps::add(findings, &mut page);
    curves::add(findings, &mut page);
    for (title, heading, entries) in
        [("What does not fit", "reason", findings.misfits()), ("Remarks", "remark", findings.remarks())]
    {
        if !entries.is_empty() {
            page.section(title).table(&["variant", heading], entries.into_iter().map(Vec::from));
        }
    }
    let settings = findings.ran().filter_map(|variant| Some(settings(variant, variant.method.as_ref()?)));
    page.section("Settings")
        .paragraph("As they were in the first trial, with all that was picked.")
        .table(&["variant", "method", "keys", "budget", "tolerance"], settings);
    page
}

/// How to read the table and the figures.
fn legend(findings: &Findings) -> String {
    let error = match (has_errors(findings), findings.ran().any(|variant| variant.is_online)) {
        (false, _) => "Objective and disagreement are those of the last iterate.",
        (true, true) => {
            "The error is the distance of all agents' decisions, stacked, from the optimum of their sample."
        }
        (true, false) => {
            "The error is the larger of the relative gap and the relative disagreement. The final error also \
                 covers broken constraints."
        }
    };
    let mut sentences = vec![error.to_owned()];
    if is_any_accuracy_met(findings) {
        sentences.push("An accuracy counts from the round after which it stays met.".into());
        if findings.ran().any(|variant| variant.reached.iter().all(|reached| reached.trials == 0)) {
            sentences.push("After \"none in\" stands the cost of a whole run.".into());
        }
    } else {
        sentences.push("The costs are those of a whole run.".into());
    }
    if findings.trials > 1 {
        let band = match findings.trials / 10 {
            0 => "all of them".into(),
            out => format!("all but the {out} least and the {out} greatest"),
        };
        sentences.push(format!(
                "Figures are medians over {} trials, and bands cover {band}. A trial that diverges or fails counts \
                 as infinitely bad.",
                count(findings.trials as u64)
            ));
    }
    sentences.join(" ")
}

/// The variants that have run, by what they are called without this key.
fn grouped_without<'a>(findings: &'a Findings, key: &str) -> IndexMap<Vec<&'a String>, Vec<&'a Variant>> {
    let mut groups = IndexMap::<_, Vec<_>>::new();
    for variant in findings.ran() {
        let others = variant.labels.iter().filter(|(other, _)| *other != key).map(|(_, label)| label);
        groups.entry(others.collect()).or_default().push(variant);
    }
    groups
}

/// How numbers are written.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Notation {
    /// 1.5e-7
    Plain,
    /// 1.5×10⁻⁷
    Typeset,
}

fn settings(variant: &Variant, Method { name, keys, rounds, tolerance }: &Method) -> Vec<String> {
    let keys = Vec::from_iter(keys.iter().map(|(key, value)| format!("{key} = {value}"))).join(", ");
    let budget = count(*rounds) + if variant.is_online { " a sample" } else { "" };
    let tolerance = tolerance.map_or("-".into(), |tolerance| Notation::Typeset.short(tolerance));
    vec![variant.label.clone(), name.clone(), keys, budget, tolerance]
}

/// A figure that is not finite leaves a gap in a line, and the upper edge of a band runs off the chart.
fn point(median: Option<f64>, low: Option<f64>, high: Option<f64>) -> (f64, (f64, f64)) {
    (median.unwrap_or(f64::NAN), (low.unwrap_or(f64::NAN), high.unwrap_or(f64::INFINITY)))
}
