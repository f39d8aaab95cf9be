//! How an online run followed its moving optimum.

use proxmesh_engine::store::{Decision, Decisions, Run, Value, Values};

use super::{counted, in_legend, short};
use crate::{Axis, Chart, Figure, Page, Series, Track, count};

const MOST_ANIMATIONS: usize = 2;
const MOST_CHARTS: usize = 4;
const MOST_ENTRIES: usize = 6;

pub fn describe(run: &Run, page: &mut Page) {
    if !run.is_online() {
        return;
    }
    page.section(if run.is_central() { "Optima over time" } else { "Tracking" });
    if run.tracking.has_numbers("t") {
        errors(run, page);
    } else if !run.is_central() {
        page.paragraph(
            "Tracking error and regret need each sample's central optimum. `--verify` finds those when `proxmesh run` \
             or `proxmesh simulate` comes to its end.",
        );
    }
    let decisions = &run.decisions;
    // An agent's estimate of an aggregate is no decision.
    let aggregates = run.public.iter().flat_map(|public| public.choice.form.split(&public.variables)[1]);
    let mut variables = names(decisions, |decision| &decision.variables);
    variables.sort_by_key(|(name, _)| aggregates.clone().any(|aggregate| aggregate.name == *name));
    let is_point = |&&(name, value): &&(&str, &Value)| {
        matches!(value, Value::Vector(entries) if entries.len() == 2)
            && aggregates.clone().all(|a| a.name != name)
    };
    let (points, others): (Vec<_>, Vec<_>) = variables.iter().partition(is_point);
    for (name, _) in points.into_iter().take(MOST_ANIMATIONS) {
        let labels = [0, 1].map(|entry| format!("{}[{entry}]", short(name)));
        page.figure(animation(decisions, name, [(name, 0), (name, 1)], labels));
    }
    let mut own =
        variables.iter().filter(|(name, _)| aggregates.clone().all(|aggregate| aggregate.name != *name));
    if let (Some(&(x, Value::Scalar(_))), Some(&(y, Value::Scalar(_))), None) =
        (own.next(), own.next(), own.next())
    {
        page.figure(animation(decisions, &format!("({x}, {y})"), [(x, 0), (y, 0)], [x, y].map(short)));
    }
    for (name, value) in others.into_iter().take(MOST_CHARTS) {
        page.figure(over_time(decisions, "decisions", (name, value), |decision| &decision.variables));
    }
}

pub fn prices(decisions: &Decisions) -> Vec<Figure> {
    let prices = names(decisions, |decision| &decision.prices).into_iter().take(MOST_CHARTS);
    prices.map(|price| over_time(decisions, "price", price, |decision| &decision.prices)).collect()
}

fn errors(run: &Run, page: &mut Page) {
    let line = |label: &str, column: &str| Series::line(label, run.tracking.points("t", column));
    let chart = |title: &str, y: Axis| Chart::new(title, Axis::linear("sample t"), y);
    let error = chart("Tracking error", Axis::log("error"))
        .with_all([line("error", "error"), line("mean so far", "cumulative_error")]);
    let note = "The Euclidean distance of all agents' decisions from the sample's optimum.";
    page.figure(Figure::of("tracking-error", &error).note(note));

    let regret = chart("Dynamic regret", Axis::linear("regret")).with(line("regret", "regret"));
    let note = "The sum so far of what each sample's decisions cost in the next, beyond its optimum.";
    page.figure(Figure::of("regret", &regret).note(note));

    let rate = run.tracking.points("t", "regret").skip(1).map(|(t, regret)| (t, regret / t));
    let rate = chart("Regret per sample", Axis::log("regret / t")).with(Series::line("regret / t", rate));
    if run.tracking.column("t").len() > 2 {
        page.chart("regret-per-sample", &rate);
    }
    // Less is the rounding of the projections.
    if run.tracking.last("violation").is_some_and(|violation| violation > 1e-9) {
        let violation = chart("Violation", Axis::linear("violation")).with(line("violation", "violation"));
        let note = "The sum so far of how far each sample's decisions lie from the next one's constraints.";
        page.figure(Figure::of("violation", &violation).note(note));
    }
}

