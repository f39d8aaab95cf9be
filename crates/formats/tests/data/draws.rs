use proxmesh_linalg::Distribution::{self, Normal, Orthogonal, Uniform};
use proxmesh_linalg::draw;

use crate::*;

fn values(distribution: Distribution, shape: Shape) -> Vec<f64> {
    match draw(distribution, shape, 7, "A", Some(2), Some(3)) {
        Ok(Array::Dense(drawn, values)) if drawn == shape => values,
        other => panic!("expected {shape}, got {other:?}"),
    }
}

/// The values come from a separate implementation in Python. If they change, so does every seeded result.
#[test]
fn draws_are_pinned() {
    let shape = Shape::Matrix(2, 2);
    assert_eq!(
        values(Uniform, shape),
        [0.21904959609634456, 0.9331328422033993, 0.27794658690111185, 0.3438609256527012]
    );
    assert_eq!(
        values(Normal, shape),
        [0.642042424967951, -0.28682537110197864, -0.44883455134986766, 0.6707159402035848]
    );
    assert_eq!(
        values(Orthogonal, shape),
        [0.9130323574523007, -0.4078871341990258, 0.4078871341990257, 0.9130323574523007]
    );
}

#[test]
fn every_argument_matters() {
    let draws = [
        (0, "A", None, None),
        (1, "A", None, None),
        (0, "B", None, None),
        (0, "A", Some(0), None),
        (0, "A", Some(1), None),
        (0, "A", None, Some(0)),
        (0, "A", None, Some(1)),
        (0, "A", Some(0), Some(0)),
    ]
    .map(|(seed, name, agent, sample)| draw(Uniform, Shape::Scalar, seed, name, agent, sample).unwrap());
    assert!((0..draws.len()).all(|at| !draws[..at].contains(&draws[at])));
}

#[test]
fn moments_are_within_four_standard_errors() {
    const COUNT: usize = 100_001;
    // The power, its mean and its variance.
    for (distribution, power, mean, variance) in [
        (Normal, 1, 0.0, 1.0),
        (Normal, 2, 1.0, 2.0),
        (Normal, 4, 3.0, 96.0),
        (Uniform, 1, 0.5, 1.0 / 12.0),
        (Uniform, 2, 1.0 / 3.0, 4.0 / 45.0),
    ] {
        let sum: f64 = values(distribution, Shape::Vector(COUNT)).iter().map(|value| value.powi(power)).sum();
        assert!((sum / COUNT as f64 - mean).abs() < 4.0 * (variance / COUNT as f64).sqrt());
    }
}

#[test]
fn orthogonal_draws_are_orthonormal_along_the_short_side() {
    for (rows, columns) in [(1, 1), (40, 40), (7, 3), (3, 7)] {
        let q = values(Orthogonal, Shape::Matrix(rows, columns));
        let entry =
            |vector, k| if rows < columns { q[vector * columns + k] } else { q[k * columns + vector] };
        for a in 0..rows.min(columns) {
            for b in 0..=a {
                let product: f64 = (0..rows.max(columns)).map(|k| entry(a, k) * entry(b, k)).sum();
                assert!((product - f64::from(a == b)).abs() < 1e-14);
            }
        }
    }
}

#[test]
fn impossible_draws_are_refused() {
    let refusal = |distribution, shape| draw(distribution, shape, 0, "A", None, None).unwrap_err();
    assert!(refusal(Normal, Shape::Matrix(usize::MAX, 2)).contains("limit"));
    assert!(refusal(Orthogonal, Shape::Matrix(1001, 1001)).contains("limit"));
    assert!(refusal(Orthogonal, Shape::Vector(3)).contains("matrix"));
}
