//! `proxmesh certify`.

mod question;
mod sweep;
mod values;

use std::path::PathBuf;

use anyhow::Result;
use proxmesh_engine::scenarios::wording::{self, ASSUMPTIONS, is_vacuous, key, upward};
use proxmesh_engine::wording::counted;
use proxmesh_methods::Status;
use proxmesh_scenario::{Bound, Study};
use serde_json::{Map, Value, json};

use crate::console::show;
use question::Question;
use sweep::Sweep;
use values::{Counts, Weights};

#[derive(clap::Args)]
pub struct Args {
    /// A plan with `scenarios`, to take the counts and the support from
    #[arg(conflicts_with_all = ["samples", "agents", "split", "observed", "sweep"])]
    plan: Option<PathBuf>,
    /// Override a key of the plan, as in certificate.beta=1e-9
    #[arg(long = "set", value_name = "KEY=VALUE", requires = "plan")]
    sets: Vec<String>,
    /// Each agent's number of samples, as in 4500,3000; 6x4500 is six agents with 4500 each
    #[arg(long, value_name = "COUNTS", value_parser = values::counts, allow_hyphen_values = true)]
    samples: Option<Counts>,
    /// The number of agents, which all have the one count given, or the one that --epsilon finds
    #[arg(long, value_name = "COUNT", value_parser = values::agents, allow_hyphen_values = true)]
    agents: Option<usize>,
    /// A bound on the number of support scenarios [default: the number of a plan's scalar variables]
    #[arg(long, value_name = "COUNT", value_parser = values::support, allow_hyphen_values = true)]
    support: Option<u64>,
    /// The bounds hold with confidence 1 - BETA [default: the plan's, or 1e-6]
    #[arg(long, value_parser = values::probability, allow_hyphen_values = true)]
    beta: Option<f64>,
    /// Split beta among the agents in these proportions, as in 1,1,2 [default: evenly]
    #[arg(long, value_name = "WEIGHTS", value_parser = values::weights, allow_hyphen_values = true)]
    split: Option<Weights>,
    /// Each agent's number of support scenarios, for the a-posteriori bound
    #[arg(long, value_name = "COUNTS", value_parser = values::counts, allow_hyphen_values = true)]
    #[arg(requires = "samples", conflicts_with = "epsilon")]
    observed: Option<Counts>,
    /// Find the fewest samples per agent that bring each bound down to this
    #[arg(long, value_parser = values::probability, allow_hyphen_values = true)]
    epsilon: Option<f64>,
    /// Answer for 1, 2, 3 and so on up to the number of agents
    #[arg(long, conflicts_with_all = ["split", "observed"])]
    sweep: bool,
    /// Write the sweep as a report with its figures into this folder
    #[arg(long, value_name = "DIR", requires = "sweep")]
    out: Option<PathBuf>,
    /// Replace the report that the folder holds
    #[arg(long, requires = "out")]
    force: bool,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// An answer in both forms.
#[derive(Default)]
struct Answer {
    lines: Vec<String>,
    json: Map<String, Value>,
}

pub fn execute(arguments: &Args) -> Result<Status> {
    let question = Question::new(arguments)?;
    let mut answer = if arguments.sweep {
        let sweep = Sweep::new(arguments, &question)?;
        arguments.out.iter().try_for_each(|folder| sweep.write(folder, arguments.force))?;
        sweep.answer()
    } else {
        Answer::of(&question, arguments.epsilon)
    };
    answer.set("support", question.study.support);
    answer.set("beta", question.beta);
    answer.set("sharing", question.sharing.clone());
    answer.set("assumptions", ASSUMPTIONS.to_vec());
    if arguments.json {
        show(Value::Object(answer.json));
    } else {
        show(format_args!("{}{}", if arguments.sweep { "up to " } else { "" }, heading(&question)));
        question.sharing.iter().for_each(|remark| show(format_args!("  {remark}")));
        answer.lines.into_iter().chain(wording::assumptions()).for_each(show);
    }
    Ok(Status::Completed)
}

impl Answer {
    fn of(question: &Question, epsilon: Option<f64>) -> Self {
        let mut answer = Self::default();
        if question.has_counts {
            answer.bounds(question);
        }
        if let Some(epsilon) = epsilon {
            answer.fewest_samples(question, epsilon);
        }
        answer
    }

