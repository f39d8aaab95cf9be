//! Costs with so many rows that they are cut into shards, against plain loops.

use super::*;

#[test]
fn the_shards_of_a_tall_loss_add_up_to_its_value_and_gradient() {
    const ROWS: usize = 40_001;
    const COLUMNS: usize = 30;
    let entry = |k: usize| (k as f64 * 0.7).sin();
    let mut tall = definition("sum(logistic(multiply(y, T @ w + s) - y))", &[]);
    tall.shared = vec![variable("s", Shape::Scalar), variable("w", Shape::Vector(COLUMNS))];
    let labels = Vec::from_iter((0..ROWS).map(|row| entry(3 * row).signum()));
    tall.data.insert("y".into(), Array::vector(labels.clone()));
    tall.data.insert(
        "T".into(),
        Array::Dense(Shape::Matrix(ROWS, COLUMNS), (0..ROWS * COLUMNS).map(entry).collect()),
    );

    let x = Vec::from_iter((0..=COLUMNS).map(|j| (j as f64).cos()));
    let (mut value, mut gradient) = (0.0, vec![0.0; x.len()]);
    for (row, y) in labels.into_iter().enumerate() {
        let features =
            Vec::from_iter([1.0].into_iter().chain((0..COLUMNS).map(|j| entry(row * COLUMNS + j))));
        let u = y * features.iter().zip(&x).map(|(a, x)| a * x).sum::<f64>() - y;
        value += u.exp().ln_1p();
        gradient.iter_mut().zip(features).for_each(|(slope, a)| *slope += y * a / (1.0 + (-u).exp()));
    }
    let mut problem = Problem::compile(tall).unwrap();
    assert!((problem.value(&x).unwrap() - value).abs() < 1e-12 * value);
    let found = subgradient(&mut problem, &x).unwrap();
    assert!(found.iter().zip(gradient).all(|(found, slope)| (found - slope).abs() < 1e-9), "{found:?}");
}
