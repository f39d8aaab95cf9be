//! Costs in Rust, held against the same costs as formulas.

use nalgebra::DMatrix;
use proxmesh_linalg::noise;
use proxmesh_model::{
    Cost, Definition, Metric, NoProx, Oracle, Place, Problem, SolveError, register_cost, solve_central,
};

use crate::solver::minimise;
use crate::{WIDTH, definition, problem, refusal};

#[derive(Clone, Copy)]
struct Pair {
    value: fn(&[f64]) -> f64,
    gradient: fn(&[f64], &mut [f64]),
    lipschitz: Option<f64>,
    is_smooth: bool,
}

impl Cost for Pair {
    fn value(&self, x: &[f64]) -> f64 {
        (self.value)(x)
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        (self.gradient)(x, gradient)
    }

    fn lipschitz(&self) -> Option<f64> {
        self.lipschitz
    }

    fn is_smooth(&self) -> bool {
        self.is_smooth
    }
}

fn smooth(value: fn(&[f64]) -> f64, gradient: fn(&[f64], &mut [f64])) -> Pair {
    Pair { value, gradient, lipschitz: None, is_smooth: true }
}

/// Registers the cost under a name that no other test uses.
fn with(name: &str, pair: Pair, formula: &str, constraints: &[&str]) -> Definition {
    register_cost(name, move |_| Ok(Box::new(pair)));
    Definition { cost: Some(name.into()), ..definition(formula, constraints) }
}

fn square() -> Pair {
    smooth(|x| x[0] * x[0], |x, g| g[0] = 2.0 * x[0])
}

