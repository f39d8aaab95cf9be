//! Every way in which a run can end, and the problems that look as if they ended so.

use proxmesh_methods::Status;
use proxmesh_model::Definition;
use proxmesh_network::{Graph, Network, Schedule, Weights};

use crate::harness::{Outcome, choice, definitions, ring, run, vector};

const BUDGET: u64 = 20_000;
/// Methods that take different sets.
const CONSTRAINED: [&str; 7] = [
    "admm",
    "heavy-ball",
    "subgradient-averaging",
    "projected-subgradient",
    "proximal-minimization",
    "proximal-tracking",
    "p-extra",
];

fn with_tolerance(method: &str, network: &Network, agents: &[Definition]) -> Outcome {
    run(&choice(method, &[], BUDGET, Some(1e-6)), network, agents)
}

#[track_caller]
fn assert_early(outcome: &Outcome, status: Status, words: &str, context: &str) {
    let (verdict, (first, round)) = (&outcome.verdict, outcome.first_word());
    assert!(first == status && round <= BUDGET / 2, "{context}: round {round}, {verdict:?}");
    // What is only suspected is never claimed.
    assert!(
        outcome.suspected.is_none()
            || verdict.status == Status::NotConverged
            || verdict.message.contains("contradict")
    );
    assert!(verdict.message.contains(words), "{context}: {verdict:?}");
}

/// Four agents, of whom only the first and the third have a constraint.
fn two_sets(cost: &str, first: &str, third: &str) -> Vec<Definition> {
    let mut agents = definitions(4, 2, cost, &[]);
    agents[0].subject_to.push(first.into());
    agents[2].subject_to.push(third.into());
    agents
}

#[test]
fn sets_that_do_not_meet_are_infeasible() {
    let boxes = definitions(4, 2, "sum_squares(x - 1)", &["i <= x <= i + 2"]);
    let half_planes = two_sets("sum_squares(x - i)", "x[0] + 2 * x[1] <= 0", "x[0] + 2 * x[1] >= 3");
    for method in CONSTRAINED {
        let outcome = with_tolerance(method, &ring(4, 1), &boxes);
        assert_early(&outcome, Status::Infeasible, "contradict each other", method);
        assert_eq!(outcome.suspected, None, "{method}: the agents should have proved it themselves");
        // Unbounded sets need more exact directions, for which a falling step must fall further.
        let outcome = with_tolerance(method, &ring(4, 1), &half_planes);
        assert_eq!(outcome.first_word().0, Status::Infeasible, "{method}");
    }
    let random = Schedule::Random { probability: (0.3, 0.3), period: 2 };
    let random = Network::new(4, Some(Graph::complete(4).unwrap()), random, Weights::Metropolis, 1).unwrap();
    for network in [ring(4, 3), random] {
        assert_early(&with_tolerance("admm", &network, &half_planes), Status::Infeasible, "loosen", "admm");
        assert_early(&with_tolerance("heavy-ball", &network, &boxes), Status::Infeasible, "loosen", "boxes");
    }
}

#[test]
fn a_set_outside_the_domain_of_another_cost_is_infeasible() {
    let mut agents = definitions(3, 2, "sum_squares(x)", &[]);
    agents[0].minimize = Some("-sum(log(x))".into());
    agents[1].subject_to.push("x[0] <= -1".into());
    assert_early(&with_tolerance("admm", &ring(3, 1), &agents), Status::Infeasible, "loosen", "domain");
}

#[test]
fn sets_that_only_touch_or_meet_far_away_are_not_infeasible() {
    let touching = two_sets("sum_squares(x - 5)", "x <= 1", "x >= 1");
    for method in CONSTRAINED {
        let status = run(&choice(method, &[], 3000, Some(1e-6)), &ring(4, 1), &touching).verdict.status;
        assert!(matches!(status, Status::Converged | Status::NotConverged), "{method}: {status}");
    }
    let wedge = two_sets("0", "x[1] <= 0", "x[1] >= 1 - x[0] / 1e6");
    assert_ne!(with_tolerance("admm", &ring(4, 1), &wedge).verdict.status, Status::Infeasible);
}

