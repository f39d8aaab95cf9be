//! The methods for problems that change, against their equations in matrix form.

use std::collections::BTreeMap;

use nalgebra::DMatrix;
use proxmesh_methods::{Choice, Inexact, Status};
use proxmesh_model::{Definition, Start};

use crate::harness::{Mesh, central, choice, definitions, ring, run, vector};

/// One row for each agent.
type Rows = DMatrix<f64>;

const AGENTS: usize = 5;
const SIZE: usize = 2;
const SAMPLES: u64 = 8;
const ROUNDS: usize = 4;
const SMOOTH: &str = "(1 + i + [0, 0.5]) @ square(x - [i - sin(t), 0.1 * t]) / 2";

/// Metropolis weights, with the ring's edges in `period` groups.
fn w(k: usize, period: usize) -> Rows {
    let edges = [(0, 1), (0, 4), (1, 2), (2, 3), (3, 4)];
    let active: Vec<_> = edges.into_iter().skip(k % period).step_by(period).collect();
    let degree = |agent| active.iter().filter(|&&(i, j)| i == agent || j == agent).count();
    let mut w = Rows::zeros(AGENTS, AGENTS);
    for &(i, j) in &active {
        w[(i, j)] = 1.0 / (1 + degree(i).max(degree(j))) as f64;
        w[(j, i)] = w[(i, j)];
    }
    &w + Rows::from_diagonal(&w.column_sum().map(|sum| 1.0 - sum))
}

/// Of `SMOOTH`.
fn g(t: u64, x: &Rows) -> Rows {
    let centre = |i: usize| [i as f64 - (t as f64).sin(), 0.1 * t as f64];
    x.map_with_location(|i, j, x| (1.0 + i as f64 + 0.5 * j as f64) * (x - centre(i)[j]))
}

/// Of 0.3 |x|_1 on a box that moves, with a step for each agent.
fn prox(t: u64, alpha: &Rows, y: &Rows) -> Rows {
    let soft = |i: usize, y: f64| y.signum() * (y.abs() - 0.3 * alpha[(i, i)]).max(0.0);
    y.map_with_location(|i, _, y| soft(i, y).min(1.0 + 0.1 * t as f64))
}

fn composite() -> Vec<Definition> {
    definitions(AGENTS, SIZE, &format!("{SMOOTH} + 0.3 * norm1(x)"), &["x <= 1 + 0.1 * t"])
}

/// Holds each sample's decisions against `sample(t, x)`.
fn hold(choice: &Choice, period: usize, agents: Vec<Definition>, mut sample: impl FnMut(u64, Rows) -> Rows) {
    let agents: Vec<_> = agents.into_iter().map(|agent| Definition { is_online: true, ..agent }).collect();
    let mut mesh = Mesh::new(choice, &ring(AGENTS, period), &agents);
    let decisions = |mesh: &Mesh| Rows::from_fn(AGENTS, SIZE, |i, j| mesh.nodes[i].decision()[j]);
    let mut x = decisions(&mesh);
    for t in 0..SAMPLES {
        for node in mesh.nodes.iter_mut().filter(|_| t > 0) {
            node.set_sample(t, &BTreeMap::new()).unwrap();
            node.begin_sample(false).unwrap();
        }
        for _ in 0..ROUNDS {
            mesh.step();
        }
        x = sample(t, x);
        assert!((decisions(&mesh) - &x).norm() < 1e-12, "{:?} at t = {t}", choice.name);
    }
}

fn stepped(name: &str, step: &str) -> Choice {
    choice(name, &[("step", step)], ROUNDS as u64, None)
}

#[test]
fn dpgm() {
    let alpha = Rows::identity(AGENTS, AGENTS) * 0.05;
    for period in [1, 3] {
        hold(&stepped("dpgm", "0.05"), period, composite(), |t, x| {
            let rounds = (0..ROUNDS).map(|round| t as usize * ROUNDS + round);
            rounds.fold(x, |x, k| prox(t, &alpha, &(w(k, period) * &x - &alpha * g(t, &x))))
        });
    }
}

