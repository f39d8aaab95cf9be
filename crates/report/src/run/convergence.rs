//! The trace.

use crate::{Axis, Chart, Figure, Page, Series};

use proxmesh_engine::store::Run;

/// A longer run is a slow one, whose rate shows over the logarithm of the round.
const MOST_LINEAR: f64 = 2000.0;

pub fn describe(run: &Run, page: &mut Page) {
    let trace = &run.trace;
    let Some(last) = trace.last("round") else { return };
    let is_long = last > MOST_LINEAR && !run.is_online();
    let chart = |title: &str, label: &str| {
        Chart::new(
            title,
            if is_long { Axis::log("round") } else { Axis::linear("round").with_zero() },
            Axis::log(label),
        )
    };
    let line = |name: &str, points: &mut dyn Iterator<Item = (f64, f64)>| match trace.column("round").len() {
        ..=12 => Series::marked_line(name, points),
        _ => Series::line(name, points),
    };
    // Online, only the rows that end a sample have a distance.
    let column = |name: &str| line(name, &mut trace.points("round", name).filter(|point| !point.1.is_nan()));
    page.section("Convergence");

    let optimum = run.result.as_ref().and_then(|result| result.optimum).filter(|_| !run.is_online());
    let level = optimum
        .map(|optimum| Series::reference("optimum", [(is_long.into(), optimum), (last, optimum)]).look(0));
    let objective = chart("Objective", "objective").with(column("objective")).with_all(level);
    let is_negative = trace.column("objective").iter().chain(&optimum).any(|&value| value < 0.0);
    let remark = if is_negative { " The axis is linear, as it is negative somewhere." } else { "" };
    page.figure(
        Figure::of("objective", &objective)
            .note(format!("The sum of each agent's cost at its own iterate.{remark}")),
    );

    let mut plot =
        |name: &str, chart: Chart, note: &str| _ = page.figure(Figure::of(name, &chart).note(note));
    if trace.has_numbers("gap") {
        plot(
            "gap",
            chart("Gap", "gap").with(column("gap")),
            "How far the objective is from the central optimum.",
        );
    } else if let Some(end) =
        trace.last("objective").filter(|end| end.is_finite() && last > 2.0 && !run.is_online())
    {
        let earlier = trace.points("round", "objective").filter(|point| point.0 < last);
        let series = line("change", &mut earlier.map(|(round, objective)| (round, (objective - end).abs())));
        let note = "How far the objective is from its last value. This is not the gap.";
        plot("settling", chart("Settling", "|objective − last objective|").with(series), note);
    }
    let note = match trace.column("disagreement").iter().all(|&disagreement| disagreement == 0.0) {
        true => "Neighbours held the same values throughout.",
        false => "The largest difference in any entry between two neighbours, from when they first differ.",
    };
    // That agents agree on a common start, but for rounding, says nothing and would stretch the axis.
    let rounding = f64::EPSILON * trace.column("disagreement").iter().copied().fold(0.0, f64::max).min(1.0);
    let mut apart = trace.points("round", "disagreement").skip_while(|point| point.1 < rounding);
    plot("disagreement", chart("Disagreement", "disagreement").with(line("disagreement", &mut apart)), note);
    if trace.has_numbers("distance") {
        let note = "The largest difference in any entry between an agent and the central optimum.";
        plot("distance", chart("Distance", "distance").with(column("distance")), note);
    }
    if !trace.has_numbers("gap") {
        page.paragraph(
            "The gap needs the central optimum, which this folder does not have. To get it, add `--verify` to \
             `proxmesh run` or `proxmesh simulate`.",
        );
    }
}
