//! Plans that are too large or too deep, and what the fuzzer has found.

use std::fs::{self, File};

use proxmesh_formats::{Plan, ProblemFile};

use crate::{COST, HEAD, empty, fuzzed, with_network};

#[test]
fn a_file_past_the_limit_is_not_read() {
    let (folder, limit) = (empty(), "past the limit of 32 MiB");
    for name in ["large.toml", "large.graphml"] {
        File::create(folder.path(name)).unwrap().set_len((32 << 20) + 1).unwrap();
        folder.refuses(&with_network(&format!("graph.file = §'{name}'")), limit);
    }
    folder.refuses(&format!("{HEAD}[problem]\nfile = §'large.toml'"), limit);
    assert!(Plan::read(folder.path("large.toml"), &[]).unwrap_err().message().contains(limit));
    assert!(ProblemFile::read(folder.path("large.toml")).unwrap_err().message().contains(limit));
    folder.refuses(&with_network("graph.file = §'/dev/zero'"), "a pipe or a device");
}

#[test]
fn no_nesting_overflows_the_stack() {
    let both = format!("{{{}a=", "a.".repeat(78)).repeat(79) + "1" + &"}".repeat(79);
    for deep in
        [format!("a = {both}"), format!("a = {}", "[".repeat(100_000)), "a.".repeat(100_000) + "a = 1"]
    {
        empty().refuses_with(&deep, &[], &["nested more than 32 deep"]);
    }
    empty().refuses_with(HEAD, &[&format!("a={both}")], &["nested more than 32 deep"]);
}

#[test]
fn a_comparison_varies_a_limited_number_of_keys() {
    let keys = String::from_iter((0..100).map(|key| format!("'problem.data.a{key}' = [1]\n")));
    let plan = format!("{HEAD}{COST}[compare.vary]\n{keys}");
    empty().check(&plan, &[]).unwrap();
    empty().refuses(&format!("{plan}§'run.seed' = [1]"), "at most 100 keys");
}

#[test]
fn the_fuzzer_gets_through_a_plan_and_no_cut_of_it_panics() {
    let folder = empty();
    let read = |bytes: &[u8]| fuzzed::read_in_every_role(&folder.path(""), bytes);
    let seed = fs::read("../../fuzz/seeds/plan/everything.toml").unwrap();
    assert_eq!(read(&seed), Ok(()));
    (0..seed.len()).step_by(3).for_each(|cut| _ = read(&[&seed[..cut], &seed[cut + 1..]].concat()));
}
