//! Each method against its equations in matrix form, with gradients, projections and weights of their own.

use nalgebra::DMatrix;
use proxmesh_model::{Definition, Start};

use crate::harness::{Mesh, choice, definitions, ring, vector};

/// One row for each agent.
type Rows = DMatrix<f64>;

const AGENTS: usize = 5;
const SIZE: usize = 3;
const ROUNDS: usize = 60;

/// Agent i's cost is the sum over j of h (x_j - a)^2 / 2 + kink |x_j|, on a box if `boxed`.
#[derive(Clone, Copy)]
struct Example {
    kink: f64,
    boxed: bool,
    /// The ring's edges take turns in this many groups.
    period: usize,
}

const ROUGH: [Example; 2] =
    [Example { kink: 0.3, boxed: true, period: 1 }, Example { kink: 0.3, boxed: true, period: 3 }];

fn h(i: usize, j: usize) -> f64 {
    1.0 + 0.5 * i as f64 + 0.25 * j as f64
}

fn a(i: usize, j: usize) -> f64 {
    [2.0 * i as f64 - 1.5, 0.7 - i as f64, 0.05][j]
}

fn x0() -> Rows {
    Rows::from_fn(AGENTS, SIZE, |i, j| [0.1 * i as f64, -0.2, 0.3][j])
}

fn falling(k: usize) -> f64 {
    0.3 / (k as f64 + 1.0).powf(0.7)
}

impl Example {
    fn definitions(self) -> Vec<Definition> {
        let mut cost =
            "(1 + 0.5 * i + [0, 0.25, 0.5]) @ square(x - [2 * i - 1.5, 0.7 - i, 0.05]) / 2".to_owned();
        if self.kink > 0.0 {
            cost += &format!(" + {} * norm1(x)", self.kink);
        }
        let set: &[&str] = if self.boxed { &["-0.5 - 0.4 * i <= x <= 3 - 0.3 * i"] } else { &[] };
        let start = [("x".to_owned(), Start::Formula("[0.1 * i, -0.2, 0.3]".into()))];
        let started = |definition| Definition { start: start.clone().into(), ..definition };
        definitions(AGENTS, SIZE, &cost, set).into_iter().map(started).collect()
    }

    /// Metropolis weights.
    fn w(self, k: usize) -> Rows {
        let edges = [(0, 1), (0, 4), (1, 2), (2, 3), (3, 4)];
        let active: Vec<(usize, usize)> =
            edges.into_iter().skip(k % self.period).step_by(self.period).collect();
        let degree = |agent| active.iter().filter(|&&(i, j)| i == agent || j == agent).count();
        let mut w = Rows::identity(AGENTS, AGENTS);
        for &(i, j) in &active {
            let weight = 1.0 / (1 + degree(i).max(degree(j))) as f64;
            (w[(i, j)], w[(j, i)]) = (weight, weight);
            w[(i, i)] -= weight;
            w[(j, j)] -= weight;
        }
        w
    }

    fn g(self, x: &Rows) -> Rows {
        let sign = |x: f64| if x == 0.0 { 0.0 } else { x.signum() };
        x.map_with_location(|i, j, x| h(i, j) * (x - a(i, j)) + self.kink * sign(x))
    }

    fn project(self, x: Rows) -> Rows {
        let clamp = |i: usize, x: f64| x.clamp(-0.5 - 0.4 * i as f64, 3.0 - 0.3 * i as f64);
        x.map_with_location(|i, _, x| if self.boxed { clamp(i, x) } else { x })
    }

    fn prox(self, c: f64, u: &Rows) -> Rows {
        self.project(u.map_with_location(|i, j, u| {
            let pulled = u + c * h(i, j) * a(i, j);
            pulled.signum() * (pulled.abs() - c * self.kink).max(0.0) / (1.0 + c * h(i, j))
        }))
    }

    /// `next(k, x(k))` is x(k + 1).
    fn hold(self, name: &str, values: &[(&str, &str)], next: impl FnMut(usize, &Rows) -> Rows) {
        self.hold_on(&self.definitions(), name, values, next);
    }

    fn hold_on(
        self,
        definitions: &[Definition],
        name: &str,
        values: &[(&str, &str)],
        mut next: impl FnMut(usize, &Rows) -> Rows,
    ) {
        let network = ring(AGENTS, self.period);
        let mut mesh = Mesh::new(&choice(name, values, ROUNDS as u64, None), &network, definitions);
        let error = |found: Vec<Vec<f64>>, expected: &Rows| {
            (Rows::from_row_slice(AGENTS, SIZE, &found.concat()) - expected).norm()
        };
        let (mut x, mut sum, mut weight) = (x0(), Rows::zeros(AGENTS, SIZE), 0.0);
        for k in 0..ROUNDS {
            let inboxes = mesh.step();
            let longest = inboxes.iter().flatten().map(Vec::len).max();
            let has_tracker =
                ["heavy-ball", "gradient-tracking", "proximal-tracking", "push-pull"].contains(&name);
            assert_eq!(longest, Some(if has_tracker { 2 * SIZE } else { SIZE }), "{name}");
            x = next(k, &x);
            assert!(error(mesh.iterates(), &x) < 1e-11, "{name}, period {}, round {k}", self.period);
            sum += &x * falling(k + 1);
            weight += falling(k + 1);
        }
        let averages: Option<Vec<_>> = mesh.nodes.iter().map(|node| node.average()).collect();
        assert_eq!(averages.is_some(), values.contains(&FALLING));
        if let Some(averages) = averages {
            assert!(error(averages, &(sum / weight)) < 1e-11, "{name}");
        }
    }
}

