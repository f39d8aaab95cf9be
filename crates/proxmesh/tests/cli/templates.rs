//! `proxmesh new`: its plans work as their comments say, and it costs nobody a file.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use nalgebra::{DMatrix, DVector};
use serde_json::Value;

use crate::support::{Outcome, Scratch, assert_near, numbers};

/// With the template as `plan.toml`, which passes `check` without a warning.
fn started(template: &str) -> Scratch {
    let scratch = Scratch::new("");
    scratch.run(&format!("new {template} plan.toml --force")).expect(0);
    assert_eq!(scratch.run("check plan.toml").expect(0).stderr, "");
    scratch
}

/// The numbers in each row below the header.
fn rows(table: &str) -> Vec<Vec<f64>> {
    table.lines().skip(1).map(|line| line.split(',').filter_map(|cell| cell.parse().ok()).collect()).collect()
}

fn edit(scratch: &Scratch, changes: &[(&str, &str)]) {
    let mut plan = scratch.read("plan.toml");
    for (old, new) in changes {
        assert!(plan.contains(old), "{old:?} is not in the plan");
        plan = plan.replace(old, new);
    }
    scratch.write("plan.toml", &plan);
}

fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut found = BTreeMap::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        found.extend(if path.is_dir() { contents(&path) } else { BTreeMap::new() });
        found.insert(path.clone(), fs::read(path).unwrap_or_default());
    }
    found
}

#[test]
fn regression_meets_the_lassos_normal_equations() {
    let scratch = started("regression");
    let result = scratch.result("run plan.toml", 0);
    let rows = rows(&scratch.read("regression.csv"));
    let a = DMatrix::from_fn(rows.len(), 4, |row, column| if column < 3 { rows[row][column] } else { 1.0 });
    let y = DVector::from_fn(rows.len(), |row, _| rows[row][3]);
    let signs = DVector::from_row_slice(&[1.0, 1.0, -1.0, 0.0]);
    let best = a.tr_mul(&a).lu().solve(&(a.tr_mul(&y) - &signs / 2.0)).unwrap();
    assert!((0..3).all(|weight| best[weight] * signs[weight] > 0.0));
    assert_eq!(result["status"], "converged");
    assert_near(&result["solution"]["w"], &best.as_slice()[..3], 1e-5);
    assert_near(&result["solution"]["b"], &[best[3]], 1e-4);

    edit(&scratch, &[("# subject_to", "subject_to"), ("# [agents", "[agents")]);
    let bounded = numbers(&scratch.result("simulate plan.toml", 0)["solution"]["w"]);
    assert!((bounded[0] - 1.0).abs() < 1e-4 && bounded[2].abs() < 1e-4, "{bounded:?}");
}

#[test]
fn dispatch_makes_marginal_costs_equal() {
    let scratch = started("dispatch");
    let result = scratch.result("run plan.toml", 0);
    let plants = rows(&scratch.read("dispatch.csv"));
    let output =
        |plant: &[f64], price: f64| ((price - plant[1]) / (2.0 * plant[0])).clamp(plant[2], plant[3]);
    let (mut low, mut price) = (0.0, 1e3);
    for _ in 0..60 {
        let middle = (low + price) / 2.0;
        let is_short = plants.iter().map(|plant| plant[4] - output(plant, middle)).sum::<f64>() > 0.0;
        (low, price) = if is_short { (middle, price) } else { (low, middle) };
    }
    assert_eq!(result["status"], "converged");
    assert_near(&result["prices"]["balance"], &[price], 1e-5 * price);
    for (agent, plant) in plants.iter().enumerate() {
        assert_near(&result["agents"][agent]["variables"]["output"], &[output(plant, price)], 2e-3);
    }

    edit(&scratch, &[("# subject_to", "subject_to"), ("# [agents", "[agents")]);
    assert_near(&scratch.result("simulate plan.toml", 0)["agents"][1]["variables"]["output"], &[60.0], 1e-3);
}

#[test]
fn tracking_follows_the_target_more_closely_than_one_sensor() {
    let scratch = started("tracking");
    scratch.result("run plan.toml", 0);
    let squared_error = |(t, line): (usize, &str)| {
        let position = numbers(&serde_json::from_str::<Value>(line).unwrap()["variables"]["position"]);
        let (sin, cos) = (t as f64 / 20.0).sin_cos();
        (position[0] - 5.0 * cos).powi(2) + (position[1] - 5.0 * sin).powi(2)
    };
    let errors: Vec<f64> =
        scratch.read("out/samples-0.jsonl").lines().enumerate().map(squared_error).collect();
    // One sensor has 0.02, and the mean of all six a sixth of that.
    let mean = errors.iter().sum::<f64>() / 100.0;
    assert!(errors.len() == 100 && (0.002..0.005).contains(&mean), "{mean}");
}

