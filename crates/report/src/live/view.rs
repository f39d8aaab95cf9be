//! What the live page shows. The coordinator has nothing but scalars.

use proxmesh_formats::PublicPlan;
use proxmesh_runtime::{AgentView, Overview, TraceRow};

use super::board::Board;
use super::{is_holding_up, state};
use crate::{Axis, Chart, Figure, NetworkPicture, Page, Series, count, fitted, number};

/// The most agents in the table, and in the sentence on who is holding the round.
const LISTED: usize = 40;
const NAMED: usize = 3;

pub fn render(public: &PublicPlan, picture: &NetworkPicture, board: &Board) -> String {
    let overview = board.overview.as_deref();
    let agents = overview.map_or(&[][..], |overview| &overview.agents);
    let mut holders: Vec<usize> = (0..agents.len()).filter(|&agent| is_holding_up(&agents[agent])).collect();
    holders.retain(|_| board.verdict.is_none());
    holders.sort_by(|&a, &b| agents[b].seconds.total_cmp(&agents[a].seconds));

    let mut page = Page::new("proxmesh, live", lead(board, agents, &holders));
    page.facts(facts(public, board));
    if let Some(Overview { round, .. }) = overview {
        let round = (!public.network.is_static()).then_some(*round);
        let title =
            round.map_or("The network".into(), |round| format!("The active edges of round {}", count(round)));
        let sampled = if picture.is_sampled() { " Only some are drawn." } else { "" };
        let figure = Figure::new("network", title, picture.svg(round, &holders), picture.csv(round));
        page.figure(figure.note(format!("An agent that is holding the round is marked.{sampled}")));
    }
    if board.last.is_some() {
        curves(&mut page, public, board);
    }
    table(&mut page, agents, &holders);
    page.live_html(board.verdict.is_some())
}

fn lead(board: &Board, agents: &[AgentView], holders: &[usize]) -> String {
    if let Some(verdict) = &board.verdict {
        return format!("The run has ended as {}: {}.", verdict.status, verdict.message);
    }
    let stage = match board.trouble() {
        Some(cause) => format!("The run is going back to its last checkpoint, as {cause}."),
        None if board.has_started => "The run is under way.".into(),
        None => "The run is starting.".into(),
    };
    let named = holders.iter().take(NAMED).map(|&agent| &agents[agent]);
    let named =
        named.map(|agent| format!("agent {} ({}, {:.1} s)", short(agent), state(agent), agent.seconds));
    let more = (holders.len() > NAMED).then(|| format!("{} more", holders.len() - NAMED));
    let busiest =
        agents.iter().filter(|agent| agent.worked > 0.0).max_by(|a, b| a.worked.total_cmp(&b.worked));
    match (Vec::from_iter(named.chain(more)).join(", "), busiest) {
        (named, _) if !named.is_empty() => format!("{stage} It is waiting for {named}."),
        (_, Some(agent)) => {
            format!("{stage} Nobody is holding it up; agent {} has worked longest.", short(agent))
        }
        _ => stage,
    }
}

fn facts(public: &PublicPlan, board: &Board) -> Vec<(&'static str, String)> {
    let last = board.last.as_ref();
    let facts = [
        ("method", board.method.clone()),
        ("agents", Some(count(public.names.len() as u64))),
        ("round", last.map(|row| count(row.round))),
        ("sample", last.filter(|_| public.choice.online.is_some()).map(|row| count(row.t))),
        ("objective", last.map(|row| number(row.objective, 7))),
        ("disagreement", last.map(|row| number(row.disagreement, 2))),
        ("gap", last.and_then(|row| board.gap(row)).map(|gap| number(gap, 2))),
        ("recoveries", (board.recoveries > 0).then(|| count(board.recoveries))),
    ];
    facts.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
}

fn curves(page: &mut Page, public: &PublicPlan, board: &Board) {
    let mut curve = |title: &str, y: fn(String) -> Axis, of: &dyn Fn(&TraceRow) -> f64| {
        let name = title.to_lowercase();
        let points = board.rows().map(|row| (row.round as f64, of(row)));
        let x = if public.choice.online.is_some() { Axis::linear("round") } else { Axis::log("round") };
        page.chart(&name, &Chart::new(title, x, y(name.clone())).with(Series::line(&name, points)));
    };
    curve("Objective", Axis::log, &|row| row.objective);
    curve("Disagreement", Axis::log, &|row| row.disagreement);
    if board.optimum.is_some() {
        curve("Gap", Axis::log, &|row| board.gap(row).unwrap_or(f64::NAN));
    }
}

fn table(page: &mut Page, agents: &[AgentView], holders: &[usize]) {
    let mut listed: Vec<usize> = (0..agents.len()).collect();
    if agents.len() > LISTED {
        listed.retain(|&agent| !is_holding_up(&agents[agent]));
        listed.sort_by(|&a, &b| agents[b].worked.total_cmp(&agents[a].worked));
        listed = holders.iter().copied().chain(listed).take(LISTED).collect();
        page.paragraph(&format!(
            "These {LISTED} agents are holding the round, or have worked longest. `/metrics` has all."
        ));
    }
    let seconds = |seconds: Option<f64>| format!("{:.2}", seconds.unwrap_or(0.0));
    let row = |agent: &AgentView| {
        let (usage, waited) = (agent.usage, format!("{:.1}", agent.seconds));
        vec![
            short(agent),
            fitted(&state(agent), 30.0),
            waited,
            seconds(usage.computing),
            seconds(usage.waiting),
            count(usage.bytes),
        ]
    };
    let headings = ["Agent", "State", "For (s)", "Computing (s)", "Waiting (s)", "Bytes sent"];
    page.table(&headings, listed.into_iter().map(|agent| row(&agents[agent])));
}

fn short(agent: &AgentView) -> String {
    fitted(&agent.name, 24.0)
}