fn twins() -> [(&'static str, Pair); 4] {
    [
        (
            "exp(s + 2 * x[0]) + exp(-x[1])",
            smooth(
                |x| (x[0] + 2.0 * x[1]).exp() + (-x[2]).exp(),
                |x, g| {
                    g[0] = (x[0] + 2.0 * x[1]).exp();
                    (g[1], g[2]) = (2.0 * g[0], -(-x[2]).exp());
                },
            ),
        ),
        (
            "1e4 * square(s - x[2] - 3) + 1e-3 * square(x[0] - 50)",
            smooth(
                |x| 1e4 * (x[0] - x[3] - 3.0).powi(2) + 1e-3 * (x[1] - 50.0).powi(2),
                |x, g| {
                    g[0] = 2e4 * (x[0] - x[3] - 3.0);
                    (g[3], g[1]) = (-g[0], 2e-3 * (x[1] - 50.0));
                },
            ),
        ),
        (
            "100 * huber(s + x[1] - 4)",
            smooth(
                |x| {
                    let r = (x[0] + x[2] - 4.0).abs();
                    100.0 * if r <= 1.0 { r * r } else { 2.0 * r - 1.0 }
                },
                |x, g| {
                    g[0] = 200.0 * (x[0] + x[2] - 4.0).clamp(-1.0, 1.0);
                    g[2] = g[0];
                },
            ),
        ),
        ("power(s - 1, 4)", smooth(|x| (x[0] - 1.0).powi(4), |x, g| g[0] = 4.0 * (x[0] - 1.0).powi(3))),
    ]
}

#[track_caller]
fn assert_near(ours: &[f64], theirs: &[f64], within: f64, what: &str) {
    let is_near = ours.iter().zip(theirs).all(|(a, b)| (a - b).abs() <= within * b.abs().max(1.0));
    assert!(is_near, "{what}: {ours:?} against {theirs:?}");
}

#[test]
fn every_oracle_agrees_with_the_same_cost_as_a_formula() {
    let rests: [(&str, &[&str]); 3] =
        [("0", &[]), ("norm1(x) + square(s)", &["-2 <= s <= 0.5"]), ("sum_squares(X)", &["A @ x <= s"])];
    for (formula, pair) in twins() {
        for (case, (rest, constraints)) in rests.into_iter().enumerate() {
            let mut ours = Problem::compile(with(formula, pair, rest, constraints)).unwrap();
            let mut twin = problem(&format!("{formula} + {rest}"), constraints);
            for seed in 0..12 {
                let draw = |place, count| noise(seed, case, 0, place, count);
                let (x, pull) = (Vec::from_iter(draw(0, WIDTH).iter().map(|x| 2.0 * x)), draw(1, WIDTH));
                let what = format!("{formula} + {rest}, seed {seed}");
                let values = [&mut ours, &mut twin]
                    .map(|each| [each.value(&x).unwrap(), each.smooth_value(&x).unwrap()]);
                assert_near(&values[0], &values[1], 1e-12, &what);
                let slopes = [&mut ours, &mut twin].map(|each| {
                    let mut both = [0.0; 2 * WIDTH];
                    each.subgradient(&x, &mut both[..WIDTH]).unwrap();
                    each.smooth_gradient(&x, &mut both[WIDTH..]).unwrap();
                    both
                });
                assert_near(&slopes[0], &slopes[1], 1e-12, &what);

                let columns = DMatrix::from_vec(WIDTH, 2, draw(2, 2 * WIDTH));
                let metric = match seed % 4 {
                    0 => Metric::Scalar(0.01),
                    1 => Metric::Scalar(100.0),
                    2 => Metric::Dense(&columns * columns.transpose() + DMatrix::identity(WIDTH, WIDTH)),
                    _ => Metric::LowRank { diagonal: vec![0.5; WIDTH], columns },
                };
                let points = [&mut ours, &mut twin].map(|each| {
                    let mut z = x.clone();
                    each.prox(&metric, Some(&pull), &mut z).unwrap_or_else(|error| panic!("{what}: {error}"));
                    z
                });
                assert_near(&points[0], &points[1], 1e-7, &what);
            }
        }
    }
}

#[test]
fn a_cost_that_breaks_its_promises_is_refused() {
    let cases = [
        ("halved", smooth(|x| x[0] * x[0], |x, g| g[0] = x[0]), "not that of its `value`"),
        ("forgetful", smooth(|x| x[0] * x[0] + x[1], square().gradient), "not that of its `value`"),
        ("wavy", smooth(|x| x[0].sin(), |x, g| g[0] = x[0].cos()), "is not convex"),
        ("barrier", smooth(|x| -x[0].ln(), |x, g| g[0] = -1.0 / x[0]), "finite everywhere"),
        ("steep", Pair { lipschitz: Some(0.1), ..square() }, "faster than its `lipschitz`"),
        ("boundless", Pair { lipschitz: Some(f64::NAN), ..square() }, "negative or not finite"),
    ];
    for (name, pair, cause) in cases {
        let error = refusal(with(name, pair, "0", &[]));
        assert!(error.place == Place::Cost && error.message.contains(cause), "{name}: {error}");
    }
    let misspelt = refusal(Definition { cost: Some("forgetfull".into()), ..definition("0", &[]) });
    assert!(misspelt.message.contains("did you mean `forgetful`"), "{misspelt}");
}

#[test]
fn the_profile_claims_only_what_holds_for_the_sum() {
    let profile = |name, pair| Problem::compile(with(name, pair, "3 * square(s)", &[])).unwrap().profile();
    let bounded = profile("bounded", Pair { lipschitz: Some(2.0), ..square() });
    assert!(bounded.smooth && !bounded.nonnegative && bounded.no_prox.is_none());
    assert_near(&[bounded.lipschitz.unwrap(), bounded.split.lipschitz.unwrap()], &[8.0, 8.0], 1e-9, "bounds");
    assert_eq!(profile("unbounded", square()).lipschitz, None);
    let kink = Pair { is_smooth: false, ..smooth(|x| x[0].abs(), |x, g| g[0] = x[0].signum()) };
    let kinked = profile("kinked", kink);
    assert!(!kinked.smooth && kinked.no_prox == Some(NoProx::Kinks));
}

#[test]
fn what_only_formulas_can_answer_is_not_answered_without_the_cost() {
    // The formula alone falls for ever, and the sum does not.
    let mut problem = Problem::compile(with("held", square(), "s", &[])).unwrap();
    let mut downhill = [0.0; WIDTH];
    downhill[0] = -1.0;
    assert_eq!(problem.slope_at_infinity(&downhill, 0.0), Err(SolveError::Native));
}

#[test]
fn the_central_solve_takes_a_smooth_cost_and_refuses_one_with_kinks() {
    let (rest, set) = ("norm1(x) + square(s) + sum_squares(x) + sum_squares(X)", &["A @ x <= s", "s <= 0.5"]);
    for (formula, pair) in twins() {
        let ours = Problem::compile(with(&format!("central {formula}"), pair, rest, set)).unwrap();
        let (ours, twin) =
            (solve_central(&[ours]).unwrap(), &mut problem(&format!("{formula} + {rest}"), set));
        let (best, _) = minimise(twin.program().unwrap()).unwrap();
        assert_near(&ours.shared, &best, 1e-6, formula);
        assert_near(&[ours.objective], &[twin.value(&best).unwrap()], 1e-8, formula);
    }
    let kink = Pair { is_smooth: false, ..smooth(|x| x[0].abs(), |x, g| g[0] = x[0].signum()) };
    let kinked = Problem::compile(with("central kink", kink, "0", &[])).unwrap();
    assert_eq!(solve_central(&[kinked]), Err(SolveError::Native));
}

#[test]
fn a_hidden_kink_fails_the_prox_instead_of_bending_it() {
    let kink = smooth(|x| 5.0 * (x[0] - 1.0).abs(), |x, g| g[0] = 5.0 * (x[0] - 1.0).signum());
    let (mut problem, mut x) = (Problem::compile(with("hidden", kink, "0", &[])).unwrap(), [0.0; WIDTH]);
    match problem.prox(&Metric::Scalar(1.0), None, &mut x) {
        Ok(()) => assert_near(&x[..1], &[1.0], 1e-6, "the soft threshold"),
        Err(error) => assert!(error.to_string().contains("is that cost smooth?"), "{error}"),
    }
}
