use proxmesh_model::{Definition, Problem, Shape, Variable};
use proxmesh_network::Weight;

use super::*;
use crate::Setting;

fn agent(settings: &Settings, agent: usize, size: usize) -> (Admm, Problem) {
    let ramp = format!("cumsum(ones({size}))");
    let mut problem = Problem::compile(Definition {
        agent,
        agents: 2,
        shared: vec![Variable { name: "x".into(), shape: Shape::Vector(size) }],
        minimize: Some(
            format!("sum_squares(multiply({ramp} ** i, x) - sin({ramp})) + square(sum(x) - i)").into(),
        ),
        subject_to: vec!["x >= -0.1 * i".into()],
        ..Definition::default()
    })
    .unwrap();
    let neighbourhood = Neighbourhood { agent, agents: 2, neighbours: vec![1 - agent], ..Default::default() };
    (Admm::new(settings, &neighbourhood, &mut problem).unwrap(), problem)
}

#[test]
fn both_ends_of_an_edge_hold_the_same_bits() {
    let values = [
        ("share_scales", Setting::Switch(true)),
        ("learn", Setting::Switch(true)),
        ("accelerate", Setting::Switch(true)),
        ("relaxation", Setting::Number(1.3)),
    ];
    let values = values.map(|(key, value)| (key.to_owned(), value)).into();
    let settings = Settings {
        method: "admm".into(),
        values,
        rounds: 200,
        tolerance: None,
        window: 1,
        diameter: 1,
        is_directed: false,
        may_be_infeasible: true,
        may_be_unbounded: true,
        ..Settings::default()
    };
    for size in [5, 300] {
        let mut agents = [0, 1].map(|index| agent(&settings, index, size));
        let mut penalties = Vec::new();
        for k in (0..120).filter(|k| k % 7 != 3 && !(40..70).contains(k)) {
            let links = &[Weight { slot: 0, weight: 0.5 }];
            let round = Round { k, phase: 0, step: f64::NAN, own: 0.5, links, sends: links };
            if k % 10 == 9 {
                for (admm, _) in &mut agents {
                    admm.receive_broadcast(&Broadcast {
                        anderson_step: Some(AndersonStep([-0.3, 0.1, 0.0, 0.0, 0.0])),
                        ..Broadcast::default()
                    });
                    assert!(admm.is_stale || k < 10, "it should have leapt");
                }
            }
            let mut inboxes = [[Vec::new()], [Vec::new()]];
            for (inbox, (admm, problem)) in inboxes.iter_mut().rev().zip(&mut agents) {
                admm.prepare(&round, problem).unwrap();
                admm.message(&round, 0, &mut inbox[0]);
            }
            for ((admm, problem), inbox) in agents.iter_mut().zip(&mut inboxes) {
                admm.update(&round, inbox, problem).unwrap();
            }
            if k > 10 {
                let [first, second] = agents.each_mut().map(|(admm, _)| admm.edges().next().unwrap());
                assert!(first == second, "size {size}, round {k}");
                penalties.push(first.penalty.clone());
            }
        }
        penalties.dedup();
        assert!(penalties.len() > 3, "the penalty should have been learnt");
    }
}
