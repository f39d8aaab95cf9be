//! The bounds that are known before a run, from a plan or from numbers.

mod question;
mod sweep;

use proxmesh_scenario::{Bound, Study};
use serde_json::{Map, Value, json};

use super::wording::{self, ASSUMPTIONS, is_vacuous, key, upward};
use crate::wording::counted;
use crate::{Job, Message};
pub use question::Query;
use question::Question;
pub use sweep::{Sweep, SweepTable};

/// For people, and for programs.
#[derive(Default)]
pub struct Answer {
    pub lines: Vec<String>,
    pub json: Map<String, Value>,
    pub sweep: Option<Sweep>,
}

impl Job {
    /// The counts of samples come from its plan file, or without one from the query.
    pub fn certify(&self, query: &Query) -> Result<Answer, Message> {
        let (question, mut answer) = (Question::new(query, self)?, Answer::default());
        answer.lines.push(format!("{}{}", if query.sweep { "up to " } else { "" }, heading(&question)));
        answer.lines.extend(question.sharing.iter().map(|remark| format!("  {remark}")));
        if query.sweep {
            answer.sweep(Sweep::new(&question, query.epsilon)?);
        } else {
            if question.has_counts {
                answer.bounds(&question);
            }
            query.epsilon.into_iter().for_each(|epsilon| answer.fewest_samples(&question, epsilon));
        }
        answer.lines.extend(wording::assumptions());
        answer.set("support", question.study.support);
        answer.set("beta", question.beta);
        answer.set("sharing", question.sharing);
        answer.set("assumptions", ASSUMPTIONS.to_vec());
        Ok(answer)
    }
}

impl Answer {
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
        self.lines.push(format!("the fewest samples per agent for a bound of {epsilon:?}"));
        for &(bound, count) in &counts {
            let remark = if best.is_some_and(|best| best.0 == bound) { "best" } else { "" };
            self.row(key(bound), &fewest(count), remark);
        }
        let statement = match best {
            Some((_, count)) => {
                let (claim, samples) = (wording::claim(*beta), counted(count, "sample"));
                format!("{claim} with probability at most {epsilon:?}, given {samples} per agent.")
            }
            None => format!("It takes {} samples per agent to reach {epsilon:?}.", fewest(None)),
        };
        self.lines.push(statement.clone());
        self.json.entry("statement").or_insert(statement.into());
        self.set("epsilon", epsilon);
        let entry = |&(bound, count): &(Bound, Option<u64>)| (key(bound).to_owned(), json!(count));
        self.set("fewest_samples", counts.iter().map(entry).collect::<Map<_, _>>());
    }
}

/// Without a count, no number of samples that can be had is enough.
fn fewest(count: Option<u64>) -> String {
    count.map_or_else(|| format!("over {:e}", Study::MAX_SAMPLES as f64), |count| count.to_string())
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
