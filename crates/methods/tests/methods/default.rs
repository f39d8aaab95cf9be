//! Which plans get `interior-point`.

use proxmesh_methods::{
    Choice, Configured, Facts, Holders, Inexact, Place, Remark, Setting, Sketch, configure, typical_rounds,
};
use proxmesh_model::{Cost, Definition, register_cost};
use proxmesh_network::{Graph, Network, Schedule, Weights};

use crate::harness::{definitions, names, problems, ring, set_up};

/// As a driver does it: by the outlines if they will do.
fn configured(mut choice: Choice, network: &Network, agents: &[Definition]) -> Result<Configured, Remark> {
    let (mut problems, names) = (problems(agents), &names(agents.len()));
    if choice.over_tree(network).is_ok() {
        let holders = Holders::new(agents[0].shared.clone(), Vec::new(), &[None], agents.len());
        let places = problems.iter().zip(Place::all(&holders, network));
        let sketches = &Vec::from_iter(
            places.map(|(problem, place)| Sketch::outline(problem, &place, agents.len(), true)),
        );
        if choice.admit(&Facts { form: choice.form, network, names, sketches }) {
            return configure(&choice, &Facts { form: choice.form, network, names, sketches });
        }
    }
    set_up(&choice, network, &mut problems)
}

fn plain(agents: usize) -> Vec<Definition> {
    definitions(agents, 2, "sum_squares(x - i)", &[])
}

fn budget(rounds: Option<u64>, tolerance: Option<f64>) -> Choice {
    Choice { rounds, tolerance, ..Choice::default() }
}

fn named(choice: Choice) -> Choice {
    Choice { name: Some("interior-point".into()), ..choice }
}

#[track_caller]
fn assert_passed_over(configured: Result<Configured, Remark>, method: &str, reason: &str) {
    let Configured { settings, passed_over, .. } = configured.unwrap();
    assert_eq!(settings.method, method);
    assert!(passed_over.as_ref().is_some_and(|given| given.contains(reason)), "{passed_over:?}");
}

/// A trip on this ring takes 4 rounds.
fn on_a_ring(choice: Choice) -> Result<Configured, Remark> {
    configured(choice, &ring(4, 1), &plain(4))
}

#[test]
fn a_plan_that_runs_to_a_tolerance_gets_it_and_so_does_one_that_names_it() {
    for choice in [
        Choice::default(),
        budget(None, Some(1e-3)),
        budget(Some(720), Some(1e-3)),
        named(budget(Some(5), None)),
    ] {
        let Configured { settings, passed_over, .. } = on_a_ring(choice).unwrap();
        assert_eq!((&*settings.method, passed_over), ("interior-point", None));
        assert!(settings.tolerance.is_some());
    }
}

#[test]
fn admm_stays_for_its_name_its_keys_a_number_of_rounds_and_a_small_budget() {
    let by_name = on_a_ring(Choice { name: Some("admm".into()), ..Choice::default() }).unwrap();
    assert_eq!((&*by_name.settings.method, by_name.passed_over), ("admm", None));
    let values = [("penalty".into(), Setting::Number(1.0))].into();
    assert_passed_over(on_a_ring(Choice { values, ..Choice::default() }), "admm", "no `penalty`");
    assert_passed_over(on_a_ring(budget(Some(10_000), None)), "admm", "a number of rounds");
    assert_passed_over(on_a_ring(budget(Some(719), Some(1e-3))), "admm", "720 rounds");
}

#[test]
fn noise_one_way_links_and_aggregates_rule_it_out() {
    let noisy = Choice { inexact: Inexact { link: 0.1, ..Inexact::default() }, ..Choice::default() };
    assert_passed_over(on_a_ring(noisy.clone()), "dpgm", "noise.link");
    assert!(on_a_ring(named(noisy)).unwrap_err().message.contains("exact messages"));

    let turn = |i: usize| (0..4).map(|j| if j == i || j == (i + 1) % 4 { 0.5 } else { 0.0 }).collect();
    let one_way = Network::from_directed_matrices(&[(0..4).map(turn).collect()]).unwrap();
    assert_passed_over(configured(Choice::default(), &one_way, &plain(4)), "push-pull", "both ways");
    assert!(
        configured(named(Choice::default()), &one_way, &plain(4)).unwrap_err().message.contains("both ways")
    );

    let aggregative = Choice { form: proxmesh_methods::Form::Aggregative, ..Choice::default() };
    assert!(aggregative.over_tree(&ring(4, 1)).unwrap_err().contains("[aggregates]"));
}

#[test]
fn a_resumed_run_keeps_its_method_whatever_its_budget() {
    let resumed = |mut choice: Choice, was_interior_point: bool| {
        choice.resume(was_interior_point.then(|| "interior-point".into()), true);
        on_a_ring(choice)
    };
    assert_passed_over(resumed(Choice::default(), false), "admm", "checkpoint");
    for choice in [budget(Some(50), Some(1e-3)), budget(Some(10_000), None)] {
        assert_eq!(resumed(choice, true).unwrap().settings.method, "interior-point");
    }
}

#[test]
fn the_default_budget_grows_with_the_depth_of_the_tree() {
    let line = Network::new(201, Graph::line(201).ok(), Schedule::Static, Weights::Metropolis, 0).unwrap();
    let rounds = configured(Choice::default(), &line, &plain(201)).unwrap().settings.rounds;
    assert!(rounds >= 100 * typical_rounds(&line)[1] && typical_rounds(&line)[0] >= 200, "{rounds}");
}

#[test]
fn dense_blocks_that_are_too_large_get_admm_and_sparse_ones_do_not() {
    let with = |choice, agents, size, cost| {
        configured(choice, &ring(agents, 1), &definitions(agents, size, cost, &[]))
    };
    let (dense, banded) =
        ("sum_squares(x - i) + square(sum(x)) + abs(x[0] - 1)", "sum_squares(x - i) + norm1(diff(x))");
    assert_passed_over(with(Choice::default(), 3, 20_000, dense), "admm", "agent `a0` would be too large");
    assert_passed_over(with(Choice::default(), 60, 2_000, dense), "admm", "too large together");
    let refusal = with(named(Choice::default()), 3, 20_000, dense).unwrap_err().message;
    assert!(refusal.contains("too large") && refusal.contains("`admm`"), "{refusal}");
    assert_eq!(with(Choice::default(), 3, 20_000, banded).unwrap().settings.method, "interior-point");
}

#[test]
fn a_cost_in_rust_with_kinks_gets_a_subgradient_method() {
    struct Kink;
    impl Cost for Kink {
        fn value(&self, x: &[f64]) -> f64 {
            x[0].abs()
        }

        fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
            gradient[0] = x[0].signum();
        }

        fn is_smooth(&self) -> bool {
            false
        }
    }
    register_cost("kink", |_| Ok(Box::new(Kink)));
    let mut agents = plain(4);
    agents[1].cost = Some("kink".into());
    assert_passed_over(
        configured(Choice::default(), &ring(4, 1), &agents),
        "subgradient-averaging",
        "agent `a1`",
    );
}
