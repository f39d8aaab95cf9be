//! What is written for a deployment reads back as the same bits.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use proxmesh_formats::{Part, ProblemFile};

use crate::{COST, Folder, HEAD, definition, empty};

fn files(dir: &Path) -> BTreeMap<String, Vec<u8>> {
    let entries = fs::read_dir(dir).unwrap().map(Result::unwrap);
    entries.map(|file| (file.file_name().into_string().unwrap(), fs::read(file.path()).unwrap())).collect()
}

#[test]
fn parts() {
    let rows: String = (0..400).map(|row| format!("{},{row}\n", f64::from(row) / 7.0)).collect();
    let folder = Folder::with(&[
        ("d.csv", &format!("u,v\n{rows}")),
        ("s.svm", "1 1:0.1 9:2\n-1 4:3\n"),
        ("two.csv", "u,v\n1,2\n"),
    ]);
    let problem = r#"
        [problem]
        minimize = """sum_squares(x)
            + norm(x, "inf")\t"""
        subject_to = ["x <= [1, inf]"]
        private = { z = 1, "ü" = [1], M = [2, 2] }
        let = { "λ" = "2 * i", one = 1 }
        start = { x = [0.1, -0.0], M = [[1, 2], [3, 4]], z = "λ" }
        [problem.data]
        A = { file = "d.csv", split = "blocks" }
        a = { file = "d.csv", columns = "u", split = "interleave" }
        "α" = { file = "d.csv", columns = "u" }
        "β" = { file = "d.csv", columns = "v" }
        S = { file = "s.svm", columns = "features", split = "blocks" }
        few = { file = "two.csv", split = "blocks" }
        odd = [-0.0, 5e-324, 1.7976931348623157e308, -inf, 0.1, 1e21, 9007199254740993]
        none = []
        thin = [[], []]
        single = [[3]]
        Q = { random = "orthogonal", size = [3, 2], per = [] }
        r = { random = "uniform", size = [1], per = ["agent", "sample"] }"#;
    let plan = folder.plan(&format!("{HEAD}{problem}"), &["run.seed=3"]).unwrap();
    for (agent, part) in plan.parts().unwrap().iter().enumerate() {
        let (spec, out) = (plan.public().agent_spec(agent), empty());
        part.write(&out.path("first")).unwrap();
        fs::rename(out.path("first"), out.path("moved")).unwrap();
        let back = ProblemFile::read(out.path("moved/problem.toml")).unwrap().part(&spec).unwrap();
        // Debug output tells -0 from 0.
        let show = |part: &Part| format!("{:?}", definition(part, &spec));
        assert_eq!(show(&back), show(part));
        assert_eq!(back.fingerprint(), part.fingerprint());

        back.write(&out.path("second")).unwrap();
        let written = files(&out.path("moved"));
        assert_eq!(written, files(&out.path("second")));
        let folded: BTreeMap<_, _> =
            written.iter().map(|(name, bytes)| (name.to_lowercase(), bytes)).collect();
        assert_eq!(folded.len(), written.len());
        let text = String::from_utf8_lossy(&written["problem.toml"]);
        assert!(
            text.starts_with("format = 1\n") && text.contains("single = [[3.0]]") && text.contains("random")
        );
    }
}

#[test]
fn a_part_holds_nothing_of_the_others() {
    let folder = Folder::with(&[("secret.csv", "c\n111\n222\n333\n")]);
    let problem =
        "[problem]\ndata.c = { file = 'secret.csv', split = 'blocks' }\n[agents.2]\nminimize = '444'";
    let plan = folder.plan(&format!("{HEAD}{problem}"), &[]).unwrap();
    plan.parts().unwrap()[1].write(&folder.path("out")).unwrap();
    let expected = [("problem.toml".to_owned(), b"format = 1\n\n[data]\nc = [222.0]\n".to_vec())];
    assert_eq!(files(&folder.path("out")), expected.into());

    let error = plan.parts().unwrap()[1].write(&folder.path("secret.csv")).unwrap_err();
    assert!(error.message().starts_with("cannot write"));
}

#[test]
fn the_public_plan() {
    let tables =
        "'ß' = { size = [1] }\nb = [2, 3]\n[method]\nname = 'heavy-ball'\nmomentum = 0.30000000000000004
        [run]\nrounds = 1e4\ntolerance = 1e-7\nseed = 18446744073709551615\ntimeout = 0.1\nlockstep = false";
    let public = empty().public(&format!("{HEAD}{tables}"), &["method.step=1/(k+1)"]).unwrap();
    let again = empty().public(&public.to_toml(), &[]).unwrap();
    assert_eq!(
        (&again.variables, &again.choice, &again.run),
        (&public.variables, &public.choice, &public.run)
    );
    assert_eq!((again.run.seed, again.choice.values.len()), (u64::MAX, 2));
}

#[test]
fn data_that_is_not_split_is_written_once() {
    let rows = |first: u32| (first..first + 400).map(|row| format!("{row}\n")).collect::<String>();
    let folder = Folder::with(&[("d.csv", &rows(1)), ("own.csv", &rows(2))]);
    let write = |more: &str| {
        let data = "data = { all = { file = 'd.csv' }, some = { file = 'd.csv', split = 'blocks' } }";
        let parts = folder.plan(&format!("{HEAD}{COST}{data}\n{more}"), &[]).unwrap().parts().unwrap();
        Part::write_all(parts.iter().zip(["a", "b", "c"].map(|name| folder.path(name)))).unwrap();
        parts
    };
    let links = |file: &str| fs::metadata(folder.path(file)).unwrap().nlink();
    let before = write("");
    assert_eq!([links("a/0-all.npy"), links("a/1-some.npy")], [3, 1]);

    // Writing again must not reach the others through a link.
    let after = write("[agents.2]\ndata.all = { file = 'own.csv' }");
    assert_eq!([links("a/0-all.npy"), links("c/0-all.npy")], [2, 1]);
    assert_eq!(before[1].fingerprint(), after[1].fingerprint());
    assert_ne!(before[2].fingerprint(), after[2].fingerprint());
}
