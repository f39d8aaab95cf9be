//! The readable answer at the end of a command.

use anyhow::Result;
use proxmesh_engine::Ended;
use proxmesh_engine::store::{Folder, RunResult, conflicts};
use proxmesh_engine::wording::{counted, rounded};
use proxmesh_methods::Status;
use proxmesh_report::fitted;

use crate::console::{self};

/// How many constraints of a conflict are shown, and how wide, in units of the font's size.
const LISTED: usize = 20;
const WIDTH: f64 = 60.0;

/// Shows the result, even if its files could not be written.
pub fn present(ended: Ended) -> Result<Status> {
    let result = &ended.result;
    let RunResult { verdict, method, rounds, seconds, .. } = result;
    let method = method.as_ref().map(|method| format!(" of {method}")).unwrap_or_default();
    let samples = result.samples.map(|samples| counted(samples, "sample"));
    let work: Vec<String> =
        samples.into_iter().chain((*rounds > 0).then(|| counted(rounds, "round"))).collect();
    let work = if work.is_empty() { String::new() } else { format!(" after {}{method}", work.join(" and ")) };
    console::show(format_args!("{}{work} in {:.2} s", verdict.status, seconds.startup + seconds.rounds));
    // Nobody should miss that another method has answered, and sent its blocks.
    if verdict.status == Status::Completed || (verdict.status == Status::Converged && result.handed_over) {
        console::show(format_args!("  {}", verdict.message));
    }

    let counts = [
        ("recoveries", Some(result.recoveries).filter(|&count| count > 0)),
        ("late samples", result.late),
        ("stale samples", result.stale.filter(|&count| count > 0)),
    ];
    let figures = (counts.into_iter().filter_map(|(name, count)| Some((name, vec![count?.to_string()]))))
        .chain(result.figures().map(|(name, figure, digits)| (name, vec![rounded(figure, digits)])));
    let solution = result.solution.iter().map(|(name, value)| (name.as_str(), value.lines()));
    let labels: Vec<String> = result.prices.keys().map(|name| format!("{name} price")).collect();
    let prices =
        labels.iter().zip(result.prices.values()).map(|(label, value)| (label.as_str(), value.lines()));
    let place =
        ended.kept_in.as_ref().map(|folder| ("written to", vec![folder.path().display().to_string()]));
    let hint = ended
        .kept_in
        .as_ref()
        .map(|folder| ("for plots", vec![format!("proxmesh report {}", as_argument(folder))]));
    for (name, lines) in
        figures.chain(solution).chain(prices).chain([("conflict", conflict(result))]).chain(place).chain(hint)
    {
        for (index, line) in lines.iter().enumerate() {
            console::show(format_args!("  {:13} {line}", if index == 0 { name } else { "" }));
        }
    }
    result.scenarios.lines().into_iter().for_each(console::show);
    console::explain(verdict);
    ended.failure.map_or(Ok(verdict.status), |failure| Err(failure.into()))
}

/// A line for each constraint in it. A coordinator has none of them.
fn conflict(result: &RunResult) -> Vec<String> {
    let line = |name: &str, text: &str| {
        format!("agent {name}: {}", fitted(&Vec::from_iter(text.split_whitespace()).join(" "), WIDTH))
    };
    let mut all =
        conflicts(&result.agents).flat_map(|(name, own)| own.iter().map(move |text| line(name, text)));
    let mut lines: Vec<String> = all.by_ref().take(LISTED).collect();
    lines.extend(Some(all.count()).filter(|&more| more > 0).map(|more| format!("... {more} more")));
    lines
}

/// The folder, unless a shell would need it quoted.
fn as_argument(folder: &Folder) -> &str {
    let is_plain = |path: &&str| {
        !path.starts_with('-') && path.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c))
    };
    folder.path().to_str().filter(is_plain).unwrap_or("DIR")
}
