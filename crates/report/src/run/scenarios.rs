//! The certificate in a report.

use proxmesh_engine::scenarios::wording::upward;
use proxmesh_engine::scenarios::{AgentScenarios, Certificate, ScenarioReport};

use super::agent_table;
use crate::{Axis, Chart, Figure, Page, Series, count, number};

/// The chart names no more agents than this.
const MOST_NAMED: usize = 30;

pub fn describe(report: &ScenarioReport, page: &mut Page) {
    if report.scenarios.is_empty() && report.certificate.is_none() {
        return;
    }
    page.section("Certificate");
    match &report.certificate {
        Some(certificate) => describe_certificate(certificate, page),
        None => {
            _ = page
                .paragraph("There is none: the bounds speak of the optimiser, and the run has not converged.")
        }
    }
    if report.scenarios.iter().any(is_above_bound) {
        page.paragraph("Some held-out rates lie above their bounds, so the assumptions are in doubt.");
    }
    if report.scenarios.iter().any(|agent| agent.bound.is_some() || agent.held_out.is_some()) {
        page.figure(figure(report));
    }
    let headings = ["agent", "samples", "support", "bound", "held out", "broken", "rate", "its interval"];
    let has_held_out = report.scenarios.iter().any(|agent| agent.held_out.is_some());
    agent_table(
        page,
        "Each agent's scenarios",
        &headings[..if has_held_out { 8 } else { 4 }],
        report.scenarios.iter().map(row),
    );
}

fn figure(report: &ScenarioReport) -> Figure {
    let agents = || report.scenarios.iter().zip(0_u32..).map(|(agent, index)| (f64::from(index), agent));
    let bounds: Vec<_> = agents().filter_map(|(index, agent)| Some((index, agent.bound?))).collect();
    let tried: Vec<_> =
        agents().filter_map(|(index, agent)| Some((index, agent.held_out.as_ref()?))).collect();
    let rates = Series::dots("held-out rate", tried.iter().map(|(index, tried)| (*index, tried.rate)))
        .band(tried.iter().map(|(_, tried)| tried.interval.into()));
    let series = [
        (!bounds.is_empty()).then(|| Series::dots("bound", bounds).look(1)),
        (!tried.is_empty()).then(|| rates.look(0)),
    ];
    let x = match report.scenarios.len() {
        ..=MOST_NAMED => Axis::named("agent", report.scenarios.iter().map(|agent| &agent.name)),
        _ => Axis::linear("agent"),
    };
    let chart =
        Chart::new("Each agent's own constraints", x, Axis::linear("probability of a violation").with_zero());
    let note = tried
        .first()
        .map(|(_, tried)| format!("Whiskers are exact {}% intervals.", 100.0 * tried.confidence));
    Figure::of("certificate", &chart.with_all(series.into_iter().flatten())).note(note.unwrap_or_default())
}

fn describe_certificate(certificate: &Certificate, page: &mut Page) {
    let before = certificate
        .a_priori
        .iter()
        .map(|(name, &bound)| (format!("a priori, {}", name.replace('_', " ")), upward(bound)));
    let shared = certificate.if_shared.map(|bound| ("if agents share samples".into(), upward(bound)));
    let settings =
        [("beta".into(), number(certificate.beta, 6)), ("support".into(), count(certificate.support))];
    let facts =
        [("a posteriori".into(), upward(certificate.a_posteriori))].into_iter().chain(shared).chain(before);
    page.paragraph(&certificate.statement).facts(facts.chain(settings));
    page.paragraph(&format!("This assumes that {}.", certificate.assumptions.join("; that ")));
    if !certificate.sharing.is_empty() {
        page.paragraph(&format!("Shared samples: {}.", certificate.sharing.join("; ")));
    }
}

fn is_above_bound(agent: &AgentScenarios) -> bool {
    agent.bound.zip(agent.held_out.as_ref()).is_some_and(|(bound, tried)| tried.interval[0] > bound)
}

fn row(agent: &AgentScenarios) -> Vec<String> {
    let (support, bound) = (agent.support.map(count), agent.bound.map(upward));
    let tried = agent.held_out.as_ref().map(|tried| {
        let [rate, low, high] =
            [tried.rate, tried.interval[0], tried.interval[1]].map(|figure| number(figure, 2));
        [count(tried.samples), count(tried.violations), rate, format!("{low} to {high}")]
    });
    let own =
        [agent.name.clone(), count(agent.samples), support.unwrap_or_default(), bound.unwrap_or_default()];
    own.into_iter().chain(tried.unwrap_or_default()).collect()
}
