//! The real state machines under seeded schedules of crashes, delays and partitions.

mod world;

use std::collections::BTreeSet;

use proxmesh_methods::{Choice, Holders, Online, Setting};
use proxmesh_model::{Coupling, Definition, Shape, Start, State, Variable};
use proxmesh_network::Schedule;

use crate::JobSpec;
use world::{Disk, Moment, Outcome, World};

const AGENTS: usize = 3;
const SCHEDULES: u64 = 1800;

/// Heavy-ball in lockstep, ADMM to a tolerance, and an online run with a state. Then `interior-point`: with a coupling,
/// online, and online with a budget that ends each sample within an iteration.
fn plans() -> [(JobSpec, Definition); 6] {
    let variables = vec![Variable { name: "x".into(), shape: Shape::Vector(2) }];
    let job = |choice, lockstep| {
        JobSpec::line(AGENTS, Schedule::Rotate { period: 2 }, &variables, choice).with_lockstep(lockstep)
    };
    let problem = |cost: &str| Definition {
        agents: AGENTS,
        shared: variables.clone(),
        minimize: Some(cost.into()),
        subject_to: vec!["x <= 1 + i".into()],
        ..Definition::default()
    };
    let heavy_ball = |rounds| Choice {
        name: Some("heavy-ball".into()),
        values: [("step".into(), Setting::Formula("1 / (k + 5)".into()))].into(),
        rounds: Some(rounds),
        ..Choice::default()
    };
    let named = |name: &str, rounds| Choice {
        name: Some(name.into()),
        rounds,
        tolerance: Some(1e-4),
        ..Choice::default()
    };
    let online = |samples, choice| {
        let choice = Choice { online: Some(Online { samples: Some(samples), interval: None }), ..choice };
        let state = State { initial: Start::Formula("[0, 0]".into()), next: "x".into() };
        let problem = problem("sum_squares(x - [i, t]) + norm1(x - last)");
        (job(choice, true), Definition { is_online: true, state: [("last".into(), state)].into(), ..problem })
    };
    let scalar = |name: &str| Variable { name: name.into(), shape: Shape::Scalar };
    let couplings = vec![Coupling { price: scalar("c"), is_equality: false }];
    let coupled = (
        JobSpec {
            holders: Holders::new(variables.clone(), couplings.clone(), &[None, None], AGENTS),
            ..job(Choice { form: proxmesh_methods::Form::Coupled, ..Choice::default() }, true)
        },
        Definition {
            private: vec![scalar("p")],
            couplings,
            contributes: [("c".into(), "square(p) - 1".into())].into(),
            ..problem("sum(logistic(i - x)) + norm1(x) - (1 + i) * p")
        },
    );
    [
        (job(heavy_ball(160), true), problem("sum_squares(x - [i, 2 * i])")),
        (job(named("admm", None), false), problem("sum_squares(x - [i, 2]) + norm1(x)")),
        online(6, heavy_ball(2)),
        coupled,
        online(6, Choice { tolerance: Some(1e-4), ..Choice::default() }),
        online(6, named("interior-point", Some(22))),
    ]
}

/// How each schedule ended, if not as the undisturbed run, and the moments at which something was lost.
fn try_schedules(count: u64, disk: Disk) -> (Vec<(u64, Outcome)>, BTreeSet<Moment>) {
    let plans = plans();
    let clean = plans.each_ref().map(|plan| World::new(plan, Disk::Sound, 0).run(0).0);
    assert!(
        clean.iter().all(|outcome| outcome.answers.iter().all(Option::is_some) && outcome.trace.len() > 6)
    );
    let (mut wrong, mut moments) = (Vec::new(), BTreeSet::new());
    for seed in 0..count {
        let plan = seed as usize % plans.len();
        let (outcome, losses) = World::new(&plans[plan], disk, seed).run(1 + seed % 7);
        moments.extend(losses);
        if outcome != clean[plan] {
            wrong.push((seed, outcome));
        }
    }
    (wrong, moments)
}

#[test]
fn every_schedule_ends_in_the_bits_of_the_undisturbed_run() {
    let (wrong, moments) = try_schedules(SCHEDULES, Disk::Sound);
    assert!(wrong.is_empty(), "{} schedules differ, first {:?}", wrong.len(), wrong[0]);
    assert_eq!(Vec::from_iter(moments), Moment::ALL);
}

#[test]
fn a_broken_commit_order_is_caught() {
    for disk in [Disk::AcknowledgesFirst, Disk::PrunesFirst] {
        let (wrong, _) = try_schedules(60, disk);
        assert!(
            wrong.iter().any(|(_, outcome)| outcome.verdict.message.contains("checkpoint")),
            "{disk:?} went unseen"
        );
    }
}
