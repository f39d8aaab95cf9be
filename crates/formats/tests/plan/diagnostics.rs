//! What a message looks like.

use proxmesh_formats::Diagnostic;
use proxmesh_methods::Remark;

use crate::{COST, Folder, HEAD, empty, with_network};

#[test]
fn the_caret_is_inside_the_formula() {
    let folder = empty();
    let error = folder.check(&format!("{HEAD}[problem]\nminimize = \"sum(x) + xx\"\n"), &[]).unwrap_err();
    let expected = "\
error: agent `0`: unknown name `xx`: did you mean `x`?
 --> plan.toml:7:22
  |
7 | minimize = \"sum(x) + xx\"
  |                      ^^";
    assert_eq!(folder.show(&error), expected);
    folder.refuses(&format!("{HEAD}[problem]\nminimize = '''\nsum(x)\n  + §zz\n'''\n"), "unknown name");
}

#[test]
fn an_escape_moves_the_caret_to_the_whole_formula() {
    empty().refuses(&format!("{HEAD}[problem]\nminimize = §\"sum(x)\\t+ zz\"\n"), "this is about `zz`");
}

#[test]
fn long_lines_are_cut_but_keep_their_column() {
    let (folder, many) = (empty(), "1, ".repeat(5000));
    let plan = format!("{HEAD}{COST}data.'ü' = [{many}§nan, {many}]\n");
    folder.refuses(&plan, "1, nan, 1");
    assert!(folder.show(&folder.check(&plan.replace('§', ""), &[]).unwrap_err()).len() < 500);
}

#[test]
fn errors_in_other_files_name_them() {
    let folder = Folder::with(&[
        ("net.edges", "0 1\n\"2 3\n"),
        ("net.toml", "agents = 2\ngraph = 'rign'\n"),
        ("site.toml", "\nminimize = 'sum(q)'\n"),
    ]);
    folder.refuses(&with_network("graph.file = §'net.edges'"), "net.edges:2: ");
    folder.refuses_with(&with_network("graph.file = 'net.toml'"), &[], &["net.toml:2:9"]);
    folder.refuses_with(
        &format!("{HEAD}[agents.1]\nfile = 'site.toml'"),
        &[],
        &["agent `1`", "site.toml:2:17"],
    );
}

#[test]
fn remarks_go_to_their_key_or_the_nearest_table() {
    let folder = empty();
    let public =
        folder.public(&format!("{HEAD}[method]\nname = 'heavy-ball'\nstep = '1 / q'\n"), &[]).unwrap();
    let place = |key, span| {
        let shown = folder.show(&public.warning(&Remark { span, ..Remark::new(key, "hm") }));
        assert!(shown.starts_with("warning: hm\n"), "{shown}");
        shown.lines().nth(1).unwrap().trim().to_owned()
    };
    assert_eq!(place("method.step", Some(4..5)), "--> plan.toml:8:13");
    assert_eq!(place("method.step", Some(4..50)), "--> plan.toml:8:8");
    assert_eq!(place("method.momentum", None), "--> plan.toml:6:1");
    assert_eq!(place("network.graph", None), "--> plan.toml:3:9");
    assert_eq!(place("run.rounds", None), "--> plan.toml");
}

#[test]
fn like_warnings_merge() {
    let text = format!("{HEAD}{COST}subject_to = 'x >= 1'\nstart.x = 0\n[agents.4]\nstart.x = -1\n");
    let plan = empty().plan(&text, &["network.agents=9"]).unwrap();
    let parts = plan.parts().unwrap();
    let warnings = (0..9).flat_map(|agent| parts[agent].compile(&plan.public().agent_spec(agent)).unwrap().1);
    let merged = Diagnostic::merge_alike(warnings.collect());
    let [common, own] = &merged[..] else { panic!("{merged:?}") };
    assert!(common.to_string().starts_with("warning: agents `0`, `1`, `2`, `3` and 4 more: the start"));
    assert!(own.to_string().starts_with("warning: agent `4`: the start"));
}
