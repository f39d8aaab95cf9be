//! What must hold for every cost and set in the catalogue.

use nalgebra::DMatrix;
use proxmesh_model::{Array, Metric, Oracle};
use proxmesh_solver::Program;

use super::catalogue::{COSTS, Case, LENGTH, cases, sets};
use super::{
    Random, assert_close, cold_prox, compile, conic, dot, minus, project, prox, reference, solver_of,
};

fn product(metric: &Metric, v: &[f64]) -> Vec<f64> {
    let mut out = vec![0.0; v.len()];
    metric.apply(v, &mut out);
    out
}

/// The most by which x breaks a constraint, none of which may use a private variable.
fn violation(program: &Program, x: &[f64]) -> f64 {
    let mut z = Vec::new();
    program.evaluate(&[x, &vec![0.0; program.private]].concat(), &mut z);
    let above = (0..program.inequalities.rows()).map(|row| program.inequalities.row_value(row, &z));
    let off = (0..program.equalities.rows()).map(|row| program.equalities.row_value(row, &z).abs());
    above.chain(off).max_by(f64::total_cmp).unwrap_or(0.0)
}

#[test]
fn a_subgradient_gives_a_plane_below_the_cost() {
    for (seed, cost) in COSTS.iter().enumerate() {
        let mut case = Case::new(seed, cost, &[]);
        let mut problem = compile(case.definition.clone());
        let metric = Metric::Scalar(case.curvature());
        for round in 0..20 {
            // Proximal points lie on kinks, and inside the domain.
            let [mut x, mut y] = [case.point(), case.point()];
            problem.prox(&metric, None, &mut x).unwrap();
            if round % 2 == 0 {
                y = case.random.near(&x, 1e-3 * case.unit);
            }
            let slopes = crate::subgradient(&mut problem, &x).unwrap();
            let plane = problem.value(&x).unwrap() + dot(&slopes, &minus(&y, &x));
            assert!(problem.value(&y).unwrap() >= plane - 1e-10 * case.weight, "{}", case.name);
        }
    }
}

#[test]
fn a_projection_is_feasible_idempotent_and_nearest() {
    let (sets, mut random) = (sets(), Random::new(1));
    let intersections: Vec<_> = (0..60).map(|_| [random.pick(&sets), random.pick(&sets)].concat()).collect();
    for (seed, set) in sets.iter().copied().chain(intersections.iter().map(Vec::as_slice)).enumerate() {
        let mut case = Case::new(seed, "0", set);
        let mut solver = solver_of(case.definition.clone());
        let mut other = project(&mut solver, &case.point());
        for _ in 0..5 {
            let point = case.point();
            let nearest = project(&mut solver, &point);
            let (name, unit) = (&case.name, case.unit);
            assert!(violation(solver.program(), &nearest) <= 1e-10, "{name}");
            assert_close(&project(&mut solver, &nearest), &nearest, 1e-10 * unit, name);
            assert!(dot(&minus(&point, &nearest), &minus(&other, &nearest)) <= 1e-9 * unit * unit, "{name}");
            assert_close(
                &nearest,
                &cold_prox(&solver, &Metric::Scalar(1.0), None, &point)[1],
                1e-6 * unit,
                name,
            );
            assert_close(&nearest, &reference::project(solver.program(), &point), 1e-4 * unit, name);
            other = nearest;
        }
    }
}

#[test]
fn a_prox_is_feasible_firmly_nonexpansive_and_beaten_by_no_other_point() {
    for mut case in cases() {
        let mut solver = solver_of(case.definition.clone());
        for metric in case.random.metrics(LENGTH, case.curvature()) {
            let centres = [case.point(), case.point()];
            let [x, y] = centres.each_ref().map(|centre| prox(&mut solver, &metric, None, centre));
            let (name, step, slack) = (&case.name, minus(&y, &x), 1e-8 * case.weight);
            assert!(violation(solver.program(), &x) <= 1e-9, "{name}");
            let (moved, force) = (minus(&centres[1], &centres[0]), product(&metric, &step));
            assert!(dot(&step, &force) <= dot(&moved, &force) + slack, "{name}");
            // metric (centre - x) is a subgradient at x of the cost on the set.
            let plane = solver.value(&x).unwrap() + dot(&minus(&centres[0], &x), &force);
            assert!(solver.value(&y).unwrap() >= plane - slack, "{name}");
        }
    }
}

