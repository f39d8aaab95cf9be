//! `[compare]`.

use proxmesh_formats::{Comparison, Diagnostic};

use crate::{COST, HEAD, empty, owned};

fn comparison(lines: &str, sets: &[&str]) -> Result<Comparison, Diagnostic> {
    let folder = empty();
    Comparison::read(folder.write("plan.toml", format!("{HEAD}{COST}{lines}\n")), &owned(sets))
}

/// The public plan and the problems of a trial, which must be those that these `--set`s give.
#[track_caller]
fn assert_is(comparison: &Comparison, (variant, trial): (usize, usize), sets: &[&str]) {
    let identity = |plan: proxmesh_formats::Plan| {
        let parts: Vec<_> = plan.parts().unwrap().iter().map(|part| part.fingerprint()).collect();
        (plan.public().fingerprint(), plan.public().choice.clone(), parts)
    };
    let expected = empty().plan(&format!("{HEAD}{COST}"), &[sets, &["run.handover=false"]].concat()).unwrap();
    assert_eq!(identity(comparison.plan(variant, trial).unwrap()), identity(expected));
}

#[test]
fn every_combination_is_a_plan() {
    let lines = "[method]\nname = 'heavy-ball'\nmomentum = 0.1\n[run]\nseed = 7\n[compare]\ntrials = 3\n[compare.vary]\n\
                 'method.step' = [0.1, 0.2]\nmethod = [{ name = 'dpgm' }, { name = 'nids' }]\n\
                 agents.1.data.c = [1, [2, 3], 4]";
    let comparison = comparison(lines, &[]).unwrap();
    assert_eq!((comparison.variants(), comparison.trials()), (12, 3));
    assert_is(
        &comparison,
        (0, 0),
        &["method.name=dpgm", "method.step=0.1", "agents.1.data.c=1", "run.seed=7"],
    );
    assert_is(
        &comparison,
        (10, 2),
        &["method.name=nids", "method.step=0.2", "agents.1.data.c=[2,3]", "run.seed=9"],
    );
    let labels: Vec<_> = comparison.varied(10).into_iter().map(|varied| varied.label).collect();
    assert_eq!(labels, ["0.2", "nids", "[2, 3]"]);
}

#[test]
fn a_set_is_never_lost() {
    let lines = "[compare]\nvary = { method = [{ name = 'dpgm', step = 1 }], 'network.graph' = ['star'] }";
    let within = comparison(lines, &["method.step=0.5"]).unwrap();
    assert_is(&within, (0, 0), &["method.name=dpgm", "method.step=0.5", "network.graph=star"]);
    let error = comparison(lines, &["network.graph=line"]).unwrap_err();
    assert!(error.message().contains("varies `network.graph`"), "{error}");
}

#[test]
fn without_it_each_method_gets_what_applies_to_it() {
    let named = |comparison: &Comparison, name: &str| {
        ((0..comparison.variants()).find(|&variant| comparison.varied(variant)[0].label == name).unwrap(), 0)
    };
    let own = comparison("[method]\nname = 'nids'\nstep = 0.1\n[run]\ntolerance = 1e-3", &[]).unwrap();
    let budget = "run.rounds=10000";
    assert_is(
        &own,
        named(&own, "nids"),
        &["method.name=nids", "method.step=0.1", "run.tolerance=1e-3", budget],
    );
    assert_is(&own, named(&own, "admm"), &["method.name=admm", "run.tolerance=1e-3", budget]);
    assert_is(&own, named(&own, "dpgm"), &["method.name=dpgm", budget]);
    let open = comparison("[compare]\nvary.method = 'all'\naccuracies = [0.5]", &[]).unwrap();
    assert_is(&open, named(&open, "admm"), &["method.name=admm", "run.tolerance=0.05", budget]);
    let misspelt = comparison("[method]\nname = 'nidz'", &[]).unwrap();
    assert!(misspelt.plan(0, 0).unwrap_err().message().contains("did you mean `nids`"));
}

#[test]
fn it_is_no_part_of_a_run() {
    let folder = empty();
    let plain = folder.public(&format!("{HEAD}{COST}"), &[]).unwrap();
    let varied =
        folder.public(&format!("{HEAD}{COST}[compare]\nvary.problem.data.c = [777]\n"), &[]).unwrap();
    assert_eq!((plain.to_toml(), plain.fingerprint()), (varied.to_toml(), varied.fingerprint()));
}

#[test]
fn its_form_is_checked_by_all() {
    let many = format!("[{}]", "1, ".repeat(40));
    for (lines, cause) in [
        ("§trails = 3", "did you mean `trials`"),
        ("trials = §0", "at least 1"),
        ("trials = §1e9", "at most 10000"),
        (&format!("trials = §9000\nvary.run.seed = {many}"), "100000 that `compare` takes"),
        (&format!("vary = {{ 'run.seed' = {many}, §'run.rounds' = {many} }}"), "1600 combinations"),
        ("vary = §[1]", "needs a table"),
        ("vary = { §step = [1] }", "written in full"),
        ("vary = { §'compare.trials' = [1] }", "no table that can be varied"),
        ("vary = { §'method..step' = [1] }", "not a dotted key"),
        ("vary = { 'method.step' = §1 }", "a list of the values"),
        ("vary = { 'method.step' = §[] }", "at least one value"),
        ("vary = { method = [§'dpgm'] }", "\"method.name\""),
        ("vary = { 'method.step' = [1], method.§step = [2] }", "varied twice"),
        ("vary.run.seed = [1]\nlabels.run.§sed = ['a']", "did you mean `run.seed`"),
        ("vary.run.seed = [1]\nlabels.run.seed = §['a', 'b']", "one for each value"),
        ("vary.run.seed = [1, 2]\nlabels.run.seed = ['a', §'a']", "given twice"),
        ("vary.run.seed = [1]\nlabels.run.seed = [§\"\\u001b[2J\"]", "one line"),
        ("accuracies = [1e-3, §-1]", "above 0"),
        ("accuracies = §[]", "from 1 to 8"),
    ] {
        empty().refuses(&format!("{HEAD}{COST}[compare]\n{lines}\n"), cause);
    }
}
