//! The answer against the number of agents.

use std::iter::successors;
use std::path::Path;

use anyhow::Result;
use proxmesh_engine::Refusal;
use proxmesh_engine::scenarios::wording::{ASSUMPTIONS, key, upward};
use proxmesh_engine::store::{Folder, Owner};
use proxmesh_engine::wording::counted;
use proxmesh_report::{Axis, Chart, Page, Series};
use proxmesh_scenario::{Bound, Study};
use serde_json::{Value, json};

use super::question::{MAX_WORK, Question};
use super::{Answer, Args, name};
use crate::console::note;

const BOUNDS: [Bound; 4] = [Bound::Common, Bound::CommonImproved, Bound::PrivateNaive, Bound::PrivateTight];

/// Up to here every number of agents is taken. Beyond, they thin out.
const EVERY: usize = 100;

/// Each row has a figure for each of [`BOUNDS`]. The common ones are for agents that all hold the same set.
pub(super) struct Sweep {
    agents: Vec<usize>,
    support: u64,
    beta: f64,
    /// With the samples of each agent, or with the bound to be reached, that was asked about.
    bounds: Option<(u64, Vec<[f64; 4]>)>,
    fewest: Option<(f64, Vec<[Option<u64>; 4]>)>,
}

impl Sweep {
    pub fn new(arguments: &Args, question: &Question) -> Result<Self, Refusal> {
        let (support, beta) = (question.study.support, question.beta);
        let counts: Vec<u64> = question.study.sets().map(|set| set.samples).collect();
        let (samples, agents) = (counts[0], numbers_up_to(counts.len()));
        if counts.iter().any(|&count| count != samples) {
            return Err(Refusal("--sweep needs the same number of samples for every agent".into()));
        }
        if agents.iter().sum::<usize>() as u64 * support > MAX_WORK {
            let work = "the numbers of agents, added up, times the support";
            return Err(Refusal(format!("with --sweep, {work} may be at most {MAX_WORK}")));
        }
        let study = |bound, agents| {
            let sets = if matches!(bound, Bound::Common | Bound::CommonImproved) { 1 } else { agents };
            Study::independent(&vec![samples; sets], &vec![1.0; sets], beta, support)
        };
        let bounds = question.has_counts.then(|| {
            let row = |&agents| BOUNDS.map(|bound| study(bound, agents).bound(bound).min(1.0));
            (samples, agents.iter().map(row).collect())
        });
        let fewest = arguments.epsilon.map(|epsilon| {
            let row = |&agents| BOUNDS.map(|bound| study(bound, agents).fewest_samples(bound, epsilon));
            (epsilon, agents.iter().map(row).collect())
        });
        Ok(Self { agents, support, beta, bounds, fewest })
    }

    pub fn answer(&self) -> Answer {
        let mut answer = Answer::default();
        for Table { title, rows, .. } in self.tables() {
            answer.lines.push(title);
            for row in [headings()].iter().chain(&rows) {
                let cells: String = row[1..].iter().map(|cell| format!("  {cell:16}")).collect();
                answer.lines.push(format!("  {:>7}{}", row[0], cells.trim_end()));
            }
        }
        answer.lines.push(Self::LEGEND.into());
        let mut rows: Vec<Value> = self.agents.iter().map(|agents| json!({ "agents": agents })).collect();
        for (index, row) in rows.iter_mut().enumerate() {
            for (column, key) in BOUNDS.map(key).into_iter().enumerate() {
                if let Some((_, bounds)) = &self.bounds {
                    row[key] = json!(bounds[index][column]);
                }
                if let Some((_, fewest)) = &self.fewest {
                    row["fewest_samples"][key] = json!(fewest[index][column]);
                }
            }
        }
        answer.set("sweep", rows);
        self.bounds.iter().for_each(|&(samples, _)| answer.set("samples", [samples]));
        self.fewest.iter().for_each(|&(epsilon, _)| answer.set("epsilon", epsilon));
        answer
    }