/// As in ADMM, the centre and the pull settle down while the metric changes now and then.
#[test]
fn warm_proxes_stay_on_the_fast_routes_and_agree_with_the_conic_one() {
    let (mut calls, mut fall_backs) = (0, 0);
    for mut case in cases() {
        let mut solver = solver_of(case.definition.clone());
        let force = case.weight / case.unit;
        let (mut centre, mut pull) = (case.point(), case.random.vector(LENGTH, force));
        let size = case.curvature() * case.random.pick(&[0.3, 1.0, 30.0]);
        for metric in case.random.metrics(LENGTH, size) {
            let mut x = Vec::new();
            for pace in [0.3, 1e-2, 1e-5, 1e-9] {
                centre = case.random.near(&centre, pace * case.unit);
                pull = case.random.near(&pull, pace * force);
                x = prox(&mut solver, &metric, Some(&pull), &centre);
                calls += 1;
            }
            let [_, expected] = cold_prox(&solver, &metric, Some(&pull), &centre);
            assert_close(&x, &expected, 1e-6 * case.unit, &case.name);
            // Without Newton's steps, an exponential cone leaves x with half of the cost's digits.
            let rough = reference::prox(solver.program(), &metric, Some(&pull), &centre);
            assert_close(&x, &rough, 1e-4 * case.unit, &case.name);
        }
        fall_backs += solver.conic_solves();
    }
    assert!(100 * fall_backs < calls, "{fall_backs} of {calls} calls took the conic route");
}

#[test]
fn the_conic_route_alone_is_as_accurate_as_the_manual_says() {
    for mut case in cases().step_by(2) {
        let mut solver = solver_of(case.definition.clone());
        let mut conic = conic(&solver, u32::MAX);
        for metric in case.random.metrics(LENGTH, case.curvature()) {
            let (centre, pull) = (case.point(), case.random.vector(LENGTH, case.weight / case.unit));
            let [x, expected] =
                [&mut conic, &mut solver].map(|each| prox(each, &metric, Some(&pull), &centre));
            assert_close(&x, &expected, 1e-4 * case.unit, &case.name);
            assert!(violation(solver.program(), &x) <= 1e-8, "{}", case.name);
            assert!(conic.value(&x).unwrap().is_finite(), "{}", case.name);
        }
    }
}

#[test]
fn units_that_lie_far_apart_change_no_prox_and_fail_no_projection() {
    for mut case in cases().step_by(3) {
        let mut plain = solver_of(case.definition.clone());
        let units = [(); LENGTH].map(|()| libm::exp10(case.random.between(-6.0, 9.0)));
        let mut definition = case.definition.clone();
        definition.data.insert("units".into(), Array::vector(units.to_vec()));
        definition.lets.insert("x".into(), format!("scaled / units / {}", case.unit).into());
        let (mut wide, name) = (solver_of(definition), format!("{} times {units:?}", case.name));
        let narrowed = |x: Vec<f64>| Vec::from_iter(x.iter().zip(units).map(|(x, unit)| x / unit));
        let diagonal = units.map(|unit| case.curvature() / (unit * unit)).into();
        let metric = Metric::LowRank { diagonal, columns: DMatrix::zeros(LENGTH, 0) };
        for _ in 0..3 {
            let centre = case.point();
            let expected = prox(&mut plain, &Metric::Scalar(case.curvature()), None, &centre);
            let centre = Vec::from_iter(centre.iter().zip(units).map(|(x, unit)| x * unit));
            assert_close(
                &narrowed(prox(&mut wide, &metric, None, &centre)),
                &expected,
                1e-6 * case.unit,
                &name,
            );
        }
        let nearest = project(&mut wide, &[0.0; LENGTH]);
        assert!(violation(wide.program(), &nearest) <= 1e-6, "{name}");
    }
}

#[test]
fn the_same_calls_give_the_same_bits_whatever_is_looked_up_between_them() {
    for mut case in
        cases().step_by(3).chain((0..9).map(|seed| Case::new(seed, "norm1(A @ z - x[0])", &["z <= x"])))
    {
        let [mut plain, mut watched] = [(); 2].map(|()| compile(case.definition.clone()));
        for metric in case.random.metrics(LENGTH, case.curvature()) {
            let (centre, elsewhere) = (case.point(), case.point());
            let answers = |problem: &mut proxmesh_model::Problem,
                           look: &dyn Fn(&mut proxmesh_model::Problem)| {
                let [mut x, mut nearest, mut slopes] = [(); 3].map(|()| centre.clone());
                look(problem);
                problem.prox(&metric, None, &mut x).unwrap();
                look(problem);
                let (value, private) = (problem.value(&x), problem.private(&x));
                problem.project(&mut nearest).unwrap();
                let outcome = problem.subgradient(&x, &mut slopes);
                // Debug output tells any two numbers apart.
                format!("{:?}", (x, value, private, nearest, outcome, slopes))
            };
            let look = |problem: &mut proxmesh_model::Problem| {
                _ = (problem.value(&elsewhere), problem.private(&elsewhere))
            };
            assert_eq!(answers(&mut plain, &|_| {}), answers(&mut watched, &look), "{}", case.name);
        }
    }
}
