//! The report of a run: what its folder holds, as one page.

mod conflict;
mod convergence;
mod effort;
mod network;
mod online;
mod scenarios;
mod solution;
mod timeline;
mod verdict;

use crate::{Axis, Chart, Page, Series, count, fitted, number};

use proxmesh_engine::store::Run;

/// A table lists no more agents than this.
const MOST_ROWS: usize = 1000;
/// A chart has a bar for no more agents than this, if they are only numbered and if they have names.
const MOST_BARS: (usize, usize) = (12, 30);

pub fn page(run: &Run) -> Page {
    let mut page = verdict::opening(run);
    conflict::describe(run, &mut page);
    convergence::describe(run, &mut page);
    online::describe(run, &mut page);
    network::describe(run, &mut page);
    solution::describe(run, &mut page);
    effort::describe(run, &mut page);
    timeline::describe(run, &mut page);
    solution::describe_prices(run, &mut page);
    if let Some(result) = &run.result {
        scenarios::describe(&result.scenarios, &mut page);
    }
    page
}

/// A table with a row for each agent.
fn agent_table(
    page: &mut Page,
    title: &str,
    headings: &[&str],
    rows: impl ExactSizeIterator<Item = Vec<String>>,
) {
    let title = match rows.len() {
        ..=MOST_ROWS => title.into(),
        all => format!("{title}: the first {} of {}", count(MOST_ROWS as u64), count(all as u64)),
    };
    page.folded_table(&title, headings, rows.take(MOST_ROWS).collect());
}

/// Bars for a few agents, and dots over their indices for many.
fn by_agent(title: &str, label: &str, names: &[&str], series: Vec<(&str, Vec<f64>)>) -> Chart {
    let is_numbered = names.iter().enumerate().all(|(index, name)| *name == index.to_string());
    if names.len() <= if is_numbered { MOST_BARS.0 } else { MOST_BARS.1 } {
        let bars = series.into_iter().map(|(name, values)| Series::bars(name, values));
        Chart::new(title, Axis::linear(label), Axis::named("agent", names.iter().copied())).with_all(bars)
    } else {
        let dots = series.into_iter().map(|(name, values)| Series::dots(name, indexed(values)));
        Chart::new(
            title,
            Axis::linear(if is_numbered { "agent" } else { "agent, in order" }),
            Axis::linear(label).with_zero(),
        )
        .with_all(dots)
    }
}

fn indexed(values: impl IntoIterator<Item = f64>) -> impl Iterator<Item = (f64, f64)> {
    values.into_iter().enumerate().map(|(index, value)| (index as f64, value))
}

/// An agent's name in a legend, where a bare number would be a riddle.
fn in_legend(name: &str) -> String {
    if name.bytes().all(|byte| byte.is_ascii_digit()) { format!("agent {name}") } else { name.into() }
}

/// A variable's name, where it comes up again and again.
fn short(name: &str) -> String {
    fitted(name, 12.0)
}

fn counted(amount: u64, noun: &str) -> String {
    proxmesh_engine::wording::counted(count(amount), noun)
}

fn seconds(seconds: f64) -> String {
    format!("{} s", number(seconds, 3))
}