const FALLING: (&str, &str) = ("step", "0.3 / (k + 1) ** 0.7");

#[test]
fn subgradient_averaging() {
    for e in ROUGH {
        e.hold("subgradient-averaging", &[FALLING], |k, x| {
            let z = e.w(k) * x;
            e.project(&z - falling(k) * e.w(k) * e.g(&z))
        });
    }
}

fn heavy_ball_on(e: Example, definitions: &[Definition], g: impl Fn(&Rows) -> Rows) {
    let (mut before, mut s) = (x0(), g(&x0()));
    e.hold_on(definitions, "heavy-ball", &[FALLING, ("momentum", "0.25")], |k, x| {
        let next = e.project(e.w(k) * x - falling(k) * &s + 0.25 * (x - &before));
        s = e.w(k) * &s + g(&next) - g(x);
        before = x.clone();
        next
    });
}

#[test]
fn heavy_ball() {
    for e in ROUGH {
        heavy_ball_on(e, &e.definitions(), |x| e.g(x));
    }
}

/// The least of |p - x|^2 + |p - i|^2 over p <= 1 has the gradient 2 (x - p), at p = min((x + i) / 2, 1).
#[test]
fn heavy_ball_sees_the_value_function_of_private_variables() {
    let e = ROUGH[1];
    let mut definitions = e.definitions();
    for definition in &mut definitions {
        definition.private = vec![vector("p", SIZE)];
        definition.minimize = Some("sum_squares(p - x) + sum_squares(p - i)".into());
        definition.subject_to.push("p <= 1".into());
    }
    let g = |x: &Rows| x.map_with_location(|i, _, x| 2.0 * (x - x.midpoint(i as f64).min(1.0)));
    heavy_ball_on(e, &definitions, g);
}

#[test]
fn proximal_minimization() {
    for e in ROUGH {
        e.hold("proximal-minimization", &[FALLING], |k, x| e.prox(falling(k), &(e.w(k) * x)));
    }
}

#[test]
fn projected_subgradient() {
    for e in ROUGH {
        e.hold("projected-subgradient", &[FALLING], |k, x| {
            let v = e.w(k) * x;
            e.project(&v - falling(k) * e.g(&v))
        });
    }
}

#[test]
fn dual_averaging() {
    for e in ROUGH {
        let mut z = Rows::zeros(AGENTS, SIZE);
        e.hold("dual-averaging", &[FALLING], |k, x| {
            z = e.w(k) * &z + e.g(x);
            e.project(-falling(k) * &z / 2.0)
        });
    }
}

#[test]
fn double_averaging() {
    for e in ROUGH {
        let mut s = vec![e.g(&x0())];
        e.hold("double-averaging", &[FALLING], |k, x| {
            let target = e.project(-falling(k) * s.iter().sum::<Rows>());
            let next = ((k + 1) as f64 * x + target) / (k + 2) as f64;
            s.push(e.w(k) * &s[k] + e.g(&next) - e.g(x));
            next
        });
    }
}

#[test]
fn gradient_tracking() {
    for period in [1, 3] {
        let e = Example { kink: 0.0, boxed: false, period };
        let mut s = e.g(&x0());
        e.hold("gradient-tracking", &[("step", "0.04")], |k, x| {
            let next = e.w(k) * x - 0.04 * &s;
            s = e.w(k) * &s + e.g(&next) - e.g(x);
            next
        });
    }
}

#[test]
fn proximal_tracking() {
    let (e, c) = (ROUGH[0], 0.4);
    let (mut v, mut s) = (Rows::zeros(AGENTS, SIZE), Rows::zeros(AGENTS, SIZE));
    e.hold("proximal-tracking", &[("step", "0.4")], |k, x| {
        let gamma = e.w(k) * &s;
        let u = e.w(k) * x - c * &gamma + c * &v;
        let next = e.prox(c, &u);
        let v_next = (u - &next) / c;
        s = gamma + &v_next - &v;
        v = v_next;
        next
    });
}

#[test]
fn p_extra() {
    let e = ROUGH[0];
    let (w, mut y, mut before) = (e.w(0), x0(), x0());
    e.hold("p-extra", &[("step", "0.4")], |k, x| {
        y = if k == 0 { &w * x } else { &y + &w * x - (&before + &w * &before) / 2.0 };
        before = x.clone();
        e.prox(0.4, &y)
    });
}

#[test]
fn heavy_balls_trackers_sum_to_the_subgradients() {
    let (e, network) = (ROUGH[0], ring(AGENTS, 1));
    let mut mesh = Mesh::new(&choice("heavy-ball", &[FALLING], 2000, None), &network, &e.definitions());
    for _ in 0..2000 {
        let inboxes = mesh.step();
        // What each agent sent to the next one.
        let sent = Rows::from_fn(AGENTS, 2 * SIZE, |i, j| {
            let next = (i + 1) % AGENTS;
            inboxes[next][network.neighbours(next).binary_search(&i).unwrap()][j]
        });
        let (x, s) = (sent.columns(0, SIZE).into_owned(), sent.columns(SIZE, SIZE));
        assert!((s.row_sum() - e.g(&x).row_sum()).norm() < 1e-10);
    }
}
