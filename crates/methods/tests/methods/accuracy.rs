//! Picked steps, and the rule that stops fixed-step methods, against central optima.

use proxmesh_methods::{Spec, Status, Step};
use proxmesh_model::{Definition, Oracle};

use crate::harness::{Outcome, central, choice, definitions, problems, ring, run};

const EXACT: [&str; 3] = ["gradient-tracking", "proximal-tracking", "p-extra"];

/// Numbers in [-1, 1) from a linear congruential sequence.
struct Draws(u64);

impl Draws {
    fn number(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    }

    fn list(&mut self, length: usize) -> Vec<f64> {
        (0..length).map(|_| self.number()).collect()
    }

    fn one_of<T: Copy>(&mut self, options: &[T]) -> T {
        options[((self.number() + 1.0) / 2.0 * options.len() as f64) as usize]
    }

    /// Each agent has its own data in the residual `r`, and the variables `u` are x in units of `length`.
    fn agents(&mut self, count: usize, cost: &str, set: &[&str], length: f64) -> Vec<Definition> {
        let mut agents = definitions(count, 3, cost, set);
        for agent in &mut agents {
            let rows: Vec<_> = (0..4).map(|_| self.list(3)).collect();
            agent.lets.insert("u".into(), format!("x / {length:?}").into());
            agent
                .lets
                .insert("r".into(), format!("{rows:?} @ (u - [1, -2, 0.5]) + {:?}", self.list(4)).into());
        }
        agents
    }
}

/// The promise of `converged`: cost, agreement and feasibility within ten times the tolerance.
#[track_caller]
fn assert_kept(outcome: &Outcome, agents: &[Definition], tolerance: f64) {
    let optimum = central(agents);
    let size = optimum.shared.iter().fold(1.0_f64, |most, entry| most.max(entry.abs()));
    let gap = (outcome.objective - optimum.objective).abs() / optimum.objective.abs().max(1.0);
    let mut worst = gap.max(outcome.disagreement / size);
    for mut problem in problems(agents) {
        let mut nearest = outcome.iterates[0].clone();
        problem.project(&mut nearest).unwrap();
        let off = nearest.iter().zip(&outcome.iterates[0]).map(|(near, x)| (near - x).abs() / size);
        worst = off.fold(worst, f64::max);
    }
    assert!(worst <= 10.0 * tolerance, "{worst:e} off: {:?}, {outcome:?}", agents[0]);
}

#[test]
fn converged_is_never_false_and_is_usual() {
    let smooth = ["sum_squares(r)", "sum(huber(r, 0.5))", "sum(logistic(r)) + sum_squares(u) / 10"];
    let rough = ["norm1(r)", "sum_squares(r) + norm1(u)", "norm2(r)", "sum_squares(r)"];
    let sets = ["-1 - i <= u <= 0.5 + i", "norm2(u - 0.1 * i) <= 1.5", "sum(u) >= 0.2 * i", "u <= 100"];
    let (trials, mut converged) = (90, 0);
    let mut draws = Draws(1);
    for trial in 0..trials {
        let (name, count) = (EXACT[trial % 3], draws.one_of(&[2, 3, 6]));
        let (weight, length) = (draws.one_of(&[1e-3, 1.0, 1e3]), draws.one_of(&[1e-3, 1.0, 1e3]));
        let (cost, set, period) = match name {
            "gradient-tracking" => (draws.one_of(&smooth), vec![], draws.one_of(&[1, 2])),
            _ => (draws.one_of(&rough), vec![draws.one_of(&sets)], 1),
        };
        let agents = draws.agents(count, &format!("{weight} * ({cost})"), &set, length);
        let tolerance = draws.one_of(&[1e-3, 1e-6]);
        let outcome = run(&choice(name, &[], 10_000, Some(tolerance)), &ring(count, period), &agents);
        if outcome.verdict.status == Status::Converged {
            assert_kept(&outcome, &agents, tolerance);
            converged += 1;
        } else {
            assert_eq!(outcome.verdict.status, Status::NotConverged);
        }
    }
    assert!(converged >= trials * 9 / 10, "{converged} of {trials}");
}

