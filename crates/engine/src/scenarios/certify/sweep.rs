//! The answer against the number of agents.

use std::iter::successors;

use proxmesh_scenario::{Bound, Study};
use serde_json::{Value, json};

use super::question::{MAX_WORK, Question};
use super::{Answer, fewest, name};
use crate::scenarios::wording::{key, upward};
use crate::wording::counted;
use crate::{Refusal, refuse};

const BOUNDS: [Bound; 4] = [Bound::Common, Bound::CommonImproved, Bound::PrivateNaive, Bound::PrivateTight];

/// Up to here every number of agents is taken. Beyond, they thin out.
const EVERY: usize = 100;

/// Each row has a figure for each of [`BOUNDS`]. The common ones are for agents that all hold the same set.
pub struct Sweep {
    pub agents: Vec<usize>,
    pub support: u64,
    pub beta: f64,
    /// With the samples of each agent, or with the bound to be reached, that was asked about.
    bounds: Option<(u64, Vec<[f64; 4]>)>,
    fewest: Option<(f64, Vec<[Option<u64>; 4]>)>,
}

/// One question's answers, to be printed and drawn.
pub struct SweepTable {
    pub title: String,
    /// Its figures are the fewest samples, and not bounds.
    pub counts_samples: bool,
    pub figures: Vec<[f64; 4]>,
    pub rows: Vec<Vec<String>>,
}

impl Sweep {
    pub const LEGEND: &str = "The common bounds are for agents that all hold the same samples, and the private ones \
                              for agents that each have their own. A bound of 1 says nothing.";

    pub(super) fn new(question: &Question, epsilon: Option<f64>) -> Result<Self, Refusal> {
        let (support, beta) = (question.study.support, question.beta);
        let counts: Vec<u64> = question.study.sets().map(|set| set.samples).collect();
        let (samples, agents) = (counts[0], numbers_up_to(counts.len()));
        if counts.iter().any(|&count| count != samples) {
            refuse!("--sweep needs the same number of samples for every agent");
        }
        if agents.iter().sum::<usize>() as u64 * support > MAX_WORK {
            let work = "the numbers of agents, added up, times the support";
            refuse!("with --sweep, {work} may be at most {MAX_WORK}");
        }
        let study = |bound, agents| {
            let sets = if matches!(bound, Bound::Common | Bound::CommonImproved) { 1 } else { agents };
            Study::independent(&vec![samples; sets], &vec![1.0; sets], beta, support)
        };
        let bounds = question.has_counts.then(|| {
            let row = |&agents| BOUNDS.map(|bound| study(bound, agents).bound(bound).min(1.0));
            (samples, agents.iter().map(row).collect())
        });
        let fewest = epsilon.map(|epsilon| {
            let row = |&agents| BOUNDS.map(|bound| study(bound, agents).fewest_samples(bound, epsilon));
            (epsilon, agents.iter().map(row).collect())
        });
        Ok(Self { agents, support, beta, bounds, fewest })
    }

    pub fn is_thinned(&self) -> bool {
        self.agents.len() > EVERY
    }

    pub fn headings() -> Vec<String> {
        ["agents"].into_iter().chain(BOUNDS.map(key)).map(name).collect()
    }

    pub fn tables(&self) -> impl Iterator<Item = SweepTable> {
        let bounds = self.bounds.as_ref().map(|(samples, rows)| SweepTable {
            title: format!("The bounds with {} for each agent", counted(samples, "sample")),
            counts_samples: false,
            figures: rows.clone(),
            rows: self.cells(rows, upward),
        });
        let fewest = self.fewest.as_ref().map(|(epsilon, rows)| SweepTable {
            title: format!("The fewest samples per agent for a bound of {epsilon:?}"),
            counts_samples: true,
            figures: rows.iter().map(|row| row.map(|count| count.map_or(f64::NAN, |n| n as f64))).collect(),
            rows: self.cells(rows, fewest),
        });
        bounds.into_iter().chain(fewest)
    }

    fn cells<T: Copy>(&self, rows: &[[T; 4]], text: impl Fn(T) -> String) -> Vec<Vec<String>> {
        let row = |(agents, row): (&usize, &[T; 4])| [&[agents.to_string()][..], &row.map(&text)].concat();
        self.agents.iter().zip(rows).map(row).collect()
    }
}

impl Answer {
    pub(super) fn sweep(&mut self, sweep: Sweep) {
        for SweepTable { title, rows, .. } in sweep.tables() {
            self.lines.push(title);
            for row in [Sweep::headings()].iter().chain(&rows) {
                let cells: String = row[1..].iter().map(|cell| format!("  {cell:16}")).collect();
                self.lines.push(format!("  {:>7}{}", row[0], cells.trim_end()));
            }
        }
        self.lines.push(Sweep::LEGEND.into());
        let mut rows: Vec<Value> = sweep.agents.iter().map(|agents| json!({ "agents": agents })).collect();
        for (index, row) in rows.iter_mut().enumerate() {
            for (column, key) in BOUNDS.map(key).into_iter().enumerate() {
                if let Some((_, bounds)) = &sweep.bounds {
                    row[key] = json!(bounds[index][column]);
                }
                if let Some((_, fewest)) = &sweep.fewest {
                    row["fewest_samples"][key] = json!(fewest[index][column]);
                }
            }
        }
        self.set("sweep", rows);
        sweep.bounds.iter().for_each(|&(samples, _)| self.set("samples", [samples]));
        sweep.fewest.iter().for_each(|&(epsilon, _)| self.set("epsilon", epsilon));
        self.sweep = Some(sweep);
    }
}

/// 1 to 100, then 200, 300 and so on, and the last.
fn numbers_up_to(last: usize) -> Vec<usize> {
    let next = |&count: &usize| Some(count + if count < EVERY { 1 } else { 10_usize.pow(count.ilog10()) });
    successors(Some(1), next).take_while(|&count| count < last).chain([last]).collect()
}
