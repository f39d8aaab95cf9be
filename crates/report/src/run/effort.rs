//! What each agent has spent.

use proxmesh_engine::store::Run;

use super::{agent_table, by_agent, seconds};
use crate::{Figure, Page, count, number};

pub fn describe(run: &Run, page: &mut Page) {
    if run.is_central() {
        return;
    }
    page.section("Time and traffic");
    let relayed = Vec::from_iter(
        run.result.iter().flat_map(|result| &result.relayed).map(|[a, b]| format!("{a} and {b}")),
    );
    if !relayed.is_empty() {
        page.paragraph(&format!(
            "The coordinator relayed these links, as neither end could reach the other: {}.",
            relayed.join(", ")
        ));
    }
    let Some(usage) = &run.usage else {
        page.paragraph("This folder has no `usage.json`, which the coordinator writes as the run ends.");
        return;
    };
    let numbered: Vec<String> = (0..usage.bytes.len()).map(|agent| agent.to_string()).collect();
    let names = if run.names.len() == numbered.len() { &run.names } else { &numbered };
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    let total = |counts: &[u64]| counts.iter().copied().fold(0, u64::saturating_add);
    let (unit, size) = unit_of(total(&usage.bytes));
    let mut facts = vec![
        ("messages", count(total(&usage.messages))),
        ("sent", format!("{} {unit}", number(total(&usage.bytes) as f64 / size, 3))),
    ];
    let is_timed = !usage.computing.is_empty();
    if is_timed {
        let mean = |times: &[f64]| seconds(times.iter().sum::<f64>() / times.len() as f64);
        facts.extend([("mean computing", mean(&usage.computing)), ("mean waiting", mean(&usage.waiting))]);
        let busiest = usage.computing.iter().zip(&names).max_by(|a, b| a.0.total_cmp(b.0));
        facts.extend(busiest.map(|(_, name)| ("computes longest", format!("agent {name}"))));
    }
    page.facts(facts);
    let (began, ended) = run.attempts();
    if began > ended {
        page.paragraph(
            "This leaves out what was spent under a coordinator that was lost, or is still at work.",
        );
    }

    if is_timed {
        let series = vec![("computing", usage.computing.clone()), ("waiting", usage.waiting.clone())];
        let chart = by_agent("Computing and waiting", "seconds", &names, series);
        page.figure(Figure::of("time-by-agent", &chart).note("By the clock, in the rounds."));
    } else {
        page.paragraph(
            "A simulation counts what would be sent, but times no agent. `proxmesh run` does both.",
        );
    }
    let (unit, size) = unit_of(usage.bytes.iter().copied().max().unwrap_or(0));
    let sent = usage.bytes.iter().map(|&bytes| bytes as f64 / size).collect();
    let chart = by_agent("Bytes sent", &format!("{unit} sent"), &names, vec![("sent", sent)]);
    page.figure(Figure::of("bytes-by-agent", &chart).note("To neighbours, without what TCP and TLS add."));

    let headings = ["agent", "messages", "bytes", "computing (s)", "waiting (s)"];
    let row = |agent: usize| {
        let counts = [usage.messages[agent], usage.bytes[agent]].map(count);
        let times = [&usage.computing, &usage.waiting].into_iter().filter_map(|times| times.get(agent));
        [names[agent].into()]
            .into_iter()
            .chain(counts)
            .chain(times.map(|time| format!("{time:.4}")))
            .collect()
    };
    agent_table(
        page,
        "What each agent spent",
        &headings[..if is_timed { 5 } else { 3 }],
        (0..names.len()).map(row),
    );
}

fn unit_of(bytes: u64) -> (&'static str, f64) {
    let units = [("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)];
    units.into_iter().find(|unit| bytes as f64 >= unit.1).unwrap_or(("bytes", 1.0))
}
