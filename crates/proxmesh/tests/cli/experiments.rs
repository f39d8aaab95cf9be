//! The papers' experiments, in their reduced form.

use std::fs;
use std::process::Command;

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

fn experiments(scratch: &Scratch, arguments: &[&str]) -> Outcome {
    let mut command = Command::new("python3");
    command.args(["-B", "-m", "experiments", "--binary", env!("CARGO_BIN_EXE_proxmesh"), "--out"]);
    Outcome::of(command.arg(scratch.path("out")).args(arguments).current_dir(repository("")))
}

#[test]
fn every_plan_runs_and_the_robust_verdicts_stand() {
    let check =
        Command::new("python3").args(["-c", "import sys; sys.exit(sys.version_info < (3, 11))"]).status();
    if !check.is_ok_and(|status| status.success()) {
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