#[test]
fn pg_extra() {
    let (alpha, w) = (Rows::identity(AGENTS, AGENTS) * 0.05, w(0, 1));
    hold(&stepped("pg-extra", "0.05"), 1, composite(), |t, mut before| {
        let mut y = &w * &before - &alpha * g(t, &before);
        let mut x = prox(t, &alpha, &y);
        for _ in 1..ROUNDS {
            y += &w * &x - (&before + &w * &before) / 2.0 - &alpha * (g(t, &x) - g(t, &before));
            before = std::mem::replace(&mut x, prox(t, &alpha, &y));
        }
        x
    });
}

#[test]
fn nids_with_one_step_and_with_each_agents_own() {
    let identity = Rows::identity(AGENTS, AGENTS);
    let own = identity.map_with_location(|i, _, one| one / (1.5 + i as f64));
    for (step, alpha) in [("0.05", &identity * 0.05), ("step_max / 2", own)] {
        let mixing = &identity - &alpha / (2.0 * alpha.max()) * (&identity - w(0, 1));
        hold(&stepped("nids", step), 1, composite(), |t, mut before| {
            let mut y = &before - &alpha * g(t, &before);
            let mut x = prox(t, &alpha, &y);
            for _ in 1..ROUNDS {
                y += &mixing * (2.0 * &x - &before - &alpha * (g(t, &x) - g(t, &before))) - &x;
                before = std::mem::replace(&mut x, prox(t, &alpha, &y));
            }
            x
        });
    }
}

#[test]
fn a_tracker_takes_in_each_new_sample() {
    let mut memory = None;
    hold(&stepped("gradient-tracking", "0.02"), 1, definitions(AGENTS, SIZE, SMOOTH, &[]), |t, mut x| {
        let (s, stored) = memory.get_or_insert_with(|| (g(0, &x), g(0, &x)));
        *s += g(t, &x) - &*stored;
        for _ in 0..ROUNDS {
            let next = w(0, 1) * &x - 0.02 * &*s;
            *s = w(0, 1) * &*s + g(t, &next) - g(t, &x);
            x = next;
        }
        *stored = g(t, &x);
        x
    });
}

#[test]
fn aggregative_tracking_with_nonlinear_contributions() {
    let agent = |agent: Definition| Definition {
        shared: Vec::new(),
        private: vec![vector("x", SIZE)],
        aggregates: vec![vector("sigma", SIZE)],
        contributes: [("sigma".into(), "(1 + 0.1 * t) * exp(x / (2 + i))".into())].into(),
        start: [("x".into(), Start::Formula("[0.1 * i, -1]".into()))].into(),
        ..agent
    };
    let cost = format!("{SMOOTH} + sum_squares(sigma + x - t / 5) / 2");
    let phi =
        |t: u64, x: &Rows| x.map_with_location(|i, _, x| (1.0 + 0.1 * t as f64) * (x / (2 + i) as f64).exp());
    let grad2 = |t: u64, x: &Rows, s: &Rows| (s + x).add_scalar(-(t as f64) / 5.0);
    let choice = choice("aggregative-tracking", &[("step", "0.1"), ("relaxation", "0.6")], 1, None);
    for period in [1, 3] {
        let agents = definitions(AGENTS, SIZE, &cost, &["x <= 1 + 0.1 * t"]).into_iter().map(agent).collect();
        let mut trackers = None;
        hold(&choice, period, agents, |t, mut x| {
            let (s, y) = trackers.get_or_insert_with(|| (phi(0, &x), grad2(0, &x, &phi(0, &x))));
            for round in 0..ROUNDS {
                let (w, then) = (w(t as usize * ROUNDS + round, period), t + u64::from(round + 1 == ROUNDS));
                let jacobian = phi(t, &x).map_with_location(|i, _, phi| phi / (2 + i) as f64);
                let direction = g(t, &x) + grad2(t, &x, s) + jacobian.component_mul(y);
                let next = &x + 0.6 * ((&x - 0.1 * direction).map(|x| x.min(1.0 + 0.1 * t as f64)) - &x);
                let s_next = &w * &*s + phi(then, &next) - phi(t, &x);
                *y = &w * &*y + grad2(then, &next, &s_next) - grad2(t, &x, s);
                (x, *s) = (next, s_next);
            }
            x
        });
    }
}

