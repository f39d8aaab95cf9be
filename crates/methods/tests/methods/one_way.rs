//! Methods on directed networks, against their matrix forms and central optima.

use nalgebra::DMatrix;
use proxmesh_methods::{Choice, Configured, Remark, Spec, Status};
use proxmesh_model::Definition;
use proxmesh_network::{Digraph, Network, Schedule};

use crate::harness::{Mesh, central, choice, definitions, problems, ring, run, set_up};

type Rows = DMatrix<f64>;

const AGENTS: usize = 5;
const EDGES: [(usize, usize); 7] = [(0, 1), (0, 2), (0, 3), (1, 2), (2, 3), (3, 4), (4, 0)];
const COST: &str = "(1 + i) * sum_squares(x - [i, 1 - 2 * i]) / 2";

fn on(graph: Digraph, schedule: Schedule) -> Network {
    Network::directed(graph.agents(), Some(graph), schedule, 3).unwrap()
}

fn lopsided(period: usize) -> Network {
    on(Digraph::from_edges(AGENTS, &EDGES).unwrap(), Schedule::Rotate { period })
}

fn one_way_ring(agents: usize) -> Network {
    on(Digraph::ring(agents).unwrap(), Schedule::Static)
}

/// R and C of `lopsided(period)` in round k.
fn uniform(period: usize, k: usize) -> (Rows, Rows) {
    let mut a = Rows::identity(AGENTS, AGENTS);
    EDGES.into_iter().skip(k % period).step_by(period).for_each(|(from, to)| a[(to, from)] = 1.0);
    (a.map_with_location(|i, _, e| e / a.row(i).sum()), a.map_with_location(|_, j, e| e / a.column(j).sum()))
}

fn gradient(x: &Rows) -> Rows {
    x.map_with_location(|i, j, x| (1.0 + i as f64) * (x - [i as f64, 1.0 - 2.0 * i as f64][j]))
}

fn assert_follows(mut mesh: Mesh, mut next: impl FnMut(usize, &Rows) -> Rows) {
    let mut x = Rows::zeros(AGENTS, 2);
    for k in 0..60 {
        mesh.step();
        x = next(k, &x);
        let found = Rows::from_row_slice(AGENTS, 2, &mesh.iterates().concat());
        assert!((found - &x).amax() < 1e-11, "round {k}");
    }
}

fn configured(name: Option<&str>, network: &Network, agents: &[Definition]) -> Result<Configured, Remark> {
    let choice = Choice { name: name.map(String::from), ..choice("", &[], 100, None) };
    set_up(&choice, network, &mut problems(agents))
}

#[test]
fn push_pull_follows_its_matrix_form() {
    let turn = Rows::from_fn(AGENTS, AGENTS, |i, j| [0.5, 0.3, 0.2, 0.0, 0.0][(i + AGENTS - j) % AGENTS]);
    let rows = turn.row_iter().map(|row| row.iter().copied().collect()).collect();
    let two_way = Network::from_matrices(&[rows]).unwrap();
    for (network, period) in [(lopsided(1), Some(1)), (lopsided(3), Some(3)), (two_way, None)] {
        let choice = choice("push-pull", &[("step", "0.02")], 60, None);
        let mut y = gradient(&Rows::zeros(AGENTS, 2));
        assert_follows(Mesh::new(&choice, &network, &definitions(AGENTS, 2, COST, &[])), |k, x| {
            let (r, c) = period.map_or((turn.clone(), turn.clone()), |period| uniform(period, k));
            let next = r * (x - 0.02 * &y);
            y = c * &y + gradient(&next) - gradient(x);
            next
        });
    }
}

#[test]
fn mai_abed_follows_its_matrix_form() {
    let choice = choice("mai-abed", &[("step", "0.05 / (k + 1)")], 60, None);
    let agents = definitions(AGENTS, 2, COST, &["-1 - i <= x <= 1 + i"]);
    let (r, mut y) = (uniform(1, 0).0, Rows::identity(AGENTS, AGENTS));
    assert_follows(Mesh::new(&choice, &lopsided(1), &agents), |k, x| {
        let v = &r * x;
        let step = gradient(&v).map_with_location(|i, _, g| 0.05 / (k + 1) as f64 * g / y[(i, i)]);
        y = &r * &y;
        (v - step).map_with_location(|i, _, x| x.clamp(-1.0 - i as f64, 1.0 + i as f64))
    });
}