#[test]
fn tracking_takes_recorded_and_live_readings_as_its_comments_say() {
    let made_up = "reading = \"target + 0.1 * error\"";
    let recorded = [(made_up, "reading = \"recorded[t, :]\""), ("# recorded =", "recorded =")];
    for changes in [recorded, [(made_up, ""), ("# reading =", "reading =")]] {
        let scratch = started("tracking");
        edit(&scratch, &changes);
        for sensor in 0..6 {
            scratch.write(&format!("sensor-{sensor}.csv"), &format!("x,y\n0,0\n{sensor},1\n"));
            let lines = format!("{{\"reading\": [0, 0]}}\n{{\"reading\": [{sensor}, 1]}}\n");
            scratch.write(&format!("sensor-{sensor}.jsonl"), &lines);
        }
        let result = scratch.result("simulate plan.toml --set online.samples=2", 0);
        assert_near(&result["solution"]["position"], &[2.5, 1.0], 0.05);
    }
}

#[test]
fn scenarios_reach_the_central_optimum_and_are_certified() {
    let scratch = started("scenarios");
    let (result, central) = (scratch.result("run plan.toml", 0), scratch.result("solve plan.toml", 0));
    assert_near(&result["solution"]["capacity"], &numbers(&central["solution"]["capacity"]), 1e-3);
    assert!(result["certificate"]["a_posteriori"].as_f64().unwrap() < 0.05);
}

#[test]
fn the_command_that_is_printed_works_wherever_the_plan_goes() {
    let scratch = Scratch::new("");
    fs::create_dir(scratch.path("old.toml")).unwrap();
    let places = [
        (None, "dispatch.toml"),
        (Some("mine.TOML"), "mine.TOML"),
        (Some("a/b"), "a/b/dispatch.toml"),
        (Some("old.toml"), "old.toml/dispatch.toml"),
        (Some("it's $HOME/{i} \".toml"), "it's $HOME/{i} \".toml"),
        (Some("-x.toml"), "-x.toml"),
    ];
    for (path, plan) in places {
        let shown = Outcome::of(scratch.command("new dispatch --").args(path)).expect(0).stdout;
        let next = shlex::split(shown.lines().last().unwrap()).unwrap();
        assert_eq!(next[..2], ["proxmesh", "run"]);
        Outcome::of(scratch.command("check").args(&next[2..])).expect(0);
        let text = scratch.read(plan);
        let schema = text.lines().next().unwrap().strip_prefix("#:schema ").unwrap();
        let beside = fs::read_to_string(scratch.path(plan).with_file_name(schema)).unwrap();
        assert_eq!(beside, scratch.run("schema").stdout);
    }
    Outcome::of(scratch.command("new dispatch").arg("two\nlines.toml")).expect(0);
    Outcome::of(scratch.command("check").arg("two\nlines.toml")).expect(0);
}

#[test]
fn a_refusal_changes_nothing() {
    let scratch = Scratch::new("mine");
    scratch.write("regression.csv", "mine too");
    fs::create_dir(scratch.path("dispatch.csv")).unwrap();
    std::os::unix::fs::symlink("nowhere", scratch.path("tracking.toml")).unwrap();
    let before = contents(&scratch.path(""));
    let too_long = format!("new regression a/b/{}.toml", "x".repeat(300));
    for (arguments, cause) in [
        ("new", "regression, dispatch, tracking, scenarios"),
        ("new lasso", "regression, dispatch, tracking, scenarios"),
        ("new scenarios plan.toml", "plan.toml exists already"),
        ("new regression", "regression.csv exists already"),
        ("new tracking", "tracking.toml exists already"),
        ("new dispatch --force", "dispatch.csv is a folder"),
        ("new dispatch regression.csv --force", "regression.csv is a file"),
        (&too_long, "cannot write"),
    ] {
        scratch.run(arguments).expect(2).mentions(&[cause]);
        assert_eq!(contents(&scratch.path("")), before, "{arguments}");
    }
}

#[test]
fn another_schema_is_replaced_only_by_force() {
    let scratch = Scratch::new("");
    scratch.write("proxmesh.schema.json", "{}");
    scratch.run("new tracking").expect(0).mentions(&["proxmesh.schema.json is kept"]);
    assert_eq!(scratch.read("proxmesh.schema.json"), "{}");
    scratch.run("new tracking --force").expect(0);
    assert_eq!(scratch.json("proxmesh.schema.json")["title"], "proxmesh plan");
}
