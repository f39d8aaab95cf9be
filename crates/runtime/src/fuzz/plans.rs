//! Short runs of two agents, which between them use each kind of message and of saved state.

use std::sync::LazyLock;

use proxmesh_methods::{Choice, Holders, Online};
use proxmesh_model::{Coupling, Definition, Shape, Start, State, Variable};
use proxmesh_network::Schedule;

use crate::Charter;

pub type Plan = (Charter, Definition);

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
    (Charter { lockstep: false, ..Charter::line(2, Schedule::Static, &vector("x"), choice) }, definition)
}

fn over_tree((mut charter, definition): Plan) -> Plan {
    charter.choice = Choice { name: None, rounds: Some(400), tolerance: Some(1e-3), ..charter.choice };
    (charter, definition)
}

fn online((mut charter, definition): Plan) -> Plan {
    (charter.choice.online, charter.choice.rounds) =
        (Some(Online { samples: Some(3), interval: None }), Some(2));
    let state =
        [("last".into(), State { initial: Start::Formula("[0, 0]".into()), next: "x".into() })].into();
    (Charter { lockstep: true, ..charter }, Definition { is_online: true, state, ..definition })
}

fn coupled((mut charter, definition): Plan) -> Plan {
    let couplings = vec![Coupling { price: vector("c").remove(0), is_equality: false }];
    charter.holders = Holders::new(vector("x"), couplings.clone(), &[None, None], 2);
    charter.choice = Choice { name: None, has_couplings: true, ..charter.choice };
    let contributes = [("c".into(), "1 - y".into())].into();
    (charter, Definition { private: vector("y"), couplings, contributes, ..definition })
}
