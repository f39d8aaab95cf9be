//! The public tables other than the network, and `--set`.

use std::time::Duration;

use proxmesh_formats::PublicPlan;
use proxmesh_linalg::{Array, Shape};
use proxmesh_methods::{Choice, Kind, Setting, Spec};

use proxmesh_model::Formula;

use crate::{COST, Folder, HEAD, empty, with_network};

#[test]
fn defaults() {
    let public = empty().public(HEAD, &[]).unwrap();
    assert_eq!(public.choice, Choice::default());
    let run = public.spec.run;
    assert_eq!((run.seed, run.lockstep, run.trace_every), (0, true, None));
    assert_eq!((run.timeout.as_secs(), run.startup_timeout.as_secs()), (10, 60));
}

#[test]
fn run_options() {
    let keys = "rounds = 1e4\ntolerance = 1\nseed = 0xff\nlockstep = false\ntrace_every = 5\ntimeout = 0.25";
    let proxmesh_runtime::JobSpec { choice, run, .. } =
        empty().public(&format!("{HEAD}[run]\n{keys}"), &[]).unwrap().spec;
    assert_eq!((choice.rounds, choice.tolerance), (Some(10_000), Some(1.0)));
    assert_eq!((run.seed, run.lockstep, run.trace_every), (255, false, Some(5)));
    assert_eq!(run.timeout, Duration::from_millis(250));
}

#[test]
fn variables_keep_their_order() {
    let text = format!("{HEAD}b = 1\nz = [1]\na = {{ size = [2, 3] }}\n[variables.m]\nsize = 4\n");
    let public = empty().public(&text, &["variables.c=5", "variables.x=7"]).unwrap();
    let found: Vec<_> = public.variables.iter().map(|each| (each.name.as_str(), each.shape)).collect();
    let vector = Shape::Vector;
    let expected = [vector(7), Shape::Scalar, vector(1), Shape::Matrix(2, 3), vector(4), vector(5)];
    assert_eq!(found, ["x", "b", "z", "a", "m", "c"].into_iter().zip(expected).collect::<Vec<_>>());
}

#[test]
fn every_key_of_every_method_can_be_set() {
    let folder = empty();
    for spec in Spec::all() {
        for proxmesh_methods::Key { name: key, kind, .. } in spec.keys {
            let (text, expected) = match kind {
                Kind::Number => ("0.5", Setting::Number(0.5)),
                Kind::Rule => ("1/(k+1)", Setting::Formula("1/(k+1)".into())),
                Kind::Switch => ("true", Setting::Switch(true)),
            };
            let sets = [&*format!("method.name={}", spec.name), &format!("method.{key}={text}")];
            let choice = folder.public(HEAD, &sets).unwrap().spec.choice;
            assert_eq!((choice.name.as_deref(), &choice.values[*key]), (Some(spec.name), &expected));
        }
    }
}

#[test]
fn sets_reach_any_key_and_the_last_wins() {
    let text = with_network("agents = ['a.b', 'zürich west', 'c']\ngraph = 'ring'");
    let sets = [
        "agents.\"a.b\".subject_to=x[0]==1",
        "agents.zürich west.minimize = [1, 2] @ x",
        "agents.c.minimize=1",
        "agents.c.minimize=2",
        "problem.data={ c = [1, 2] }",
    ];
    let found = empty().check(&text, &sets).unwrap();
    assert_eq!(found[0].subject_to, ["x[0]==1"].map(Formula::from));
    assert_eq!(found[1].minimize.as_ref().map(Formula::text), Some("[1, 2] @ x"));
    assert_eq!(found[2].minimize.as_ref().map(Formula::text), Some("2.0"));
    assert_eq!(found[2].data["c"], Array::vector(vec![1.0, 2.0]));

    let public = empty().public(HEAD, &["network.graph.kind=random", "network.graph.density=0.1"]).unwrap();
    assert_eq!(public.network.edges(), 2);
}

#[test]
fn a_set_path_is_relative_to_the_working_directory() {
    let public = empty().public(&with_network(""), &["network.graph.file=../../topologies/petersen.toml"]);
    assert_eq!(public.unwrap().network.edges(), 15);

    let (folder, text) = (Folder::with(&[("c.csv", "1\n2\n")]), format!("{HEAD}{COST}data.c.file = 'c.csv'"));
    assert!(folder.check(&text, &["problem.data.c.header=false"]).is_ok());
    folder.refuses_with(&text, &["problem.data.c.file=c.csv"], &["no such file"]);
}

#[test]
fn the_public_reader_ignores_private_tables() {
    let text = format!("{HEAD}[problem]\nnonsense = 1\n[agents.nobody]\nfile = 'none.toml'\n");
    let public = empty().public(&text, &["problem.minimize=secret"]).unwrap();
    let expected = "format = 1\n\n[network]\nagents = 3\ngraph = \"ring\"\n\n[variables]\nx = 2\n";
    assert_eq!(public.to_toml(), expected);
}

#[test]
fn encodings_and_line_ends_change_nothing() {
    let folder = empty();
    let text = with_network("agents = ['Zürich', 'Genève']\ngraph = 'line'");
    let expected = folder.public(&text, &[]).unwrap().to_toml();
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin_comment = [b"# K\xf8ge\n", text.as_bytes()].concat();
    let latin = Vec::from_iter(text.chars().map(|character| character as u8));
    let refusal = PublicPlan::read(folder.write("saved.toml", latin), &[]).unwrap_err();
    assert!(refusal.to_string().contains("save the file as UTF-8"), "{refusal}");
    for bytes in [windows.into_bytes(), utf16, latin_comment] {
        assert_eq!(PublicPlan::read(folder.write("saved.toml", bytes), &[]).unwrap().to_toml(), expected);
    }
}