#[test]
fn a_cost_that_falls_for_ever_is_unbounded() {
    let agents = definitions(4, 2, "(i - 2) * x[0] + square(x[1] - i)", &["x[0] >= -i"]);
    for method in CONSTRAINED {
        let outcome = with_tolerance(method, &ring(4, 1), &agents);
        assert_early(&outcome, Status::Unbounded, "add a constraint", method);
    }
    let slanted = definitions(4, 2, "-x[1] + abs(x[0] - 0.377 * x[1] - i)", &[]);
    assert_early(&with_tolerance("admm", &ring(4, 2), &slanted), Status::Unbounded, "for ever", "slanted");
}

#[test]
fn a_falling_ray_does_not_hide_that_the_sets_do_not_meet() {
    let agents = two_sets("-x[0]", "x[1] <= 0", "x[1] >= 1");
    assert_early(&with_tolerance("admm", &ring(4, 1), &agents), Status::Infeasible, "loosen", "both");
}

#[test]
fn a_cost_without_a_bound_in_private_variables_is_unbounded() {
    let mut agents = definitions(4, 2, "sum_squares(x - i)", &[]);
    agents[2].private = vec![vector("p", 1)];
    agents[2].minimize = Some("sum_squares(x) + sum(p)".into());
    for method in ["admm", "proximal-minimization"] {
        let outcome = with_tolerance(method, &ring(4, 2), &agents);
        assert_early(&outcome, Status::Unbounded, "agent `a2`", method);
    }
}

#[test]
fn a_long_narrow_valley_is_not_unbounded() {
    for (steep, flat) in [(1e6, 1e-2), (1e6, 1e-4), (1e8, 1e-5)] {
        let cost = format!("{steep} * square(x[0] + x[1] - 1) + {flat} * square(x[0] - x[1] - 1000 * i)");
        let outcome = with_tolerance("admm", &ring(3, 1), &definitions(3, 2, &cost, &[]));
        match outcome.verdict.status {
            Status::Converged => {
                assert!((outcome.objective / (2e6 * flat) - 1.0).abs() <= 1e-5, "{outcome:?}")
            }
            status => assert_eq!(status, Status::NotConverged, "{cost}"),
        }
    }
}

#[test]
fn a_distant_optimum_is_neither_unbounded_nor_diverged() {
    let cases = [
        ("-x[0] + abs(x[1] - i)", "x[0] <= 1e9 + i", 4.0 - 4e9),
        ("sum_squares(x - 1e12 * (i - 1)) / 1e24", "x[0] >= 0", 10.0),
        ("sum_squares(x - 1e7 - i)", "x[0] >= 0", 10.0),
        ("-x[0] / 1e7", "x[0] <= 1e4", -4e-3),
    ];
    for (cost, constraint, optimum) in cases {
        let outcome = with_tolerance("admm", &ring(4, 1), &definitions(4, 2, cost, &[constraint]));
        assert_eq!(outcome.verdict.status, Status::Converged, "{cost}: {:?}", outcome.verdict);
        assert!((outcome.objective - optimum).abs() <= 1e-5 * optimum.abs().max(1.0), "{cost}: {outcome:?}");
    }
    let agents = definitions(4, 2, "sum_squares(x - 1e12 - i)", &[]);
    let slow = run(&choice("gradient-tracking", &[("step", "1e-6")], 2000, None), &ring(4, 1), &agents);
    assert_eq!(slow.verdict.status, Status::Completed);
}

