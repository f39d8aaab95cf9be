//! The answer: the shared variables, each agent's part, and the prices.

use indexmap::{IndexMap, IndexSet};
use proxmesh_engine::store::{AgentResult, Run, Value, Values};
use proxmesh_methods::Status;

use super::{agent_table, by_agent, in_legend, indexed, online, short};
use crate::{Axis, Chart, Figure, Page, Series, count, number};

const MOST_CHARTS: usize = 4;
const MOST_LABELS: usize = 500;
const MOST_VARIABLES: usize = 200;
/// Of the agents' table: its columns, and the numbers in a row.
const MOST_COLUMNS: usize = 6;
const MOST_NUMBERS: usize = 8;
/// Lines with a look of their own, and lines in all.
const MOST_LINES: (usize, usize) = (8, 100);

/// Picks an agent's variables or its prices.
type Part = fn(&AgentResult) -> &Values;

pub fn describe(run: &Run, page: &mut Page) {
    page.section("Solution");
    let (agents, none) = (run.agents(), Values::new());
    let status = run.result.as_ref().map(|result| result.verdict.status);
    if agents.is_empty() {
        page.paragraph(match &run.result {
            Some(result) if result.run_id.is_some() && proxmesh_engine::exit_code(result.verdict.status) == 0 => {
                "A coordinator never sees an iterate. `proxmesh merge` joins its folder with those of the agents."
            }
            _ => "The run has left no answer.",
        });
        return;
    }
    if status.is_some_and(|status| !matches!(status, Status::Converged | Status::Completed)) {
        page.paragraph("These are the last iterates, and not an answer to rely on.");
    } else if run.is_online() {
        page.paragraph("These are the decisions of the last sample.");
    }
    let solution = run.result.as_ref().map_or(&none, |result| &result.solution);
    let form = run.public.as_ref().map(|public| public.choice.form).unwrap_or_default();
    shared(page, form.noun(), solution, agents, |agent| &agent.variables);
    for (name, value) in solution.iter().take(MOST_CHARTS) {
        let Some(labels) = run.public.as_ref().and_then(|public| public.labels_of(name)) else { continue };
        let row = |(label, entry): (&str, f64)| vec![label.into(), listed(&Value::Scalar(Some(entry)), 1, 6)];
        page.table(&[name, "value"], labels.into_iter().zip(value.numbers()).take(MOST_LABELS).map(row));
    }

    let mut own: IndexMap<&str, Vec<(&str, &Value)>> = IndexMap::new();
    for agent in agents {
        for (name, value) in &agent.variables {
            own.entry(name).or_default().push((&agent.name, value));
        }
    }
    // What only some agents hold says more than the copies of what all do.
    own.sort_by_key(|name, _| solution.contains_key(*name));
    for (name, holders) in own.iter().filter(|(name, _)| !solution.contains_key(**name)).take(MOST_CHARTS) {
        page.figure(private(name, holders));
    }
    let apart: Vec<f64> = agents.iter().map(|agent| apart(&agent.variables, solution)).collect();
    if apart.iter().any(|&apart| apart > 0.0) {
        let names: Vec<&str> = agents.iter().map(|agent| agent.name.as_str()).collect();
        let chart = by_agent(
            "Distance from the mean",
            "largest difference in any entry",
            &names,
            vec![("distance", apart)],
        );
        page.figure(Figure::of("distance-by-agent", &chart).note("Of each agent's copy of what is shared."));
    }
    parts(
        page,
        "Each agent's part",
        agents,
        |agent| &agent.variables,
        &own.keys().copied().collect::<Vec<_>>(),
    );
}

pub fn describe_prices(run: &Run, page: &mut Page) {
    let names: IndexSet<&str> =
        run.agents().iter().flat_map(|agent| agent.prices.keys()).map(String::as_str).collect();
    let over_time = online::prices(&run.decisions);
    if !names.is_empty() || !over_time.is_empty() {
        page.section("Prices").paragraph(
            "Each is the multiplier of a coupling: what the objective would rise by for a unit more in its sum.",
        );
        if let Some(result) = &run.result {
            shared(page, "price", &result.prices, run.agents(), |agent| &agent.prices);
        }
        over_time.into_iter().for_each(|figure| _ = page.figure(figure));
        parts(page, "Each agent's prices", run.agents(), |agent| &agent.prices, &Vec::from_iter(names));
    }
}

/// A table of the means, and a chart of each that has more than a few entries.
fn shared(page: &mut Page, kind: &str, means: &Values, agents: &[AgentResult], part: Part) {
    if means.is_empty() {
        return;
    }
    let row = |(name, value): (&String, &Value)| vec![name.clone(), size(value), listed(value, 24, 6)];
    let first = if kind == "price" { "coupling" } else { kind };
    let last = if kind == "price" { "price" } else { "mean over the agents" };
    page.table(&[first, "size", last], means.iter().take(MOST_VARIABLES).map(row));
    if means.len() > MOST_VARIABLES {
        page.paragraph(&format!("`result.json` has {} more.", count((means.len() - MOST_VARIABLES) as u64)));
    }
    for (name, mean) in means.iter().filter(|(_, mean)| mean.numbers().count() > 3).take(MOST_CHARTS) {
        let mut band: Vec<(f64, f64)> = mean.numbers().map(|entry| (entry, entry)).collect();
        for copy in agents.iter().filter_map(|agent| part(agent).get(name)) {
            for ((low, high), entry) in band.iter_mut().zip(copy.numbers()) {
                (*low, *high) = (low.min(entry), high.max(entry));
            }
        }
        let label = if kind == "price" { format!("price of {}", short(name)) } else { short(name) };
        let (x, series) = match mean {
            // A few long rows are usually courses over time.
            Value::Matrix(rows) if rows.len() <= MOST_LINES.0 && band.len() > rows.len().pow(2) => {
                let width = band.len() / rows.len();
                let line = |(row, band): (usize, &[(f64, f64)])| {
                    let points = indexed(mean.numbers().skip(row * width).take(width));
                    Series::line(format!("row {row}"), points).band(band.iter().copied())
                };
                (Axis::linear("column"), band.chunks(width).enumerate().map(line).collect())
            }
            _ => (entries(mean), vec![Series::dots(short(name), indexed(mean.numbers())).band(band)]),
        };
        let chart =
            Chart::new(format!("The {kind} {}", short(name)), x, Axis::linear(&label)).with_all(series);
        let note = "The mean over the agents. Where they differ, a whisker or band runs from the least to the greatest.";
        page.figure(Figure::of(&format!("{kind}-{name}"), &chart).note(note));
    }
}

