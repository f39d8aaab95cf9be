//! A fingerprint changes with the run's bits, and with nothing that a resumed run may change.

use std::collections::BTreeSet;

use crate::{Folder, HEAD, empty};

#[test]
fn of_a_public_plan() {
    let folder = empty();
    let of = |sets: &[&str]| {
        let public = folder.public(HEAD, sets).unwrap();
        assert_eq!(
            empty().public(&public.to_toml(), &[]).unwrap().fingerprint(),
            public.fingerprint(),
            "{sets:?}"
        );
        public.fingerprint()
    };
    for set in ["run.rounds=7", "run.tolerance=1e-3", "run.lockstep=false", "run.timeout=1", "run.seed=0"] {
        assert_eq!(of(&[set]), of(&[]), "{set}");
    }
    assert_eq!(of(&["online.samples=3"]), of(&["online.samples=9"]));
    assert_eq!(
        of(&["method.penalty=2", "method.learn=false"]),
        of(&["method.learn=false", "method.penalty=2"])
    );
    let changes = [
        "run.seed=0",
        "run.seed=1",
        "run.trace_every=3",
        "network.agents=4",
        "network.graph=line",
        "variables.x=3",
        "variables.y=2",
        "method.name=dpgm",
        "method.penalty=2",
        "noise.link=0.1",
        "online.samples=3",
        "online.rounds_per_sample=3",
    ];
    assert_eq!(BTreeSet::from(changes.map(|set| of(&[set]))).len(), changes.len());
}

#[test]
fn of_a_part() {
    let folder =
        Folder::with(&[("a.csv", "1\n2\n"), ("copy.csv", "1\n2\n"), ("b.csv", "1\n3\n"), ("in", "")]);
    let plan = format!(
        "{HEAD}[online]\n[problem]\nminimize = 'sum_squares(x - a)'\ndata.a.file = 'a.csv'\ndata.s.stream = '-'\n"
    );
    let of = |set: &str| {
        let set = set.replace("HERE", &folder.path("").to_string_lossy());
        folder.plan(&plan, &[&set]).unwrap().parts().unwrap()[0].fingerprint()
    };
    assert_eq!(of("problem.data.a.file='HERE/copy.csv'"), of("problem.data.a.file='HERE/a.csv'"));
    assert_eq!(of("problem.data.s.stream='HERE/in'"), of("problem.data.s.wait=1"));
    let changes = [
        "data.a.file='HERE/a.csv'",
        "data.a.file='HERE/b.csv'",
        "data.s.size=2",
        "data.c=0.0",
        "data.c=-0.0",
        "minimize='norm1(x - a)'",
        "subject_to=['x >= 0']",
        "start.x=1",
        "private.z=1",
    ];
    assert_eq!(BTreeSet::from(changes.map(|set| of(&format!("problem.{set}")))).len(), changes.len());
}

#[test]
fn how_a_formula_is_written_changes_nothing() {
    let of = |cost: &str, constraint: &str| {
        let plan = format!("{HEAD}[problem]\nminimize = '{cost}'\nsubject_to = '{constraint}'");
        empty().plan(&plan, &[]).unwrap().parts().unwrap()[0].fingerprint()
    };
    let plain = of("sum_squares(x - 1) + 2 * norm1(x[0:1])", "x >= 0");
    assert_eq!(of("sum_squares( (x-1.0) )+(2e0*norm1(x[0 : 1]))", "(x)>=0."), plain);
    assert_ne!(of("sum_squares(x - 1) + 2 * norm1(x[0:2])", "x >= 0"), plain);
    assert_ne!(of("sum_squares(x - 1) + 2 * norm1(x[0:1])", "x <= 0"), plain);
}
