//! Scenario bounds against the number of agents.

use proxmesh_engine::scenarios::certify::{Sweep, SweepTable};
use proxmesh_engine::scenarios::wording::ASSUMPTIONS;

use crate::{Axis, Chart, Page, Series};

pub fn page(sweep @ Sweep { agents, support, beta, .. }: &Sweep) -> Page {
    let lead = format!(
        "The chance of breaking a constraint on a new sample, for support {support} and beta {beta:?}."
    );
    let (mut page, headings) = (Page::new("Scenario bounds by number of agents", lead), Sweep::headings());
    page.paragraph(Sweep::LEGEND);
    for SweepTable { title, counts_samples, figures, rows } in sweep.tables() {
        let series = |(column, name): (usize, &String)| {
            Series::line(name, agents.iter().zip(&figures).map(|(&agents, row)| (agents as f64, row[column])))
        };
        let x = if sweep.is_thinned() { Axis::log("agents") } else { Axis::linear("agents") };
        let (file, y) = match counts_samples {
            true => ("fewest-samples", Axis::log("samples per agent")),
            false => ("bounds", Axis::linear("probability of violation")),
        };
        let chart = Chart::new(&title, x, y).with_all(headings[1..].iter().enumerate().map(series));
        page.section(&title).chart(file, &chart).table(&headings, rows);
    }
    page.section("Assumptions").paragraph(&format!("This assumes that {}.", ASSUMPTIONS.join("; ")));
    page
}
