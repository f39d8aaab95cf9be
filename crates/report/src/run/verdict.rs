//! How the run ended, in a sentence and a few figures.

use proxmesh_engine::store::{Logged, Run, RunResult};
use proxmesh_methods::Status;

use super::{counted, seconds};
use crate::{Page, count, fitted, number};

pub fn opening(run: &Run) -> Page {
    let (lead, detail) = match (&run.result, &run.own_end) {
        (Some(result), _) => (lead(run, result), result.verdict.message.clone()),
        (None, Some((name, status, message))) if run.events.is_empty() && run.public.is_none() => {
            (format!("For agent {name}, the run {}.", verb(*status)), message.clone())
        }
        (None, _) => unfinished(run),
    };
    let mut page = Page::new(format!("proxmesh report: {}", run.name), lead);
    page.paragraph(&sentence(&detail));
    let facts = run.result.as_ref().map_or_else(|| facts_so_far(run), |result| facts(run, result));
    let agents = run.public.as_ref().map(|public| ("agents", count(public.names.len() as u64)));
    page.facts(agents.into_iter().chain(facts));
    page
}

/// With a capital and a full stop, unless it starts with what may be a name.
pub fn sentence(text: &str) -> String {
    let text = fitted(text.trim_end_matches('.'), 1500.0);
    match text.split_once(' ') {
        Some((word, _)) if !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_lowercase()) => {
            format!("{}{}.", text[..1].to_uppercase(), &text[1..])
        }
        _ => format!("{text}."),
    }
}

pub fn verb(status: Status) -> &'static str {
    match status {
        Status::Converged => "converged",
        Status::Completed => "completed",
        Status::NotConverged => "did not converge",
        Status::Diverged => "diverged",
        Status::Infeasible => "found the problem infeasible",
        Status::Unbounded => "found the problem unbounded",
        Status::Refused => "was refused",
        Status::Interrupted => "was interrupted",
        _ => "failed",
    }
}

fn lead(run: &Run, result: &RunResult) -> String {
    let status = result.verdict.status;
    let subject = match &result.method {
        _ if run.is_central() => "The central solve".into(),
        Some(method) => format!("The run of {method}"),
        None => "The run".into(),
    };
    let rounds = (result.rounds > 0).then(|| counted(result.rounds, "round"));
    let work = match (result.samples.map(|samples| counted(samples, "sample")), rounds) {
        (Some(samples), Some(rounds)) => Some(format!("{samples} ({rounds})")),
        (samples, rounds) => samples.or(rounds),
    };
    let work = work.map_or(String::new(), |work| match status {
        Status::Completed => format!(" {work}"),
        Status::NotConverged if result.samples > Some(1) => format!(" in all of its {work}"),
        Status::Converged | Status::NotConverged => format!(" in {work}"),
        _ => format!(" after {work}"),
    });
    let mean_error = result.tracking.as_ref().and_then(|tracking| tracking.cumulative_error);
    let outcome = match (mean_error, result.objective, result.gap) {
        _ if !matches!(status, Status::Converged | Status::Completed | Status::NotConverged) => String::new(),
        (Some(error), ..) => format!(", with a mean tracking error of {}", number(error, 3)),
        _ if result.samples.is_some() => String::new(),
        (_, Some(objective), Some(gap)) => {
            format!(
                ": the objective is {}, with a gap of {} to the optimum",
                number(objective, 6),
                number(gap, 2)
            )
        }
        (_, Some(objective), None) => format!(": the objective is {}", number(objective, 6)),
        _ => String::new(),
    };
    format!("{subject} {}{work}{outcome}.", verb(status))
}

fn unfinished(run: &Run) -> (String, String) {
    let method = run.events.iter().rev().find_map(|entry| match &entry.event {
        Logged::Linked { method, .. } => method.as_ref(),
        _ => None,
    });
    let subject = method.map_or("The run".into(), |method| format!("The run of {method}"));
    let place = match (run.trace.last("round"), run.decisions.times.last()) {
        (Some(round), _) => format!("; its trace reaches round {}", count(round as u64)),
        (None, Some(&t)) => format!("; its decisions reach sample {}", count(t)),
        (None, None) => String::new(),
    };
    let (state, advice) = match run.is_under_way {
        true => ("is still under way", "run `proxmesh report` again to see more"),
        false => (
            "stopped without a result",
            "it may have been killed; `--resume` goes on from its last checkpoint",
        ),
    };
    (format!("{subject} {state}{place}."), advice.into())
}

fn facts(run: &Run, result: &RunResult) -> Vec<(&'static str, String)> {
    // A result counts from its own coordinator's start. The time line has the whole story.
    let is_whole = run.attempts().0 <= 1;
    let counts = [
        ("iterations", result.iterations),
        ("late samples", result.late),
        ("stale samples", result.stale.filter(|&n| n > 0)),
        ("recoveries", Some(result.recoveries).filter(|&n| n > 0 && is_whole)),
    ];
    let time = is_whole.then(|| ("time", seconds(result.seconds.startup + result.seconds.rounds)));
    let figures = result.figures().map(|(name, figure, digits)| (name, number(figure, digits)));
    let counts = counts.into_iter().filter_map(|(name, amount)| Some((name, count(amount?))));
    figures.chain(counts).chain(time).collect()
}

fn facts_so_far(run: &Run) -> Vec<(&'static str, String)> {
    let figures = [("objective", 10), ("gap", 2), ("distance", 2), ("disagreement", 2)];
    let last = |name| run.trace.last(name).filter(|figure| !figure.is_nan());
    figures.into_iter().filter_map(|(name, digits)| Some((name, number(last(name)?, digits)))).collect()
}
