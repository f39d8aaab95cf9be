//! The papers' experiments, in their reduced form.

use std::fs;
use std::process::Command;

use serde_json::json;

use crate::checkpoints::skip;
use crate::support::{Outcome, Scratch, repository};

/// For each experiment, the claims whose verdicts do not depend on the size. A `!` marks one that does not hold.
const VERDICTS: [(&str, &str); 15] = [
    ("romao/two-agents", "converges dual-averaging-fails !dual-averaging-stands-still"),
    ("romao/robust-regression", "ahead-where-dense"),
    ("romao/lasso", "ahead"),
    ("zhou/momentum", "beyond-the-limit"),
    ("zhou/baselines", "!mai-abed-on-complete"),
    ("zhou/cooling", "most-fill"),
    ("bastianello/static", "exact !pg-extra-settles nids-diverges"),
    ("bastianello/noise", "noise-hurts"),
    (
        "bastianello/online",
        "more-rounds-help one-round-pg-extra one-round-nids dpgm-beats-pg-extra !only-nids-diverges",
    ),
    ("bastianello/steps", "larger-steps-win"),
    ("bastianello/topologies", "edges-help"),
    ("bastianello/offsets", "diversity-hurts pg-extra-wins"),
    ("margellos/bounds", "naive-is-linear tight-grows-slowly worst-split-is-even"),
    ("carnevale/online", ""),
    ("carnevale/static", "linear-lazy-metropolis !linear-metropolis"),
];

/// A later `--binary` takes the place of the real one.
fn experiments(scratch: &Scratch, arguments: &[&str]) -> Outcome {
    let mut command = Command::new("python3");
    command.args(["-B", "-m", "experiments", "--binary", env!("CARGO_BIN_EXE_proxmesh"), "--out"]);
    Outcome::of(command.arg(scratch.path("out")).args(arguments).current_dir(repository("")))
}

fn has_python() -> bool {
    let check =
        Command::new("python3").args(["-c", "import sys; sys.exit(sys.version_info < (3, 11))"]).status();
    check.is_ok_and(|status| status.success())
}

#[test]
fn every_plan_runs_and_the_robust_verdicts_stand() {
    if !has_python() {
        return skip("the experiments, which need Python 3.11");
    }
    let scratch = Scratch::new("");
    experiments(&scratch, &["--quick"]).expect(0);
    let (found, index) = (&scratch.json("out/claims.json")["experiments"], scratch.read("out/index.html"));
    assert_eq!(found.as_object().unwrap().len(), VERDICTS.len());
    for (experiment, verdicts) in VERDICTS {
        for verdict in verdicts.split_whitespace() {
            let name = verdict.trim_start_matches('!');
            let claim = found[experiment].as_array().unwrap().iter().find(|claim| claim["name"] == name);
            assert_eq!(claim.unwrap()["holds"], name == verdict, "{experiment}: {claim:?}");
        }
        assert!(index.contains(&format!("<a href=\"{experiment}/")), "{experiment} has no report");
    }
    for link in index.split("<a href=\"").skip(1).filter_map(|rest| rest.split('"').next()) {
        assert!(scratch.read(&format!("out/{link}")).contains("<svg"), "{link} has no figure");
    }

    let draws = scratch.read("out/zhou/cooling/simulate/figures/variable-draw.csv");
    assert_eq!(draws.lines().filter(|line| line.starts_with("row 5,")).count(), 24, "{draws}");

    for paper in fs::read_dir(repository("experiments")).unwrap().flatten() {
        for file in fs::read_dir(paper.path()).into_iter().flatten().flatten().map(|file| file.path()) {
            if fs::read_to_string(&file).is_ok_and(|text| text.contains("\n[network]\n")) {
                let is_run = VERDICTS.iter().any(|(name, _)| file.with_extension("").ends_with(name));
                assert!(is_run, "no experiment runs {}", file.display());
            }
        }
    }

    // The same command goes on from what is there. Results of another size are not mixed in.
    let again = experiments(&scratch, &["--quick", "--only", "romao/lasso", "carnevale/online"]).expect(0);
    again.mentions(&["4 of 4 trials are done already", "2 of 2 trials are done already"]);
    assert_eq!(scratch.json("out/claims.json")["experiments"]["carnevale/online"], found["carnevale/online"]);
    experiments(&scratch, &["--only", "romao/lasso"]).expect(1).mentions(&["romao/lasso", "--force"]);
}

#[test]
fn diverged_runs_reproduce_nothing_and_missing_ones_cost_only_their_own_claims() {
    if !has_python() {
        return skip("the experiments, which need Python 3.11");
    }
    let scratch = Scratch::new("");
    let diverged = json!({
        "settings": { "method.momentum": 0.7 },
        "final": { "relative_gap": null },
        "curves": { "relative_gap": { "x": [0, 10, 100], "median": [1, null, null] } },
    });
    for (experiment, variants) in [("zhou/momentum", json!([diverged])), ("romao/lasso", json!([]))] {
        let folder = format!("out/{experiment}/compare");
        fs::create_dir_all(scratch.path(&folder)).unwrap();
        scratch.write(&format!("{folder}/compare.json"), &json!({ "variants": variants }).to_string());
    }
    experiments(&scratch, &["--binary", "/usr/bin/true", "--only", "romao/lasso", "zhou/momentum"])
        .expect(1)
        .mentions(&["romao/lasso: its results cannot be judged"]);
    let claim = &scratch.json("out/claims.json")["experiments"]["zhou/momentum"][1];
    assert_eq!((&claim["name"], &claim["holds"]), (&json!("beyond-the-limit"), &json!(false)));
}
