//! The default method, against its matrix form and against central optima.

use nalgebra::{DMatrix, DVector};
use proxmesh_methods::Status;
use proxmesh_model::Definition;
use proxmesh_network::{Graph, Network, Schedule, Weights};

use crate::harness::{Mesh, Outcome, central, choice, definitions, problems, ring, run, set_up, vector};

const TOLERANCE: f64 = 1e-7;

fn network(graph: Graph, schedule: Schedule, seed: u64) -> Network {
    Network::new(graph.agents(), Some(graph), schedule, Weights::Metropolis, seed).unwrap()
}

/// Six agents on every kind of schedule. In the last, one edge rests for 39 rounds of 40.
fn networks() -> Vec<Network> {
    let line: Vec<(usize, usize)> = (0..5).map(|i| (i, i + 1)).collect();
    let mut phases = vec![line; 40];
    phases[39].push((0, 5));
    let random = Schedule::Random { probability: (0.1, 0.3), period: 3 };
    vec![
        ring(6, 1),
        ring(6, 3),
        network(Graph::complete(6).unwrap(), random, 7),
        network(Graph::ring(6).unwrap(), Schedule::Cycle { phases }, 0),
    ]
}

/// Runs with these settings, and checks the promise of `converged`.
fn converge(values: &[(&str, &str)], network: &Network, agents: &[Definition], optimum: f64) -> Outcome {
    let outcome = run(&choice("admm", values, 20_000, Some(TOLERANCE)), network, agents);
    let context = format!("{:?} {values:?}: {:?}", agents[0].minimize, outcome.verdict);
    assert_eq!(outcome.verdict.status, Status::Converged, "{context}");
    let error = (outcome.objective - optimum).abs() / optimum.abs().max(1.0);
    assert!(error <= 10.0 * TOLERANCE, "{context}: {} for {optimum}", outcome.objective);
    let magnitude = outcome.iterates[0].iter().fold(1.0, |most, x| x.abs().max(most));
    assert!(outcome.disagreement <= 10.0 * TOLERANCE * magnitude, "{context}");
    outcome
}

/// `rows` rows of data in three variables, which differ by agent and by seed.
fn with_data(mut agents: Vec<Definition>, rows: usize, seed: usize) -> Vec<Definition> {
    for agent in &mut agents {
        let wave = |k: usize| format!("sin({k} * (cumsum(ones({rows})) + 7 * i + {seed}) ** 2)");
        agent
            .lets
            .insert("A".into(), format!("vstack([{}, 30 * {}, {}]).T", wave(1), wave(2), wave(3)).into());
        agent.lets.insert("b".into(), format!("2 * {}", wave(5)).into());
    }
    agents
}

/// Agent i has the cost (i + 1) (x - t_i)^2 / 2, so each x-update is a division.
#[test]
fn a_fixed_penalty_follows_the_matrix_form() {
    let (agents, rho) = (5, 0.7);
    let h = DVector::from_fn(agents, |i, _| i as f64 + 1.0);
    let t = DVector::from_fn(agents, |i, _| (i * i) as f64 - 3.0);
    for (period, a) in [(1, 1.0), (1, 1.5), (3, 1.0), (3, 0.6)] {
        let network = ring(agents, period);
        let edges = network.graph().edges().to_vec();
        let sign = |e: usize, i: usize| f64::from(edges[e].0 == i) - f64::from(edges[e].1 == i);
        let signed = DMatrix::from_fn(edges.len(), agents, sign);
        let unsigned = signed.abs();
        let values = [("penalty", "0.7"), ("learn", "false"), ("relaxation", &a.to_string())];
        let costs = definitions(agents, 1, "(i + 1) * sum_squares(x - (i * i - 3)) / 2", &[]);
        let mut mesh = Mesh::new(&choice("admm", &values, 100, None), &network, &costs);

        // An agent uses all its edges from the start. An edge's first step is a plain one.
        let (mut y, mut lam) = (DVector::zeros(edges.len()), DVector::zeros(edges.len()));
        let solve = |y: &DVector<f64>, lam: &DVector<f64>| {
            let pulls = h.component_mul(&t) + rho * unsigned.tr_mul(y) + signed.tr_mul(lam);
            pulls.component_div(&(&h + rho * unsigned.row_sum_tr()))
        };
        let mut x = solve(&y, &lam);
        for k in 0..60 {
            let (means, gaps) = (&unsigned * &x / 2.0, &signed * &x / 2.0);
            for e in (0..edges.len()).filter(|e| e % period == k % period) {
                let a = if k < period { 1.0 } else { a };
                y[e] += a * (means[e] - y[e]);
                lam[e] -= a * rho * gaps[e];
            }
            x = solve(&y, &lam);
            mesh.step();
            for (i, iterate) in mesh.iterates().iter().enumerate() {
                assert!((iterate[0] - x[i]).abs() < 1e-11, "period {period}, round {k}, agent {i}");
            }
        }
    }
}

#[test]
fn it_reaches_the_central_optimum_on_every_schedule() {
    let kinds: [(&str, &[&str]); 5] = [
        ("sum_squares(A @ x - b) + norm1(x)", &[]),
        ("norm1(A @ x - b)", &["-0.1 * i - 0.01 <= x <= 1"]),
        ("sum(logistic(A @ x - b))", &["norm2(x - 0.1 * i) <= 1"]),
        ("1000 * b @ A @ x", &["A @ x <= 1 + i", "norm1(x) <= 5"]),
        ("norm2(A @ x - b) / 1000", &["sum(x) == 1"]),
    ];
    for (seed, network) in networks().iter().enumerate() {
        for (cost, constraints) in kinds {
            let agents = with_data(definitions(6, 3, cost, constraints), 4, seed);
            converge(&[], network, &agents, central(&agents).objective);
        }
    }
}