fn private(name: &str, holders: &[(&str, &Value)]) -> Figure {
    let (file, label) = (format!("part-{name}"), short(name));
    let title = format!("Each agent's {label}");
    let entry = |value: &Value, index| value.numbers().nth(index).unwrap_or(f64::NAN);
    let sizes = || holders.iter().map(|(_, value)| value.numbers().count());
    if sizes().all(|size| size == 1) {
        let (names, values): (Vec<&str>, _) =
            holders.iter().map(|&(agent, value)| (agent, entry(value, 0))).unzip();
        return Figure::of(&file, &by_agent(&title, &label, &names, vec![(&label, values)]));
    }
    let is_few = holders.len() <= MOST_LINES.0;
    if sizes().all(|size| size == 2) {
        let place = |value: &Value| (entry(value, 0), entry(value, 1));
        let series = match is_few {
            true => {
                holders.iter().map(|&(agent, value)| Series::dots(in_legend(agent), [place(value)])).collect()
            }
            false => vec![Series::dots(&label, holders.iter().map(|(_, value)| place(value)))],
        };
        let [x, y] = [0, 1].map(|index| Axis::linear(format!("{label}[{index}]")));
        return Figure::of(&file, &Chart::new(title, x, y).plane().with_all(series));
    }
    let step = holders.len().div_ceil(MOST_LINES.1);
    let line = |&(agent, value): &(&str, &Value)| match is_few {
        true => Series::line(in_legend(agent), indexed(value.numbers())),
        false => Series::faint(short(agent), indexed(value.numbers())).look(0),
    };
    let chart = Chart::new(title, entries(holders[0].1), Axis::linear(&label));
    let note =
        if step > 1 { format!("A line for one agent in {step}.") } else { "A line for each agent.".into() };
    Figure::of(&file, &chart.with_all(holders.iter().step_by(step).map(line))).note(note)
}

fn parts(page: &mut Page, title: &str, agents: &[AgentResult], part: Part, names: &[&str]) {
    let agents: Vec<&AgentResult> = agents.iter().filter(|agent| !part(agent).is_empty()).collect();
    if agents.is_empty() {
        return;
    }
    if names.len() > MOST_COLUMNS {
        // With borders, each agent holds only a few of many variables.
        let row = |agent: &AgentResult| {
            let shown = part(agent).iter().take(MOST_COLUMNS);
            let shown = shown.map(|(name, value)| format!("{} = {}", short(name), listed(value, 2, 5)));
            let more = (part(agent).len() > MOST_COLUMNS).then(|| "…".into());
            vec![agent.name.clone(), shown.chain(more).collect::<Vec<_>>().join("; ")]
        };
        return agent_table(page, title, &["agent", "holds"], agents.into_iter().map(row));
    }
    let most = (MOST_NUMBERS / names.len().max(1)).max(2);
    let row = |agent: &AgentResult| {
        let cell =
            |name: &&str| part(agent).get(*name).map(|value| listed(value, most, 5)).unwrap_or_default();
        [agent.name.clone()].into_iter().chain(names.iter().map(cell)).collect()
    };
    agent_table(page, title, &[&["agent"], names].concat(), agents.into_iter().map(row));
}

/// The largest difference in any entry of what both have.
fn apart(own: &Values, means: &Values) -> f64 {
    let pairs = own.iter().filter_map(|(name, value)| Some(value.numbers().zip(means.get(name)?.numbers())));
    pairs.flatten().map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

fn entries(value: &Value) -> Axis {
    Axis::linear(if let Value::Matrix(_) = value { "entry, row by row" } else { "entry" })
}

fn size(value: &Value) -> String {
    match value {
        Value::Matrix(rows) => format!("{} × {}", rows.len(), rows.first().map_or(0, Vec::len)),
        _ => count(value.numbers().count() as u64),
    }
}

/// Its first entries, with a semicolon between the rows of a matrix.
fn listed(value: &Value, most: usize, digits: usize) -> String {
    let width = if let Value::Matrix(rows) = value { rows.first().map_or(0, Vec::len) } else { 0 };
    let mut text = String::new();
    for (index, entry) in value.numbers().enumerate().take(most + 1) {
        text += match index {
            0 => "",
            _ if index.is_multiple_of(width) => "; ",
            _ => ", ",
        };
        text += &if index < most { number(entry, digits) } else { "…".into() };
    }
    if let Value::Scalar(_) = value { text } else { format!("[{text}]") }
}
