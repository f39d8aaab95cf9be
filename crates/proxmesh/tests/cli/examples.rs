//! The examples do what their comments say.

use serde_json::Value;

use crate::support::{Scratch, assert_near, example, numbers};

fn verified(name: &str, settings: &str) -> Value {
    let scratch = Scratch::new(&example(name));
    scratch.result(&format!("simulate plan.toml --verify {settings}"), 0)
}

fn relative_gap(result: &Value) -> f64 {
    result["gap"].as_f64().unwrap() / result["optimum"].as_f64().unwrap()
}

#[track_caller]
fn assert_converged(result: &Value) {
    assert_eq!((&result["status"], &result["method"]), (&"converged".into(), &"interior-point".into()));
    assert!(relative_gap(result) <= 1e-5, "{}", result["gap"]);
}

#[test]
fn the_robots_meet_near_the_optimum() {
    assert_near(&verified("meeting-point", "")["distance"], &[0.0], 0.02);
}

#[test]
fn robust_regression_finds_the_truth_where_least_squares_does_not() {
    let truth = [3.0, -2.0, 0.0, 1.0, 0.5];
    let result = verified("robust-regression", "");
    assert_converged(&result);
    assert_near(&result["solution"]["w"], &truth, 0.03);
    let squares = verified("robust-regression", "--set problem.minimize=sum_squares(A@w-y)");
    assert!(numbers(&squares["solution"]["w"]).iter().zip(truth).any(|(w, truth)| (w - truth).abs() > 0.3));
}

#[test]
fn the_classifier_obeys_every_agents_rules() {
    let result = verified("constrained-classifier", "");
    assert_converged(&result);
    let w = &result["solution"]["w"];
    assert_near(&[0, 1, 5].iter().map(|&feature| w[feature].clone()).collect(), &[1.0, -1.0, 0.0], 1e-5);
}

#[test]
fn district_cooling_fills_the_store_at_night() {
    let result = verified("district-cooling", "--set run.tolerance=1e-4");
    assert_eq!(result["status"], "converged");
    assert!(relative_gap(&result) <= 1e-3, "{}", result["gap"]);
    let (draw, mut stored) = (numbers(&result["solution"]["draw"]), vec![0.0]);
    for slot in 0..24 {
        stored.push(0.98 * stored[slot] - draw.iter().skip(slot).step_by(24).sum::<f64>());
    }
    assert!(stored.iter().all(|level| (-0.01..15.01).contains(level)), "{stored:?}");
    assert!(stored[9] > 14.0 && stored[24] < 0.01, "{stored:?}");
    let temperatures = numbers(&result["agents"][0]["variables"]["temperature"]);
    assert!(temperatures[12..21].iter().all(|degrees| (23.999..25.001).contains(degrees)));
}

#[test]
fn district_cooling_is_solved_by_heavy_ball_as_its_file_says() {
    let text = example("district-cooling");
    let flags = text.lines().find(|line| line.contains("--set method.name=heavy-ball")).unwrap();
    let shorter = format!("{} --set run.rounds=100", flags.replace(['#', '\''], ""));
    let result = verified("district-cooling", &shorter);
    assert_eq!(result["method"], "heavy-ball");
    assert!(relative_gap(&result) <= 1e-2, "{}", result["gap"]);
}