#[test]
fn private_variables_and_agents_without_a_cost_take_part() {
    let mut agents =
        with_data(definitions(6, 3, "sum(s) + sum_squares(x)", &["s >= A @ x - b", "s >= 0"]), 4, 0);
    agents.iter_mut().for_each(|agent| agent.private = vec![vector("s", 4)]);
    for idle in [1, 2, 4] {
        agents[idle] = definitions(6, 3, "0", &["x[0] >= 0.05 * i"]).swap_remove(idle);
        agents[idle].minimize = None;
    }
    converge(&[], &ring(6, 2), &agents, central(&agents).objective);

    let mut only_sets = definitions(4, 2, "0", &["norm2(x - [i, 5]) <= 1.6"]);
    only_sets.iter_mut().for_each(|agent| agent.minimize = None);
    converge(&[], &ring(4, 1), &only_sets, 0.0);
}

#[test]
fn one_agent_alone_solves_its_problem() {
    let alone = Network::new(1, None, Schedule::Static, Weights::Metropolis, 0).unwrap();
    converge(&[], &alone, &definitions(1, 2, "x[0] - x[1] / 1000", &["-1000 <= x <= 1000"]), -1001.0);
    let agents = with_data(definitions(1, 3, "norm1(A @ x - b)", &[]), 9, 0);
    converge(&[], &alone, &agents, central(&agents).objective);
}

#[test]
fn every_setting_can_be_overridden() {
    let agents = with_data(definitions(6, 3, "sum(huber(A @ x - b))", &["x <= 0.1 * i"]), 4, 0);
    let optimum = central(&agents).objective;
    let rounds = [
        &[][..],
        &[("penalty", "1e4")],
        &[("share_scales", "false")],
        &[("learn", "false")],
        &[("accelerate", "false")],
        &[("relaxation", "0.5")],
    ]
    .map(|values| converge(values, &ring(6, 1), &agents, optimum).rounds);
    assert!(rounds[1..].iter().all(|&other| other != rounds[0]), "{rounds:?}");
}

#[test]
fn acceleration_saves_rounds() {
    let [mut with, mut without] = [0; 2];
    for (seed, network) in [ring(6, 1), ring(6, 2), ring(6, 3)].iter().enumerate() {
        for cost in ["sum_squares(A @ x - b) + norm1(x)", "norm1(A @ x - b)", "sum(logistic(A @ x - b))"] {
            let agents = with_data(definitions(6, 3, cost, &["-1 - i <= x <= 1"]), 4, seed);
            let optimum = central(&agents).objective;
            with += converge(&[], network, &agents, optimum).rounds;
            without += converge(&[("accelerate", "false")], network, &agents, optimum).rounds;
        }
    }
    assert!(with < without * 9 / 10, "{with} rounds against {without}");
}

#[test]
fn settings_out_of_range_are_refused() {
    let refusals = [
        (&[("penalty", "0")][..], "method.penalty"),
        (&[("penalty", "inf")], "method.penalty"),
        (&[("penalty", "2"), ("share_scales", "true")], "method.penalty"),
        (&[("relaxation", "2")], "method.relaxation"),
        (&[("relaxation", "nan")], "method.relaxation"),
    ];
    for (values, key) in refusals {
        let mut problems = problems(&definitions(3, 1, "sum_squares(x)", &[]));
        let refusal = set_up(&choice("admm", values, 10, None), &ring(3, 1), &mut problems).unwrap_err();
        assert_eq!(refusal.key, key);
    }
}

#[test]
fn without_shared_scales_no_curvature_is_sent() {
    let first_messages = |cost: &str| {
        let choice = choice("admm", &[("share_scales", "false")], 10, None);
        Mesh::new(&choice, &ring(3, 1), &definitions(3, 2, cost, &[])).step()
    };
    assert_eq!(first_messages("sum_squares(x)"), first_messages("(5 + i) * sum_squares(x)"));
}

#[test]
fn asking_for_the_cost_changes_no_bit() {
    let mut agents = with_data(definitions(4, 3, "sum(exp(s)) + norm1(x)", &["s >= A @ x - b"]), 4, 0);
    agents.iter_mut().for_each(|agent| agent.private = vec![vector("s", 4)]);
    let [mut quiet, mut asked] =
        [(); 2].map(|()| Mesh::new(&choice("admm", &[], 50, None), &ring(4, 3), &agents));
    for _ in 0..50 {
        asked.nodes.iter_mut().for_each(|node| _ = node.cost().unwrap());
        assert_eq!(quiet.step(), asked.step());
    }
}

/// The costs separate by entry, and each entry's optimum is a clipped soft threshold of the mean target.
#[test]
fn thousands_of_variables_converge() {
    let n = 2000;
    let cost = format!("sum_squares(x - 2 * sin((i + 1) * cumsum(ones({n})))) / 2 + norm1(x) / 4");
    let agents = definitions(3, n, &cost, &["x <= 0.5 + i"]);
    let least = |k: usize| {
        let targets = [1.0, 2.0, 3.0].map(|i: f64| 2.0 * (i * k as f64).sin());
        let mean = targets.iter().sum::<f64>() / 3.0;
        let x = (mean.signum() * (mean.abs() - 0.25).max(0.0)).min(0.5);
        targets.iter().map(|t| (x - t) * (x - t) / 2.0 + x.abs() / 4.0).sum::<f64>()
    };
    converge(&[], &ring(3, 2), &agents, (1..=n).map(least).sum());
}
