//! Replays the samples of a run on freshly compiled problems, one sample at a time.

use std::fs::File;
use std::io::{BufRead, BufReader, Lines};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use proxmesh_formats::{Part, PublicPlan};
use proxmesh_methods::Form;
use proxmesh_model::{Decision, Oracle, Problem, Sample, SampleError};
use proxmesh_runtime::{AgentSpec, Answer};

use crate::checked::Checked;
use crate::online::{Reading, gap, recalled};
use crate::store::{self, Folder, flat, is_held};

type Journal = Lines<BufReader<File>>;

/// One agent's variables.
#[derive(Clone)]
pub struct Point {
    /// Allowances follow, one for each price.
    pub shared: Vec<f64>,
    pub prices: Vec<f64>,
    pub private: Vec<f64>,
}

/// What one agent was given in a sample, and what it decided.
pub struct Step {
    pub data: Reading,
    pub decision: Answer,
}

/// Each agent's decisions and readings, as a finished run has left them.
pub struct Journals<'a>(Vec<(&'a Part, AgentSpec, Journal, Option<Journal>)>);

pub struct Replay<'a> {
    checked: &'a Checked,
    /// In the present sample.
    pub problems: Vec<Problem>,
    /// Some agent's set is empty in it, so its problem has the numbers of an earlier one.
    pub is_set_empty: bool,
    /// What the agents held when it arrived, and what they then decided.
    pub held: Vec<Point>,
    pub decided: Vec<Point>,
}

impl Point {
    /// Private variables that the answer lacks are NaN.
    pub fn new(
        problem: &mut Problem,
        part: &Part,
        Answer { shared, prices, mut private, .. }: Answer,
    ) -> Self {
        private.resize(part.private().iter().map(|variable| variable.shape.size()).sum(), f64::NAN);
        Self { shared: problem.point(&shared, &private), prices, private }
    }

    pub fn decision(&self) -> Decision<'_> {
        Decision { shared: &self.shared, private: &self.private }
    }

    /// What is compared with the central optimum: the steered variables, with prices in place of allowances.
    pub fn compared(&self, public: &PublicPlan) -> Vec<f64> {
        let steered = self.steered(public);
        [&steered[..steered.len() - self.prices.len()], &self.prices].concat()
    }

    /// The variables that the agent's set limits and that its method moves.
    pub fn steered(&self, public: &PublicPlan) -> &[f64] {
        public.choice.form.steered_first(&self.shared, &self.private)[0]
    }
}

/// In the order that [`Sample::last`] takes.
pub fn last_iterate(public: &PublicPlan, shared: &[f64], private: &[f64]) -> Vec<f64> {
    public.choice.form.steered_first(shared, private).concat()
}

impl<'a> Replay<'a> {
    pub fn new(checked: &'a Checked) -> Result<Self> {
        let problems = checked.problems()?;
        Ok(Self { checked, problems, is_set_empty: false, held: Vec::new(), decided: Vec::new() })
    }

    /// Moves on to sample t, which must be the next.
    pub fn advance(&mut self, t: u64, steps: Vec<Step>) -> Result<()> {
        let Self { checked, problems, is_set_empty, held, decided } = self;
        let public = checked.public();
        (*held, *is_set_empty) = (std::mem::take(decided), false);
        for (agent, (problem, Step { data, decision })) in problems.iter_mut().zip(steps).enumerate() {
            let last = held.get(agent).map(|point| last_iterate(public, &point.shared, &point.private));
            match problem.set_sample(&Sample { t, data: &data, last: last.as_deref() }) {
                Err(SampleError::EmptySet) => *is_set_empty = true,
                applied => applied?,
            }
            if t == 0 {
                let start = problem.start()?;
                held.push(match public.choice.form {
                    Form::Aggregative => Point { shared: Vec::new(), prices: Vec::new(), private: start },
                    _ => Point {
                        prices: vec![0.0; decision.prices.len()],
                        private: problem.private(&start).unwrap_or_default(),
                        shared: start,
                    },
                });
            }
            decided.push(Point::new(problem, &checked.parts[agent], decision));
        }
        Ok(())
    }
}

impl<'a> Journals<'a> {
    pub fn open(checked: &'a Checked, folder: &Folder) -> Result<Self> {
        let mut agents = Vec::new();
        for (agent, part) in checked.parts.iter().enumerate() {
            let spec = checked.public().agent_spec(agent);
            let decisions = open(&folder.samples(&spec.name))?;
            let readings = part.is_live().then(|| open(&folder.readings(&spec.name))).transpose()?;
            agents.push((part, spec, decisions, readings));
        }
        Ok(Self(agents))
    }

    /// Of sample t, which must be the next.
    pub fn steps(&mut self, t: u64) -> Result<Vec<Step>> {
        let mut steps = Vec::new();
        for (part, spec, decisions, readings) in &mut self.0 {
            let ended = || format!("the files of agent {} end before t = {t}", spec.name);
            let mut data = part.draws(spec, t);
            if let Some(readings) = readings {
                let line = readings.next().with_context(ended)??;
                ensure!(
                    gap(line.as_bytes()).is_none(),
                    "its earlier readings are gone; give --verify from the start, and at each --resume"
                );
                let expected = part.streams().map(|(name, stream)| (name.to_owned(), stream.shape));
                let damaged = || format!("the readings of agent {} are damaged at t = {t}", spec.name);
                data.extend(recalled(line.as_bytes(), expected).with_context(damaged)?);
            }
            let line = decisions.find(|line| !line.as_ref().is_ok_and(|line| is_held(line.as_bytes())));
            let store::Decision { variables, prices, .. } =
                serde_json::from_str(&line.with_context(ended)??)?;
            let [shared, private] =
                [&spec.variables, part.private()].map(|kind| flat(kind, &variables).collect());
            let prices = flat(&spec.prices(), &prices).collect();
            steps.push(Step { data, decision: Answer { shared, prices, private, ..Answer::default() } });
        }
        Ok(steps)
    }
}

fn open(path: &Path) -> Result<Journal> {
    Ok(BufReader::new(File::open(path).with_context(|| format!("cannot read {}", path.display()))?).lines())
}
