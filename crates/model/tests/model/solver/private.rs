//! Private variables: the value function, its subgradients, and the set on which it is finite.

use proxmesh_model::{Metric, SolveError};

use super::{Random, assert_close, conic, dot, minus, project, prox, reference, solver, subgradient};

#[test]
fn the_envelope_of_the_absolute_value_is_a_huber_loss() {
    let (mut solver, x) = (solver(3, "norm1(z) + sum_squares(z - x) / 2", &[]), [3.0, -0.5, -2.0]);
    let mut conic = conic(&solver, 1);
    assert_close(&subgradient(&mut conic, &x), &[1.0, -0.5, -1.0], 1e-10, "from the pins");
    for solver in [&mut solver, &mut conic] {
        let (slopes, value, private) =
            (subgradient(solver, &x), solver.value(&x).unwrap(), solver.private(&x).unwrap());
        assert_close(&[value], &[2.5 + 0.125 + 1.5], 1e-12, "value");
        assert_close(&private, &[2.0, 0.0, -1.0], 1e-12, "private variables");
        assert_close(&slopes, &[1.0, -0.5, -1.0], 1e-12, "subgradient");
    }
    assert_close(&prox(&mut solver, &Metric::Scalar(1.0), None, &x), &[2.0, -0.25, -1.0], 1e-12, "prox");
    assert_eq!(solver.conic_solves(), 0);
}

#[test]
fn the_subgradient_comes_from_the_multipliers_of_the_ties() {
    // The value function is the sum of max(x, 0)^2 on x <= 2.
    let mut solver = solver(2, "sum_squares(z)", &["x <= z <= 2", "x >= -1"]);
    assert_close(&subgradient(&mut solver, &[1.5, -0.5]), &[3.0, 0.0], 1e-12, "inside");
    assert_close(&project(&mut solver, &[3.0, -3.0]), &[2.0, -1.0], 1e-14, "projection");
    assert_close(&[solver.value(&[1.0, -3.0]).unwrap()], &[1.0], 1e-12, "outside a constraint on x alone");

    assert_eq!(solver.value(&[2.1, 0.0]), Ok(f64::INFINITY));
    assert_eq!(solver.private(&[2.1, 0.0]), Err(SolveError::OutsideDomain));
    assert_eq!(solver.subgradient(&[2.1, 0.0], &mut [0.0; 2]), Err(SolveError::OutsideDomain));
}

#[test]
fn the_conic_route_takes_what_depends_on_x_alone_by_the_chain_rule() {
    // The value function is (exp(x0) + |x1|)^2 - sqrt(x2) + 3 x0.
    let own = solver(3, "square(z[0]) - sqrt(x[2]) + 3 * x[0]", &["exp(x[0]) + abs(x[1]) <= z[0]"]);
    let mut solver = conic(&own, u32::MAX);
    assert_close(&subgradient(&mut solver, &[0.0, -2.0, 4.0]), &[9.0, -6.0, -0.25], 1e-8, "inside");
    assert_close(&[solver.value(&[0.0, 1.0, 0.0]).unwrap()], &[4.0], 1e-8, "on the edge");
    assert_eq!(solver.subgradient(&[0.0, 1.0, 0.0], &mut [0.0; 3]), Err(SolveError::OutsideDomain));
    assert_eq!(solver.value(&[0.0, 1.0, -1e-9]), Ok(f64::INFINITY));
}

/// Heavy-ball projects and then asks for a subgradient, so most of its points lie on the boundary.
#[test]
fn projected_points_have_values_and_moderate_subgradients() {
    let costs =
        ["norm1(A @ z - b)", "sum((z - x) ** 4) + q @ z", "log_sum_exp(z + x)", "norm2(z - c) + norm1(x)"];
    let ties: [&[&str]; 4] = [
        &["abs(z - x) <= 0.5", "-1 <= z <= 1"],
        &["0 <= z <= x"],
        &["sum(z) == sum(x)", "z[0] == x[1]", "norm1(z) <= 2"],
        &["square(z - x) + (z - x) ** 4 <= 2", "0 <= z <= 1", "x >= -0.5"],
    ];
    let mut fall_backs = 0;
    for (cost, set) in costs.iter().flat_map(|cost| ties.map(|set| (cost, set))) {
        let (mut solver, mut random, name) =
            (solver(3, cost, set), Random::new(4), format!("{cost} {set:?}"));
        let (mut x, mut planes) = (vec![0.0; 3], Vec::new());
        for _ in 0..20 {
            let point = random.near(&x, 2.0);
            x = project(&mut solver, &point);
            assert_close(&x, &reference::project(solver.program(), &point), 1e-7, &name);
            let (slopes, value) = (subgradient(&mut solver, &x), solver.value(&x).unwrap());
            assert_close(&[value], &[reference::value(solver.program(), &x)], 1e-6, &name);
            // On the boundary any outward normal may be added, however long.
            assert!(dot(&slopes, &slopes).sqrt() < 100.0 * (1.0 + value.abs()), "{name}: {slopes:?}");
            planes.push((x.clone(), value, slopes));
        }
        for (x, value, slopes) in &planes {
            let is_above =
                |(y, other, _): &(Vec<f64>, f64, _)| *other >= value + dot(slopes, &minus(y, x)) - 1e-9;
            assert!(planes.iter().all(is_above), "{name}");
        }
        fall_backs += solver.conic_solves();
    }
    // Of 320 projections and as many subgradients.
    assert!(fall_backs <= 6, "{fall_backs} calls took the conic route");
}

/// At x[0] = 0 the first tie has no multiplier, and Newton's estimate grows until it drowns the second entry.
#[test]
fn a_tie_without_interior_does_not_spoil_the_other_entries() {
    let mut solver = solver(2, "sum((z - 2) ** 4)", &["square(z) <= x"]);
    for free in [1.0, 0.25, 2.0, 0.5, 3.0, 0.1] {
        subgradient(&mut solver, &[0.0, free]);
        let private = solver.private(&[0.0, free]).unwrap();
        // The first entry is the square root of a rounding error.
        assert_close(&private[..1], &[0.0], 2e-4, "the tied entry");
        assert_close(&private[1..], &[free.sqrt()], 1e-6, "the free entry");
    }
}

/// The points that `exp(z) <= x + 1` allows are not a closed set, and the slope has no bound near its edge.
#[test]
fn an_open_edge_does_not_spoil_the_other_entries() {
    let mut solver = solver(2, "sum_squares(z - 2)", &["exp(z) <= x + 1"]);
    for free in [1.0, 0.25, 2.0, 0.5] {
        let mut slopes = [0.0; 2];
        match solver.subgradient(&[-1.0, free], &mut slopes) {
            Ok(()) => {
                let expected = 2.0 * (libm::log1p(free) - 2.0) / (1.0 + free);
                assert_close(&slopes[1..], &[expected], 1e-3, "the free entry");
            }
            Err(error) => assert!(matches!(error, SolveError::Inaccurate(_) | SolveError::OutsideDomain)),
        }
    }
}