#[test]
fn the_exact_methods_reach_the_optimum_and_dpgm_only_comes_near() {
    let (agents, network) = (composite(), ring(AGENTS, 1));
    let best = central(&agents).shared;
    let own: &[_] = &[("step", "0.9 * step_max")];
    for (name, values) in [("pg-extra", &[][..]), ("nids", &[]), ("nids", own), ("dpgm", &[])] {
        let outcome = run(&choice(name, values, 3000, Some(1e-8)), &network, &agents);
        let errors =
            outcome.iterates.iter().flat_map(|x| x.iter().zip(&best).map(|(x, best)| (x - best).abs()));
        let (status, range) =
            if name == "dpgm" { (Status::NotConverged, 1e-3..0.5) } else { (Status::Converged, 0.0..1e-7) };
        assert!(
            outcome.verdict.status == status && range.contains(&errors.fold(0.0, f64::max)),
            "{outcome:?}"
        );
    }
}

#[test]
fn each_error_has_its_size_and_its_place() {
    const LONG: usize = 2000;
    let agents = definitions(3, LONG, "sum(x)", &[]);
    // What agents 1 and 2 hear from agent 0, which starts at 0, and its own next iterate.
    let first_round = |inexact| {
        let mut mesh = Mesh::new(&Choice { inexact, ..stepped("dpgm", "1") }, &ring(3, 1), &agents);
        let inboxes = mesh.step();
        (inboxes[1][0].clone(), inboxes[2][0].clone(), mesh.iterates().swap_remove(0))
    };
    let deviation =
        |v: &[f64], mean: f64| (v.iter().map(|v| (v - mean).powi(2)).sum::<f64>() / LONG as f64).sqrt();
    let is_near = |found: f64, expected: f64| (found / expected - 1.0).abs() < 0.06;
    let exact = Inexact::default();

    let (one, other, x) = first_round(Inexact { link: 0.1, ..exact });
    assert!(one != other && is_near(deviation(&one, 0.0), 0.1));
    assert!(is_near(deviation(&x, -1.0), 0.1 * 2f64.sqrt() / 3.0), "its own value is clean");
    assert_ne!(one, first_round(Inexact { link: 0.1, seed: 1, ..exact }).0);
    let (one, other, _) = first_round(Inexact { state: 0.1, ..exact });
    assert!(one == other && is_near(deviation(&one, 0.0), 0.1));
    let (one, ..) = first_round(Inexact { state: 1.0, quantize: 0.25, ..exact });
    assert!(one.iter().all(|entry| entry % 0.25 == 0.0) && is_near(deviation(&one, 0.0), 1.0));
    for inexact in [Inexact { gradient: 0.1, ..exact }, Inexact { prox: 0.1, ..exact }] {
        let (one, _, x) = first_round(inexact);
        assert!(deviation(&one, 0.0) == 0.0 && is_near(deviation(&x, -1.0), 0.1));
    }
}

#[test]
fn two_point_gradients_are_right_on_average() {
    let inexact = Inexact { two_point: 1e-3, ..Inexact::default() };
    let agents = definitions(3, 3, "[1, -2, 0] @ x", &[]);
    let mut mesh = Mesh::new(&Choice { inexact, ..stepped("dpgm", "0.001") }, &ring(3, 1), &agents);
    for _ in 0..1000 {
        mesh.step();
    }
    for (x, expected) in mesh.iterates()[0].iter().zip([-1.0, 2.0, 0.0]) {
        assert!((1e-6..0.15).contains(&(x - expected).abs()), "{x}");
    }
}