/// The stiff direction sets the penalty and settles at once, while the iterates hardly move along the other.
#[test]
fn a_slight_slope_beside_a_stiff_direction_is_followed_to_its_end() {
    for stiff in ["x[0]", "(x[0] + x[1])"] {
        let cost = format!("square(1000 * {stiff} - i) - x[1] / 40000");
        let outcome = with_tolerance("admm", &ring(4, 1), &definitions(4, 2, &cost, &["x[1] <= 1000"]));
        let is_right = (outcome.objective - 4.9).abs() <= 4.9e-5;
        assert_eq!(outcome.verdict.status == Status::Converged, is_right, "{cost}: {outcome:?}");
    }
}

#[test]
fn a_cost_that_falls_ever_more_slowly_does_not_converge() {
    let agents = definitions(3, 1, "-sum(log(x))", &["x >= 1"]);
    let outcome = run(&choice("admm", &[], 2000, Some(1e-6)), &ring(3, 1), &agents);
    assert_eq!(outcome.verdict.status, Status::NotConverged);
}

#[test]
fn a_step_too_large_diverges() {
    let diverge = |method, step, cost| {
        run(&choice(method, &[("step", step)], BUDGET, None), &ring(4, 1), &definitions(4, 2, cost, &[]))
    };
    let fast = diverge("gradient-tracking", "5", "sum_squares(x - i)");
    assert_early(&fast, Status::Diverged, "smaller `method.step`", "fast");
    // All agents are alike, so each takes plain gradient steps, which multiply its error by -1.002.
    let slow = diverge("projected-subgradient", "1.001", "sum_squares(x - 1)");
    assert_early(&slow, Status::Diverged, "exponentially", "slow");
    let overflow = diverge("projected-subgradient", "10", "sum(exp(x - i) + exp(-x))");
    assert_early(&overflow, Status::Diverged, "overflowed", "exp");
}

#[test]
fn a_falling_step_that_starts_too_large_may_recover() {
    let choice = choice("projected-subgradient", &[("step", "100.3 / (k + 1)")], 1000, None);
    let outcome = run(&choice, &ring(4, 1), &definitions(4, 2, "sum_squares(x - 1)", &[]));
    assert_eq!(outcome.verdict.status, Status::Completed);
    assert!(outcome.objective < 1e-6);
}

#[test]
fn a_spent_budget_says_how_far_the_run_is() {
    let agents = definitions(4, 2, "sum_squares(x - i)", &[]);
    let short = run(&choice("admm", &[], 20, Some(1e-12)), &ring(4, 1), &agents);
    assert_early(&short, Status::NotConverged, "the error may be", "admm");
    let blind = run(&choice("heavy-ball", &[], 100, Some(1e-2)), &ring(4, 1), &agents);
    assert_early(&blind, Status::NotConverged, "cannot show", "heavy-ball");
}

#[test]
fn agreement_before_any_progress_is_not_convergence() {
    let agents = definitions(4, 2, "sum_squares(x - 5)", &[]);
    for rounds in 1..30 {
        let outcome = run(&choice("admm", &[], rounds, Some(1e-6)), &ring(4, 3), &agents);
        assert!(outcome.verdict.status == Status::NotConverged || outcome.objective < 1e-5, "{outcome:?}");
    }
    let stiff = choice("admm", &[("penalty", "1e9"), ("learn", "false")], 2000, Some(1e-6));
    assert_eq!(run(&stiff, &ring(4, 1), &agents).verdict.status, Status::NotConverged);
}

#[test]
fn without_a_tolerance_all_rounds_run() {
    let agents = definitions(4, 2, "sum_squares(x - i)", &[]);
    let solved = run(&choice("admm", &[], 777, None), &ring(4, 1), &agents);
    assert_eq!((solved.verdict.status, solved.rounds), (Status::Completed, 777));
    assert!((solved.objective - 10.0).abs() < 1e-9 && !solved.verdict.message.contains("differ"));
    let apart = run(&choice("proximal-minimization", &[("step", "1")], 100, None), &ring(4, 1), &agents);
    assert_early(&apart, Status::Completed, "neighbours differ by", "apart");
}