    fn set(&mut self, key: &str, value: impl Into<Value>) {
        self.json.insert(key.into(), value.into());
    }

    fn row(&mut self, key: &str, figure: &str, remark: &str) {
        let line = format!("  {:17} {figure:10} {remark}", name(key));
        self.lines.push(line.trim_end().into());
    }

    fn bounds(&mut self, Question { study, bounds, beta, observed, .. }: &Question) {
        let values: Vec<(Bound, f64)> = bounds.iter().map(|&bound| (bound, study.bound(bound))).collect();
        let (best, least) =
            values.iter().copied().min_by(|a, b| a.1.total_cmp(&b.1)).expect("a bound applies");
        let remark = |value, other| if is_vacuous(value) { "vacuous" } else { other };
        for (bound, value) in values {
            self.set(key(bound), value.min(1.0));
            self.row(key(bound), &upward(value), remark(value, if bound == best { "best" } else { "" }));
        }
        // The a-posteriori bound is not one more candidate: picking by the samples would spend beta twice.
        let mut quoted = least;
        if let Some(observed) = observed {
            quoted = study.a_posteriori(observed);
            self.set("a_posteriori", quoted.min(1.0));
            self.row("a_posteriori", &upward(quoted), remark(quoted, "for the support observed"));
        }
        let statement = wording::sentence(quoted, *beta, study);
        self.lines.push(statement.clone());
        let shortage = wording::shortage(study).filter(|_| !is_vacuous(quoted));
        self.lines
            .extend(shortage.map(|reason| format!("Where a bound is vacuous, it is because {reason}.")));
        self.set("best", key(best));
        self.set("vacuous", is_vacuous(quoted));
        self.set("statement", statement);
        self.set("samples", study.sets().map(|set| set.samples).collect::<Vec<_>>());
    }

    fn fewest_samples(&mut self, Question { study, bounds, beta, .. }: &Question, epsilon: f64) {
        let counts: Vec<_> =
            bounds.iter().map(|&bound| (bound, study.fewest_samples(bound, epsilon))).collect();
        let best =
            counts.iter().filter_map(|&(bound, count)| Some((bound, count?))).min_by_key(|each| each.1);
        let beyond = format!("over {:e}", Study::MAX_SAMPLES as f64);
        self.lines.push(format!("the fewest samples per agent for a bound of {epsilon:?}"));
        for &(bound, count) in &counts {
            let remark = if best.is_some_and(|best| best.0 == bound) { "best" } else { "" };
            self.row(key(bound), &count.map_or(beyond.clone(), |count| count.to_string()), remark);
        }
        let statement = match best {
            Some((_, count)) => {
                let (claim, samples) = (wording::claim(*beta), counted(count, "sample"));
                format!("{claim} with probability at most {epsilon:?}, given {samples} per agent.")
            }
            None => format!("It takes {beyond} samples per agent to reach {epsilon:?}."),
        };
        self.lines.push(statement.clone());
        self.json.entry("statement").or_insert(statement.into());
        self.set("epsilon", epsilon);
        let entry = |&(bound, count): &(Bound, Option<u64>)| (key(bound).to_owned(), json!(count));
        self.set("fewest_samples", counts.iter().map(entry).collect::<Map<_, _>>());
    }
}

/// A key of the JSON, for people.
fn name(key: &str) -> String {
    key.replacen("a_", "a ", 1).replace('_', ", ")
}

fn heading(Question { study, beta, has_counts, .. }: &Question) -> String {
    let counts = || study.sets().map(|set| set.samples);
    let (least, most) = (counts().min().unwrap_or(0), counts().max().unwrap_or(0));
    let samples = match (has_counts, least == most) {
        (false, _) => "samples".into(),
        (true, true) => counted(least, "sample"),
        (true, false) => format!("{least} to {most} samples"),
    };
    format!("{} of {samples}, support {}, beta {beta:?}", counted(counts().count(), "set"), study.support)
}
