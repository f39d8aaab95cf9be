//! Short runs of two agents, which between them use each kind of message and of saved state.

use std::sync::LazyLock;

use proxmesh_methods::{Choice, Holders, Online};
use proxmesh_model::{Coupling, Definition, Shape, Start, State, Variable};
use proxmesh_network::Schedule;

use crate::JobSpec;

pub type Plan = (JobSpec, Definition);

pub static PLANS: LazyLock<Vec<Plan>> = LazyLock::new(|| {
    let smooth = "(1 + 300 * i) * sum_squares(multiply([1, 0.03], x - [i, 9 * i]))";
    let kinked = &format!("{smooth} + norm1(x)");
    vec![
        plan("admm", kinked, &[]),
        plan("admm", smooth, &["sum(x) <= 1 + i", "x[0] <= 2 * x[1]"]),
        plan("heavy-ball", "sum(logistic(x - i))", &["norm2(x) <= 1"]),
        plan("gradient-tracking", smooth, &[]),
        plan("push-pull", smooth, &[]),
        plan("nids", kinked, &["x <= 1"]),
        online(plan("dpgm", "sum_squares(x - t) + norm1(x - last)", &[])),
        coupled(plan("admm", "sum_squares(x - i) + sum_squares(y - x)", &[])),
        over_tree(plan("", kinked, &["norm2(x) <= 1"])),
        over_tree(coupled(plan("", "sum(logistic(x - i)) + sum_squares(y - x)", &[]))),
        over_tree(online(plan("", "sum_squares(x - t) + norm1(x - last)", &[]))),
    ]
});

fn vector(name: &str) -> Vec<Variable> {
    vec![Variable { name: name.into(), shape: Shape::Vector(2) }]
}

fn plan(method: &str, cost: &str, constraints: &[&str]) -> Plan {
    let choice = Choice { name: Some(method.into()), rounds: Some(52), ..Choice::default() };
    let definition = Definition {
        agents: 2,
        shared: vector("x"),
        minimize: Some(cost.into()),
        subject_to: constraints.iter().map(|&constraint| constraint.into()).collect(),
        ..Definition::default()
    };
    (JobSpec::line(2, Schedule::Static, &vector("x"), choice).with_lockstep(false), definition)
}

fn over_tree((mut job, definition): Plan) -> Plan {
    job.choice = Choice { name: None, rounds: Some(400), tolerance: Some(1e-3), ..job.choice };
    (job, definition)
}

fn online((mut job, definition): Plan) -> Plan {
    (job.choice.online, job.choice.rounds) = (Some(Online { samples: Some(3), interval: None }), Some(2));
    let state =
        [("last".into(), State { initial: Start::Formula("[0, 0]".into()), next: "x".into() })].into();
    (job.with_lockstep(true), Definition { is_online: true, state, ..definition })
}

fn coupled((mut job, definition): Plan) -> Plan {
    let couplings = vec![Coupling { price: vector("c").remove(0), is_equality: false }];
    job.holders = Holders::new(vector("x"), couplings.clone(), &[None, None], 2);
    job.choice = Choice { name: None, form: proxmesh_methods::Form::Coupled, ..job.choice };
    let contributes = [("c".into(), "1 - y".into())].into();
    (job, Definition { private: vector("y"), couplings, contributes, ..definition })
}
