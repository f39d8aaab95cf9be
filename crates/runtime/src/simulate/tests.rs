//! The methods over the tree through the whole runtime, against closed forms.

mod quasi_newton;

use proxmesh_methods::{Choice, Online};
use proxmesh_model::{Cost, Definition, Problem, Shape, Variable, register_cost};
use proxmesh_network::Schedule;

use super::*;
use crate::Summary;
use crate::fuzz::{Disk, NoData};

/// Agents in a line who share a vector `x`.
fn plan(agents: usize, size: usize, schedule: Schedule, cost: &str) -> (JobSpec, Definition) {
    let shared = vec![Variable { name: "x".into(), shape: Shape::Vector(size) }];
    let job = JobSpec::line(agents, schedule, &shared, Choice::default());
    (job, Definition { agents, shared, minimize: Some(cost.into()), ..Definition::default() })
}

/// Also returns the method's name.
fn run((job, definition): (JobSpec, Definition)) -> (Summary, Vec<Answer>, String) {
    let local = |agent| Local {
        problem: Problem::compile(Definition { agent, ..definition.clone() }).unwrap(),
        sketches: Default::default(),
        optimum: None,
        feed: job.choice.online.map(|_| Box::new(NoData) as _),
        archive: Archive::new(Disk::default(), 0),
    };
    let (locals, mut method) = ((0..definition.agents).map(local).collect(), String::new());
    let mut observe = |event| {
        if let Event::Configured(configured) = event {
            method = configured.settings.method;
        }
    };
    let archive = Archive::new(Disk::default(), 0);
    let mut simulation = Simulation::new(job, archive, locals, Threads::default());
    let (summary, answers) = loop {
        match simulation.step(&false.into()) {
            Event::Ended(summary) => break (summary, simulation.answers()),
            event => observe(event),
        }
    };
    (summary, answers, method)
}

#[track_caller]
fn assert_reaches(plan: (JobSpec, Definition), method: &str, optimum: f64) -> Summary {
    let (summary, answers, used) = run(plan);
    assert_eq!((summary.verdict.status, &*used), (Status::Converged, method), "{}", summary.verdict.message);
    let error =
        answers.iter().flat_map(|answer| &answer.shared).map(|x| (x - optimum).abs()).fold(0.0, f64::max);
    assert!(error < 1e-5, "{error}");
    summary
}

#[test]
fn rounds_are_the_hops_of_whole_trips_in_which_each_edge_carries_two_messages() {
    let random = Schedule::Random { probability: (0.1, 0.6), period: 3 };
    for schedule in [Schedule::Static, Schedule::Rotate { period: 3 }, random] {
        let plan = plan(7, 2, schedule, "sum_squares(x - i) + norm1(x)");
        let network = plan.0.network.clone();
        let last = assert_reaches(plan, "interior-point", 2.5).last.unwrap();
        let trips =
            Vec::from_iter(network.trips(0).map(|trip| trip.end).take_while(|&end| end <= last.round));
        assert_eq!((trips.last(), last.messages), (Some(&last.round), 2 * 6 * trips.len() as u64));
    }
}

#[test]
fn a_smooth_cost_in_rust_is_solved_over_the_tree() {
    struct Growth;
    impl Cost for Growth {
        fn value(&self, x: &[f64]) -> f64 {
            x.iter().map(|x| x.exp()).sum()
        }

        fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
            gradient.iter_mut().zip(x).for_each(|(slope, x)| *slope = x.exp());
        }
    }
    register_cost("growth", |_| Ok(Box::new(Growth)));
    for (set, optimum) in [(vec![], 2_f64.ln()), (vec!["x <= 0.5 + i".into()], 0.5)] {
        let (job, definition) = plan(3, 2, Schedule::Static, "-(1 + i) * sum(x)");
        let definition = Definition { cost: Some("growth".into()), subject_to: set, ..definition };
        assert_reaches((job, definition), "interior-point", optimum);
    }
}

#[test]
fn blocks_that_are_too_large_fall_back_to_another_method() {
    let cost = "sum_squares(x - 2 * i) + square(mean(x) - 1)";
    assert_reaches(plan(2, 20_000, Schedule::Static, cost), "quasi-newton", 1.0);
    assert_reaches(plan(2, 20_000, Schedule::Static, &format!("{cost} + pos(x[0] - 5)")), "admm", 1.0);
}

#[test]
fn iterations_add_up_over_samples_that_the_budget_cuts_short() {
    let iterations = |samples| {
        let (mut job, definition) = plan(3, 2, Schedule::Static, "sum_squares(x - i) + norm1(x)");
        let online = Some(Online { samples: Some(samples), interval: None });
        job.choice =
            Choice { name: Some("interior-point".into()), rounds: Some(11), online, ..Choice::default() };
        let (summary, ..) = run((job, Definition { is_online: true, ..definition }));
        assert_eq!(
            (summary.verdict.status, summary.last.unwrap().round),
            (Status::NotConverged, 11 * samples)
        );
        summary.progress.unwrap().iterations
    };
    assert!(iterations(1) > 0 && iterations(3) == 3 * iterations(1));
}