    /// Writes `report.html` and its figures.
    pub fn write(&self, folder: &Path, force: bool) -> Result<()> {
        let out = Folder::at(folder);
        let (report, stock) = (out.report(), out.stock(Owner::Coordinator, false));
        stock.refuse_if_taken([out.report()])?;
        if report.exists() && !force {
            let advice = "choose another folder with --out, or replace it with --force";
            return Err(Refusal(format!("{} exists already; {advice}", report.display())).into());
        }
        out.make()?;
        stock.remove(&stock.report(), &[])?;
        self.page().write(&out, true)?;
        note(format_args!("report: {}", report.display()));
        Ok(())
    }

    const LEGEND: &str = "The common bounds are for agents that all hold the same samples, and the private ones for \
                          agents that each have their own. A bound of 1 says nothing.";

    fn page(&self) -> Page {
        let Self { support, beta, .. } = self;
        let lead = format!(
            "The chance of breaking a constraint on a new sample, for support {support} and beta {beta:?}."
        );
        let mut page = Page::new("Scenario bounds by number of agents", lead);
        page.paragraph(Self::LEGEND);
        for Table { file, title, axis, figures, rows } in self.tables() {
            let series = |(column, bound)| {
                let points = self.agents.iter().zip(&figures);
                Series::line(name(key(bound)), points.map(|(&agents, row)| (agents as f64, row[column])))
            };
            let is_thinned = self.agents.len() > EVERY;
            let agents = if is_thinned { Axis::log("agents") } else { Axis::linear("agents") };
            let chart = Chart::new(&title, agents, axis).with_all((0_usize..).zip(BOUNDS).map(series));
            page.section(&title).chart(file, &chart).table(&headings(), rows);
        }
        page.section("Assumptions").paragraph(&format!("This assumes that {}.", ASSUMPTIONS.join("; ")));
        page
    }

    fn tables(&self) -> impl Iterator<Item = Table> {
        let bounds = self.bounds.as_ref().map(|(samples, rows)| Table {
            file: "bounds",
            title: format!("The bounds with {} for each agent", counted(samples, "sample")),
            axis: Axis::linear("probability of violation"),
            figures: rows.clone(),
            rows: self.cells(rows, upward),
        });
        let beyond = || format!("over {:e}", Study::MAX_SAMPLES as f64);
        let fewest = self.fewest.as_ref().map(|(epsilon, rows)| Table {
            file: "fewest-samples",
            title: format!("The fewest samples per agent for a bound of {epsilon:?}"),
            axis: Axis::log("samples per agent"),
            figures: rows.iter().map(|row| row.map(|count| count.map_or(f64::NAN, |n| n as f64))).collect(),
            rows: self.cells(rows, |count| count.map_or_else(beyond, |count| count.to_string())),
        });
        bounds.into_iter().chain(fewest)
    }

    fn cells<T: Copy>(&self, rows: &[[T; 4]], text: impl Fn(T) -> String) -> Vec<Vec<String>> {
        let row = |(agents, row): (&usize, &[T; 4])| [&[agents.to_string()][..], &row.map(&text)].concat();
        self.agents.iter().zip(rows).map(row).collect()
    }
}

/// One question's answers, to be printed and drawn.
struct Table {
    file: &'static str,
    title: String,
    axis: Axis,
    figures: Vec<[f64; 4]>,
    rows: Vec<Vec<String>>,
}

fn headings() -> Vec<String> {
    ["agents"].into_iter().chain(BOUNDS.map(key)).map(name).collect()
}

/// 1 to 100, then 200, 300 and so on, and the last.
fn numbers_up_to(last: usize) -> Vec<usize> {
    let next = |&count: &usize| Some(count + if count < EVERY { 1 } else { 10_usize.pow(count.ilog10()) });
    successors(Some(1), next).take_while(|&count| count < last).chain([last]).collect()
}