#[test]
fn standing_still_is_not_converging() {
    let costs =
        ["sum_squares(x - 5)", "sum(logistic(x - i) + logistic(3 - x))", "1e-4 * sum_squares(x - 5 - i)"];
    for (name, cost) in EXACT.into_iter().flat_map(|name| costs.map(|cost| (name, cost))) {
        for start in ["0", "1"] {
            let mut agents = definitions(3, 2, cost, &[]);
            let start = [("x".to_owned(), proxmesh_model::Start::Formula(start.into()))];
            agents.iter_mut().for_each(|agent| agent.start = start.clone().into());
            for step in ["1e-6", "1e-9", "1e-11", "1e-12", "1e-14", "1e-17", "1e-100", "1e-300"] {
                let outcome = run(&choice(name, &[("step", step)], 301, Some(1e-3)), &ring(3, 1), &agents);
                assert_eq!(outcome.verdict.status, Status::NotConverged, "{name}, {cost}, {step}");
            }
        }
    }
}

/// The slope is below the tolerance all the way, so only the rate of the moves shows how far the optimum is.
#[test]
fn a_faint_slope_is_not_an_optimum_wherever_the_budget_ends() {
    let agents = definitions(3, 2, "square(x[0] - i) + square(1e-8 * x[1] - 1)", &[]);
    for (name, rounds) in
        EXACT.into_iter().flat_map(|name| [151, 201, 251, 1001].map(|rounds| (name, rounds)))
    {
        let outcome = run(&choice(name, &[], rounds, Some(1e-6)), &ring(3, 1), &agents);
        assert_eq!(outcome.verdict.status, Status::NotConverged, "{name} after {}", outcome.rounds);
    }
}

#[test]
fn an_optimum_is_recognised_at_the_start_and_on_a_steep_bound() {
    let at_start = definitions(3, 2, "sum_squares(x)", &[]);
    let bound = definitions(3, 2, "1e4 * sum(x) + sum_squares(x)", &["x >= i - 2"]);
    for (agents, names) in [(at_start, &EXACT[..]), (bound, &EXACT[1..])] {
        for name in names {
            let outcome = run(&choice(name, &[], 20_000, Some(1e-6)), &ring(3, 1), &agents);
            assert_eq!(outcome.verdict.status, Status::Converged, "{name}");
            assert_kept(&outcome, &agents, 1e-6);
        }
    }
}

#[test]
fn without_a_tolerance_all_rounds_run() {
    let outcome =
        run(&choice("p-extra", &[], 500, None), &ring(3, 1), &definitions(3, 1, "square(x[0])", &[]));
    assert_eq!((outcome.verdict.status, outcome.rounds), (Status::Completed, 500));
}

#[test]
fn a_picked_falling_step_makes_headway_in_any_units() {
    let units = [(1.0, 1.0), (1e-3, 1e3), (1e3, 1e-3), (1e3, 1e3), (1e-3, 1e-3)];
    for (cost, (weight, length)) in
        ["sum_squares(r)", "norm1(r)"].into_iter().flat_map(|c| units.map(|u| (c, u)))
    {
        let agents = Draws(2).agents(5, &format!("{weight} * {cost}"), &["norm2(u) <= 2"], length);
        let best = central(&agents).objective;
        let first: f64 = problems(&agents).iter_mut().map(|problem| problem.value(&[0.0; 3]).unwrap()).sum();
        for spec in Spec::all().iter().filter(|spec| spec.step == Step::Falling) {
            let period = if spec.needs.contains(&proxmesh_methods::Need::FixedGraph) { 1 } else { 2 };
            let outcome = run(&choice(spec.name, &[], 3000, None), &ring(5, period), &agents);
            let left = (outcome.objective - best).abs() / (first - best);
            assert!(left < 0.05, "{}, {cost}, {weight}, {length}: {left}", spec.name);
        }
    }
}

/// These four agents agree exactly once in ten rounds, and most rounds have no link.
#[test]
fn a_picked_tracking_step_allows_for_idle_rounds() {
    let agents = definitions(4, 1, "sum_squares(x - i)", &[]);
    let outcome = run(&choice("gradient-tracking", &[], 3000, Some(1e-6)), &ring(4, 10), &agents);
    assert_eq!(outcome.verdict.status, Status::Converged);
    assert_kept(&outcome, &agents, 1e-6);
}

/// Each agent sits at its own minimiser. These are closer than the tolerance, but the cost is steep between them.
#[test]
fn near_agreement_under_a_huge_step_is_not_converging() {
    let agents = definitions(3, 2, "1e6 * norm1(x - 1e-5 * i)", &[]);
    for name in &EXACT[1..] {
        let outcome = run(&choice(name, &[("step", "1")], 2000, Some(1e-3)), &ring(3, 1), &agents);
        assert_eq!(outcome.verdict.status, Status::NotConverged, "{name}");
    }
}
