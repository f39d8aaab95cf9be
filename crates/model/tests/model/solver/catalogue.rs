//! Every atom and every kind of set. `c` lies in all the sets and inside all the domains.

use proxmesh_model::Definition;

use super::Random;

pub const LENGTH: usize = 4;

pub const COSTS: &[&str] = &[
    "q @ x",
    "sum_squares(A @ x - b)",
    "quad_form(x, P)",
    "norm1(x)",
    "norm1(A @ x - b)",
    "norm2(x - c)",
    "norm2(A @ x - b)",
    "norm_inf(A @ x - b)",
    "norm(x - c, 3)",
    "norm(A @ x - b, 1.5)",
    "sum(pos(A @ x - b) + neg(A @ x))",
    "max(A @ x - b) - min(x)",
    "sum(maximum(square(x), x + 1))",
    "sum(huber(A @ x - b, 0.5))",
    "sum(logistic(A @ x - b)) + norm1(x)",
    "log_sum_exp(A @ x - b)",
    "sum(exp(x))",
    "-sum(log(x))",
    "-sum(sqrt(x))",
    "sum(inv_pos(x))",
    "-sum(entr(x))",
    "kl_div(x[0], x[1]) + sum(kl_div(c, x))",
    "sum(abs(A @ x - b) ** 1.5)",
    "sum((x - c) ** 4)",
    "square(norm1(x))",
    "sum_squares(pos(A @ x - b))",
    "sum_squares(z - x) + norm1(A @ z - b)",
    "norm2(z) + sum(huber(x - z))",
];

/// Each with its name in a route.
pub const SIMPLE_SETS: &[(&[&str], &str)] = &[
    (&["c - 1 <= x <= c + 0.5"], "box"),
    (&["x >= 0"], "box"),
    (&["norm_inf(x - c) <= 0.7"], "box"),
    (&["norm2(x - c) <= 1"], "ball"),
    (&["sum_squares(x - c) <= 2"], "ball"),
    (&["q @ (x - c) <= 0.1"], "half-space"),
    (&["abs(q @ (x - c)) <= 0.1"], "slab"),
    (&["q @ (x - c) == 0"], "hyperplane"),
    (&["A[0:2] @ (x - c) == 0", "(A[0] + A[1]) @ (x - c) == 0"], "affine set"),
    (&["x >= 0", "sum(x) == sum(c)"], "simplex"),
    (&["0 <= x <= 2", "q @ (x - c) <= 0.1"], "box with one linear constraint"),
    (&["norm1(x - c) <= 1"], "l1 ball"),
    (&["norm2((x - c)[0:3]) <= 1", "x[3] >= 0"], "product of box, ball"),
];

pub const OTHER_SETS: &[&[&str]] = &[
    &["A @ (x - c) <= 0.3"],
    &["norm2(x - c) <= 1", "x <= c + 0.3"],
    &["norm1(x - c) <= 1", "sum(x - c) == 0"],
    &["norm2(A @ (x - c)) <= 1"],
    &["quad_form(x - c, P) <= 1"],
    &["norm2((x - c)[1:]) <= x[0] - c[0] + 0.5"],
    &["sum(huber(x - c)) <= 1"],
    &["log_sum_exp(x - c) <= 2"],
    &["sum(log(x)) >= sum(log(c)) - 1"],
    &["norm(x - c, 3) <= 1"],
    &["sum(sqrt(x)) >= sum(sqrt(c)) - 0.2", "x >= 0.1"],
];

pub fn sets() -> Vec<&'static [&'static str]> {
    SIMPLE_SETS.iter().map(|(set, _)| *set).chain(OTHER_SETS.iter().copied()).collect()
}

/// A problem whose variable is `unit` times the formulas' `x`, and whose cost is `weight` times theirs.
pub struct Case {
    pub name: String,
    pub definition: Definition,
    pub unit: f64,
    pub weight: f64,
    pub random: Random,
}

impl Case {
    pub fn new(seed: usize, cost: &str, constraints: &[&str]) -> Self {
        let mut random = Random::new(seed);
        let [unit, weight] = [(); 2].map(|()| random.pick(&[1e-3, 1.0, 1e3]));
        let mut definition = random.definition(LENGTH, &format!("{weight} * ({cost})"), constraints);
        definition.shared[0].name = "scaled".into();
        definition.lets.insert("x".into(), format!("scaled / {unit}").into());
        let name = format!("seed {seed}: {weight} * ({cost}) on {constraints:?} in units of {unit}");
        Self { name, definition, unit, weight, random }
    }

    pub fn point(&mut self) -> Vec<f64> {
        self.random.vector(LENGTH, 3.0 * self.unit)
    }

    /// A curvature like the cost's.
    pub fn curvature(&self) -> f64 {
        self.weight / (self.unit * self.unit)
    }
}

/// Each cost on the whole space and on each set, and then sums of costs on intersections of sets.
pub fn cases() -> impl Iterator<Item = Case> {
    let (sets, mut random, mut problems) = (sets(), Random::new(0), Vec::new());
    for cost in COSTS {
        problems.push((cost.to_string(), Vec::new()));
        problems.extend(sets.iter().map(|set| (cost.to_string(), set.to_vec())));
    }
    for _ in 0..100 {
        let cost = format!("{} + {}", random.pick(COSTS), random.pick(COSTS));
        problems.push((cost, [random.pick(&sets), random.pick(&sets)].concat()));
    }
    problems.into_iter().enumerate().map(|(seed, (cost, constraints))| Case::new(seed, &cost, &constraints))
}