/// Picks the variables or the prices.
type Part = fn(&Decision) -> &Values;

/// Each that some agent has, with its first value.
fn names(decisions: &Decisions, part: Part) -> Vec<(&str, &Value)> {
    let firsts = decisions.agents.iter().filter_map(|(_, decisions)| decisions.first());
    let mut names = indexmap::IndexMap::new();
    for (name, value) in firsts.flat_map(part) {
        names.entry(name.as_str()).or_insert(value);
    }
    names.into_iter().collect()
}

/// For each agent that has the variable, one entry of it at each time.
fn paths_of<'a>(decisions: &'a Decisions, part: Part, name: &str, entry: usize) -> Vec<(&'a str, Vec<f64>)> {
    let paths = decisions.agents.iter().filter_map(|(agent, decisions)| {
        let values = decisions.iter().map(|decision| part(decision).get(name));
        let path = values.map(|value| Some(value?.numbers().nth(entry).unwrap_or(f64::NAN)));
        Some((agent.as_str(), path.collect::<Option<_>>()?))
    });
    paths.collect()
}

fn coverage(decisions: &Decisions) -> String {
    let agents = (decisions.agents.len() < decisions.files).then(|| {
        format!(" Of {}, {} are shown.", counted(decisions.files as u64, "agent"), decisions.agents.len())
    });
    let step = decisions.times.get(1).filter(|&&step| step > 1);
    let samples = step.map(|&step| format!(" One sample in {} is shown.", count(step)));
    agents.into_iter().chain(samples).collect()
}

/// Each axis is an entry of a variable.
fn animation(decisions: &Decisions, name: &str, axes: [(&str, usize); 2], [x, y]: [String; 2]) -> Figure {
    let [xs, ys] = axes.map(|(name, entry)| paths_of(decisions, |decision| &decision.variables, name, entry));
    let track = |(agent, xs): (&str, Vec<f64>)| {
        let (_, ys) = ys.iter().find(|(other, _)| *other == agent)?;
        Some(Track { name: in_legend(agent), places: xs.into_iter().zip(ys.iter().copied()).collect() })
    };
    let tracks: Vec<Track> = xs.into_iter().filter_map(track).collect();
    let title = format!("The decisions {} in the plane", short(name));
    Figure::animation(&format!("plane-{name}"), &title, [&x, &y], &decisions.times, &tracks).note(format!(
        "Each dot is an agent's decision, on its path through the samples.{}",
        coverage(decisions)
    ))
}

fn over_time(decisions: &Decisions, kind: &str, (name, value): (&str, &Value), part: Part) -> Figure {
    let series = |entry: usize| {
        let paths = paths_of(decisions, part, name, entry);
        let at = |frame: usize| paths.iter().map(move |(_, path)| path[frame]);
        let frames = || 0..decisions.times.len();
        let means = frames()
            .map(|frame| (decisions.times[frame] as f64, at(frame).sum::<f64>() / paths.len() as f64));
        let band =
            frames().map(|frame| (at(frame).fold(f64::NAN, f64::min), at(frame).fold(f64::NAN, f64::max)));
        Series::line(short(name) + &value.subscript(entry), means).band(band)
    };
    let size = value.numbers().count();
    let label = if kind == "price" { format!("price of {}", short(name)) } else { short(name) };
    let chart = Chart::new(
        format!("The course of {}{label}", if kind == "price" { "the " } else { "" }),
        Axis::linear("sample t"),
        Axis::linear(label),
    )
    .with_all((0..size.min(MOST_ENTRIES)).map(series));
    let entries = if size > MOST_ENTRIES {
        format!(" The first {MOST_ENTRIES} of {size} entries.")
    } else {
        String::new()
    };
    Figure::of(&format!("{kind}-over-time-{name}"), &chart).note(format!(
        "The mean over the agents, in a band from the least to the greatest.{entries}{}",
        coverage(decisions)
    ))
}