#[test]
fn push_pull_keeps_the_promise_of_converged() {
    let costs = [
        COST,
        "1e4 * sum(logistic((1 + i % 7) * x - [i % 7, -1])) + 1e3 * sum_squares(x)",
        "1e-3 * (1 + i % 3) * sum_squares(x - 1e3 * [i, 1])",
        "sum(exp(x - i / N)) + sum_squares(x + 1)",
    ];
    let random = |agents, seed| Digraph::random(agents, 0.3, seed).unwrap();
    let networks = [
        one_way_ring(1),
        one_way_ring(6),
        lopsided(3),
        ring(5, 2),
        on(random(7, 1), Schedule::Random { probability: (0.2, 0.6), period: 3 }),
        on(random(70, 2), Schedule::Static),
    ];
    for (index, network) in networks.iter().enumerate() {
        for cost in costs {
            let agents = definitions(network.agents(), 2, cost, &[]);
            let outcome = run(&choice("push-pull", &[], 50_000, Some(1e-6)), network, &agents);
            let best = central(&agents).objective;
            assert_eq!(outcome.verdict.status, Status::Converged, "network {index}, {cost}: {outcome:?}");
            assert!(
                (outcome.objective - best).abs() <= 1e-5 * best.abs().max(1.0),
                "network {index}, {cost}"
            );
        }
    }
}

#[test]
fn a_run_that_diverges_starts_again_with_half_the_step_if_it_may() {
    let agents = definitions(AGENTS, 2, COST, &[]);
    let with = |values| run(&choice("push-pull", values, 20_000, Some(1e-7)), &lopsided(1), &agents);
    assert_eq!(with(&[("step", "2")]).verdict.status, Status::Diverged);
    let outcome = with(&[("step", "2"), ("restart", "true")]);
    assert_eq!(outcome.verdict.status, Status::Converged);
    assert!(outcome.verdict.message.contains("started again"), "{outcome:?}");
    assert!((outcome.objective - central(&agents).objective).abs() < 1e-5);
    assert!(configured(None, &lopsided(1), &agents).unwrap().settings.values["restart"] == true.into());
}

#[test]
fn methods_that_take_constraints_near_the_optimum() {
    let agents = definitions(AGENTS, 2, &format!("{COST} + norm1(x)"), &["norm2(x) <= 3 + i"]);
    let best = central(&agents).objective;
    for (name, network) in [
        ("mai-abed", lopsided(1)),
        ("mai-abed", one_way_ring(AGENTS)),
        ("proximal-minimization", one_way_ring(AGENTS)),
        ("projected-subgradient", one_way_ring(AGENTS)),
    ] {
        let outcome = run(&choice(name, &[], 10_000, None), &network, &agents);
        assert_eq!(outcome.verdict.status, Status::Completed);
        assert!((outcome.objective - best).abs() < 0.01 * best, "{name}: {outcome:?} against {best}");
    }
}

#[test]
fn only_certificates_that_hold_are_used() {
    let status = |name, network: &Network, cost, set: &[&str]| {
        run(&choice(name, &[], 4000, Some(1e-6)), network, &definitions(AGENTS, 2, cost, set)).first_word().0
    };
    let apart = ["i <= x <= i + 0.5"];
    assert_eq!(status("mai-abed", &lopsided(1), COST, &apart), Status::NotConverged);
    assert_eq!(status("projected-subgradient", &one_way_ring(AGENTS), COST, &apart), Status::Infeasible);
    assert_eq!(status("push-pull", &lopsided(1), "square(x[0] - i) + x[1]", &[]), Status::Unbounded);
}

#[test]
fn each_directed_network_has_the_methods_whose_theory_allows_it() {
    let (free, bound) = (definitions(AGENTS, 2, COST, &[]), definitions(AGENTS, 2, COST, &["x <= 1"]));
    let columns = uniform(1, 0).1.row_iter().map(|row| row.iter().copied().collect()).collect();
    let balanced = ["proximal-minimization", "projected-subgradient", "push-pull", "mai-abed"];
    for (network, accepted, with_constraints) in [
        (one_way_ring(AGENTS), &balanced[..], Some("proximal-minimization")),
        (lopsided(1), &["push-pull", "mai-abed"], Some("mai-abed")),
        (lopsided(2), &["push-pull"], None),
        (Network::from_directed_matrices(&[columns]).unwrap(), &["push-pull"], None),
    ] {
        for spec in Spec::all() {
            match configured(Some(spec.name), &network, &free) {
                Ok(_) => assert!(accepted.contains(&spec.name), "{}", spec.name),
                Err(refusal) => {
                    assert!(
                        !accepted.contains(&spec.name) && refusal.message.contains("`push-pull`"),
                        "{refusal}"
                    )
                }
            }
        }
        let picked = |agents| configured(None, &network, agents).ok().map(|found| found.settings.method);
        assert_eq!(
            (picked(&free).as_deref(), picked(&bound).as_deref()),
            (Some("push-pull"), with_constraints)
        );
    }
}

#[test]
fn long_one_way_rings_are_warned_of() {
    for name in ["push-pull", "mai-abed"] {
        for (agents, count) in [(6, 0), (20, 1), (100, 1)] {
            let found =
                configured(Some(name), &one_way_ring(agents), &definitions(agents, 2, COST, &[])).unwrap();
            let warnings = found.warnings.iter().filter(|warning| warning.message.contains("impractically"));
            assert_eq!(warnings.count(), count, "{name}, {agents}");
        }
    }
}
